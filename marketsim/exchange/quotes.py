"""Looking at the book. Only `reach`, `first_in_line` and `available` see hidden volume.

In a call the book may cross. It then shows only what would be left after pairing off what crosses.
"""

import math

from marketsim.base.jit.compiling import compiled, inlined
from marketsim.base.types import Floats
from marketsim.exchange import crowd
from marketsim.exchange.ladder import is_empty, key_of, rung
from marketsim.exchange.layout import ASKS, BIDS, CALL, NO_ASK, NO_BID, Book, Slot, order_at

CROWD = -1  # in place of a slot: anonymous volume


@inlined
def better(side: int, price: int, other: int) -> int:
    return max(price, other) if side == BIDS else min(price, other)


@inlined
def crosses(side: int, limit: int, price: int) -> bool:
    """Whether an order on `side` with this limit would trade at `price`."""
    return (limit - price) * (1 - 2 * side) >= 0


@inlined
def level_on(book: Book, side: int, position: int) -> Slot:
    return order_at(book, rung(book, side, position).level)


@inlined
def shown_lots(book: Book, side: int, position: int) -> float:
    """Of the named orders on a rung."""
    return level_on(book, side, position).left * (rung(book, side, position).key & 1)


@compiled
def reach(book: Book, side: int) -> int:
    """The best price at which a side would trade."""
    price, height = crowd.best_price(book, side), book.height[side]
    return better(side, price, level_on(book, side, height - 1).price) if height else price


@compiled
def _first_unpaired(book: Book, side: int) -> tuple[int, float]:
    """The position of the best level that is not wholly paired off, and how much of it is."""
    bid, ask, bought, sold = book.height[BIDS] - 1, book.height[ASKS] - 1, 0.0, 0.0
    while book.phase == CALL and min(bid, ask) >= 0:
        bids, asks = level_on(book, BIDS, bid), level_on(book, ASKS, ask)
        if bids.price < asks.price:
            break
        more = min(bids.left - bought, asks.left - sold)
        bought, sold = bought + more, sold + more
        if bought >= bids.left:
            bid, bought = bid - 1, 0.0
        if sold >= asks.left:
            ask, sold = ask - 1, 0.0
    return (bid, bought) if side == BIDS else (ask, sold)


@compiled
def quote(book: Book, side: int) -> int:
    """The best price that a side shows."""
    price = crowd.best_price(book, side)
    for position in range(_first_unpaired(book, side)[0], -1, -1):
        if shown_lots(book, side, position) > 0:
            return better(side, price, level_on(book, side, position).price)
    return price


@inlined
def publish(book: Book) -> None:
    """Leave the quotes where Python reads them."""
    book.bid, book.ask = _quick_quote(book, BIDS), _quick_quote(book, ASKS)


@inlined
def _quick_quote(book: Book, side: int) -> int:
    height = book.height[side]
    if height and book.phase != CALL and not book.crowd.size:
        key = rung(book, side, height - 1).key
        if key & 1:
            return (1 - 2 * side) * (key >> 1)
    return quote(book, side)


@inlined
def as_float(price: int) -> float:
    return float(price) if NO_BID < price < NO_ASK else math.nan


@compiled
def first_in_line(book: Book, side: int, price: int) -> tuple[int, float]:
    """The slot that trades first at a price, or CROWD, and how much of it does."""
    key, hidden = key_of(side, price, 1), CROWD
    for position in range(book.height[side] - 1, -1, -1):
        here = rung(book, side, position)
        if here.key < key - 1:
            break
        if here.key <= key and not is_empty(book, here.level):
            slot = int(order_at(book, here.level).next)
            order = order_at(book, slot)
            if here.key == key:
                return (CROWD, order.ahead) if order.ahead > 0 else (slot, order.left)
            hidden = slot
    lots = crowd.lots_at(book, side, price)
    return (CROWD, lots) if lots > 0 or hidden == CROWD else (hidden, order_at(book, hidden).left)


@compiled
def available(book: Book, taker: Slot, limit: int) -> float:
    """What an order could trade at once, up to `limit`. It stops counting when there is enough."""
    side, lots = 1 - taker.side, 0.0
    price = crowd.best_price(book, side)
    while lots < taker.left and crosses(taker.side, limit, price):
        lots += crowd.lots_at(book, side, price)
        price = crowd.next_price(book, side, price + 2 * side - 1)
    for position in range(book.height[side] - 1, -1, -1):
        level = rung(book, side, position).level
        if lots >= taker.left or not crosses(taker.side, limit, order_at(book, level).price):
            break
        slot = order_at(book, level).next
        while slot != level:
            order = order_at(book, slot)
            if order.owner != taker.owner:
                lots += max(order.left - order.gone, 0.0) + order.reserve
            slot = order.next
    return lots


@compiled
def best_levels(book: Book, side: int, prices: Floats, lots: Floats) -> int:
    """Fill in the best occupied levels, and NaN after the last. Returns how many there are."""
    position, paired = _first_unpaired(book, side)
    anonymous, found = crowd.best_price(book, side), 0
    while found < len(prices):
        while position >= 0 and not shown_lots(book, side, position) > 0:
            position, paired = position - 1, 0.0
        price, here = anonymous, 0.0
        if position >= 0 and crosses(side, level_on(book, side, position).price, anonymous):
            price, here = level_on(book, side, position).price, shown_lots(book, side, position)
            position, here, paired = position - 1, here - paired, 0.0
        if not NO_BID < price < NO_ASK:
            break
        if price == anonymous:
            here += crowd.lots_at(book, side, price)
            anonymous = crowd.next_price(book, side, price + 2 * side - 1)
        prices[found], lots[found] = price, here
        found += 1
    for missing in range(found, len(prices)):
        prices[missing] = lots[missing] = math.nan
    return found


@compiled
def add_named(book: Book, side: int, origin: int, lots: Floats) -> float:
    """Add the named orders' shown lots to an array over prices. Returns what lies beyond it."""
    beyond = 0.0
    for position in range(book.height[side]):
        level = level_on(book, side, position).price - origin
        if 0 <= level < len(lots):
            lots[level] += shown_lots(book, side, position)
        else:
            beyond += shown_lots(book, side, position)
    return beyond
