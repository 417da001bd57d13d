"""Kinds of day. Each trading day draws factors on the volume, the volatility and the spread.

Their logarithms are normal, with the covariance of those of the stated days. Each factor leaves a
mean as it is: that of the volume, of the variance, or of the distances of limit orders.
"""

import math
from typing import Annotated

import numpy as np

from marketsim.base.jit.bundle import Bundle, Table
from marketsim.base.jit.compiling import compiled, inlined
from marketsim.base.jit.fields import Fields
from marketsim.base.jit.ziggurat import normal
from marketsim.base.types import Floats
from marketsim.engines.flow.world import common
from marketsim.model import Twin

VOLUME, VOLATILITY, SPREAD = range(3)


class Day(Fields):
    deviations: Annotated[Floats, 3]  # summed with normal weights, they have the covariance


class Days(common.Common):
    days = Table(Day)
    day_variances: Annotated[Floats, 3]

    day: int
    day_levels: Annotated[Floats, 3]


day_at = Days.days.row()


def configure(block: Bundle[Days], twin: Twin) -> None:
    logs = np.log([twin.day_volumes, twin.day_volatilities, twin.day_spreads]).T
    block.resize(days=len(logs))
    if len(logs):
        deviations = (logs - logs.mean(axis=0)) / math.sqrt(len(logs) - 1)
        block.tables["days"]["deviations"] = deviations
        block.fields.day_variances[:] = np.sum(deviations**2, axis=0)


@compiled
def draw(flow: Days, now: float) -> None:
    flow.day = max(int((now + flow.day_offset) / flow.trading_day), 0)
    for what in range(3):
        flow.day_levels[what] = 0.0
    for index in range(flow.days.size):
        weight = normal(flow.rng)
        if flow.joining:
            weight = common.ask(flow, common.WEIGHT_OF_DAY, weight, index)
        for what in range(3):
            flow.day_levels[what] += weight * day_at(flow, index).deviations[what]


@inlined
def refresh(flow: Days, now: float) -> None:
    """After the other mechanisms', whose factors it scales. A recording is its own kind of day."""
    if not flow.days.size or flow.is_price_recorded:
        return
    if now + flow.day_offset >= (flow.day + 1) * flow.trading_day:
        draw(flow, now)
    levels, variances = flow.day_levels, flow.day_variances
    activity = math.exp(levels[VOLUME] - variances[VOLUME] / 2)
    flow.activity *= activity
    flow.quoting *= activity**flow.quote_coupling
    flow.jump_scale *= math.exp(levels[VOLATILITY] - variances[VOLATILITY]) / math.sqrt(activity)
    flow.spread_scale *= math.exp(levels[SPREAD] - variances[SPREAD] / 2)
