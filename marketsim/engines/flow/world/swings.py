"""Slow factors on the spread, on each side's depth, and on the price's jumps.

Each is exp(swing · score), scaled to leave a mean as it is. The normal scores forget themselves
over swing_time. The jumps share the spread's score, so wide spreads come with wild prices.
"""

import math
from typing import Annotated

from marketsim.base.jit.bundle import Bundle
from marketsim.base.jit.compiling import inlined
from marketsim.base.jit.ziggurat import normal
from marketsim.base.types import Floats
from marketsim.engines.flow.world.activity import Activity, drifted, slow_step
from marketsim.model import Twin


class Swings(Activity):
    spread_swing: float
    depth_swing: float
    volatility_swing: float

    swing_memory: float  # the correlation over one slow step

    spread_score: float
    depth_scores: Annotated[Floats, 2]
    spread_scale: float
    log_depth_scale: Annotated[Floats, 2]
    log_wildness: float


def configure(block: Bundle[Swings], twin: Twin) -> None:
    block.fields.swing_memory = math.exp(-slow_step(twin) / twin.swing_time)


@inlined
def begin(flow: Swings) -> None:
    flow.spread_score = normal(flow.rng)
    for side in range(2):
        flow.depth_scores[side] = normal(flow.rng)


@inlined
def drift(flow: Swings) -> None:
    flow.spread_score = drifted(flow, flow.spread_score, flow.swing_memory)
    for side in range(2):
        flow.depth_scores[side] = drifted(flow, flow.depth_scores[side], flow.swing_memory)


@inlined
def refresh(flow: Swings) -> None:
    flow.spread_scale = math.exp(flow.spread_swing * (flow.spread_score - flow.spread_swing / 2))
    flow.log_wildness = flow.volatility_swing * (flow.spread_score - flow.volatility_swing)
    for side in range(2):
        score = flow.depth_scores[side]
        flow.log_depth_scale[side] = flow.depth_swing * (score - flow.depth_swing / 2)
