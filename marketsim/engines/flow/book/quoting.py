"""Limit orders. Each population reveals them at its rate, and withdraws them at its hazard.

An order's distance x from the fair price has the density x·exp(−x/depth), unless it joins the best
quote. Its size is log-normal, and grows as x to the size_slope. It is withdrawn at the rate
cancel_rate + unreveal_rate·(1 − exp(−x/depth)).
"""

import math
from typing import Annotated

import numpy as np

from marketsim.base.jit.bundle import Bundle, Table
from marketsim.base.jit.compiling import compiled, inlined
from marketsim.base.jit.exponent import exp
from marketsim.base.jit.fields import Fields
from marketsim.base.jit.random import next_word, to_uniform, u64, uniform
from marketsim.base.jit.ziggurat import exponential
from marketsim.base.types import Floats
from marketsim.engines.flow.book.rounding import Rounding, rounded
from marketsim.engines.flow.world.swings import Swings
from marketsim.engines.flow.world.takers import whole_lots
from marketsim.exchange import matching
from marketsim.exchange.ladder import rung
from marketsim.exchange.layout import FAR, LIMIT, NO_BID, NOBODY, Book, Slot, order_at
from marketsim.model import Twin
from marketsim.model.sizes import SCORES

# Quantiles of the law x·exp(−x), and their logarithms. Tables spare a draw three logarithms.
_GRID = np.linspace(0, 12, 12_001)
DISTANCES = np.interp(np.arange(1025) / 1024, 1 - (1 + _GRID) * np.exp(-_GRID), _GRID)
LOG_DISTANCES = np.log((DISTANCES[1:] + DISTANCES[:-1]) / 2)


class Population(Fields):
    rate: float  # of both sides
    hazard: float  # the highest rate of withdrawal
    steady_share: float  # the part of it that does not depend on the distance
    depth: float
    log_size: float
    size_scatter: float
    join_share: float
    count: int


class Member(Fields):
    """A filled order stays a member until it is drawn for withdrawal, and its id gives it away."""

    id: int
    slot: int


class Quoting(Swings, Rounding):
    reveal_shift: float
    improve_share: float
    size_slope: float
    size_skew: float

    populations = Table(Population)
    reveal_rate: float  # of all populations
    # By side, the shares of the drawn reveals and withdrawals that users' mechanisms hold back.
    unrevealed: Annotated[Floats, 2]
    unwithdrawn: Annotated[Floats, 2]
    # From stress: a share and ticks added to distances, a floor on `quoting`, and smaller sizes.
    stretch: float
    retreat: Annotated[Floats, 2]
    haste: float
    log_thinning: Annotated[Floats, 2]

    centre: float  # the fair price, as the background sees it
    members = Table(Member)
    room: int  # in `members`, for each population
    is_full: int
    quote_pick: float  # uniform below the total rate; it decides what happens at `quote_due`
    quote_side: int
    quote_due: float
    events: int  # orders revealed or withdrawn


population_at, member_at = Quoting.populations.row(), Quoting.members.row()


def resting_orders(twin: Twin) -> list[float]:
    """About how many orders of each population rest on both sides together."""
    return [2 * p.rate / (p.cancel_rate + 0.6 * p.unreveal_rate) for p in twin.populations]


def configure(block: Bundle[Quoting], twin: Twin) -> None:
    # A size grows as a power of a distance with a gamma law. This keeps its mean as it is.
    log_mean_growth = math.lgamma(2 + twin.size_slope)
    table = block.tables["populations"].view(np.recarray)
    for row, each in zip(table, twin.populations, strict=True):
        row.rate, row.hazard = 2 * each.rate, each.cancel_rate + each.unreveal_rate
        row.steady_share, row.depth = each.cancel_rate / row.hazard, each.depth / twin.tick
        row.log_size = math.log(each.size / twin.lot) - log_mean_growth
        row.size_scatter, row.join_share = each.size_scatter, each.join_share
    block.fields.reveal_rate = 2 * sum(each.rate for each in twin.populations)


@inlined
def signed_quote(book: Book, side: int) -> int:
    return book.bid - side * (book.bid + book.ask)  # a branch would often be mispredicted


@inlined
def signed_top(book: Book, side: int) -> int:
    """The best price at which a side would trade, hidden orders included."""
    height = book.height[side]
    return rung(book, side, height - 1).key >> 1 if height else NO_BID


@inlined
def schedule(flow: Quoting, book: Book, now: float) -> None:
    _schedule(flow, book, now, 0.0)


@inlined
def _schedule(flow: Quoting, book: Book, now: float, added_hazard: float) -> None:
    rate = flow.reveal_rate + added_hazard
    for index in range(flow.populations.size):
        rate += population_at(flow, index).hazard * population_at(flow, index).count
    word = next_word(book.rng)
    flow.quote_pick, flow.quote_side = to_uniform(word) * rate, _bits(word, 0, 1)
    flow.quote_due = now + exponential(book.rng) / (rate * max(flow.quoting, flow.haste))


@inlined
def step(flow: Quoting, book: Book, now: float) -> None:
    """Reveal or withdraw one order, each population in proportion to its rate.

    The next step is drawn before the book is touched, so that the processor works on both at once.
    """
    pick, chosen, below = flow.quote_pick, 0, 0.0
    if pick < flow.reveal_rate:
        for index in range(flow.populations.size - 1):
            below += population_at(flow, index).rate
            chosen += pick >= below  # a sum and not a branch, which would often be mispredicted
        side = flow.quote_side
        _schedule(flow, book, now, population_at(flow, chosen).hazard)
        if not reveal(flow, book, chosen, side, math.inf):
            schedule(flow, book, now)
    else:
        for index in range(flow.populations.size - 1):
            below += population_at(flow, index).hazard * population_at(flow, index).count
            chosen += pick - flow.reveal_rate >= below
        _withdraw(flow, book, chosen, now)


@compiled
def reveal(flow: Quoting, book: Book, index: int, side: int, highest: float) -> bool:
    """Returns whether an order came. One with a signed price above `highest` is dropped."""
    if happens(book, flow.unrevealed[side]):
        return False
    population = population_at(flow, index)
    distance, log_distance, joining, rounding, score = _draw_order(book)
    distance *= population.depth * flow.spread_scale
    distance += distance * flow.stretch + flow.retreat[side]
    price = _signed_price(flow, book, side, distance, joining, population.join_share)
    if (1 - 2 * side) * price < 1 or price > highest:
        return False
    log_lots = population.log_size + population.size_scatter * (score + flow.size_skew * abs(score))
    log_lots += (
        flow.size_slope * log_distance + flow.log_depth_scale[side] - flow.log_thinning[side]
    )
    add(flow, book, index, side, price, rounded(flow, whole_lots(exp(log_lots)), rounding))
    return True


@inlined
def _signed_price(
    flow: Quoting, book: Book, side: int, distance: float, joining: float, join_share: float
) -> int:
    """An order joins the best quote only if that keeps half its distance. None crosses."""
    anchor = (1 - 2 * side) * flow.centre + flow.reveal_shift
    best = signed_quote(book, side) + int(joining < join_share * flow.improve_share)
    joins = (joining < join_share) & (anchor - best >= distance / 2) & (best > -FAR)
    return min(best if joins else math.floor(anchor - distance), -signed_quote(book, 1 - side) - 1)


@inlined
def add(flow: Quoting, book: Book, index: int, side: int, price: int, lots: float) -> None:
    """A member of a population, at a signed price that does not cross the shown quote."""
    population = population_at(flow, index)
    book.order_count += 1
    ticks = (1 - 2 * side) * price
    slot = matching.new_order(book, book.order_count, NOBODY, side, LIMIT, ticks, lots)
    member = member_at(flow, index * flow.room + population.count)
    member.id, member.slot = book.order_count, slot
    population.count += 1
    flow.is_full |= population.count == flow.room
    flow.events += 1
    if price + signed_top(book, 1 - side) < 0 and not book.has_limits:
        matching.rest_plain(book, slot, side, ticks)
    else:  # it may meet a hidden order, or the day's limit
        matching.submit(book, slot)


@inlined
def _withdraw(flow: Quoting, book: Book, index: int, now: float) -> None:
    population, slot, is_leaving = population_at(flow, index), 0, False
    if population.count:
        member = any_member(flow, book, index)
        slot, is_leaving = member.slot, order_at(book, member.slot).id == member.id
        may_stay = population.steady_share < 1 or flow.unwithdrawn[0] + flow.unwithdrawn[1] > 0
        if may_stay and is_leaving and _stays(flow, book, population, order_at(book, slot)):
            is_leaving = False
        else:
            strike_off(flow, index, member)
    schedule(flow, book, now)
    if is_leaving:
        cancel(flow, book, slot)


@inlined
def _stays(flow: Quoting, book: Book, population: Population, order: Slot) -> bool:
    distance = max((1 - 2 * order.side) * (flow.centre - order.price), 0.0)
    staying = (1 - population.steady_share) * exp(-distance / population.depth)
    return happens(book, staying) or happens(book, flow.unwithdrawn[order.side])


@inlined
def any_member(flow: Quoting, book: Book, index: int) -> Member:
    place = int(uniform(book.rng) * population_at(flow, index).count)
    return member_at(flow, index * flow.room + place)


@inlined
def strike_off(flow: Quoting, index: int, member: Member) -> None:
    population = population_at(flow, index)
    population.count -= 1
    last = member_at(flow, index * flow.room + population.count)
    member.id, member.slot = last.id, last.slot


@inlined
def cancel(flow: Quoting, book: Book, slot: int) -> None:
    matching.cancel_plain(book, slot)
    flow.events += 1


@inlined
def happens(book: Book, chance: float) -> bool:
    """A chance of 0 costs no draw."""
    return chance > 0 and uniform(book.rng) < chance


@inlined
def _draw_order(book: Book) -> tuple[float, float, float, float, float]:
    """From one word: a distance in depths, its logarithm, two uniforms and a normal score."""
    word = next_word(book.rng)
    quantile, within = _bits(word, 0, 10), (_bits(word, 10, 12) + 0.5) / 2**12
    distance = DISTANCES[quantile] + within * (DISTANCES[quantile + 1] - DISTANCES[quantile])
    return (
        distance,
        LOG_DISTANCES[quantile],
        _bits(word, 22, 16) / 2**16,
        _bits(word, 38, 16) / 2**16,
        SCORES[_bits(word, 54, 10)],
    )


@inlined
def _bits(word: np.uint64, first: int, count: int) -> int:
    return np.int64(word >> u64(first)) & ((1 << count) - 1)  # type: ignore[return-value]
