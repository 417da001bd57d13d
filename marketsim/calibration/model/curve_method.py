"""Fits the stationary solution to one average book.

1. The level n ticks from the opposite quote is set against the theory's volume between n − 1 and n
   ticks from the mid, in bins that are even in the square root of the distance.
2. The fit reaches to where the book has faded to a third of its peak. It goes on only if the model
   follows the tail, because a real book can end in a cliff at a price limit, which would be fitted
   as a high ζ.
3. At each ζ on a grid, L is solved exactly, and k and l_r are found by least squares.
4. The data's error is drawn many times: new weights for spans of time, smooth noise as large as the
   misfit that those do not explain, and a small shift of the origin. `zeta_profile` makes the
   intervals from those draws.

Where the data leaves ζ open and the misfit is not noise, the best fit wins by accident. The fit
that is reported is then the allowed one whose l_l is nearest to the mean spread.
"""

import math
from typing import Any

import numpy as np
import pandas as pd

from marketsim.base.types import Floats
from marketsim.calibration.model import curve, data_errors
from marketsim.calibration.model.reach import TAIL, Reach, choose_reach
from marketsim.calibration.model.result import PARAMETERS, POOR_FIT, WIDEST, Fit, Interval
from marketsim.calibration.model.tally import ORDERS, Tally
from marketsim.calibration.model.zeta_profile import Profile, profile
from marketsim.feeds.times import spoken

BINS, FEWEST_BINS = 60, 8
FEWEST_SNAPSHOTS, SHORTEST_SPAN = 20, 60.0
WIDE_SPREAD = 0.1  # of the depth
CLOSE_FIT = 0.06


class Binned:
    """The data to fit: the volume per tick in each bin, and its parts in time."""

    def __init__(self, tally: Tally, reach: Reach) -> None:
        self.tally, self.reach = tally, reach
        self.edges = tally.root_edges(max(reach.ticks, 2), BINS)
        self.spans = tally.rebinned(self.edges, data_errors.SPANS)
        self.volume = data_errors.mean_of(self.spans)
        if not self.volume.any():
            raise ValueError(f"there is no volume within {reach.ticks * tally.tick:g} of the mid")

    def residual(self, fitted: Floats) -> float:
        return float(np.linalg.norm(fitted - self.volume) / np.linalg.norm(self.volume))

    def table(self, fitted: Floats) -> pd.DataFrame:
        errors = data_errors.from_time(self.spans, np.random.default_rng(0))
        return pd.DataFrame(
            {
                "distance": (self.edges[1:] + self.edges[:-1]) / 2 * self.tally.tick,
                "volume": self.volume,
                "volume_error": np.quantile(np.abs(errors), 0.68, axis=0),
                "fitted": fitted,
            }
        )

    def order_size(self) -> float | None:
        """The mean over the inner half of the bins, where the orders that set the spread are."""
        inner = self.spans[:, :, : len(self.volume) // 2 + 1].sum(axis=(0, 2))
        return float(inner[0] / inner[ORDERS]) if inner[ORDERS] else None


def binned(tally: Tally, asked: tuple[float, bool] | None) -> Binned:
    """The tail is taken in only if the model follows it. It then pins the depth."""
    if asked is None:
        whole = Binned(tally, choose_reach(tally, None, TAIL))
        tries = (curve.fit_at(whole.edges, whole.volume, zeta) for zeta in (0.1, 0.3, 0.7, 1.2))
        if any(whole.residual(point.curve) < CLOSE_FIT for point in tries):
            return whole
    return Binned(tally, choose_reach(tally, asked))


def fit_curve(data: Binned, about: dict[str, Any]) -> tuple[Fit, Profile]:
    """`about` holds the fields of `Fit` that come from the reading and from the user."""
    tally, tick = data.tally, data.tally.tick
    found = profile(data.edges, data.spans, tally.mean_spread)
    ranges = [(0.0 if a <= curve.LOWEST_ZETA else a, b) for a, b in found.zeta_ranges()]
    intervals = {
        name: (low * unit, high * unit)
        for name, (low, high) in found.intervals().items()
        for unit in [tick**-2 if name == "liquidity" else tick]
    }
    intervals["zeta"] = ranges[0][0], ranges[-1][1]
    if not ranges[0][0]:
        intervals["latent_length"] = 0.0, intervals["latent_length"][1]
    notes: list[str] = []
    if obstacle := obstacle_to(data, found.best):
        notes.append(f"{obstacle}, so the depth is not determined, and nor is anything else")
        intervals = dict.fromkeys(PARAMETERS, (0.0, math.inf))
        intervals["zeta"] = ranges[0] = 0.0, curve.HIGHEST_ZETA
        del ranges[1:]
    point = _choose(found, data, intervals["zeta"], notes)
    if tally.mean_spread > max(WIDE_SPREAD * point.depth, 1.3) and not obstacle:
        notes.append(
            "the spread is wide beside the depth. The curve has no spread, so this fit and its "
            "intervals may be well off; use the method 'simulated'"
        )
    if (residual := data.residual(point.curve)) > POOR_FIT:
        notes.append(f"a poor fit: it misses the average book by {residual:.0%}")
    fit = Fit(
        **about | {"warnings": about["warnings"] + notes},
        method="curve",
        start=spoken(tally.first_time),
        end=spoken(tally.last_time),
        liquidity=float(point.liquidity) / tick**2,
        depth=point.depth * tick,
        latent_length=point.zeta * point.depth * tick,
        revealed_length=point.revealed_zeta * point.depth * tick,
        zeta_range=ranges,
        intervals=intervals,
        residual=residual,
        reach=float(data.edges[-1]) * tick,
        level_size=tally.level_size,
        book=data.table(point.curve),
    )
    return fit, found


def _choose(found: Profile, data: Binned, zeta: Interval, notes: list[str]) -> curve.Point:
    """The best fit, unless its lead is only an accident of how the model misses.

    A market's spread is about l_l, and a model that ignored that would be of no use to simulate.
    """
    if zeta[1] <= WIDEST * zeta[0] and zeta[1] < curve.HIGHEST_ZETA:
        return found.best
    note = "the book's shape does not determine zeta, the distance to a crisis"
    sampling = (data.table(data.volume).volume_error ** 2).sum()
    if found.best.misfit < 2 * sampling or data.residual(found.best.curve) < CLOSE_FIT:
        notes.append(note)
        # Above 1 the solution is only formal.
        return min(found.allowed, key=lambda point: (point.zeta > 1, point.misfit))
    notes.append(f"{note}; of the fits that it allows, this one suits the spread best")
    spread = data.tally.mean_spread
    return min(found.allowed, key=lambda point: abs(math.log(point.zeta * point.depth / spread)))


def obstacle_to(data: Binned, best: curve.Point) -> str:
    if not data.reach.passes_peak or len(data.volume) < FEWEST_BINS:
        return (
            f"the book is too shallow: it is seen out to {data.reach.ticks:g} ticks, "
            "not far enough past its peak"
        )
    return "the fit sees only a pile of volume at the quote" if best.depth < 0.7 else ""


def doubts(tally: Tally) -> list[str]:
    notes = []
    span = (tally.last_time - tally.first_time) / 1e9
    if tally.snapshots < FEWEST_SNAPSHOTS:
        notes.append(f"too few snapshots, {tally.snapshots}, to tell how the book varies in time")
    elif 0 < span < SHORTEST_SPAN:
        notes.append(f"the snapshots span only {span:.2g} s, so in effect there are too few")
    return notes
