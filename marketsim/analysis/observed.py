"""A recorded or simulated market, cut into sessions and ready to measure.

Auctions and trades with hidden orders are left out, because the book shows neither.
"""

from collections.abc import Mapping
from functools import partial
from itertools import pairwise
from typing import Any

import attrs
import numpy as np
import pandas as pd

from marketsim.analysis.coverage import covered
from marketsim.analysis.sessions import SHORTEST, Session, with_both_quotes
from marketsim.base.durations import spoken
from marketsim.base.types import Floats
from marketsim.engines.flow.simulation import simulate
from marketsim.feeds.book_table import FIELDS
from marketsim.feeds.recording import Recording, read_recording
from marketsim.feeds.tick import infer_tick
from marketsim.model import Twin

LEVELS = 10
HOUR, DAY = 3600.0, 86_400.0
NIGHT = 4 * HOUR  # a pause this long starts a new trading day
BRIDGED = 5  # a hole of up to this many rows is filled with the book before it


@attrs.frozen(kw_only=True)
class Observed:
    """`every` is the seconds between two rows, and `day` the seconds open on the longest day."""

    sessions: list[Session]
    every: float
    has_trades: bool
    day: float
    is_whole_day: bool = False
    symbol: str = ""
    span: str = ""
    hidden_share: float = 0.0  # of the volume
    warnings: tuple[str, ...] = ()

    @property
    def levels(self) -> int:
        return self.sessions[0].levels

    @property
    def rows(self) -> int:
        return sum(session.rows for session in self.sessions)

    def as_data(self) -> dict[str, Any]:
        """Plain values and arrays, for a saved result."""
        sessions = [(s.book, s.all_fills, s.tick, s.offset) for s in self.sessions]
        return attrs.asdict(self, recurse=False) | {"sessions": sessions}

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> "Observed":
        sessions = [Session(*each) for each in data.pop("sessions")]
        return cls(sessions=sessions, **data)

    def with_levels(self, levels: int) -> "Observed":
        sessions = [
            Session(s.book[:, :, :levels], s.all_fills, s.tick, s.offset) for s in self.sessions
        ]
        return attrs.evolve(self, sessions=sessions)


def simulated(twin: Twin, rows: int, every: float, levels: int, seed: int) -> Session:
    """A twin with a daily profile goes through all of it, however few the rows."""
    if twin.daily_profile and rows * every < twin.trading_day:
        twin = twin.replace(trading_day=rows * every)
    book, fills, _ = simulate(twin, rows, every, levels, seed)
    return Session(with_both_quotes(book), fills, twin.tick)


def lookalike(twin: Twin, recorded: Observed, seed: int) -> Observed:
    """The twin, seen as the recording was: the same spacing, levels and length, up to a day."""
    rows = min(recorded.rows, max(round(DAY / recorded.every), 20 * SHORTEST))
    session = simulated(twin, rows, recorded.every, recorded.levels, seed)
    return Observed(sessions=[session], every=recorded.every, has_trades=True, day=twin.trading_day)


def observe(
    sources: list[Any],
    reading: Mapping[str, Any],
    every: float | None = None,
    tick: float | None = None,
) -> Observed:
    """Read books and trades from files, folders, tables or a `Run`."""
    return cut(read_recording(*tables_of(sources), every=every, levels=LEVELS, **reading), tick)


def tables_of(source: Any) -> list[Any]:
    if isinstance(source, list | tuple):
        return [table for each in source for table in tables_of(each)]
    if hasattr(type(source), "book") and hasattr(type(source), "trades"):
        return [source.book, source.trades] if len(source.trades) else [source.book]
    return [source]


def cut(recording: Recording, tick: float | None) -> Observed:
    table, every, notes = recording.book, recording.every, recording.warnings
    first = table["time"].iloc[0]
    clock, book = _seconds(table["time"], first), _as_array(table)
    fills, hidden_share = _fills(recording.trades, first)
    if recording.trades is not None and len(fills):
        quotes = np.c_[clock, book[:, 2, 0], book[:, 0, 0]]
        # Hidden trades and auctions show too that a stretch was recorded.
        trades = np.c_[_seconds(recording.trades["time"], first), recording.trades["price"]]
        kept, doubts = covered(quotes, trades, partial(_when, first))
        table, clock, book, notes = table[kept], clock[kept], book[kept], notes + doubts
    prices = book[:, ::2, :3].ravel()
    tick = tick or infer_tick(prices[prices > 0])

    edges = [0, *(np.flatnonzero(np.diff(clock) > (BRIDGED + 1.5) * every) + 1), len(clock)]
    spans = np.array([(clock[a], clock[b - 1]) for a, b in pairwise(edges)])
    is_long = spans[:, 1] - spans[:, 0] >= (SHORTEST - 1.5) * every
    if not is_long.any():
        longest = np.diff(spans).max() + every
        raise ValueError(
            f"the longest unbroken stretch of books is {spoken(longest)}, with one every "
            f"{spoken(every)}; {spoken(SHORTEST * every)} is the least that can be measured, and "
            f"{spoken(max(HOUR / 2, 600 * every))} would do for a fit"
        )
    if not is_long.all():
        notes.append(
            f"left out {np.sum(~is_long):,} stretches of books that were each shorter than "
            f"{spoken(SHORTEST * every)}"
        )
    spans, sessions = spans[is_long], []
    offsets, day, is_whole_day = _place_in_day(spans, every)
    for (start, end), offset in zip(spans, offsets, strict=True):
        beats = start + every * np.arange(round((end - start) / every) + 1)
        rows = book[np.searchsorted(clock, beats + every / 4) - 1]
        own = fills[(fills[:, 0] > start) & (fills[:, 0] <= end)]
        own[:, 0] = (own[:, 0] - start) / every
        sessions.append(Session(with_both_quotes(rows), own, tick, round(offset / every)))
    return Observed(
        sessions=sessions,
        every=every,
        has_trades=any(len(session.fills) for session in sessions),
        day=day,
        is_whole_day=is_whole_day,
        symbol=(recording.trades is not None and recording.trades.attrs.get("symbol")) or "",
        span=_span(*table["time"].iloc[[0, -1]]),
        hidden_share=hidden_share,
        warnings=tuple(notes),
    )


def _when(origin: Any, seconds: float) -> str:
    if isinstance(origin, pd.Timestamp):
        return f"{origin + pd.Timedelta(seconds, 's'):%Y-%m-%d %H:%M:%S}"
    return f"second {origin + seconds:,.0f}"


def _span(first: Any, last: Any) -> str:
    if isinstance(first, pd.Timestamp):
        end = f"{last:%H:%M}" if first.date() == last.date() else f"{last:%Y-%m-%d %H:%M}"
        return f"{first:%Y-%m-%d %H:%M} to {end}"
    return f"second {first:,.0f} to second {last:,.0f}"


def _seconds(times: pd.Series, origin: Any) -> Floats:
    since = times - origin
    return (since / pd.Timedelta(1, "s") if since.dtype.kind == "m" else since).to_numpy(float)


def _as_array(table: pd.DataFrame) -> Floats:
    """Levels that are hardly ever there are dropped."""
    held = sum(name.startswith("ask_price_") for name in table)
    columns = [f"{field}_{level + 1}" for field in FIELDS for level in range(held)]
    book = table[columns].to_numpy(float).reshape(len(table), 4, held)
    levels = np.sum(np.isfinite(book[:, 0] + book[:, 2]).mean(axis=0) > 0.5)
    return book[:, :, : max(levels, 1)]


def _fills(trades: pd.DataFrame | None, origin: Any) -> tuple[Floats, float]:
    if trades is None:
        return np.empty((0, 4)), 0.0
    continuous = trades[~trades["auction"]]
    shown = continuous[~continuous["hidden"]]
    signs = np.where(shown["side"] == "buy", 1, -1)
    fills = np.c_[_seconds(shown["time"], origin), shown["price"], shown["size"], signs]
    return fills, 1 - shown["size"].sum() / continuous["size"].sum() if len(shown) else 0.0


def _place_in_day(spans: Floats, every: float) -> tuple[Floats, float, bool]:
    """The open seconds of its day before each span, those of a day, and whether a day is whole.

    A day is taken to be whole if it is long, or fairly long and has a break or another day after.
    """
    days = np.split(spans, np.flatnonzero(spans[1:, 0] - spans[:-1, 1] >= NIGHT) + 1)
    longest = max(days, key=lambda each: np.diff(each).sum())
    lengths = np.diff(longest).ravel() + every
    since_open = (spans[:, 0] - longest[0, 0] + HOUR) % DAY - HOUR
    if longest[-1, 1] - longest[0, 0] > DAY - HOUR / 2:  # the market never closes
        return spans[:, 0] % DAY, DAY, True
    offsets = np.clip(since_open[:, None] - (longest[:, 0] - longest[0, 0]), 0, lengths).sum(axis=1)
    day = float(lengths.sum())
    has_break = len(days) > 1 or bool((longest[1:, 0] - longest[:-1, 1] >= HOUR / 2).any())
    return offsets, day, day >= (3.5 if has_break else 5.5) * HOUR
