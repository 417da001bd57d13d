"""One price through time, from a book's mid, from trades, or from a plain series of prices."""

import os
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from marketsim.base.files import as_path
from marketsim.feeds import times
from marketsim.feeds.batches import Context
from marketsim.feeds.detection import naming
from marketsim.feeds.files import json_values, sources
from marketsim.feeds.files.chunks import FrameTable, ParquetTable, Table
from marketsim.feeds.files.delimited import DelimitedTable
from marketsim.feeds.reading import Reader
from marketsim.feeds.recording import read_recording
from marketsim.feeds.tables.columns import Columns, read_roles
from marketsim.feeds.trade_table import trade_table

PRICE_HEADINGS = ("mid", "midprice", "close")  # these mark a series even beside a volume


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
    columns = Columns(table.headings, {"price": named[0]}) if named else columns
    with naming("the table" if isinstance(source, pd.DataFrame) else str(source)):
        if "time" not in columns.roles:
            raise ValueError("it has prices and no column of times")
        parts = list(read_roles(table, columns, ["price"], [], context))
        if not parts:
            raise ValueError("it has a header and no rows")
    stamps, prices = (np.concatenate([part[role] for part in parts]) for role in ("time", "price"))
    is_timed = stamps != times.NO_TIME
    index = times.as_column(stamps[is_timed], times.is_dated(stamps.max()))
    notes = [f"left out {np.sum(~is_timed):,} rows with no time"] * (not is_timed.all())
    return Prices(pd.Series(prices[is_timed], index), None, [*context.notes, *notes])


def _single_table(source: Any) -> Table | None:
    if isinstance(source, pd.DataFrame):
        return FrameTable(source)
    if not (isinstance(source, str | os.PathLike) and as_path(source).is_file()):
        return None
    with naming(str(source)):
        file, *others = sources.expand(as_path(source))
        if sources.is_parquet(file):
            return ParquetTable(file)
        if others or json_values.is_json(file):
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
    return Prices(prices, found.trades, notes)
