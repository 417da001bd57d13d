"""What a taker does on meeting the book.

It stays away if the quote is further from the fair price than an exponential draw with the mean
taker_tolerance, and its limit lies another such draw, taker_reach, beyond the quote. It scales its
size by the offer over the usual offer to the taker_matching, and takes a whole offer that is at
most taker_appetite times that size.
"""

import math
from typing import Annotated, NamedTuple

from marketsim.base.jit.compiling import compiled, inlined
from marketsim.base.jit.exponent import exp
from marketsim.base.jit.random import uniform
from marketsim.base.jit.ziggurat import exponential
from marketsim.base.types import Floats
from marketsim.engines.flow.book.quoting import Quoting, signed_quote
from marketsim.engines.flow.book.rounding import rounded
from marketsim.engines.flow.world.takers import Takers, log_size, whole_lots
from marketsim.exchange import matching, quotes
from marketsim.exchange.layout import FAR, IOC, NOBODY, Book

OFFERS_REMEMBERED = 200
LARGEST_SURPRISE = 2.5  # in a logarithm of size, so that a huge quote cannot call up huge takers


class Taking(Quoting, Takers):
    taker_tolerance: float
    taker_reach: float
    taker_matching: float
    taker_appetite: float

    # By side, the share of takers that users' mechanisms hold back, and the rate of those they add.
    untaken: Annotated[Floats, 2]
    added_rate: Annotated[Floats, 2]
    panic_rate: Annotated[Floats, 2]  # of those that stress adds

    added_due: float
    offers_seen: int
    usual_log_offer: float  # of the best quotes that takers have met


class Taker(NamedTuple):
    side: int
    lots: float  # before it saw the book
    offered: float
    wanted: float


@inlined
def dearest_quote(flow: Taking, book: Book, side: int, centre: float) -> float:
    """The worst signed price that it would come for. `centre` is as it was before its own news."""
    tolerance = flow.taker_tolerance * flow.spread_scale * exponential(book.rng)
    tolerance += tolerance * flow.stretch + flow.retreat[1 - side]
    return (1 - 2 * side) * centre + tolerance


@inlined
def finds_a_quote(book: Book, side: int, dearest: float) -> bool:
    best = -signed_quote(book, 1 - side)
    return best <= dearest and best < FAR


@inlined
def reach(flow: Taking, book: Book) -> int:
    """How many ticks beyond the quote its limit lies."""
    return int(min(flow.taker_reach * flow.spread_scale * exponential(book.rng), 1e15) + 0.5)


@compiled
def arrive(flow: Taking, book: Book, side: int, luck: float) -> Taker:
    """It sees what the best quote offers, and sizes its order. `luck` is a normal score."""
    lots = whole_lots(exp(log_size(flow, luck)))
    offered = quotes.shown_lots(book, 1 - side, book.height[1 - side] - 1)
    if flow.taker_matching and offered:
        flow.offers_seen = min(flow.offers_seen + 1, OFFERS_REMEMBERED)
        flow.usual_log_offer += (math.log(offered) - flow.usual_log_offer) * (1 / flow.offers_seen)
    return Taker(side, lots, offered, sized(flow, lots, offered))


@inlined
def sized(flow: Taking, lots: float, offered: float) -> float:
    if flow.taker_matching and offered:
        surprise = min(math.log(offered) - flow.usual_log_offer, LARGEST_SURPRISE)
        lots = whole_lots(lots * exp(flow.taker_matching * surprise))
    return offered if (lots < offered) & (offered <= flow.taker_appetite * lots) else lots


@compiled
def send(flow: Taking, book: Book, taker: Taker, limit: int) -> None:
    """At a signed price."""
    book.order_count += 1
    price, lots = (1 - 2 * taker.side) * limit, rounded(flow, taker.wanted, uniform(book.rng))
    lots = taker.offered if taker.wanted == taker.offered else lots
    slot = matching.new_order(book, book.order_count, NOBODY, taker.side, IOC, price, lots)
    matching.submit(book, slot)


@inlined
def schedule_added(flow: Taking, book: Book, now: float) -> None:
    rate = (_added_rate(flow, 0) + _added_rate(flow, 1)) * flow.activity
    flow.added_due = now + exponential(book.rng) / rate if rate else math.inf


@inlined
def added_side(flow: Taking, book: Book) -> int:
    buyers = _added_rate(flow, 0)
    return int(uniform(book.rng) * (buyers + _added_rate(flow, 1)) >= buyers)


@inlined
def _added_rate(flow: Taking, side: int) -> float:
    return flow.added_rate[side] + flow.panic_rate[side]
