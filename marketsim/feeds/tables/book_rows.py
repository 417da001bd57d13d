"""One book a row: plain wide tables, Tardis's book_snapshot_N and Databento's mbp-10."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from marketsim.feeds import parse
from marketsim.feeds.batches import Books, Context, Fault
from marketsim.feeds.files.chunks import Table
from marketsim.feeds.tables.columns import Columns, read_roles
from marketsim.feeds.times import NO_TIME

FIELDS = ("price", "size", "count")
LAST_OF_EVENT = 128  # Databento's flag: only after such a record is the book whole


def books(table: Table, columns: Columns, context: Context) -> Iterator[Books]:
    has_trades = {"action", "size"} <= columns.roles.keys()
    roles = ("action", "size") * has_trades + ("flags",) * (has_trades or columns.is_databento)
    scale, signs, marks_ends = FixedPoint(columns), SignedSizes(), False
    has_times = False
    for rows in read_roles(table, columns, roles, list(columns.levels.values()), context):
        price, size, orders = (levels_of(field, rows, columns) for field in FIELDS)
        size[1] = signs(size[1], np.True_)
        traded = np.zeros(len(rows["line"]))
        if has_trades:
            is_trade = parse.coded(rows["action"], {"t": 1, "trade": 1}) == 1
            traded = np.where(is_trade & np.isfinite(rows["size"]), rows["size"], 0)
        is_dated = rows["time"] != NO_TIME
        has_times |= bool(is_dated.any())
        fault = np.where(~is_dated & has_times, Fault.GARBLED, Fault.NONE).astype(np.int8)
        if "flags" in rows:
            is_last = ends_event(rows["flags"])
            marks_ends |= bool(is_last.any())  # some of Databento's data sets never do
            fault[~is_last & marks_ends & (fault == Fault.NONE)] = Fault.UNFINISHED
        yield Books(rows["time"], scale(price), size, rows["line"], fault, traded, orders)


def ends_event(flags: parse.Floats) -> Any:
    return np.clip(np.nan_to_num(flags), 0, 255).astype(np.int64) & LAST_OF_EVENT > 0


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


class FixedPoint:
    """Unless asked for decimals, Databento writes prices in units of 1e-9, and none as 2⁶³ − 1."""

    def __init__(self, columns: Columns) -> None:
        self._applies = None if columns.is_databento else False

    def __call__(self, price: parse.Floats) -> parse.Floats:
        if self._applies is False:
            return price
        price = np.where(price == 2.0**63, np.nan, price)
        if self._applies is None and len(known := price[np.isfinite(price) & (price > 0)]):
            self._applies = bool(np.median(known) >= 1e6 and not (known % 1).any())
        return price / 1e9 if self._applies else price
