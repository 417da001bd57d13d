"""How busy the market is: activity = profile(t) · exp(level − variance / 2), whose mean is 1.

The level is burst_strength · burst + mood_strength · mood. Both are normal scores. The burst is
drawn afresh at the rate 1 / burst_time, and the mood forgets itself over mood_time. Takers and news
follow activity, and limit orders follow it to the power quote_coupling.
"""

import math
from typing import Annotated

import numpy as np

from marketsim.base.jit.bundle import Bundle, Table
from marketsim.base.jit.compiling import inlined
from marketsim.base.jit.exponent import exp
from marketsim.base.jit.fields import Fields
from marketsim.base.jit.ziggurat import normal
from marketsim.base.types import Words
from marketsim.model import Twin

STEPS_PER_SWING = 8


class PartOfDay(Fields):
    activity: float
    quoting: float


class Activity(Fields):
    burst_strength: float
    burst_time: float
    mood_strength: float
    quote_coupling: float
    trading_day: float

    profile = Table(PartOfDay)
    slow_step: float  # the seconds between steps of the mood and of the swings
    mood_memory: float  # the correlation over one such step
    level_variance: float

    day_offset: float  # the seconds of its trading day that have passed at time 0
    rng: Annotated[Words, 4]
    burst: float
    mood: float
    level: float
    is_activity_recorded: int  # then a recording sets the next three
    activity: float
    quoting: float
    busyness: float  # the level as a normal score, as takers meet it


part_of_day = Activity.profile.row()


def slow_step(twin: Twin) -> float:
    part = twin.trading_day / max(len(twin.daily_profile), 1)
    return max(min(twin.mood_time, twin.swing_time, part) / STEPS_PER_SWING, 0.1)


def configure(block: Bundle[Activity], twin: Twin) -> None:
    profile = np.array(twin.daily_profile or (1.0,))
    block.resize(profile=len(profile))
    for name, power in (("activity", 1), ("quoting", twin.quote_coupling)):
        block.tables["profile"][name] = profile**power / np.mean(profile**power)
    flow, burst, mood = block.fields, twin.burst_strength, twin.mood_strength
    flow.slow_step = slow_step(twin)
    flow.mood_memory = math.exp(-flow.slow_step / twin.mood_time)
    flow.level_variance = burst * burst + mood * mood


@inlined
def drifted(flow: Activity, score: float, memory: float) -> float:
    """A normal score one slow step later."""
    return memory * score + math.sqrt(1 - memory * memory) * normal(flow.rng)


@inlined
def refresh(flow: Activity, now: float) -> None:
    flow.level = flow.burst_strength * flow.burst + flow.mood_strength * flow.mood
    if flow.is_activity_recorded:
        return
    days = (now + flow.day_offset) / flow.trading_day
    power, variance = flow.quote_coupling, flow.level_variance
    part = min(int((days - math.floor(days)) * flow.profile.size), flow.profile.size - 1)
    profile = part_of_day(flow, part)
    flow.activity = profile.activity * exp(flow.level - variance / 2)
    flow.quoting = profile.quoting * exp(power * (flow.level - power * variance / 2))
    flow.busyness = (flow.level - variance) / math.sqrt(variance + 1e-300)
