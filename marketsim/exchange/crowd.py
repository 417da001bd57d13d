"""Anonymous volume, and the places of named orders within it.

An engine may change the crowd's array in bulk. It must then keep `span` true, and call `thin` for
a level that has lost volume. New volume joins behind every named order.
"""

from marketsim.base.jit.compiling import compiled, inlined
from marketsim.base.jit.samplers import hypergeometric
from marketsim.exchange.ladder import key_of, rung, search
from marketsim.exchange.layout import (
    BIDS,
    NO_ASK,
    NO_BID,
    Book,
    Slot,
    fractional_crowd,
    order_at,
    whole_crowd,
)


@inlined
def width(book: Book) -> int:
    return book.crowd.size >> 1


@inlined
def lots_at(book: Book, side: int, price: int) -> float:
    level = price - book.origin
    if not 0 <= level < width(book):
        return 0.0
    if book.is_fractional:
        return fractional_crowd(book)[side * width(book) + level]
    return float(whole_crowd(book)[side * width(book) + level])


@compiled
def next_price(book: Book, side: int, price: int) -> int:
    """The best price with anonymous volume that is `price` or worse."""
    # A float is above 0 exactly if its bits are, read as an integer.
    row = whole_crowd(book)[side * width(book) :]
    first, stop = book.span[side, 0], book.span[side, 1]
    if side == BIDS:
        for level in range(min(stop - 1, price - book.origin), first - 1, -1):
            if row[level] > 0:
                return book.origin + level
        return NO_BID
    for level in range(max(first, price - book.origin), stop):
        if row[level] > 0:
            return book.origin + level
    return NO_ASK


@inlined
def best_price(book: Book, side: int) -> int:
    """It also draws the span in to that price, so that the next search is short."""
    worst = NO_BID if side == BIDS else NO_ASK
    if book.span[side, 0] >= book.span[side, 1]:
        return worst
    price = next_price(book, side, -worst)
    if price == worst:
        book.span[side, 1] = book.span[side, 0]
    else:
        book.span[side, 1 - side] = price - book.origin + 1 - side
    return price


@compiled
def add(book: Book, side: int, price: int, lots: float) -> None:
    """`lots` below 0 leave from the front of the queue."""
    level = price - book.origin
    cell = side * width(book) + level
    if book.is_fractional:
        fractional_crowd(book)[cell] = max(fractional_crowd(book)[cell] + lots, 0.0)
    else:
        whole_crowd(book)[cell] += int(lots)
    if lots > 0:
        book.span[side, 0] = min(book.span[side, 0], level)
        book.span[side, 1] = max(book.span[side, 1], level + 1)
    elif book.height[side]:
        order = last_in_queue(book, side, price)
        while order.ahead > 0:
            order.ahead = max(order.ahead + lots, 0.0)
            order = order_at(book, order.previous)


@compiled
def thin(book: Book, side: int, price: int, present: float, leaving: float) -> None:
    """`leaving` of the `present` anonymous lots at a price go, from anywhere in the queue."""
    order = last_in_queue(book, side, price)
    while leaving > 0 and order.ahead > 0:
        ahead = order.ahead
        if ahead < present and book.is_fractional:
            leaving *= ahead / present
        elif ahead < present:
            leaving = hypergeometric(book.rng, int(ahead), int(present - ahead), int(leaving))
        present, order.ahead = ahead, max(ahead - leaving, 0.0)
        order = order_at(book, order.previous)


@compiled
def last_in_queue(book: Book, side: int, price: int) -> Slot:
    """The last shown order at a price, or else some slot that has nothing ahead of it."""
    key = key_of(side, price, 1)
    position = search(book, side, key)
    if position == book.height[side] or rung(book, side, position).key != key:
        return order_at(book, 0)
    return order_at(book, order_at(book, rung(book, side, position).level).previous)
