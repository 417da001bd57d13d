"""Writes a market's book and trades as Parquet files, a piece at a time.

A market with hours has books only while it is open, as a recording does, and a file of auctions.
"""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from marketsim.base import files
from marketsim.experiments.progress import progress_bar
from marketsim.market.market import Market, listing_of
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
    listing = listing_of(market)
    trade_rate = listing.engine.check_run(end) / end
    longest = 1 / max(levels / every / PIECE_LEVELS, trade_rate / PIECE_TRADES)
    start = FIRST_DAY if market.start_time is None else market.start_time
    clock = pa.timestamp("us", start.tz and str(start.tz))
    sides = [f"{side}_{what}" for side in ("ask", "bid") for what in ("price", "size")]
    columns = {f"{name}_{level + 1}": pa.float64() for level in range(levels) for name in sides}
    of_trades = TRADES | ({"phase": pa.string()} if listing.days else {})
    books = trades = 0
    events: list[int | None] = []
    with (
        files.atomic(folder / FILES[0], overwrite=overwrite) as book_draft,
        files.atomic(folder / FILES[1], overwrite=overwrite) as trade_draft,
        pq.ParquetWriter(book_draft, pa.schema({"time": clock} | columns)) as book_file,
        pq.ParquetWriter(trade_draft, pa.schema({"time": clock} | of_trades)) as trade_file,
        progress_bar(math.ceil(end), "seconds", shown=True) as done,
    ):
        for until, is_sampled in _pieces(listing.engine.timetable, end, longest, every):
            spacing = every if is_sampled else 2 * LONGEST
            run = market.run(until - market.now, sample_every=spacing, levels=levels)
            book = run.book[run.book["phase"] == "open"] if listing.days else run.book
            books += _append(book_file, book, start)
            trades += _append(trade_file, run.trades.rename(columns={"quantity": "size"}), start)
            events.append(getattr(run, "events", None))
            done(math.ceil(run.end) - math.ceil(run.start))
        _write_auctions(market, folder / FILES[2], clock, start, overwrite)
    total = None if None in events else sum(filter(None, events))
    made = {"events": total, "books": books, "trades": trades, "volume": market.volume}
    return made | ({"auctions": len(market.auctions)} if listing.days else {})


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
