"""Works out what each twin of a basket must share, for the prices to have its correlations.

The correlation of two prices is the product of three things: the twins' *affinity*, which is what
it would be if both joined every common jump with one sign; their chances of joining; and the
correlation of their signs. Affinity is measured on a run of their worlds, with one seed for all. It
is below 1 if one twin moves in many small jumps and the other in a few large ones. Twins share no
more than they must, so that each still has news and bursts of its own.
"""

import math
from collections import Counter
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from marketsim.base.jit import random
from marketsim.base.jit.bundle import Memory
from marketsim.base.jit.compiling import entry_point
from marketsim.base.types import Floats, Records
from marketsim.engines.flow import state
from marketsim.engines.flow.state import FlowBlock, flow_in
from marketsim.engines.flow.world import activity, common, events
from marketsim.engines.flow.world.common import PATTERNS, Share
from marketsim.engines.flow.world.following import NO_PATH
from marketsim.engines.flow.world.takers import fresh_rate
from marketsim.model import Basket, Twin
from marketsim.model.basket import matrix_of
from marketsim.model.correlations import between_others, root_of

LIFTS = (0.0, 0.5, 1.0)  # of the way from the least sharing to the most, which are tried in turn
CLOSE_ENOUGH = 0.02  # in a correlation
COMMON_PER_EVENT = 2  # common jumps for each event of a twin, at the least lift; most are skipped
MEASURED_JUMPS, MEASURED_SPANS, MEASURED_DAYS = 1_500_000, 8192, 100
MOST_LUCK_STEPS = 64  # in one slow step
SIGN_ROUNDS = 6


class Sharing(NamedTuple):
    shares: list[Share | None]  # None for a twin that is correlated with no other
    reached: Floats  # the correlations that follow


@lru_cache(8)
def sharing_of(basket: Basket) -> Sharing:
    wanted, twins = matrix_of(basket), list(basket.assets.values())
    shares: list[Share | None] = [None] * len(twins)
    reached = np.eye(len(twins))
    if len(linked := np.flatnonzero(between_others(wanted).any(axis=1))):
        among = np.ix_(linked, linked)
        found, reached[among] = _share_out([twins[i] for i in linked], wanted[among])
        for index, share in zip(linked, found, strict=True):
            shares[index] = share
    return Sharing(shares, reached)


def _share_out(twins: list[Twin], wanted: Floats) -> tuple[list[Share], Floats]:
    wanted = between_others(wanted)
    for lift in LIFTS:
        sympathies = _lifted(np.sqrt(np.abs(wanted).max(axis=1)), lift).round(1).clip(0.1)
        alike = _fullest_share(twins, lift)
        affinity = _affinities(twins, sympathies.tolist(), alike)
        if (np.abs(wanted) <= affinity + CLOSE_ENOUGH / 2).all():
            break
    needed = np.clip(wanted / affinity, -1, 1)
    for lift in LIFTS:
        joinings = _lifted(np.sqrt(np.abs(needed).max(axis=1)), lift)
        both_join = np.outer(joinings, joinings)
        signs = _signs_with(needed / both_join)
        given = between_others(both_join * _mean_products(signs))
        if np.abs(given - needed).max() <= CLOSE_ENOUGH:
            break
    shares = [
        alike._replace(joining=joining, sympathy=sympathy, signs=own)
        for joining, sympathy, own in zip(joinings, sympathies, signs, strict=True)
    ]
    return shares, affinity * given + np.eye(len(twins))


def _lifted(least: Floats, lift: float) -> Floats:
    return least + lift * (1 - least)


def _fullest_share(twins: list[Twin], lift: float) -> Share:
    """Every twin passes over every common event, so their rate is held to that of its own."""
    affordable = COMMON_PER_EVENT * 4**lift * float(np.mean([*map(state.event_rate, twins)]))
    useful = 100 * sorted(fresh_rate(twin) + twin.news_rate for twin in twins)[-2]
    bursts = min(sorted(1 / twin.burst_time for twin in twins)[-2], affordable)
    signs = np.ones(PATTERNS, np.int8)
    return Share(1.0, 1.0, signs, min(affordable, useful), bursts, _luck_step(twins))


def _luck_step(twins: list[Twin]) -> float:
    steps = [activity.slow_step(twin) for twin in twins]
    return max(min(steps) / 4, max(steps) / MOST_LUCK_STEPS)


def _affinities(twins: list[Twin], sympathies: list[float], share: Share) -> Floats:
    """Twins that are alike are measured on two of them."""
    seconds = MEASURED_JUMPS / max(share.common_jumps, *(fresh_rate(twin) for twin in twins))
    kinds = [(twin.replace(name=""), each) for twin, each in zip(twins, sympathies, strict=True)]
    counts = Counter(kinds)
    runs = [kind for kind, count in counts.items() for _ in range(min(count, 2))]
    hurried = _hurried([twin for twin, _ in runs], seconds)
    share = share._replace(luck_step=_luck_step(hurried))
    moves = np.zeros((len(runs), MEASURED_SPANS))
    for number, (twin, (_, sympathy)) in enumerate(zip(hurried, runs, strict=True)):
        block = FlowBlock(twin)
        common.join(block, twin, share._replace(sympathy=sympathy), key=0)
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


def _signs_with(wanted: Floats) -> NDArray[np.int8]:
    """[twin, pattern]: the signs of correlated normal scores, whose products have these means."""
    scores = np.random.default_rng(0).standard_normal((len(wanted), PATTERNS))
    aim, best, least = wanted, np.empty(0, np.int8), math.inf
    for _ in range(SIGN_ROUNDS):
        root = root_of(between_others(np.sin(np.pi / 2 * aim)) + np.eye(len(aim)))
        signs = np.where(root @ scores > 0, 1, -1).astype(np.int8)
        miss = between_others(wanted - _mean_products(signs))
        if np.abs(miss).max() < least:
            best, least = signs, np.abs(miss).max()
        aim = np.clip(aim + 0.7 * miss, -1, 1)
    return best


def _mean_products(signs: NDArray[np.int8]) -> Floats:
    return signs.astype(float) @ signs.T.astype(float) / PATTERNS
