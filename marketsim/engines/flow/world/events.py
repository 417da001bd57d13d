"""Takes the world's mechanisms in turn: which event comes next, and when."""

from marketsim.base.jit.compiling import compiled, inlined
from marketsim.base.jit.random import uniform
from marketsim.base.jit.ziggurat import exponential, normal
from marketsim.base.types import Records
from marketsim.engines.flow.world import (
    activity,
    common,
    days,
    echoes,
    following,
    price,
    swings,
    takers,
)

NO_SIDE = -1


class World(following.Following, days.Days, echoes.Echoes):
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
    if flow.joining:
        common.ask(flow, common.BEGIN, 0.0, 0.0)
    takers.begin(flow)
    echoes.begin(flow)
    days.draw(flow, now)
    flow.slow_due = now + flow.slow_step
    refresh(flow, now)
    schedule(flow, now)


@compiled
def step(flow: World, path: Records) -> tuple[int, float]:
    """The event at `world_due`. Returns a taker's side and its luck in size, if it is one."""
    now, side, luck = flow.world_due, NO_SIDE, 0.0
    pick = uniform(flow.rng) * flow.world_rate
    fresh_rate = flow.activity * flow.taker_rate
    all_takers = fresh_rate + echoes.rate(flow)
    if flow.crept:
        common.ask(flow, common.CREEP, 0.0, 0.0)
    if now == flow.row_due:
        was_recorded = flow.is_activity_recorded
        following.follow(flow, path)
        if was_recorded and not flow.is_activity_recorded:
            refresh(flow, now)
    elif now == flow.slow_due:
        mood, spread_score = flow.mood, flow.spread_score
        flow.mood = activity.drifted(flow, mood, flow.mood_memory)
        swings.drift(flow)
        if flow.joining:
            common.ask(flow, common.DRIFT, mood, spread_score)
        flow.slow_due += flow.slow_step
        refresh(flow, now)
    elif flow.joining:
        side, luck = _step_in_basket(flow, now, pick)
    elif pick < fresh_rate:
        side, luck = _fresh_taker(flow, normal(flow.rng), 2 * uniform(flow.rng) - 1)
    elif pick < all_takers:
        side, luck = _echo(flow, pick - fresh_rate)
    elif pick < all_takers + flow.activity * flow.news_rate:
        price.break_news(flow)
    else:
        flow.burst = normal(flow.rng)
        refresh(flow, now)
    schedule(flow, now)
    return side, luck


@compiled
def _step_in_basket(flow: World, now: float, pick: float) -> tuple[int, float]:
    if now != flow.joined_due and pick < echoes.rate(flow):
        return _echo(flow, pick)
    common.ask(flow, common.NEXT_EVENT, now, pick - echoes.rate(flow))
    if flow.event_kind == common.TAKER:
        return _fresh_taker(flow, flow.event_luck, -flow.event_sign)
    if flow.event_kind == common.NEWS:
        price.hear_news(flow, flow.event_sign * flow.event_luck)
    else:
        flow.burst = flow.event_luck
        refresh(flow, now)
    return NO_SIDE, 0.0


@compiled
def _fresh_taker(flow: World, luck: float, draw: float) -> tuple[int, float]:
    """It buys if `draw`, from −1 to 1, is low enough. The price moves by what that gives away."""
    information = price.information_in(flow, takers.log_size(flow, luck))
    expected = takers.expected_sign(flow)
    sign = 1.0 if draw < expected else -1.0
    takers.remember(flow, sign)
    price.learn(flow, information, sign, expected)
    side = int(draw >= expected)
    if flow.lean:  # only then need the side wait for `information`
        side = int(draw >= expected + flow.lean * information)
    echoes.hear(flow, side, luck)
    return side, luck


@inlined
def _echo(flow: World, pick: float) -> tuple[int, float]:
    luck, side = normal(flow.rng), echoes.pop_side(flow, pick)
    luck = echoes.echoed_luck(flow, side, luck)
    echoes.hear(flow, side, luck)
    return side, luck


@compiled
def schedule(flow: World, now: float) -> None:
    flow.world_rate = flow.activity * (flow.taker_rate + flow.news_rate) + 1 / flow.burst_time
    if flow.joining:
        flow.world_rate = common.ask(flow, common.OWN_RATE, 0.0, 0.0)
    flow.world_rate += echoes.rate(flow)
    drawn = now + exponential(flow.rng) / flow.world_rate
    flow.world_due = min(drawn, min(flow.slow_due, flow.row_due))
    if flow.joining:
        flow.world_due = common.ask(flow, common.FIRST_BEFORE, now, flow.world_due)


@compiled
def refresh(flow: World, now: float) -> None:
    """The factors that follow from the slow variables."""
    activity.refresh(flow, now)
    swings.refresh(flow)
    price.refresh(flow)
    days.refresh(flow, now)
