"""Moves that come back. A taker who empties a level sways the centre that the book is built around.

The centre goes sway_share of the way to that level's price, and with the chance chase_share an
order follows on the taker's side. The sway fades over sway_time. So an order at the back of a queue
fills just as the price moves against it, and a thin queue foretells a move. The sway stays within
sway_limit, or it would pay to cross the spread and bet on its fading.

Only background orders count, as if the agents' were not there. Otherwise an agent could steer the
sway with levels of one lot.
"""

from marketsim.base.jit.compiling import compiled, inlined
from marketsim.base.jit.exponent import exp
from marketsim.base.jit.random import uniform
from marketsim.engines.flow.book import taking
from marketsim.engines.flow.book.stale import Stale
from marketsim.exchange.ladder import rung
from marketsim.exchange.layout import FAR, NOBODY, Book, order_at


class Sway(Stale):
    sway_share: float
    sway_time: float
    sway_limit: float

    sway: float  # of the centre from the fair price
    swayed_at: float


@inlined
def fade(flow: Sway, now: float) -> None:
    if flow.sway:
        flow.sway *= exp((flow.swayed_at - now) / flow.sway_time)
    flow.swayed_at = now


@compiled
def push(flow: Sway, book: Book, taker: taking.Taker, dearest: float, reach: int) -> None:
    """Before the taker trades."""
    sign, emptied = 1 - 2 * taker.side, _last_emptied(flow, book, taker, dearest, reach)
    if emptied > -FAR:
        pushed = sign * flow.sway + flow.sway_share * max(emptied - sign * flow.centre, 0.0)
        flow.sway = sign * min(pushed, flow.sway_limit)
        if uniform(book.rng) < flow.chase_share:
            flow.chasing_side = taker.side


@inlined
def _last_emptied(flow: Sway, book: Book, taker: taking.Taker, dearest: float, reach: int) -> int:
    """A price that is signed for the taker, or −FAR if it empties no level."""
    side, emptied, limit, lots = 1 - taker.side, -FAR, FAR, 0.0
    for position in range(book.height[side] - 1, -1, -1):
        here = rung(book, side, position)
        price, offered = -(here.key >> 1), _background_lots(book, here.level)
        if not offered:
            continue
        if limit == FAR:
            if price > dearest:
                break
            limit, lots = price + reach, taker.wanted
            if offered != taker.offered:
                lots = taking.sized(flow, taker.lots, offered)
        if price > limit or lots < offered:
            break
        emptied, lots = price, lots - offered
    return emptied


@inlined
def _background_lots(book: Book, level: int) -> float:
    if not book.has_accounts:
        return order_at(book, level).left
    lots, slot = 0.0, order_at(book, level).next
    while slot != level:
        order = order_at(book, slot)
        if order.owner == NOBODY:
            lots += order.left
        slot = order.next
    return lots
