"""The overnight gap: a normal jump of the unaffected price, as the next day's first orders come.

Its standard deviation is overnight_gap times that of a day's sessions. Each night's luck follows
from the seed and the night's number alone, so a forecast can know it without drawing it.
"""

from collections.abc import Iterable

import numpy as np

from marketsim.base.streams import WORLD, Streams
from marketsim.base.types import Floats
from marketsim.engines.flow.world.price import LARGEST_JUMP
from marketsim.model import Twin

NIGHTS = 2  # the key of these streams, within the world's


def luck(streams: Streams, night: int) -> float:
    """A standard normal score."""
    return streams.generator(WORLD, NIGHTS, night).standard_normal()


def gap(twin: Twin, day: float, score: float) -> float:
    """As a share of the price. `day` is the seconds of a day's sessions."""
    share = twin.overnight_gap * twin.volatility / twin.price * day**0.5 * score
    return min(max(share, -LARGEST_JUMP), LARGEST_JUMP)


def with_gaps(
    price: float, times: Floats, moves: Floats, gaps: Iterable[tuple[float, float]]
) -> tuple[Floats, Floats]:
    """The moves from `price` on, with a gap put in at each (time, share). Later moves scale."""
    for time, share in gaps:
        place = times.searchsorted(time, "right")
        jump = share * (price + moves[:place].sum())
        times = np.insert(times, place, time)
        moves = np.r_[moves[:place], jump, (1 + share) * moves[place:]]
    return times, moves
