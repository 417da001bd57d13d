"""With the chance echo_share, a taker is followed by another on its side, who knows nothing new.

The wait has the mean echo_delay, or is next to nothing for instant_share of them. The echo's luck
in size has the correlation echo_likeness with that of the side's last taker.
"""

import math
from typing import Annotated

from marketsim.base.jit.compiling import inlined
from marketsim.base.jit.random import uniform
from marketsim.base.types import Floats, Ints
from marketsim.engines.flow.world.activity import Activity

INSTANT_DELAY = 2e-4  # seconds; about how long a trading program takes to answer a trade
SLOW, INSTANT = 0, 1


class Echoes(Activity):
    echo_share: float
    echo_delay: float
    instant_share: float
    echo_likeness: float

    echoes: Annotated[Ints, (2, 2)]  # still to come, by their kind and side
    size_luck: Annotated[Floats, 2]  # of each side's last taker


@inlined
def begin(flow: Echoes) -> None:
    for side in range(2):
        flow.echoes[SLOW, side] = flow.echoes[INSTANT, side] = 0


@inlined
def rate(flow: Echoes) -> float:
    return _rate(flow, SLOW) + _rate(flow, INSTANT)


@inlined
def _rate(flow: Echoes, kind: int) -> float:
    waiting = flow.echoes[kind, 0] + flow.echoes[kind, 1]
    return waiting * (1 / (INSTANT_DELAY if kind == INSTANT else flow.echo_delay))


@inlined
def pop_side(flow: Echoes, pick: float) -> int:
    """Take the echo that comes now off the list. `pick` is uniform below `rate`."""
    kind, place = SLOW, pick * flow.echo_delay
    if pick >= _rate(flow, SLOW) and _rate(flow, INSTANT) > 0:
        kind, place = INSTANT, (pick - _rate(flow, SLOW)) * INSTANT_DELAY
    side = int(place >= flow.echoes[kind, 0] and flow.echoes[kind, 1] > 0)
    flow.echoes[kind, side] -= 1
    return side


@inlined
def echoed_luck(flow: Echoes, side: int, luck: float) -> float:
    likeness = flow.echo_likeness
    return likeness * flow.size_luck[side] + math.sqrt(1 - likeness * likeness) * luck


@inlined
def hear(flow: Echoes, side: int, luck: float) -> None:
    """Of a taker, who may be an echo itself."""
    flow.size_luck[side] = luck
    draw = uniform(flow.rng)
    is_instant = draw < flow.echo_share * flow.instant_share
    flow.echoes[INSTANT, side] += is_instant
    flow.echoes[SLOW, side] += (draw < flow.echo_share) & (not is_instant)
