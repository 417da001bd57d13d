"""The trades inside tables of order events."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from marketsim.feeds import parse
from marketsim.feeds.batches import Change, Context, Mark, Trades
from marketsim.feeds.files.chunks import Table
from marketsim.feeds.ledger import NOT_TRADES
from marketsim.feeds.tables import actions, in_order, order_rows
from marketsim.feeds.tables.columns import Columns
from marketsim.feeds.times import SECOND

PAIRED_WITHIN = 5 * SECOND  # the two reports of one of Bitstamp's fills
Row = tuple[int, float, float, int, int]


def trades(table: Table, columns: Columns, context: Context) -> Iterator[Trades]:
    follower = _Follower()
    for rows in order_rows.rows_of(table, columns, context):
        rows = in_order.picked(rows, rows["is_read"])
        if columns.is_databento:
            context.pass_over(NOT_TRADES, np.count_nonzero(rows["action"] != "t"))
            yield _from_databento(in_order.picked(rows, rows["action"] == "t"))
            continue
        found = list(follower.follow(rows))
        context.pass_over(NOT_TRADES, len(rows["time"]) - len(found))
        if found:
            kinds = (np.int64, float, float, np.int8, np.int8)
            yield Trades(*map(np.array, zip(*found, strict=True), kinds))  # type: ignore[arg-type]
    if follower.falls:
        context.warn(
            "the trades were deduced from orders on opposite sides whose sizes fell alike; "
            f"{follower.falls - 2 * follower.pairs:,} of {follower.falls:,} falls had no partner"
            + context.beyond_times
        )


def _from_databento(rows: in_order.Rows) -> Trades:
    """A T record has the aggressor's side. The F records after it tell the same trade again."""
    sign = (rows["side"] == parse.BID).astype(np.int8) - (rows["side"] == parse.ASK)
    mark = np.where(sign == 0, Mark.UNSIDED, Mark.NONE).astype(np.int8)
    return Trades(rows["time"], rows["price"], rows["size"], sign, mark, line=rows["line"])


class _Follower:
    """Remembers the resting orders, since an execution may give only an order's id."""

    def __init__(self) -> None:
        self._resting: dict[Any, tuple[int, float, float, int]] = {}  # sign, price, size, age
        self._unpaired: dict[tuple[int, str], tuple[int, float, int]] = {}  # time, price, age
        self._count = self.falls = self.pairs = 0

    def follow(self, rows: in_order.Rows) -> Iterator[Row]:
        names = ("time", "action", "change", "id", "side", "price", "size")
        for time, action, change, key, side, price, size in zip(
            *(rows[name].tolist() for name in names), strict=True
        ):
            self._count += 1
            sign, before = (1, -1, 0)[side], self._resting.get(key)
            if action in actions.TRADES:
                price = price if price > 0 or not before else before[1]
                # A trade of no known order has the aggressor's side; an execution, its order's.
                taker = (
                    -before[0] if before and action != "t" else sign if action[0] == "t" else -sign
                )
                yield time, price, size, taker, Mark.NONE
            elif change > Change.CREATED and change != Change.CLEAR and before and size < before[2]:
                yield from self._pair(time, before, before[2] - size)
            if change == Change.REDUCE and before and size < before[2]:
                self._resting[key] = *before[:2], before[2] - size, before[3]
            elif change in (Change.SET, Change.CREATED, Change.CHANGED):
                self._resting[key] = sign, price, size, before[3] if before else self._count
            elif change == Change.CLEAR:
                self._resting.clear()
            elif change:
                self._resting.pop(key, None)

    def _pair(self, time: int, order: tuple[int, float, float, int], fall: float) -> Iterator[Row]:
        """The trade is at the price of the older order."""
        sign, price, _, age = order
        self.falls += 1
        size = f"{fall:.10g}"
        other = self._unpaired.pop((-sign, size), None)
        if other and time - other[0] <= PAIRED_WITHIN:
            self.pairs += 1
            is_taker = age > other[2]
            if (price := other[1] if is_taker else price) > 0:
                yield other[0], price, float(size), sign if is_taker else -sign, Mark.DEDUCED
            return
        if len(self._unpaired) > 10_000:
            self._unpaired = dict(list(self._unpaired.items())[-1000:])
        self._unpaired[sign, size] = time, price, age
