"""What background traders do to the book: reveal, withdraw, take, and react to stale quotes.

Prices here are *signed*: a bid's price, or minus an ask's, so that higher is better on both sides.
Every function expects `book.bid` and `book.ask` to be up to date, and draws from `book.rng`.
"""

import math

import numpy as np

from marketsim.base.jit.bundle import Record
from marketsim.base.jit.compiling import compiled, inlined
from marketsim.base.jit.random import next_word, u64, uniform
from marketsim.base.jit.ziggurat import exponential, normal
from marketsim.engines.flow import world
from marketsim.engines.flow.layout import NO_SIDE, leaving_of, member_at, population_at
from marketsim.exchange import matching, quotes, rows
from marketsim.exchange.ladder import rung
from marketsim.exchange.layout import FAR, IOC, LIMIT, NO_BID, NOBODY, order_at
from marketsim.model.sizes import SCORES

# Quantiles of the law x·exp(−x), and their logarithms. Tables spare a draw three logarithms.
_GRID = np.linspace(0, 12, 12_001)
DISTANCES = np.interp(np.arange(1025) / 1024, 1 - (1 + _GRID) * np.exp(-_GRID), _GRID)
LOG_DISTANCES = np.log((DISTANCES[1:] + DISTANCES[:-1]) / 2)
OFFERS_REMEMBERED = 200
LARGEST_SURPRISE = 2.5  # in a logarithm of size, so that a huge quote cannot call up huge takers


@inlined
def signed_quote(book: Record, side: int) -> int:
    return -book.ask if side else book.bid


@inlined
def signed_top(book: Record, side: int) -> int:
    """The best price at which a side would trade, hidden orders included."""
    height = book.height[side]
    return rung(book, side, height - 1).key >> 1 if height else NO_BID


@inlined
def stale_above(flow: Record, side: int) -> float:
    """No order is revealed above this signed price."""
    return (1 - 2 * side) * flow.fair + max(flow.reveal_shift, 0.0)


@inlined
def is_stale(flow: Record, book: Record, side: int) -> bool:
    return signed_top(book, side) > stale_above(flow, side)


@inlined
def quote_event(flow: Record, book: Record) -> None:
    """Reveal or withdraw one order, each population in proportion to its rate."""
    pick, chosen, below = uniform(book.rng) * flow.book_rate, 0, 0.0
    if pick < flow.reveal_rate:
        for index in range(flow.populations_size - 1):
            below += population_at(flow, index).rate
            chosen += pick >= below
        reveal(flow, book, chosen, int(next_word(book.rng) & u64(1)), math.inf)
    else:
        for index in range(flow.populations_size - 1):
            below += population_at(flow, index).hazard * population_at(flow, index).count
            chosen += pick - flow.reveal_rate >= below
        _withdraw(flow, book, chosen)


@inlined
def total_rate(flow: Record) -> float:
    rate = flow.reveal_rate
    for index in range(flow.populations_size):
        rate += population_at(flow, index).hazard * population_at(flow, index).count
    return rate


@compiled
def reveal(flow: Record, book: Record, index: int, side: int, highest: float) -> None:
    """An order that would have a signed price above `highest` is dropped."""
    population, sign, bits = population_at(flow, index), 1 - 2 * side, next_word(book.rng)
    quantile, within = _bits(bits, 0, 10), _bits(bits, 10, 20) / 2**20
    distance = DISTANCES[quantile] + within * (DISTANCES[quantile + 1] - DISTANCES[quantile])
    distance *= population.depth * flow.spread_scale
    anchor = sign * flow.fair + flow.reveal_shift
    price, joining = math.floor(anchor - distance), _bits(bits, 30, 24) / 2**24
    best = signed_quote(book, side) + (joining < population.join_share * flow.improve_share)
    joins = (joining < population.join_share) & (anchor - best >= distance / 2) & (best > -FAR)
    price = min(best if joins else price, -signed_quote(book, 1 - side) - 1)
    if sign * price < 1 or price > highest:
        return
    score = SCORES[_bits(bits, 54, 10)]
    log_lots = population.log_size + population.size_scatter * (score + flow.size_skew * abs(score))
    log_lots += flow.size_slope * LOG_DISTANCES[quantile] + flow.log_depth_scale[side]
    book.order_count += 1
    slot = matching.new_order(
        book, book.order_count, NOBODY, side, LIMIT, sign * price, world.whole_lots(log_lots)
    )
    member = member_at(flow, index * flow.room + population.count)
    member.id, member.slot = book.order_count, slot
    population.count += 1
    flow.is_full |= population.count == flow.room
    flow.events += 1
    if price + signed_top(book, 1 - side) < 0:
        matching.rest(book, slot, rows.ADD)
    else:  # it meets a hidden order
        matching.submit(book, slot)


@inlined
def _bits(word: np.uint64, first: int, count: int) -> int:
    return np.int64(word >> u64(first)) & ((1 << count) - 1)  # type: ignore[return-value]


@inlined
def _withdraw(flow: Record, book: Record, index: int) -> None:
    population = population_at(flow, index)
    if not population.count:
        return
    member = member_at(flow, index * flow.room + int(uniform(book.rng) * population.count))
    order = order_at(book, member.slot)
    if order.id == member.id:
        if population.steady_share < 1:
            distance = max((1 - 2 * order.side) * (flow.fair - order.price), 0.0)
            staying = (1 - population.steady_share) * math.exp(-distance / population.depth)
            if uniform(book.rng) < staying:
                return
        matching.cancel(book, member.slot, rows.CANCEL)
        flow.events += 1
    population.count -= 1
    last = member_at(flow, index * flow.room + population.count)
    member.id, member.slot = last.id, last.slot


@compiled
def take(flow: Record, book: Record, side: int, lots: float, fair: float) -> None:
    """A taker judges the quote against `fair`, the fair price before its own news."""
    best = -signed_quote(book, 1 - side)
    tolerance = flow.taker_tolerance * flow.spread_scale * exponential(book.rng)
    if best - (1 - 2 * side) * fair <= tolerance and best < FAR:
        reach = flow.taker_reach * flow.spread_scale * exponential(book.rng)
        _send(flow, book, side, lots, best + int(min(reach, 1e15) + 0.5))


@compiled
def _send(flow: Record, book: Record, side: int, lots: float, limit: int) -> None:
    offered = quotes.shown_lots(book, 1 - side, book.height[1 - side] - 1)
    if flow.taker_matching and offered:
        lots = _matched(flow, lots, offered)
    if lots < offered <= flow.taker_appetite * lots:
        lots = offered
    book.order_count += 1
    price = (1 - 2 * side) * limit
    matching.submit(
        book, matching.new_order(book, book.order_count, NOBODY, side, IOC, price, lots)
    )


@inlined
def _matched(flow: Record, lots: float, offered: float) -> float:
    """A taker's lots, once it has seen how the size on offer compares with the usual one."""
    flow.offers_seen = min(flow.offers_seen + 1, OFFERS_REMEMBERED)
    flow.usual_log_offer += (math.log(offered) - flow.usual_log_offer) / flow.offers_seen
    surprise = min(math.log(offered) - flow.usual_log_offer, LARGEST_SURPRISE)
    return world.whole_lots(math.log(lots) + flow.taker_matching * surprise)


@compiled
def react(flow: Record, book: Record, side: int) -> None:
    """To a side's stale quotes. Withdrawals and the chase are left for `follow_up`.

    An agent's orders cannot be withdrawn, so a best level that holds no others is picked off.
    """
    threshold, leaving, is_agents = stale_above(flow, side), leaving_of(flow), True
    for position in range(book.height[side] - 1, -1, -1):
        here = rung(book, side, position)
        if here.key >> 1 <= threshold:
            break
        slot = order_at(book, here.level).next
        while slot != here.level:
            if order_at(book, slot).owner == NOBODY:
                is_agents &= position < book.height[side] - 1
                leaving[flow.leaving_count] = slot
                flow.leaving_count += uniform(book.rng) < 0.5
            slot = order_at(book, slot).next
    if uniform(book.rng) < flow.chase_share:
        flow.chasing_side = 1 - side
    if is_agents or uniform(book.rng) < flow.pick_off_share:
        flow.leaving_count = 0
        lots = world.whole_lots(world.log_size(flow, normal(book.rng)))
        _send(flow, book, 1 - side, lots, -math.floor(threshold) - 1)


@inlined
def has_follow_up(flow: Record) -> bool:
    return flow.leaving_count > 0 or flow.chasing_side != NO_SIDE


@compiled
def follow_up(flow: Record, book: Record) -> None:
    """One order at a time, so that the engine can stop for room between any two."""
    if flow.leaving_count:
        flow.leaving_count -= 1
        matching.cancel(book, leaving_of(flow)[flow.leaving_count], rows.CANCEL)
        flow.events += 1
    else:
        side, flow.chasing_side = flow.chasing_side, NO_SIDE
        reveal(flow, book, 0, side, math.inf)
