"""Finds the activity at which a twin trades each followed session's volume.

No formula gives it, since takers are cut short by a book that follows a recorded price. So short
pilot runs measure it, with fixed seeds: it is a property of the twin and of that session alone.
"""

import math
from functools import lru_cache

import attrs
import numpy as np

from marketsim.base.clock import Clock
from marketsim.base.streams import Streams
from marketsim.engines.engine import Options
from marketsim.engines.flow import state
from marketsim.engines.flow.engine import FlowEngine
from marketsim.engines.flow.path import Followed
from marketsim.exchange.venue import TRADED
from marketsim.model import Twin

MOST_ACTIVITY = 100.0  # and the least is its inverse
ROUNDS = 2
ROUND_EVENTS, MOST_RUNS = 1_000_000, 8  # a short session is run several times in each round
LARGEST_STEP = 3.0  # so that a pilot in which little happened cannot mislead by much


@lru_cache(4)
def with_volume(followed: Followed, twin: Twin) -> Followed:
    """The same recording, with its `activities` for this twin."""
    if followed.twin == twin or not (followed.has_trades and twin.volume_rate):
        return followed
    activities = tuple(_activity(session, twin) for session in followed.sessions())
    return attrs.evolve(followed, activities=activities, twin=twin)


def _activity(session: Followed, twin: Twin) -> float:
    seconds, volume = np.diff(session.stretches).sum(), session.order_sizes.sum()
    if not (seconds and volume):
        return 1.0
    start = session.times[0]
    session = attrs.evolve(
        session, times=session.times - start, order_times=session.order_times - start
    )
    activity = _allowed(volume / seconds / twin.volume_rate)
    for _ in range(ROUNDS):
        runs = ROUND_EVENTS / (seconds * max(activity, 1) * state.event_rate(twin))
        pilot = attrs.evolve(session, activities=(activity,))
        found = np.mean([_volume(pilot, twin, n) for n in range(min(math.ceil(runs), MOST_RUNS))])
        step = np.clip(volume / max(found, twin.lot), 1 / LARGEST_STEP, LARGEST_STEP)
        activity = _allowed(activity * step)
        if runs < 0.5:  # so long a pilot has little noise, and another would be slow
            break
    return activity


def _allowed(activity: float) -> float:
    return float(np.clip(activity, 1 / MOST_ACTIVITY, MOST_ACTIVITY))


def _volume(session: Followed, twin: Twin, seed: int) -> float:
    engine = FlowEngine(twin, "flow", Clock(), Streams.of(seed), Options(follow=session))
    engine.start(None)
    no_samples = engine.recorder(np.empty(0), 0)
    while engine.due <= session.duration:
        engine.advance(session.duration, no_samples)
    return engine.exchange.floats[TRADED] * twin.lot
