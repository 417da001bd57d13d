"""Coinbase's full channel, which tells of single orders, and the sizes of levels that follow.

An ask's price is negated, as in `Events`.
"""

import math
from typing import Any, NamedTuple

from marketsim.feeds import parse
from marketsim.feeds.batches import Change
from marketsim.feeds.streams.json_levels import number

# By a message's type: what it does, and the keys of the order and of the size.
EFFECTS = {
    "received": (Change.NOTHING, "order_id", ""),
    "open": (Change.CREATED, "order_id", "remaining_size"),
    "change": (Change.CHANGED, "order_id", "new_size"),
    "match": (Change.REDUCE, "maker_order_id", "size"),
    "done": (Change.DELETE, "order_id", ""),
}


class Order(NamedTuple):
    change: Change
    id: str
    price: float
    size: float


def change_in(value: dict[str, Any]) -> list[Order] | None:
    """None unless the object is a numbered message about one order."""
    if "sequence" not in value or (effect := EFFECTS.get(str(value.get("type")))) is None:
        return None
    change, order, size = effect
    if order not in value:
        return None
    price = value.get("new_price", value.get("price"))
    if change in (Change.NOTHING, Change.DELETE) or price is None:  # a market order has no price
        return [Order(change if not size else Change.NOTHING, str(value[order]), 0, 0)]
    side = parse.SIDES.get(str(value.get("side")).lower())
    sign = math.inf if side is None else 1 - 2 * side
    return [Order(change, str(value[order]), sign * number(price), number(value.get(size)))]


def resting_in(value: dict[str, Any]) -> list[Order] | None:
    """None unless the object is a numbered book of [price, size, order's id]."""
    sides = value.get("bids"), value.get("asks")
    if "sequence" not in value or not all(type(side) is list for side in sides):
        return None
    found: list[Order] = []
    for sign, side in zip((1, -1), sides, strict=True):
        for level in side or ():
            if type(level) is not list or len(level) != 3 or type(level[2]) is not str:
                return None
            if not found and level[2].replace(".", "", 1).isdigit():  # a count, or a time
                return None
            found.append(Order(Change.CREATED, level[2], sign * number(level[0]), number(level[1])))
    return found or None


class Ledger:
    """The resting orders. A message about any other order leaves the book as it is."""

    def __init__(self) -> None:
        self._prices: dict[str, float] = {}
        self._levels: dict[float, dict[str, float]] = {}

    def apply(self, orders: list[Order]) -> list[tuple[float, float]]:
        """The new size of each level that they touch."""
        touched = []
        for change, key, price, size in orders:
            if change == Change.NOTHING or (change != Change.CREATED and key not in self._prices):
                continue
            if (before := self._prices.pop(key, None)) is not None:
                resting = self._levels[before].pop(key)
                touched.append(before)
                if change == Change.REDUCE:
                    price, size = before, round(resting - size, 12)
            if size > 0:
                self._levels.setdefault(price, {})[key], self._prices[key] = size, price
                touched.append(price)
        sizes = {price: math.fsum(self._levels[price].values()) for price in set(touched)}
        for price in (price for price, size in sizes.items() if not size):
            del self._levels[price]
        return list(sizes.items())
