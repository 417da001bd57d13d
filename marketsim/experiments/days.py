"""Writes a market's book and trades as two Parquet files, a piece at a time."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from marketsim.base import files
from marketsim.experiments.progress import progress_bar
from marketsim.market.market import Market, listing_of

FILES = "book.parquet", "trades.parquet"
USUAL_START = pd.Timestamp("2000-01-03")  # for a market that has no date of its own
# About this many levels and trades are in memory at a time.
PIECE_LEVELS, PIECE_TRADES = 50_000, 200_000
MOST_LEVELS, MOST_SAMPLED_LEVELS, LONGEST = 1000, 10**9, 100 * 365 * 86_400
TRADES = {"price": pa.float64(), "size": pa.float64(), "side": pa.string()}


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
    market: Market, folder: Path, duration: float, every: float, levels: int, overwrite: bool
) -> dict[str, float | None]:
    """Neither file takes its name until both are whole. Returns counts of what was made."""
    expected_trades = listing_of(market).engine.check_run(duration)
    pieces = math.ceil(
        max(duration / every * levels / PIECE_LEVELS, expected_trades / PIECE_TRADES)
    )
    start = USUAL_START if market.start_time is None else market.start_time
    clock = pa.timestamp("us", start.tz and str(start.tz))
    sides = [f"{side}_{what}" for side in ("ask", "bid") for what in ("price", "size")]
    columns = {f"{name}_{level + 1}": pa.float64() for level in range(levels) for name in sides}
    books = trades = 0
    events: list[int | None] = []
    with (
        files.atomic(folder / FILES[0], overwrite=overwrite) as book_draft,
        files.atomic(folder / FILES[1], overwrite=overwrite) as trade_draft,
        pq.ParquetWriter(book_draft, pa.schema({"time": clock} | columns)) as book_file,
        pq.ParquetWriter(trade_draft, pa.schema({"time": clock} | TRADES)) as trade_file,
        progress_bar(math.ceil(duration), "seconds", shown=True) as done,
    ):
        for piece in range(1, pieces + 1):
            end = duration * (piece / pieces)
            run = market.run(end - market.now, sample_every=every, levels=levels)
            books += _append(book_file, run.book, start)
            trades += _append(trade_file, run.trades.rename(columns={"quantity": "size"}), start)
            events.append(getattr(run, "events", None))
            done(math.ceil(run.end) - math.ceil(run.start))
    total = None if None in events else sum(filter(None, events))
    return {"events": total, "books": books, "trades": trades, "volume": market.volume}


def _append(file: pq.ParquetWriter, table: pd.DataFrame, start: pd.Timestamp) -> int:
    if len(table):
        # Upwards, so that a trade just after a book's time is never dated at it.
        micros = np.ceil(table.time.to_numpy() * 1e6 - 1e-3).astype(np.int64) + start.value // 1000
        columns = [micros, *(table[name] for name in file.schema.names[1:])]
        arrays = [pa.array(c, kind) for c, kind in zip(columns, file.schema.types, strict=True)]
        file.write_table(pa.Table.from_arrays(arrays, schema=file.schema))
    return len(table)
