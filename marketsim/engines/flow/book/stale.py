"""Quotes that the fair price has overtaken. The market reacts to them at stale_rate.

With the chance pick_off_share a taker picks them off, and otherwise half of them are withdrawn.
With the chance chase_share, an order of the first population also comes to the other side. An
agent's orders cannot be withdrawn, so a best level that holds no others is always picked off.
"""

import math

import numpy as np

from marketsim.base.jit.bundle import Table
from marketsim.base.jit.compiling import compiled, inlined
from marketsim.base.jit.random import uniform
from marketsim.base.jit.ziggurat import exponential, normal
from marketsim.engines.flow.book import quoting, taking
from marketsim.engines.flow.world.events import NO_SIDE
from marketsim.exchange.ladder import rung
from marketsim.exchange.layout import ASKS, BIDS, NOBODY, Book, order_at


class Stale(taking.Taking):
    stale_rate: float
    pick_off_share: float
    chase_share: float

    stale_due: float
    leaving = Table(np.int32)  # the slots of the orders that are about to be withdrawn
    leaving_count: int
    chasing_side: int


leaving_of = Stale.leaving.array()


@inlined
def _threshold(flow: Stale, side: int) -> float:
    """No order is revealed above this signed price."""
    return (1 - 2 * side) * flow.centre + max(flow.reveal_shift, 0.0)


@inlined
def _is_stale(flow: Stale, book: Book, side: int) -> bool:
    return quoting.signed_top(book, side) > _threshold(flow, side)


@inlined
def watch(flow: Stale, book: Book, now: float) -> None:
    is_stale = _is_stale(flow, book, BIDS) | _is_stale(flow, book, ASKS)
    if is_stale and flow.stale_due == math.inf and flow.stale_rate:
        flow.stale_due = now + exponential(book.rng) / flow.stale_rate


@compiled
def react(flow: Stale, book: Book) -> None:
    """Withdrawals and the chase are left for `follow_up`."""
    flow.stale_due = math.inf
    side = BIDS if _is_stale(flow, book, BIDS) else ASKS
    if not _is_stale(flow, book, side):
        return
    is_agents = choose_leavers(flow, book, side, _threshold(flow, side))
    if uniform(book.rng) < flow.chase_share:
        flow.chasing_side = 1 - side
    if is_agents or uniform(book.rng) < flow.pick_off_share:
        flow.leaving_count = 0
        limit = -math.floor(_threshold(flow, side)) - 1
        taker = taking.arrive(flow, book, 1 - side, normal(book.rng))
        taking.send(flow, book, taker, limit)


@compiled
def choose_leavers(flow: Stale, book: Book, side: int, above: float) -> bool:
    """Half of the orders `above` a signed price. Returns whether the best level is all agents'."""
    leaving, top, is_agents = leaving_of(flow), book.height[side] - 1, True
    for position in range(top, -1, -1):
        here = rung(book, side, position)
        if here.key >> 1 <= above:
            break
        slot = order_at(book, here.level).next
        while slot != here.level:
            if order_at(book, slot).owner == NOBODY:
                is_agents = is_agents and position < top
                if uniform(book.rng) < 0.5:
                    leaving[flow.leaving_count] = slot
                    flow.leaving_count += 1
            slot = order_at(book, slot).next
    return is_agents


@inlined
def has_follow_up(flow: Stale) -> bool:
    return flow.leaving_count > 0 or flow.chasing_side != NO_SIDE


@compiled
def follow_up(flow: Stale, book: Book) -> None:
    """One order at a time, so that the engine can stop for room between any two."""
    if flow.leaving_count:
        flow.leaving_count -= 1
        quoting.cancel(flow, book, leaving_of(flow)[flow.leaving_count])
    else:
        side, flow.chasing_side = flow.chasing_side, NO_SIDE
        quoting.reveal(flow, book, 0, side, math.inf)
