"""Works out the common events of a basket, and a twin's part in them, by `world/common.py`'s law.

It is compiled only for baskets. The world reaches it through the address of `answer`.
"""

import math
from typing import NamedTuple

from marketsim.base.jit.addresses import address_of, header_at
from marketsim.base.jit.compiling import compiled, entry_point, inlined
from marketsim.base.jit.exponent import exp
from marketsim.base.jit.random import next_word, to_uniform, u64, uniform
from marketsim.base.jit.ziggurat import exponential, normal
from marketsim.base.types import Words
from marketsim.engines.flow.state import LAYOUT, FlowBlock
from marketsim.engines.flow.world import common, price, takers
from marketsim.engines.flow.world.common import (
    BANDS,
    BURST,
    LUCK_STEP,
    NEWS,
    PATTERN_BITS,
    PATTERNS,
    TAKER,
    TOP_LUCK,
    Common,
)
from marketsim.model.hours import DAY

EVENTS, MOOD, SPREAD, KIND_OF_DAY, SPELL = range(5)  # what a stretch of common luck is for
EVENTS_PER_STRETCH = 1000  # a stretch has its own seed, so a twin that slept can skip to it
MOMENT = 1e-5  # seconds by which to look past an edge, so that rounding cannot stop short of it
signs_of, band_at, session_at = Common.signs.array(), Common.bands.row(), Common.sessions.row()
_flow_at = header_at(LAYOUT)


class Event(NamedTuple):
    kind: int
    sign: float
    luck: float


def connect(block: FlowBlock) -> None:
    """An address holds in only one process, so a block that has been loaded needs this again."""
    block.fields.common_code = address_of(answer)


@entry_point
def answer(address: int, question: int, first: float, second: float) -> float:
    flow = _flow_at(address)
    if question == common.OWN_RATE:
        return own_rate(flow)
    if question == common.FIRST_BEFORE:
        return first_before(flow, first, second)
    if question == common.NEXT_EVENT:
        flow.event_kind, flow.event_sign, flow.event_luck = next_event(flow, first, second)
    elif question == common.CREEP:
        creep(flow)
    elif question == common.DRIFT:
        drift(flow, flow.slow_due, first, second)
    elif question == common.BEGIN:
        begin(flow)
    else:
        number = flow.day * 2**20 + int(second)
        return blended(flow, first, KIND_OF_DAY, number, number + 1)
    return 0.0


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
    flow.joined_due = math.inf
    while True:
        if now >= flow.offset_ends:
            _find_offset(flow, now + MOMENT)
            _seek(flow, now + flow.common_offset)
        if _joins_before(flow, min(end, flow.offset_ends) + flow.common_offset):
            flow.joined_due = max(flow.common_due - flow.common_offset, now)
            return flow.joined_due
        if end < flow.offset_ends:
            return end
        now = flow.offset_ends


@compiled
def _find_offset(flow: Common, now: float) -> None:
    """It holds to the end of the session or the spell, or until the twin goes round in that."""
    session = _session_of(flow, now)
    flow.common_offset, flow.offset_ends = _lag_in(flow, session), _end_of(flow, session)
    if not flow.lagged_share:
        return
    number = math.floor((now + flow.common_offset) / flow.spell)
    left = max((number + 1) * flow.spell - (now + flow.common_offset), 0.0)
    if _drawn(flow, SPELL, number) < flow.lagged_share:
        ahead = flow.spell * _drawn(flow, SPELL + 1 + flow.place_in_basket, number)
        if ahead < left:
            flow.common_offset, left = flow.common_offset + ahead, left - ahead
        else:
            flow.common_offset += ahead - flow.spell
    flow.offset_ends = min(flow.offset_ends, now + left)


@inlined
def _drawn(flow: Common, purpose: int, number: int) -> float:
    _seed(flow.luck_rng, flow.common_key, purpose, number)
    return uniform(flow.luck_rng)


@inlined
def _joins_before(flow: Common, end: float) -> bool:
    most = flow.activity * (flow.news_rate + 2 * flow.taker_rate)
    while flow.common_due < end:
        rank = flow.common_rank
        if rank >= flow.common_jumps:
            is_near = (rank - flow.common_jumps) * flow.burst_time < 1
            if is_near and uniform(flow.rng) < flow.sympathy:
                return True
        elif rank < most and rank < _room(flow, _sign(flow, 0)) and _joins(flow):
            return True
        _pass(flow)
    return False


@inlined
def _joins(flow: Common) -> bool:
    return uniform(flow.rng) < flow.joining


@inlined
def _pass(flow: Common) -> None:
    if flow.creep_share and flow.common_rank < flow.common_jumps:
        flow.crept += _sign(flow, 1)
    _draw_next(flow)


@compiled
def creep(flow: Common) -> None:
    """Its variance follows the slow swings of the jumps', and not their bursts."""
    power = (1 + 2 * flow.jump_coupling) * flow.burst_strength
    variance = flow.activity * flow.jump_scale**2 * exp(power * (power / 2 - flow.burst))
    price.move_by(flow, flow.creep_step * flow.crept * math.sqrt(variance))
    flow.crept = 0.0


@compiled
def next_event(flow: Common, now: float, pick: float) -> Event:
    """The common event that is due, or else one of its own. `pick` is uniform below `own_rate`."""
    if now == flow.joined_due:
        rank, sign, burst = flow.common_rank, _sign(flow, 0), flow.common_burst
        _pass(flow)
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
def _sign(flow: Common, which: int) -> float:
    """In the first pattern, which is the jump's, or in the second."""
    pattern = flow.common_patterns >> (which * PATTERN_BITS) & (2 * PATTERNS - 1)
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


@inlined
def _draw_next(flow: Common) -> None:
    seconds = _stretch_seconds(flow)
    while True:
        flow.common_due += exponential(flow.common_rng) * seconds * (1 / EVENTS_PER_STRETCH)
        if flow.common_due < (flow.common_stretch + 1) * seconds:
            break
        _begin_stretch(flow, flow.common_stretch + 1)
    word = next_word(flow.common_rng)
    flow.common_rank = to_uniform(word) * (flow.common_jumps + flow.common_bursts)
    flow.common_patterns = int(word & u64(4**PATTERN_BITS - 1))
    if flow.common_rank >= flow.common_jumps:
        flow.common_burst = normal(flow.common_rng)


@compiled
def _seed(rng: Words, key: int, purpose: int, number: int) -> None:
    """As SFC64 is seeded from three words."""
    rng[0], rng[1], rng[2], rng[3] = u64(key), u64(purpose), u64(number + 2**62), u64(1)
    for _ in range(18):
        next_word(rng)


# Sessions, which are numbered from the first of the day of time 0


@compiled
def _session_of(flow: Common, now: float) -> int:
    count = flow.sessions.size
    session = math.floor((now + flow.day_offset) / flow.trading_day) * count
    while _end_of(flow, session) <= now:
        session += 1
    return session


@compiled
def _end_of(flow: Common, session: int) -> float:
    count = flow.sessions.size
    if not count:
        return math.inf
    start = session // count * flow.trading_day - flow.day_offset
    return start + session_at(flow, session % count).end


@compiled
def _lag_in(flow: Common, session: int) -> float:
    count = flow.sessions.size
    if not count:
        return 0.0
    nights = session // count * (DAY - flow.trading_day)
    return nights + session_at(flow, session % count).lag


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
    flow.offset_ends, flow.crept = -math.inf, 0.0
    flow.mood = blended(flow, flow.mood, MOOD, -(2**61), 1 - 2**61)
    flow.spread_score = blended(flow, flow.spread_score, SPREAD, -(2**61), 1 - 2**61)


@compiled
def drift(flow: Common, now: float, mood: float, spread_score: float) -> None:
    """After a slow step from these scores: blend what was new in it."""
    now += _lag_in(flow, _session_of(flow, now))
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
