"""One price through time, from a book's mid, from trades, or from a plain series of prices."""

import os
import re
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from marketsim.base.files import as_path
from marketsim.base.types import Floats, Ints
from marketsim.feeds import times
from marketsim.feeds.batches import Context
from marketsim.feeds.cleaning import bad_prices
from marketsim.feeds.detection import naming
from marketsim.feeds.files import json_values, sources
from marketsim.feeds.files.chunks import FrameTable, ParquetTable, Table
from marketsim.feeds.files.delimited import DelimitedTable
from marketsim.feeds.parse import plain
from marketsim.feeds.reading import Reader
from marketsim.feeds.recording import read_recording
from marketsim.feeds.tables import in_order
from marketsim.feeds.tables.columns import Columns
from marketsim.feeds.tables.role_arrays import read_roles
from marketsim.feeds.trade_table import trade_table
from marketsim.feeds.vendors import hftbacktest

PRICE_HEADINGS = ("mid", "midprice", "close")  # these mark a series even beside a volume
BAR_START = re.compile(r"(open|start|begin)(time|timestamp|ts)|(time|period|bar)(open|start)")
BAR_END = re.compile(r"(close|end)(time|timestamp|ts)|(time|period|bar)(close|end)")


class Prices(NamedTuple):
    """`prices` are above 0, on an index of rising datetimes or seconds."""

    prices: pd.Series
    trades: pd.DataFrame | None
    warnings: list[str]


def read_prices(source: Any, **reading: Any) -> Prices:
    """Besides what the readers take: a Series with times as its index, or one price a second.

    `reading` are the readers' options, which such a plain series does not take.
    """
    is_numbers = isinstance(source, list | tuple) and source and isinstance(source[0], Real)
    if is_numbers or isinstance(source, np.ndarray):
        if np.ndim(source) != 1:
            raise ValueError(f"a series of prices has one dimension, got {np.shape(source)}")
        source = pd.Series(source)
    found = Prices(source, None, []) if isinstance(source, pd.Series) else _plain_series(source)
    if found:
        if reading:
            raise ValueError(f"a series of prices takes no {', '.join(reading)}; cut it first")
        return _checked(found)
    if (reader := Reader(source, **reading)).feeds or (trades := trade_table(reader)) is None:
        book, trades, _ = recording = read_recording(source, levels=1, **reading)
        mids = (book["ask_price_1"] + book["bid_price_1"]).set_axis(book["time"]) / 2
        return _checked(Prices(mids.dropna(), trades, recording.warnings))
    note = "the source has trades and no book, so the price bounces between the bid and the ask"
    prices = trades["price"].set_axis(trades["time"])
    return _checked(Prices(prices, trades, [*trades.attrs["warnings"], note]))


def _plain_series(source: Any) -> Prices | None:
    table = _single_table(source)
    if table is None:
        return None
    columns = Columns(table.headings, {})
    named = [h for h, n in zip(table.headings, columns.names, strict=True) if n in PRICE_HEADINGS]
    if columns.level_numbers or not (
        named or columns.roles.keys() & {"price", "size"} == {"price"}
    ):
        return None
    context = Context(None, {}, None)
    chosen = {"price": named[0]} if named else {}
    is_bars = bool(named) and plain(named[0]) == "close"
    if is_bars:
        clocks = [h for h in table.headings if BAR_END.match(plain(h))]
        clocks += [h for h in table.headings if BAR_START.match(plain(h))]
        chosen |= {"time": clocks[0]} if clocks else {}
    columns = Columns(table.headings, chosen)
    opens = [place for place, name in enumerate(columns.names) if name == "open" and is_bars][:1]
    with naming("the table" if isinstance(source, pd.DataFrame) else str(source)):
        if "time" not in columns.roles:
            raise ValueError("it has prices and no column of times")
        parts = list(read_roles(table, columns, ["price"], opens, context))
        if not parts:
            raise ValueError("it has a header and no rows")
    rows: dict[Any, Any] = in_order.joined(parts)
    is_timed = rows["time"] != times.NO_TIME
    if not is_timed.all():
        context.warn(f"left out {np.sum(~is_timed):,} rows with no time")
    rows, heading = {key: rows[key][is_timed] for key in rows}, columns.name_of("time")
    stamps, prices = rows["time"], rows["price"]
    if is_bars and not BAR_END.match(heading) and (opens or BAR_START.match(heading)):
        if not BAR_START.match(heading):
            context.warn("each bar was taken to start at its time; if it ends then, say close_time")
        stamps, prices = _closes_at_ends(stamps, prices, rows[opens[0]] if opens else None)
    index = times.as_column(stamps, times.is_dated(stamps.max(initial=0)))
    return Prices(pd.Series(bad_prices.as_written(prices), index), None, context.notes)


def _closes_at_ends(starts: Ints, closes: Floats, opens: Floats | None) -> tuple[Ints, Floats]:
    """A bar's open is used too, where no bar ends as it starts."""
    steps = np.diff(starts)
    if not len(steps) or steps.min() < 0:
        return starts, closes  # which `_checked` refuses
    lengths, counts = np.unique(steps, return_counts=True)
    ends = np.minimum(starts + lengths[counts.argmax()], np.append(starts[1:], 2**62))
    if opens is None:
        return ends, closes
    firsts = np.flatnonzero(np.append(True, ends[:-1] < starts[1:]))
    return np.insert(ends, firsts, starts[firsts]), np.insert(closes, firsts, opens[firsts])


def _single_table(source: Any) -> Table | None:
    if isinstance(source, pd.DataFrame):
        return FrameTable(source)
    if not (isinstance(source, str | os.PathLike) and as_path(source).is_file()):
        return None
    with naming(str(source)):
        file, *others = sources.expand(as_path(source))
        if sources.is_parquet(file):
            return ParquetTable(file)
        if others or hftbacktest.feed(file) or json_values.is_json(file):
            return None
        return DelimitedTable(file, lambda headings: len(Columns(headings, {}).roles) > 0)


def _checked(found: Prices) -> Prices:
    prices, notes = found.prices, list(found.warnings)
    if prices.dtype.kind not in "iuf":
        raise TypeError(f"prices must be numbers, got {prices.dtype}")
    if prices.index.dtype.kind not in "iufmM" or prices.index.hasnans:
        raise TypeError("the index of a series of prices must hold datetimes or seconds throughout")
    if missing := prices.isna().sum():
        notes.append(f"left out {missing:,} times that have no price")
    prices = prices.dropna()
    if not prices.index.is_monotonic_increasing:
        raise ValueError("the times of the prices run backwards; sort them first")
    prices = prices[~prices.index.duplicated(keep="last")]
    if len(prices) < 2:
        raise ValueError(f"a series of prices needs at least two times, got {len(prices)}")
    if len(bad := prices[~((prices > 0) & np.isfinite(prices))]):
        raise ValueError(f"prices must be finite and above 0, got {bad.iloc[0]} at {bad.index[0]}")
    if len(astray := bad_prices.strays(*[prices.to_numpy(float)] * 2)):
        notes.append(
            f"left out {len(astray):,}: prices far from those just before and after them, such as "
            f"{prices.iloc[astray[0]]:g} at {prices.index[astray[0]]}"
        )
        prices = prices.drop(prices.index[astray])
    return Prices(prices, found.trades, notes)
