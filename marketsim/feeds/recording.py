"""`read_book` and `read_trades`: a user's files as two tables on one clock."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import pandas as pd

from marketsim.base import checks
from marketsim.feeds.book_table import book_table
from marketsim.feeds.reading import NO_TIMES, Reader, options_among
from marketsim.feeds.sampling import nanoseconds
from marketsim.feeds.trade_table import check_same_symbol, trade_table


class Recording(NamedTuple):
    """The tables of `read_book` and `read_trades`, and the seconds between two books."""

    book: pd.DataFrame
    trades: pd.DataFrame | None
    every: float

    @property
    def warnings(self) -> list[str]:
        tables = [self.book] if self.trades is None else [self.book, self.trades]
        return list(dict.fromkeys(note for table in tables for note in table.attrs["warnings"]))


class _TradeReader(Reader):
    expects_trades = True


def read_book(
    source: Any,
    every: float | str | None = 1,
    levels: int = 10,
    *,
    format: str | None = None,
    columns: Mapping[str, Any] | None = None,
    symbol: str | None = None,
    start: Any = None,
    end: Any = None,
    hours: str | None = None,
    timezone: str | None = None,
) -> pd.DataFrame:
    """The book as it stood at each multiple of `every`.

    There is no row while the market is closed, halted or in an auction, or the book is unknown.

    Args:
        source: A file, a folder, a zip archive, a DataFrame, or a list of those.
        every: Seconds, or text such as "100ms". None is a second, or the file's own spacing if that
            is longer.
        levels: How many prices to keep on each side, if the source has that many.
        format: In place of the one that is detected.
        columns: Maps a role to a heading, for columns that are not recognised.
        symbol: The one to keep, where a source mixes several.
        start: The first time to keep: a date and time, a time of day, or a number.
        end: The last time to keep.
        hours: The hours to keep on each day, such as "09:30-16:00" or "09:30-11:30,13:00-15:00".
        timezone: The zone in which those three are given, unless it is the one the times state.

    Returns:
        A table of `time`, then `ask_price_1`, `ask_size_1`, `bid_price_1`, `bid_size_1` and so on.
            A level that is not known is NaN. `time` holds datetimes, or seconds if the source has
            no dates. Its `attrs` hold `format`, `every` in seconds, `skipped` and `warnings`.
    """
    spacing = None if every is None else nanoseconds("every", every)
    reader = Reader(source, **options_among(locals()))
    return _with_warnings(book_table(reader, spacing, levels))


def read_trades(
    source: Any,
    *,
    format: str | None = None,
    columns: Mapping[str, Any] | None = None,
    symbol: str | None = None,
    start: Any = None,
    end: Any = None,
    hours: str | None = None,
    timezone: str | None = None,
) -> pd.DataFrame:
    """The trades in a file of trades, or inside a file of books or orders, in order of time.

    Where a trade has no side, it is inferred from the quotes, if `source` has books too, and then
    from the last price change. The arguments are those of `read_book`.

    Returns:
        A table of `time`, as in `read_book`; `price`; `size`; the aggressor's `side`, "buy" or
            "sell"; and whether the trade met a `hidden` order, was an `auction`'s, or has an
            `inferred` side. Its `attrs` hold `format`, `symbol`, the share of trades `inferred`,
            `skipped` and `warnings`.
    """
    reader = _TradeReader(source, **options_among(locals()))
    table = trade_table(reader, context := reader.fresh_context())
    if table is None:
        cause = "it has a header and no rows"
        if any(account.rows.total() for account in context.accounts):
            cause = "its rows are events, and none of them is a trade"
        if reader.feeds:
            cause = "it holds books, and no trades. If its rows are trades, pass format 'trades'"
        raise ValueError(f"{reader.name}: {cause}")
    return _with_warnings(table)


def read_recording(
    *sources: Any, every: float | str | None = None, levels: int = 10, **reading: Any
) -> Recording:
    """Books and trades from files, folders or DataFrames in any order. It raises no warnings."""
    items = [x for item in sources for x in (item if isinstance(item, list | tuple) else [item])]
    return recording_of(Reader(items, **reading), every, levels)


def recording_of(reader: Reader, every: float | str | None, levels: int) -> Recording:
    spacing = None if every is None else nanoseconds("every", every)
    book = book_table(reader, spacing, levels)
    if book.attrs["every"] is None:
        raise ValueError(f"{reader.name}: {NO_TIMES}")
    symbols, trades = reader.context.symbols, trade_table(reader)
    if trades is not None:
        check_same_symbol(symbols, list(filter(None, [trades.attrs["symbol"]])))
        _check_one_clock(book["time"], trades["time"])
    return Recording(book, trades, book.attrs["every"])


def _check_one_clock(books: pd.Series, trades: pd.Series) -> None:
    (first, last), (start, end) = (times.iloc[[0, -1]] for times in (books, trades))
    if books.dtype != trades.dtype or start > last or end < first:
        raise ValueError(
            f"the books run from {first} to {last}, and the trades from {start} to {end}; they "
            "must be of one day, on one clock and in one time zone"
        )


def _with_warnings(table: pd.DataFrame) -> pd.DataFrame:
    for note in table.attrs["warnings"]:
        checks.warn_user(note)
    return table
