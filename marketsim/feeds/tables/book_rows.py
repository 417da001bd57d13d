"""One book a row: plain wide tables, Tardis's book_snapshot_N and Databento's mbp-10."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from marketsim.feeds import parse
from marketsim.feeds.batches import Books, Context, Fault
from marketsim.feeds.cleaning import marks
from marketsim.feeds.files.chunks import Table
from marketsim.feeds.tables import databento
from marketsim.feeds.tables.columns import Columns
from marketsim.feeds.tables.role_arrays import read_roles
from marketsim.feeds.times import NO_TIME

FIELDS = ("price", "size", "count")
ROUNDING = 0.01  # of sizes that are all written as 0


def books(table: Table, columns: Columns, context: Context) -> Iterator[Books]:
    has_trades = {"action", "size"} <= columns.roles.keys()
    roles = ("action", "size") * has_trades + ("flags",) * (has_trades or columns.is_databento)
    scale, signs = databento.FixedPoint(table, columns, context), SignedSizes()
    has_times = marks_ends = False
    levels, quotes = list(columns.levels.values()), Quotes(context)
    for rows in read_roles(table, columns, roles, levels, context, marks.of_book):
        price, size, orders = (levels_of(field, rows, columns) for field in FIELDS)
        size[1] = signs(size[1], np.True_)
        traded = np.zeros(len(rows["line"]))
        if has_trades:
            is_trade = parse.coded(rows["action"], {"t": 1, "trade": 1}) == 1
            traded = np.where(is_trade & np.isfinite(rows["size"]), rows["size"], 0)
        is_dated = rows["time"] != NO_TIME
        has_times |= bool(is_dated.any())
        fault = np.where(~is_dated & has_times, Fault.GARBLED, rows.get("mark", 0)).astype(np.int8)
        if "flags" in rows:
            is_last = databento.has_flag(rows["flags"], databento.LAST_OF_EVENT)
            marks_ends |= bool(is_last.any())  # some of Databento's data sets never do
            fault[~is_last & marks_ends & (fault == Fault.NONE)] = Fault.UNFINISHED
            is_lost = databento.has_flag(rows["flags"], databento.MAYBE_BAD_BOOK)
            fault[is_lost & columns.is_databento] = Fault.UNKNOWN
        found = Books(rows["time"], scale(price), size, rows["line"], fault, traded, orders)
        yield quotes.mended(found) if len(columns.level_numbers) == 1 else found


def is_ladder(table: Table, columns: Columns, context: Context) -> bool:
    """Whether rows of one bid and one ask are the levels of a book, and not a book each."""
    first = next(books(table, columns, context), None)
    if "level" in columns.roles or first is None:
        return first is not None
    together = np.diff(first.time) == 0
    before, after = first.price[:, :-1, 0], first.price[:, 1:, 0]
    falls, rises = after[0] < before[0], after[1] > before[1]
    return bool(together.any() and (falls & rises)[together].mean() > 0.6)


def levels_of(field: str, rows: dict[Any, Any], columns: Columns) -> Any:
    """[side, row, level], or None if the table lacks the field."""
    places = [[columns.levels.get((s, field, n)) for n in columns.level_numbers] for s in (0, 1)]
    if all(place is None for side in places for place in side):
        return None
    blank = np.full(len(rows["line"]), np.nan)
    return np.array([[rows.get(place, blank) for place in side] for side in places]).swapaxes(1, 2)


class SignedSizes:
    """Some sources write every ask's size as negative. A lone negative size is garbled."""

    def __init__(self) -> None:
        self._applies: bool | None = None

    def __call__(self, size: parse.Floats, is_ask: Any) -> parse.Floats:
        if self._applies is None and (is_ask & (np.abs(size) > 0)).any():
            self._applies = not (is_ask & (size > 0) & np.isfinite(size)).any()
        return np.where(is_ask, -size, size) if self._applies else size


class Quotes:
    """Best quotes may come one side a row, and their sizes may be rounded to nothing."""

    def __init__(self, context: Context, is_one_side_a_row: bool | None = None) -> None:
        self._context, self._is_one_side_a_row = context, is_one_side_a_row
        self._latest = np.full((2, 2, 1), np.nan)  # [price or size, side]
        self._rounding: float | None = None

    def mended(self, books: Books) -> Books:
        is_quoted = books.price[:, :, 0] > 0
        if self._is_one_side_a_row is None:
            is_alone = is_quoted[0] != is_quoted[1]
            self._is_one_side_a_row = is_alone.mean() > 0.9 and is_quoted.mean(axis=1).min() > 0.2
            if self._is_one_side_a_row:
                self._context.warn("each row quotes one side, so the other was carried forward")
        books = self._with_sizes(books)
        return self._carried(books, is_quoted) if self._is_one_side_a_row else books

    def _carried(self, books: Books, is_quoted: Any) -> Books:
        own = np.array([books.price, books.size])[..., 0]
        is_garbled = np.isinf(own).any(axis=(0, 1)) | (books.fault == Fault.GARBLED)
        quotes = np.concatenate([self._latest, own], axis=2)
        # A row with neither side withdraws both.
        is_new = (is_quoted | ~is_quoted.any(axis=0)) & ~is_garbled
        latest = np.maximum.accumulate(is_new * np.arange(1, quotes.shape[2]), axis=1)
        quotes = np.take_along_axis(quotes, latest[None], axis=2)
        self._latest = quotes[:, :, -1:]
        fault = np.where(is_garbled, Fault.GARBLED, books.fault).astype(np.int8)
        price, size = quotes[..., None]
        return books._replace(price=price, size=size, fault=fault, orders=None)

    def _with_sizes(self, books: Books) -> Books:
        """Among whole sizes, 0 means that there is no quote."""
        is_zero = (books.size == 0) & (books.price > 0)
        if not is_zero.any():
            return books
        if self._rounding is None:
            sizes = books.size[(books.size > 0) & (books.size < 1e15)]
            steps = (10.0**-n for n in range(9) if np.allclose(sizes.round(n), sizes, 0, 1e-12))
            step = next(steps, 1.0) if len(sizes) else ROUNDING
            self._rounding = step * (step < 1)
        if not self._rounding:
            return books
        self._context.warn(
            f"some quotes have a price and the size 0, as if rounded, and were given the size "
            f"{self._rounding / 2:g}; trust their prices and not their sizes"
        )
        return books._replace(size=np.where(is_zero, self._rounding / 2, books.size))
