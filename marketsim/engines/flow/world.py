"""What happens whatever the agents do: activity, news, and the orders that takers want to send.

Nothing here looks at the book, and it has a random stream of its own. So one seed gives one
unaffected price. That price is a martingale: its jumps are shares of it, with a mean of zero.
"""

import math

from marketsim.base.jit.bundle import Record
from marketsim.base.jit.compiling import compiled, inlined
from marketsim.base.jit.random import uniform
from marketsim.base.jit.ziggurat import exponential, normal
from marketsim.base.types import Records
from marketsim.engines.flow.layout import (
    BID_DEPTH,
    MEMORY_SPANS,
    MOOD,
    NO_SIDE,
    SPREAD,
    log_sizes_of,
    profile_at,
)
from marketsim.model.sizes import SIZE_SCORE

# With these weights on its spans, the memory of takers' sides fades about as a power law.
MEMORY_WEIGHTS = (0.3, 0.35, 0.25, 0.1)
LARGEST_JUMP = 0.5  # of the price
INSTANT_DELAY = 2e-4  # seconds; about how long a trading program takes to answer a trade


@compiled
def begin(flow: Record, now: float, price: float) -> None:
    """Draw the slow variables from their stationary laws."""
    flow.unaffected, flow.burst, flow.next_row = price, normal(flow.rng), 0
    for side in range(2):
        flow.echoes[0, side] = flow.echoes[1, side] = 0
    for index in range(len(flow.swings)):
        flow.swings[index] = normal(flow.rng)
    for index in range(len(flow.memory)):
        flow.memory[index] = 0.0
    flow.swing_due = now + flow.swing_step
    refresh(flow, now)
    schedule(flow, now)


@compiled
def step(flow: Record, path: Records) -> tuple[int, float]:
    """The event at `world_due`. Returns the side and lots of a taker, if it is one."""
    now, side, lots = flow.world_due, NO_SIDE, 0.0
    pick = uniform(flow.rng) * flow.world_rate
    takers, news = flow.activity * flow.taker_rate, flow.activity * flow.news_rate
    echoes = _echo_rate(flow, 0) + _echo_rate(flow, 1)
    if now == flow.row_due:
        _follow(flow, path)
    elif now == flow.swing_due:
        _swing(flow)
        refresh(flow, now)
    elif pick < takers + echoes:
        luck, likeness = normal(flow.rng), flow.echo_likeness
        if pick < takers:
            log_lots = log_size(flow, luck)
            side = _fresh_side(flow, flow.information * math.exp(flow.informed_power * log_lots))
        else:
            side = _take_echo(flow, pick - takers)
            luck = likeness * flow.size_luck[side] + math.sqrt(1 - likeness * likeness) * luck
            log_lots = log_size(flow, luck)
        flow.size_luck[side], draw = luck, uniform(flow.rng)
        is_instant = int(draw < flow.echo_share * flow.instant_share)
        flow.echoes[is_instant, side] += draw < flow.echo_share
        lots = whole_lots(log_lots)
    elif pick < takers + echoes + news:
        _jump(flow, flow.news_size * math.log(uniform(flow.rng) / uniform(flow.rng)))
    else:
        flow.burst = normal(flow.rng)
        refresh(flow, now)
    schedule(flow, now)
    return side, lots


@compiled
def schedule(flow: Record, now: float) -> None:
    flow.world_rate = flow.activity * (flow.taker_rate + flow.news_rate) + 1 / flow.burst_time
    flow.world_rate += _echo_rate(flow, 0) + _echo_rate(flow, 1)
    drawn = now + exponential(flow.rng) / flow.world_rate
    flow.world_due = min(drawn, min(flow.swing_due, flow.row_due))


@inlined
def _echo_rate(flow: Record, is_instant: int) -> float:
    waiting = flow.echoes[is_instant, 0] + flow.echoes[is_instant, 1]
    return waiting / (INSTANT_DELAY if is_instant else flow.echo_delay)


@inlined
def _take_echo(flow: Record, pick: float) -> int:
    """The side of the echo that comes now. `pick` is uniform below the rate of all echoes."""
    slow, instant = _echo_rate(flow, 0), _echo_rate(flow, 1)
    is_instant = int(pick >= slow and instant > 0)
    place = (pick - slow) * INSTANT_DELAY if is_instant else pick * flow.echo_delay
    side = int(place >= flow.echoes[is_instant, 0] and flow.echoes[is_instant, 1] > 0)
    flow.echoes[is_instant, side] -= 1
    return side


@compiled
def log_size(flow: Record, luck: float) -> float:
    """Of a taker, in lots. `luck` is a normal score."""
    table, coupling = log_sizes_of(flow), flow.size_coupling
    score = coupling * flow.score + math.sqrt(1 - coupling * coupling) * luck
    place = min(max(0.5 + score / (2 * SIZE_SCORE), 0.0), 1.0) * (len(table) - 1)
    below = int(place)
    return table[below] + (place - below) * (table[min(below + 1, len(table) - 1)] - table[below])


@inlined
def whole_lots(log_lots: float) -> float:
    return max(float(int(math.exp(log_lots) + 0.5)), 1.0)


@inlined
def _fresh_side(flow: Record, information: float) -> int:
    """Only the surprise in a taker's side moves the price, so herding cannot be traded on."""
    expected, draw = 0.0, 2 * uniform(flow.rng) - 1
    for index in range(len(MEMORY_SPANS)):
        expected += flow.herding * MEMORY_WEIGHTS[index] * flow.memory[index]
    sign = 1.0 if draw < expected else -1.0
    for index in range(len(MEMORY_SPANS)):
        flow.memory[index] += (sign - flow.memory[index]) / MEMORY_SPANS[index]
    _jump(flow, information * (sign - expected) / math.sqrt(1 - expected * expected))
    return int(draw >= expected + flow.lean * information)


@inlined
def _jump(flow: Record, share: float) -> None:
    if not flow.next_row:  # once a recording is followed, it alone moves the price
        flow.unaffected *= 1 + min(max(share * flow.jump_scale, -LARGEST_JUMP), LARGEST_JUMP)


@inlined
def _swing(flow: Record) -> None:
    for index in range(len(flow.swings)):
        kept = flow.mood_memory if index == MOOD else flow.swing_memory
        fresh = math.sqrt(1 - kept * kept) * normal(flow.rng)
        flow.swings[index] = kept * flow.swings[index] + fresh
    flow.swing_due += flow.swing_step


@compiled
def refresh(flow: Record, now: float) -> None:
    """The factors that follow from the slow variables. Each leaves its rate's mean as it is."""
    level = flow.burst_strength * flow.burst + flow.mood_strength * flow.swings[MOOD]
    variance = flow.burst_strength * flow.burst_strength + flow.mood_strength * flow.mood_strength
    if not (flow.next_row and flow.follows_activity):
        days, power = now / flow.trading_day, flow.quote_coupling
        part = min(int((days - math.floor(days)) * flow.profile_size), flow.profile_size - 1)
        profile = profile_at(flow, part)
        flow.activity = profile.activity * math.exp(level - variance / 2)
        flow.quoting = profile.quoting * math.exp(power * (level - power * variance / 2))
        flow.score = (level - variance) / math.sqrt(variance + 1e-300)  # as takers meet it
    spread, power, swing = flow.swings[SPREAD], flow.jump_coupling, flow.volatility_swing
    flow.jump_scale = math.exp(power * (level - (1 + power) * variance) + swing * (spread - swing))
    flow.spread_scale = math.exp(flow.spread_swing * (spread - flow.spread_swing / 2))
    for side in range(2):
        swing = flow.swings[BID_DEPTH + side] - flow.depth_swing / 2
        flow.log_depth_scale[side] = flow.depth_swing * swing


@inlined
def _follow(flow: Record, path: Records) -> None:
    row = path[flow.next_row]
    flow.unaffected, flow.lean = row.price + flow.shifted, row.lean
    if flow.follows_activity:
        flow.activity, flow.quoting, flow.score = row.activity, row.quoting, row.score
    flow.next_row += 1
    flow.row_due = path[flow.next_row].time if flow.next_row < len(path) else math.inf
