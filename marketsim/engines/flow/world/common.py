"""What the twins of a basket share: jumps of the price, bursts, and the luck of slow swings.

Each twin works out the same *common events* from one key, so none waits for another. A common jump
has a rank, uniform up to common_jumps, and one of a table of patterns, which gives each twin a
sign. A twin lines up its own news and fresh takers of that sign by the size of their jumps, largest
first, each taking as much room as its rate. With the chance `joining` it makes the one that stands
at the rank. So large jumps come together, be they news for one twin and a taker for another.

A twin's own events run at what is left of each rate. So its law is as it is alone, and its price is
a martingale whatever is known of the others.
"""

import math
from statistics import NormalDist
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from marketsim.base.jit.bundle import Bundle, Table
from marketsim.base.jit.compiling import compiled, inlined
from marketsim.base.jit.fields import Fields
from marketsim.base.jit.random import next_word, to_uniform, u64, uniform
from marketsim.base.jit.ziggurat import exponential, normal
from marketsim.base.types import Words
from marketsim.engines.flow.world import takers
from marketsim.engines.flow.world.price import Price
from marketsim.model import Twin
from marketsim.model.sizes import sizes_at

NEWS, TAKER, BURST = range(3)
EVENTS, MOOD, SPREAD, DAY = range(4)  # what a stretch of common luck is for
PATTERNS = 2048  # each also stands for its opposite; they are picked by a word's lowest bits
EVENTS_PER_STRETCH = 1000  # a stretch has its own seed, so a twin that slept can skip to it
TOP_LUCK, LUCK_STEP, BANDS = 4.5, 0.125, 74


class Share(NamedTuple):
    """A twin's part in its basket. The last three are the same for every twin."""

    joining: float  # the chance that it takes part in a common jump
    sympathy: float  # the same for a burst, and its weight on the common luck of slow swings
    signs: NDArray[np.int8]  # in each pattern
    common_jumps: float  # a second
    common_bursts: float
    luck_step: float  # the seconds for which one common score of a slow swing stands


class Band(Fields):
    """Of jumps of about one size. These are the shares that are in it, or larger."""

    news: float
    takers: float  # whose luck in size is above TOP_LUCK less a LUCK_STEP for each band


class Common(Price, takers.Takers):
    joining: float  # 0 for a twin that is alone, which then makes no draw here
    sympathy: float
    common_jumps: float
    common_bursts: float
    luck_step: float
    common_key: int
    signs = Table(np.int8)
    bands = Table(Band)

    common_rng: Annotated[Words, 4]
    luck_rng: Annotated[Words, 4]
    common_stretch: int
    common_due: float  # the next common event
    common_rank: float  # beyond common_jumps it is a burst
    common_pattern: int
    common_burst: float


class Event(NamedTuple):
    kind: int
    sign: float
    luck: float  # a normal score; or for news its size, whose mean is 1


signs_of, band_at = Common.signs.array(), Common.bands.row()


def join(block: Bundle[Common], twin: Twin, share: Share, key: int) -> None:
    block.resize(signs=PATTERNS, bands=BANDS)
    block.tables["signs"][:] = share.signs
    for name in set(Share._fields) - {"signs"}:
        block.header[name] = getattr(share, name)
    block.fields.common_key = key
    configure(block, twin)


def configure(block: Bundle[Common], twin: Twin) -> None:
    """After the price's."""
    flow, bands = block.fields, block.tables["bands"]
    if not len(bands):
        return
    lucks = TOP_LUCK - LUCK_STEP * np.arange(BANDS)
    scores = (lucks + LUCK_STEP / 2) * math.sqrt(1 - twin.size_coupling**2)
    jumps = (
        flow.information * (sizes_at(scores, twin.taker_sizes) / twin.lot) ** twin.informed_power
    )
    bands["news"] = np.maximum.accumulate(np.exp(-jumps / (flow.news_size or 1e-300)))
    bands["takers"] = [NormalDist().cdf(-luck) for luck in lucks]
    bands["takers"][0], bands[-1] = 0, (1, 1)
    flow.common_due = -math.inf


# Which event comes next


@compiled
def own_rate(flow: Common) -> float:
    """Of the jumps and bursts that no other twin shares."""
    return _own_jumps(flow, 1.0) + _own_jumps(flow, -1.0) + _own_bursts(flow)


@compiled
def first_before(flow: Common, now: float, end: float) -> float:
    """The time of the first common event that this twin joins, or else `end`.

    Its rates hold until then, so the events that it passes over are dropped for good.
    """
    if flow.common_due < now:
        _seek(flow, now)
    most = flow.activity * (flow.news_rate + 2 * flow.taker_rate)
    while flow.common_due < end:
        rank = flow.common_rank
        if rank >= flow.common_jumps:
            is_near = (rank - flow.common_jumps) * flow.burst_time < 1
            if is_near and uniform(flow.rng) < flow.sympathy:
                return flow.common_due
        elif rank < most and rank < _room(flow, _sign(flow)) and uniform(flow.rng) < flow.joining:
            return flow.common_due
        _draw_next(flow)
    return end


@compiled
def next_event(flow: Common, now: float, pick: float) -> Event:
    """The common event that is due, or else one of its own. `pick` is uniform below `own_rate`."""
    if now == flow.common_due:
        rank, sign, burst = flow.common_rank, _sign(flow), flow.common_burst
        _draw_next(flow)
        return _jump_at(flow, sign, rank) if rank < flow.common_jumps else Event(BURST, 0.0, burst)
    for sign in (1.0, -1.0):
        if pick < _own_jumps(flow, sign):
            shared = min(_room(flow, sign), flow.common_jumps)
            if 2 * pick < (1 - flow.joining) * shared:
                return _jump_at(flow, sign, 2 * pick / (1 - flow.joining))
            return _jump_at(flow, sign, 2 * pick + flow.joining * shared)
        pick -= _own_jumps(flow, sign)
    return Event(BURST, 0.0, normal(flow.rng))


@inlined
def _takers_of(flow: Common, sign: float) -> float:
    """Twice the rate of fresh takers with this sign, at an activity of 1."""
    return flow.taker_rate * (1 + sign * takers.expected_sign(flow))


@compiled
def _room(flow: Common, sign: float) -> float:
    """The ranks that its jumps of this sign fill. Only half the events have that sign."""
    return flow.activity * (flow.news_rate + _takers_of(flow, sign))


@inlined
def _own_jumps(flow: Common, sign: float) -> float:
    room = _room(flow, sign)
    return (room - flow.joining * min(room, flow.common_jumps)) / 2


@inlined
def _own_bursts(flow: Common) -> float:
    return 1 / flow.burst_time - flow.sympathy * min(1 / flow.burst_time, flow.common_bursts)


@inlined
def _sign(flow: Common) -> float:
    pattern = flow.common_pattern
    return float(signs_of(flow)[pattern >> 1] * (1 - 2 * (pattern & 1)))


@compiled
def _jump_at(flow: Common, sign: float, rank: float) -> Event:
    """In each band the news stands before the takers."""
    place, taker_rate = rank / flow.activity, _takers_of(flow, sign)
    low, high = 0, BANDS - 1
    while high - low > 1:
        middle = (low + high) // 2
        band = band_at(flow, middle)
        if band.news * flow.news_rate + band.takers * taker_rate > place:
            high = middle
        else:
            low = middle
    before, band = band_at(flow, low), band_at(flow, high)
    place -= before.takers * taker_rate
    if place < band.news * flow.news_rate or not taker_rate:
        return Event(NEWS, sign, -math.log(max(place / flow.news_rate, 1e-16)))
    within = (place - band.news * flow.news_rate) / ((band.takers - before.takers) * taker_rate)
    return Event(TAKER, sign, TOP_LUCK - LUCK_STEP * (low + min(within, 1.0)))


# The common events


@inlined
def _stretch_seconds(flow: Common) -> float:
    return EVENTS_PER_STRETCH / (flow.common_jumps + flow.common_bursts)


@compiled
def _seek(flow: Common, now: float) -> None:
    _begin_stretch(flow, math.floor(now / _stretch_seconds(flow)))
    while flow.common_due <= now:
        _draw_next(flow)


@inlined
def _begin_stretch(flow: Common, stretch: int) -> None:
    _seed(flow.common_rng, flow.common_key, EVENTS, stretch)
    flow.common_stretch, flow.common_due = stretch, stretch * _stretch_seconds(flow)


@compiled
def _draw_next(flow: Common) -> None:
    seconds = _stretch_seconds(flow)
    while True:
        flow.common_due += exponential(flow.common_rng) * seconds * (1 / EVENTS_PER_STRETCH)
        if flow.common_due < (flow.common_stretch + 1) * seconds:
            break
        _begin_stretch(flow, flow.common_stretch + 1)
    word = next_word(flow.common_rng)
    flow.common_rank = to_uniform(word) * (flow.common_jumps + flow.common_bursts)
    flow.common_pattern = int(word & u64(2 * PATTERNS - 1))
    if flow.common_rank >= flow.common_jumps:
        flow.common_burst = normal(flow.common_rng)


@compiled
def _seed(rng: Words, key: int, purpose: int, number: int) -> None:
    """As SFC64 is seeded from three words."""
    rng[0], rng[1], rng[2], rng[3] = u64(key), u64(purpose), u64(number + 2**62), u64(1)
    for _ in range(18):
        next_word(rng)


# Slow swings


@compiled
def blended(flow: Common, score: float, purpose: int, first: int, stop: int) -> float:
    """A normal score made of one of its own and of the common ones from `first` up to `stop`."""
    if stop <= first:
        return score
    total = 0.0
    for number in range(first, stop):
        _seed(flow.luck_rng, flow.common_key, purpose, number)
        total += normal(flow.luck_rng)
    weight = flow.sympathy
    return math.sqrt(1 - weight * weight) * score + weight * total / math.sqrt(stop - first)


@compiled
def begin(flow: Common) -> None:
    """After the mood and the swings have been drawn. These numbers come before any time's."""
    flow.common_due = -math.inf
    flow.mood = blended(flow, flow.mood, MOOD, -(2**61), 1 - 2**61)
    flow.spread_score = blended(flow, flow.spread_score, SPREAD, -(2**61), 1 - 2**61)


@compiled
def drift(flow: Common, now: float, mood: float, spread_score: float) -> None:
    """After a slow step from these scores: blend what was new in it."""
    flow.mood = _redrifted(flow, now, MOOD, flow.mood, flow.mood_memory, mood)
    flow.spread_score = _redrifted(
        flow, now, SPREAD, flow.spread_score, flow.swing_memory, spread_score
    )


@inlined
def _redrifted(
    flow: Common, now: float, purpose: int, score: float, memory: float, before: float
) -> float:
    kept, fresh = memory * before, math.sqrt(1 - memory * memory)
    first = math.floor((now - flow.slow_step) / flow.luck_step)
    stop = math.floor(now / flow.luck_step)
    return kept + fresh * blended(flow, (score - kept) / (fresh or 1.0), purpose, first, stop)
