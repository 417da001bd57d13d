"""Impact in whole ticks, by which the recorded book can shift.

The impact is rounded down after an offset is added that the seed draws, so the shift is right on
average. A small fill can then tip the book by a whole tick, and it trades at the price from before.
A taker cannot gain by that, since it pays a spread of at least a tick. A resting order could: it
would tip the book, trade back at the better price, and so tip it back.

So what fills carried past a step is remembered, and a resting order that would trade it back meets
the recording as it was before the step. Where the spread is so wide that a resting order may move
the price by a tick anyway, that is not needed.
"""

import math

from marketsim.base.jit.compiling import compiled, inlined
from marketsim.base.jit.fields import Fields
from marketsim.engines.impact.fills import PASSIVE_LIMIT, moved
from marketsim.engines.impact.latent import Impact


class Rounding(Fields):
    offset: float  # between 0 and 1
    ticks: int  # the rounded impact
    way: int  # of its last step, if fills caused that; otherwise 0
    tipped_to: float  # the impact that those fills left


@inlined
def follow(rounding: Rounding, impact: Impact, has_traded: bool) -> None:
    """After the impact has changed."""
    ticks = math.floor(moved(impact) + rounding.offset)
    if ticks != rounding.ticks:
        is_guarded = has_traded and PASSIVE_LIMIT * impact.half_spread < 1
        rounding.way = (1 if ticks > rounding.ticks else -1) if is_guarded else 0
        rounding.ticks, rounding.tipped_to = ticks, moved(impact)


@compiled
def trades_back(rounding: Rounding, impact: Impact, bought: float) -> bool:
    """Whether buying these lots, or selling if below 0, could undo what tipped the book."""
    if bought * rounding.way >= 0:
        return False
    furthest = moved(impact) + bought * impact.area_per_lot / impact.makers
    return rounding.way * (furthest - rounding.tipped_to) < 0
