"""The beginning and the end of a call. Only a market that has one compiles this.

Among the orders' limit prices and the reference price, an auction's price is the one

1. at which the most volume trades;
2. then, at which every order with a better price fills, or as much of them as can;
3. then, with the least surplus;
4. then, nearest to the reference.

Each entry point stops when the exchange is tight, and goes on where it was when it is called again.
An auction is among named orders, so it is not for an engine that keeps a crowd.
"""

import math

from marketsim.base.jit.bundle import Memory
from marketsim.base.jit.compiling import compiled, entry_point
from marketsim.base.types import Floats, Ints
from marketsim.exchange import matching, rows
from marketsim.exchange.ladder import leave, rung
from marketsim.exchange.layout import (
    ASKS,
    BIDS,
    FAR,
    NO_ASK,
    NOBODY,
    STOPS,
    Book,
    book_in,
    order_at,
)
from marketsim.exchange.quotes import level_on, publish, reach


@compiled
def indicative(book: Book) -> tuple[float, float, float]:
    """The price, volume and surplus of an auction now. Hidden volume counts.

    It walks up through the prices at which the book crosses. With none, the price is NaN.
    """
    price, highest, reference = reach(book, ASKS), reach(book, BIDS), book.auction_reference
    next_bid, next_ask, demand, supply = book.height[BIDS], book.height[ASKS] - 1, 0.0, 0.0
    while next_bid and _price_on(book, BIDS, next_bid - 1) >= price:
        next_bid -= 1
        demand += _lots_on(book, BIDS, next_bid)
    result, least_faults = (math.nan, 0.0, 0.0), (0.0, 0.0, 0.0, 0.0)
    while price <= highest:
        bid = offered = 0.0
        while _price_on(book, BIDS, next_bid) == price:
            bid, next_bid = bid + _lots_on(book, BIDS, next_bid), next_bid + 1
        while _price_on(book, ASKS, next_ask) == price:
            offered, next_ask = offered + _lots_on(book, ASKS, next_ask), next_ask - 1
        supply += offered
        volume, surplus = min(demand, supply), demand - supply
        passed_over = max(demand - bid, supply - offered, volume) - volume
        faults = (-volume, passed_over, abs(surplus), float(abs(price - reference)))
        is_candidate = abs(price) < FAR and (bid + offered > 0 or price == reference)
        if is_candidate and faults < least_faults:
            result, least_faults = (float(price), volume, surplus), faults
        demand -= bid
        following = min(_price_on(book, BIDS, next_bid), _price_on(book, ASKS, next_ask))
        price = reference if price < reference < following else following
    return result


@compiled
def _price_on(book: Book, side: int, position: int) -> int:
    """Above every price, once the ladder has run out."""
    return level_on(book, side, position).price if 0 <= position < book.height[side] else NO_ASK


@compiled
def _lots_on(book: Book, side: int, position: int) -> float:
    level, lots = rung(book, side, position).level, 0.0
    slot = order_at(book, level).next
    while slot != level:
        order = order_at(book, slot)
        lots, slot = lots + max(order.left - order.gone, 0.0) + order.reserve, order.next
    return lots


@entry_point
def indicate(memory: Memory, out: Floats) -> None:
    out[0], out[1], out[2] = indicative(book_in(memory))


@entry_point
def admit(memory: Memory, now: float) -> None:
    """Bring in the orders that have waited for this call, in the order in which they came."""
    book = book_in(memory)
    book.now = now
    matching.work(book)
    for side in range(2):
        ladder = STOPS + side
        for position in range(book.height[ladder]):
            if abs(level_on(book, ladder, position).price) != FAR:
                continue
            level = rung(book, ladder, position).level
            slot = order_at(book, level).next
            while slot != level and not book.is_tight:
                order = order_at(book, slot)
                follower = order.next
                if order.lifetime == book.call_for:
                    rows.log(book, rows.AUCTION_REMOVE, order, order.price, order.left)
                    rows.report(book, rows.FIRED, order, order.price, 0.0)
                    leave(book, slot)
                    matching.submit(book, slot)
                slot = follower
            break
    publish(book)


@entry_point
def execute(memory: Memory, now: float, mid: float, price: int) -> None:
    """Trade the first bid with the first ask at `price`, until either side has none there.

    The aggressor is the order whose limit lies further beyond the price, or else the newer.
    An agent's orders may trade with each other, since cancelling one would change the price.
    """
    book = book_in(memory)
    book.now, book.mid = now, mid
    while reach(book, ASKS) <= price <= reach(book, BIDS) and not book.is_tight:
        buyer = level_on(book, BIDS, book.height[BIDS] - 1).next
        seller = level_on(book, ASKS, book.height[ASKS] - 1).next
        buy, sell = order_at(book, buyer), order_at(book, seller)
        lean = buy.price + sell.price - 2 * price
        if buy.price == FAR == -sell.price:
            lean = 0
        if buy.gone > 0 or sell.gone > 0:
            matching.drop_gone(book, buyer if buy.gone > 0 else seller)
        elif lean > 0 or (lean == 0 and buy.id > sell.id):
            matching.pair(book, buyer, seller, price)
        else:
            matching.pair(book, seller, buyer, price)
    publish(book)


@entry_point
def end_orders(memory: Memory, now: float, slots: Ints, why: int) -> int:
    """Take these orders out, and tell their agents why. Returns how many are done."""
    book, done = book_in(memory), 0
    book.now = now
    while done < len(slots) and not book.is_tight:
        order = order_at(book, slots[done])
        if order.owner != NOBODY:
            rows.report(book, why, order, order.price, 0.0)
        matching.cancel(book, slots[done], rows.EXPIRE)
        done += 1
    publish(book)
    return done


@entry_point
def republish(memory: Memory) -> None:
    publish(book_in(memory))
