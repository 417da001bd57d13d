"""Works out what each twin of a basket must share, for the prices to have its correlations.

The correlation of two prices is the product of three things: the twins' *affinity*, which is what
it would be if both joined every common jump with one sign; their chances of joining; and the
correlation of their signs. Affinity is measured on a run of their worlds, with one seed for all. It
is below 1 if one twin moves in many small jumps and the other in a few large ones. Twins share no
more than they must, so that each still has news and bursts of its own. They creep only if all
else falls short.
"""

import math
from collections import Counter
from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from marketsim.base.jit import random
from marketsim.base.jit.bundle import Memory
from marketsim.base.jit.compiling import entry_point
from marketsim.base.types import Floats, Records
from marketsim.engines.flow import common_events, state
from marketsim.engines.flow.state import FlowBlock, flow_in
from marketsim.engines.flow.world import activity, common, events
from marketsim.engines.flow.world.common import PATTERNS, Share
from marketsim.engines.flow.world.following import NO_PATH
from marketsim.engines.flow.world.takers import fresh_rate
from marketsim.model import Basket, Twin
from marketsim.model.basket import matrix_of
from marketsim.model.correlations import between_others
from marketsim.model.signs import signs_with

LIFTS = (0.0, 0.5, 1.0)  # of the way from the least sharing to the most, which are tried in turn
CLOSE_ENOUGH = 0.02  # in a correlation
COMMON_PER_EVENT = 2  # common jumps for each event of a twin, which passes over most of them
CREEP_STEP, MOST_CREEP = 1 / 64, 0.75
MEASURED_JUMPS, MEASURED_SPANS, MEASURED_DAYS = 1_500_000, 8192, 100
MOST_LUCK_STEPS = 64  # in one slow step
CREEPS = (0.1, 0.2, 0.35, 0.5, MOST_CREEP)  # the most of any twin, which are tried in turn


class Sharing(NamedTuple):
    shares: list[Share | None]  # None for a twin that is correlated with no other
    reached: Floats  # the correlations that follow

    @property
    def creeps(self) -> Floats:
        return np.array([share.creep_share if share else 0.0 for share in self.shares])


@lru_cache(8)
def sharing_of(basket: Basket, most_creep: float = MOST_CREEP) -> Sharing:
    wanted, twins = matrix_of(basket), list(basket.assets.values())
    shares: list[Share | None] = [None] * len(twins)
    reached = np.eye(len(twins))
    lags: Any = {"spell": 3 * basket.lag, "lagged_share": basket.lagged_share}
    if len(linked := np.flatnonzero(between_others(wanted).any(axis=1))):
        among = np.ix_(linked, linked)
        found, between = _share_out([twins[i] for i in linked], wanted[among], most_creep)
        reached[among] += between
        for index, share in zip(linked.tolist(), found, strict=True):
            shares[index] = share._replace(place_in_basket=index, **lags)
    return Sharing(shares, reached)


def _share_out(twins: list[Twin], wanted: Floats, most_creep: float) -> tuple[list[Share], Floats]:
    wanted, fullest = between_others(wanted), _fullest_share(twins)
    best: tuple[list[Share], Floats] = [], np.full_like(wanted, np.inf)
    for sympathies, creeps, of_jumps, of_creep in _ever_closer(twins, np.abs(wanted)):
        if creeps.max() > most_creep:
            break
        least = np.sqrt((np.abs(wanted) / (of_jumps + of_creep)).max(axis=1).clip(0, 1))
        for lift in LIFTS[-1:] if creeps.min() else LIFTS:
            joinings = _lifted(least, lift)
            most = np.outer(joinings, joinings) * of_jumps + of_creep
            signs, products = signs_with(np.clip(wanted / most, -1, 1), PATTERNS)
            miss = np.abs(most * products - wanted).max()
            if miss <= CLOSE_ENOUGH or miss < np.abs(best[1] - wanted).max() - CLOSE_ENOUGH / 2:
                owns = zip(joinings, sympathies, creeps, signs, strict=True)
                best = [Share._make(own + fullest[len(own) :]) for own in owns], most * products
            if miss <= CLOSE_ENOUGH:
                return best
    return best


def _ever_closer(twins: list[Twin], wanted: Floats) -> Iterator[tuple[Floats, ...]]:
    """Sympathies and creeps to try, with the affinity that jumps and creep then bring."""
    for lift in LIFTS:
        sympathies = _lifted(np.sqrt(wanted.max(axis=1)), lift).round(1).clip(0.1)
        of_jumps = _affinities(tuple(twins), tuple(sympathies), 0.0)
        if (wanted <= of_jumps + CLOSE_ENOUGH).all() or lift == 1:
            yield sympathies, np.zeros(len(twins)), of_jumps, np.zeros_like(wanted)
    of_creep = _affinities(tuple(twins), tuple(sympathies), 1.0)
    needed = _least_creeps(wanted, of_jumps, of_creep)
    for level in CREEPS:
        # Not all signs go together, so a twin may need more than any one of its pairs does.
        for creeps in (np.minimum(needed, level), np.full(len(twins), level)):
            yield sympathies, creeps, *_weighed(of_jumps, of_creep, creeps)


def _lifted(least: Floats, lift: float) -> Floats:
    return least + lift * (1 - least)


def _least_creeps(wanted: Floats, of_jumps: Floats, of_creep: Floats) -> Floats:
    """Both twins of a pair that falls short creep a little more, for as long as that helps."""
    creeps = np.zeros(len(wanted))
    while True:
        affinity = sum(_weighed(of_jumps, of_creep, creeps))
        is_short = (wanted > affinity + CLOSE_ENOUGH / 2) & (of_creep > affinity + CLOSE_ENOUGH)
        is_raised = (is_short & (creeps[:, None] <= creeps)).any(axis=1) & (creeps < MOST_CREEP)
        if not is_raised.any():
            return creeps
        creeps[is_raised] += CREEP_STEP


def _weighed(of_jumps: Floats, of_creep: Floats, creeps: Floats) -> tuple[Floats, Floats]:
    jumping, creeping = np.sqrt(1 - creeps), np.sqrt(creeps)
    return of_jumps * np.outer(jumping, jumping), of_creep * np.outer(creeping, creeping)


def _fullest_share(twins: list[Twin]) -> Share:
    """Every twin passes over every common event, so their rate is held to that of its own."""
    affordable = COMMON_PER_EVENT * float(np.mean([*map(state.event_rate, twins)]))
    useful = 50 * sorted(fresh_rate(twin) + twin.news_rate for twin in twins)[-2]
    bursts = min(sorted(1 / twin.burst_time for twin in twins)[-2], affordable)
    signs = np.ones(PATTERNS, np.int8)
    return Share(1.0, 1.0, 0.0, signs, min(affordable, useful), bursts, _luck_step(twins))


def _luck_step(twins: list[Twin]) -> float:
    steps = [activity.slow_step(twin) for twin in twins]
    return max(min(steps) / 4, max(steps) / MOST_LUCK_STEPS)


@lru_cache(8)
def _affinities(twins: tuple[Twin, ...], sympathies: tuple[float, ...], creep: float) -> Floats:
    """Twins that are alike are measured on two of them."""
    share = _fullest_share(list(twins))._replace(creep_share=creep)
    seconds = MEASURED_JUMPS / max(share.common_jumps, *(fresh_rate(twin) for twin in twins))
    kinds = [(twin.replace(name=""), each) for twin, each in zip(twins, sympathies, strict=True)]
    counts = Counter(kinds)
    runs = [kind for kind, count in counts.items() for _ in range(min(count, 2))]
    hurried = _hurried([twin for twin, _ in runs], seconds)
    share = share._replace(luck_step=_luck_step(hurried))
    moves = np.zeros((len(runs), MEASURED_SPANS))
    for number, (twin, (_, sympathy)) in enumerate(zip(hurried, runs, strict=True)):
        block = FlowBlock(twin)
        common.join(block, twin, share._replace(sympathy=sympathy), 0, [])
        common_events.connect(block)
        block.header["rng"] = random.seeded(np.random.SeedSequence(number))
        _add_moves(block.memory, NO_PATH, seconds, moves[number])
    moves /= np.maximum(np.linalg.norm(moves, axis=1, keepdims=True), 1e-300)
    firsts = {kind: number for number, kind in reversed(list(enumerate(runs)))}
    rows = np.array([firsts[kind] for kind in kinds])
    others = np.where(rows[:, None] == rows, np.minimum(rows + 1, len(runs) - 1), rows)
    return np.maximum((moves @ moves.T)[rows[:, None], others], 1e-3)


def _hurried(twins: list[Twin], seconds: float) -> list[Twin]:
    """Shorter days and swings let a short run see many of them."""
    days = min(seconds / MEASURED_DAYS / max(twin.trading_day for twin in twins), 1)
    swings = min(seconds / MEASURED_DAYS / max(max(t.mood_time, t.swing_time) for t in twins), 1)
    return [
        twin.replace(
            trading_day=days * twin.trading_day,
            mood_time=swings * twin.mood_time,
            swing_time=swings * twin.swing_time,
        )
        for twin in twins
    ]


@entry_point
def _add_moves(memory: Memory, path: Records, seconds: float, moves: Floats) -> None:
    """The world's returns in equal spans of this many seconds in all."""
    flow = flow_in(memory)
    flow.row_due = math.inf
    events.begin(flow, 0.0, 1.0)
    while flow.world_due < seconds:
        span = min(int(flow.world_due / seconds * len(moves)), len(moves) - 1)
        events.step(flow, path)
        moves[span] += flow.unaffected - 1
        flow.unaffected = 1.0
