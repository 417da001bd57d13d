"""How far from the mid to fit."""

from typing import Any, NamedTuple

import numpy as np

from marketsim.base import checks
from marketsim.calibration.model import data_errors
from marketsim.calibration.model.tally import Tally
from marketsim.feeds import parse

# Further out a real book is shaped by price limits and round numbers. A cliff there would be
# fitted as the hole that opens for ζ > 1, and so read as a coming crisis.
FADED = 1 / 3
TAIL = 0.04
STILL_RISING = 0.75
SMOOTHING = 1.25
FEWEST_TICKS, FINE_GRID = 12, 50


class Reach(NamedTuple):
    ticks: float
    passes_peak: bool


def check_reach(reach: Any) -> tuple[float, bool] | None:
    """The number, and whether it is a percentage of the price."""
    if reach is None:
        return None
    is_share = isinstance(reach, str) and reach.strip().endswith("%")
    number = parse.number(reach.strip().removesuffix("%")) if isinstance(reach, str) else reach
    if isinstance(reach, str) and not 0 < number < np.inf:
        raise ValueError(f"reach must be a distance in price, or such as '2%', got {reach!r}")
    return checks.positive("reach", number), is_share


def choose_reach(tally: Tally, asked: tuple[float, bool] | None, faded: float = FADED) -> Reach:
    """As asked, or to where the book has faded; never beyond what half of the sides show."""
    edges = tally.edges[tally.edges <= tally.reach]
    volume = np.append(0, np.cumsum(data_errors.mean_of(tally.rebinned(edges, 1)) * np.diff(edges)))
    inner, outer = (
        np.maximum(edges / SMOOTHING - 1, 0),
        np.minimum(edges * SMOOTHING + 1, edges[-1]),
    )
    density = (np.interp(outer, edges, volume) - np.interp(inner, edges, volume)) / (outer - inner)
    if edges[-1] > FINE_GRID:  # a pile at the quote is not the book's peak
        density[:4] = density[4]
    ticks = max(edges[density >= faded * density.max()][-1], FEWEST_TICKS)
    if asked:
        ticks = asked[0] * (tally.mean_price / 100 if asked[1] else 1) / tally.tick
    ticks = min(ticks, edges[-1])
    seen = density[edges <= max(ticks, 1)]
    return Reach(float(ticks), bool(seen[-1] < STILL_RISING * seen.max()))
