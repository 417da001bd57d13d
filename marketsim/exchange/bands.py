"""How far the price may go: the band that halts trading, and the day's limits.

The band lies within `halt_move` of every recent trade. The exchange widens `recent` with each
trade, and Python now and then moves it into `earlier`, from which it drops what has grown old.
"""

import math

from marketsim.base.jit.compiling import compiled, inlined
from marketsim.exchange.layout import ASKS, BIDS, CALL, FAR, Book

LOW, HIGH = 0, 1
SLACK = 1e-9  # ticks, so that a move of exactly `halt_move` is within the band


@compiled
def edge(book: Book, side: int, price: int) -> int:
    """The furthest that an order on `side` may trade, once it has traded at `price`."""
    if side == BIDS:
        lowest = min(book.recent[LOW], book.earlier[LOW], float(price))
        return math.floor(lowest * (1 + book.halt_move) + SLACK)
    highest = max(book.recent[HIGH], book.earlier[HIGH], float(price))
    return math.ceil(highest * (1 - book.halt_move) - SLACK)


@compiled
def halts(book: Book, price: int) -> bool:
    """Begin a call in place of a trade at `price`, or else take note of that trade."""
    if edge(book, ASKS, price) <= price <= edge(book, BIDS, price):
        book.recent[LOW] = min(book.recent[LOW], price)
        book.recent[HIGH] = max(book.recent[HIGH], price)
        return False
    book.phase, book.has_halted, book.must_wake = CALL, True, True
    book.auction_reference = int(book.recent[LOW] if math.isnan(book.last) else book.last)
    return True


@inlined
def is_beyond_limits(book: Book, price: int) -> bool:
    """A market order has no price, so it never is."""
    return (
        book.has_limits != 0
        and abs(price) < FAR
        and not book.limits[LOW] <= price <= book.limits[HIGH]
    )
