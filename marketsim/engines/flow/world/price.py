"""The unaffected price. It is a martingale: its jumps are shares of it, with a mean of zero.

News comes at news_rate · activity, with jumps of a Laplace law. A fresh taker moves the price by
its size to the informed_power, times the surprise in its sign, so herding cannot be traded on.
Takers bring informed_share of the variance. All jumps grow as activity to the jump_coupling.
"""

import math

import numpy as np

from marketsim.base.jit.bundle import Bundle
from marketsim.base.jit.compiling import inlined
from marketsim.base.jit.exponent import exp
from marketsim.base.jit.random import uniform
from marketsim.base.types import Floats
from marketsim.engines.flow.world.swings import Swings
from marketsim.engines.flow.world.takers import fresh_rate
from marketsim.model import Twin
from marketsim.model.sizes import SCORES, sizes_at

LARGEST_JUMP = 0.5  # of the price


class Price(Swings):
    volatility: float
    informed_power: float
    news_rate: float
    jump_coupling: float

    creep_share: float  # of the variance, which a twin in a basket takes from its jumps
    news_size: float  # this and `information` are shares of the price
    information: float  # of one lot

    unaffected: float
    jump_scale: float
    is_price_recorded: int  # then a recording alone moves it


def informed_sizes(twin: Twin, shift: float = 0.0) -> Floats:
    """Evenly spaced quantiles of a taker's lots to the `informed_power`."""
    return (sizes_at(SCORES + shift, twin.taker_sizes) / twin.lot) ** twin.informed_power


def information(twin: Twin) -> float:
    if not (takers := fresh_rate(twin)):
        return 0.0
    # Large jumps and large sizes both come with high activity, which adds to the variance.
    strength = math.hypot(twin.burst_strength, twin.mood_strength)
    sizes = informed_sizes(twin, 2 * twin.size_coupling * twin.jump_coupling * strength)
    variance = twin.informed_share * (twin.volatility / twin.price) ** 2
    return math.sqrt(variance / takers / np.mean(sizes**2))


def configure(block: Bundle[Price], twin: Twin) -> None:
    public_share = 1 - twin.informed_share if fresh_rate(twin) else 1.0
    variance = public_share * (twin.volatility / twin.price) ** 2
    kept = math.sqrt(1 - block.fields.creep_share)
    block.fields.news_size = kept * math.sqrt(variance / (2 * twin.news_rate))
    block.fields.information = kept * information(twin)


@inlined
def refresh(flow: Price) -> None:
    power = flow.jump_coupling
    level = flow.level - (1 + power) * flow.level_variance  # which keeps the mean variance
    flow.jump_scale = exp(power * level + flow.log_wildness)


@inlined
def break_news(flow: Price) -> None:
    hear_news(flow, math.log(uniform(flow.rng) / uniform(flow.rng)))


@inlined
def hear_news(flow: Price, size: float) -> None:
    """Over the mean size, with its sign."""
    _jump(flow, flow.news_size * size)


@inlined
def information_in(flow: Price, log_lots: float) -> float:
    return flow.information * exp(flow.informed_power * log_lots)


@inlined
def learn(flow: Price, information: float, sign: float, expected: float) -> None:
    """From a taker whose sign was expected to be `expected` on average."""
    _jump(flow, information * (sign - expected) / math.sqrt(1 - expected * expected))


@inlined
def _jump(flow: Price, share: float) -> None:
    move_by(flow, share * flow.jump_scale)


@inlined
def move_by(flow: Price, share: float) -> None:
    if not flow.is_price_recorded:
        flow.unaffected *= 1 + min(max(share, -LARGEST_JUMP), LARGEST_JUMP)
