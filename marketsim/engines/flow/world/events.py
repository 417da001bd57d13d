"""Takes the world's mechanisms in turn: which event comes next, and when."""

from marketsim.base.jit.compiling import compiled, inlined
from marketsim.base.jit.exponent import exp
from marketsim.base.jit.random import uniform
from marketsim.base.jit.ziggurat import exponential, normal
from marketsim.base.types import Records
from marketsim.engines.flow.world import activity, days, echoes, following, price, swings, takers

NO_SIDE = -1


class World(following.Following, days.Days, takers.Takers, echoes.Echoes):
    world_rate: float
    world_due: float
    slow_due: float


@compiled
def begin(flow: World, now: float, start: float) -> None:
    """Draw the slow variables from their stationary laws."""
    flow.unaffected = start
    flow.burst = normal(flow.rng)
    flow.mood = normal(flow.rng)
    swings.begin(flow)
    takers.begin(flow)
    echoes.begin(flow)
    days.draw(flow, now)
    flow.slow_due = now + flow.slow_step
    refresh(flow, now)
    schedule(flow, now)


@compiled
def step(flow: World, path: Records) -> tuple[int, float]:
    """The event at `world_due`. Returns the side and lots of a taker, if it is one."""
    now, side, lots = flow.world_due, NO_SIDE, 0.0
    pick = uniform(flow.rng) * flow.world_rate
    fresh_rate = flow.activity * flow.taker_rate
    all_takers = fresh_rate + echoes.rate(flow)
    if now == flow.row_due:
        was_recorded = flow.is_activity_recorded
        following.follow(flow, path)
        if was_recorded and not flow.is_activity_recorded:
            refresh(flow, now)
    elif now == flow.slow_due:
        flow.mood = activity.drifted(flow, flow.mood, flow.mood_memory)
        swings.drift(flow)
        flow.slow_due += flow.slow_step
        refresh(flow, now)
    elif pick < all_takers:
        luck = normal(flow.rng)
        if pick < fresh_rate:
            log_lots = takers.log_size(flow, luck)
            side = _inform(flow, log_lots)
        else:
            side = echoes.pop_side(flow, pick - fresh_rate)
            luck = echoes.echoed_luck(flow, side, luck)
            log_lots = takers.log_size(flow, luck)
        echoes.hear(flow, side, luck)
        lots = takers.whole_lots(exp(log_lots))
    elif pick < all_takers + flow.activity * flow.news_rate:
        price.break_news(flow)
    else:
        flow.burst = normal(flow.rng)
        refresh(flow, now)
    schedule(flow, now)
    return side, lots


@inlined
def _inform(flow: World, log_lots: float) -> int:
    """Draw a fresh taker's side, and move the price by what that gives away."""
    expected, information = takers.expected_sign(flow), price.information_in(flow, log_lots)
    draw = 2 * uniform(flow.rng) - 1
    sign = 1.0 if draw < expected else -1.0
    takers.remember(flow, sign)
    price.learn(flow, information, sign, expected)
    return int(draw >= expected + flow.lean * information)


@compiled
def schedule(flow: World, now: float) -> None:
    flow.world_rate = flow.activity * (flow.taker_rate + flow.news_rate) + 1 / flow.burst_time
    flow.world_rate += echoes.rate(flow)
    drawn = now + exponential(flow.rng) / flow.world_rate
    flow.world_due = min(drawn, min(flow.slow_due, flow.row_due))


@compiled
def refresh(flow: World, now: float) -> None:
    """The factors that follow from the slow variables."""
    activity.refresh(flow, now)
    swings.refresh(flow)
    price.refresh(flow)
    days.refresh(flow, now)
