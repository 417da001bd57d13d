"""Writes a market's book and trades as Parquet files, a piece at a time.

A market with hours has books only while it is open, as a recording does, and a file of auctions.
"""

import math
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from marketsim.base import files
from marketsim.experiments.progress import progress_bar
from marketsim.market.market import Market, listing_of
from marketsim.market.run import Run
from marketsim.market.running import run_listings
from marketsim.market.trading_days import FIRST_DAY
from marketsim.model.hours import Timetable

FILES = "book.parquet", "trades.parquet", "auctions.parquet"
# About this many levels and trades are in memory at a time.
PIECE_LEVELS, PIECE_TRADES = 50_000, 200_000
MOST_LEVELS, MOST_SAMPLED_LEVELS, LONGEST = 1000, 10**9, 100 * 365 * 86_400
TRADES = {"price": pa.float64(), "size": pa.float64(), "side": pa.string()}
AUCTIONS = {"kind": pa.string()} | dict.fromkeys(
    ("price", "volume", "surplus", "call"), pa.float64()
)


def check_size(duration: float, every: float, levels: int) -> None:
    if levels > MOST_LEVELS:
        raise ValueError(f"--levels must be at most {MOST_LEVELS:,}, got {levels:,}")
    if not 1e-6 <= every <= duration:
        raise ValueError(f"--every must lie between 1us and the duration, got {every:g} s")
    if duration > LONGEST:
        raise ValueError(f"--duration is over the limit of 100 years, at {duration:g} s")
    if duration / every * levels > MOST_SAMPLED_LEVELS:
        raise ValueError(
            f"{duration / every:,.0f} books of {levels:,} levels are over the limit of "
            f"{MOST_SAMPLED_LEVELS:,} levels in all; raise --every, or lower --duration or --levels"
        )


def write_day(
    market: Market, folder: Path, end: float, every: float, levels: int, overwrite: bool
) -> dict[str, float | None]:
    """Up to the market's time `end`. No file takes its name until all are whole.

    Returns counts of what was made.
    """
    return write_days({folder: market}, end, every, levels, overwrite)[0]


def write_days(
    markets: dict[Path, Market], end: float, every: float, levels: int, overwrite: bool
) -> list[dict[str, float | None]]:
    """The same for markets on one clock, each with its folder."""
    listings = [listing_of(market) for market in markets.values()]
    trade_rate = sum(listing.engine.check_run(end) for listing in listings) / end
    sampled = levels / every * math.sqrt(len(listings))  # so that pieces stay worth a call each
    longest = 1 / max(sampled / PIECE_LEVELS, trade_rate / PIECE_TRADES)
    timetables = [listing.engine.timetable for listing in listings]
    have_one = len({each and each.hours for each in timetables}) == 1
    with ExitStack() as stack:
        days = [_Day(each, folder, levels, overwrite, stack) for folder, each in markets.items()]
        done = stack.enter_context(progress_bar(math.ceil(end), "seconds", shown=True))
        for until, is_sampled in _pieces(timetables[0] if have_one else None, end, longest, every):
            spacing, now = every if is_sampled else 2 * LONGEST, listings[0].clock.time
            runs = run_listings(listings, until - now, spacing, True, levels)
            for day, run in zip(days, runs, strict=True):
                day.append(run)
            done(math.ceil(until) - math.ceil(now))
        return [day.finish() for day in days]


class _Day:
    """One market's files, which `stack` closes and names."""

    def __init__(
        self, market: Market, folder: Path, levels: int, overwrite: bool, stack: ExitStack
    ) -> None:
        self._market, self._folder, self._overwrite = market, folder, overwrite
        self._has_phases = bool(listing_of(market).days)
        self._start = start = FIRST_DAY if market.start_time is None else market.start_time
        self._clock = pa.timestamp("us", start.tz and str(start.tz))
        sides = [f"{side}_{what}" for side in ("ask", "bid") for what in ("price", "size")]
        of_books = {
            f"{name}_{level + 1}": pa.float64() for level in range(levels) for name in sides
        }
        of_trades = TRADES | ({"phase": pa.string()} if self._has_phases else {})
        drafts = [
            stack.enter_context(files.atomic(folder / x, overwrite=overwrite)) for x in FILES[:2]
        ]
        self._book_file, self._trade_file = (
            stack.enter_context(pq.ParquetWriter(draft, pa.schema({"time": self._clock} | columns)))
            for draft, columns in zip(drafts, (of_books, of_trades), strict=True)
        )
        self._books = self._trades = 0
        self._events: list[int | None] = []

    def append(self, run: Run) -> None:
        book = run.book[run.book["phase"] == "open"] if self._has_phases else run.book
        trades = run.trades.rename(columns={"quantity": "size"})
        self._books += _append(self._book_file, book, self._start)
        self._trades += _append(self._trade_file, trades, self._start)
        self._events.append(run.events)

    def finish(self) -> dict[str, float | None]:
        market, events = self._market, self._events
        _write_auctions(market, self._folder / FILES[2], self._clock, self._start, self._overwrite)
        made: dict[str, float | None] = {
            "events": None if None in events else sum(filter(None, events))
        }
        made |= {"books": self._books, "trades": self._trades, "volume": market.volume}
        return made | ({"auctions": len(market.auctions)} if self._has_phases else {})


def _pieces(
    timetable: Timetable | None, end: float, longest: float, every: float
) -> Iterator[tuple[float, bool]]:
    """Where each ends, and whether its books are wanted. Those between sessions are not."""
    now = 0.0
    for opens, closes, _ in timetable.sessions(0.0) if timetable else [(0.0, end, True)]:
        if opens >= end:
            break
        if opens - every > now:
            yield (now := opens - every), False
        first, now = now, min(closes, end)
        pieces = max(math.ceil((now - first) / longest), 1)
        yield from ((time, True) for time in np.linspace(first, now, pieces + 1)[1:].tolist())
    if now < end:
        yield end, False


def _write_auctions(
    market: Market, path: Path, clock: pa.DataType, start: pd.Timestamp, overwrite: bool
) -> None:
    """With each call's seconds. A market that has none leaves no earlier market's file behind."""
    if not (days := listing_of(market).days):
        return path.unlink(missing_ok=True) if overwrite else None
    table = market.auctions
    begun = np.array([change.time for change in days.history if change.phase == "call"])
    table["call"] = table["time"] - begun[begun.searchsorted(table["time"]) - 1]
    with (
        files.atomic(path, overwrite=overwrite) as draft,
        pq.ParquetWriter(draft, pa.schema({"time": clock} | AUCTIONS)) as file,
    ):
        _append(file, table, start)


def _append(file: pq.ParquetWriter, table: pd.DataFrame, start: pd.Timestamp) -> int:
    if len(table):
        # Upwards, so that a trade just after a book's time is never dated at it.
        micros = np.ceil(table.time.to_numpy() * 1e6 - 1e-3).astype(np.int64) + start.value // 1000
        columns = [micros, *(table[name] for name in file.schema.names[1:])]
        arrays = [pa.array(c, kind) for c, kind in zip(columns, file.schema.types, strict=True)]
        file.write_table(pa.Table.from_arrays(arrays, schema=file.schema))
    return len(table)
