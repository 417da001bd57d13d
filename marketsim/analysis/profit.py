"""Where an agent's profit came from.

Each fill is valued at three mids: the one just before it, the one a `horizon` later, and the last.
The steps between the fill's price and these three are the parts, so they add up to the profit.
"""

import math

import numpy as np
import pandas as pd

from marketsim.base.types import Floats, Ints

PARTS = ("spread", "adverse_selection", "inventory", "fees")
LABELS = {
    "profit": "profit",
    "spread": "spread earned",
    "adverse_selection": "adverse selection",
    "inventory": "inventory",
    "fees": "rebates less fees",
}


class Marked:
    """An agent's `fills`, and the mid at evenly spaced `times` from 0 to the end."""

    def __init__(self, fills: pd.DataFrame, times: Floats, mids: Floats) -> None:
        self._times, self._mids = times, mids
        self._time, self._price = fills.time.to_numpy(), fills.price.to_numpy()
        self._mid = fills.mid.to_numpy()
        self._quantity = fills.quantity.to_numpy()
        self._bought = np.where(fills.side == "buy", self._quantity, -self._quantity)
        self._fee = fills.fee.to_numpy() if "fee" in fills else np.zeros(len(fills))

    def parts(self, horizon: float) -> dict[str, Floats]:
        """Each of `PARTS` at each of the times, in money. A loss is below 0.

        Until a fill's horizon has passed, it is marked at the mid of the moment.
        """
        filled, ripe = self._sample_after(self._time), self._later(horizon)
        marks = self._mids[np.minimum(ripe, len(self._mids) - 1)]
        held, settled = self._sum(filled, self._bought), self._sum(ripe, self._bought)
        at_marks = self._sum(ripe, self._bought * marks)
        at_fills = self._sum(filled, self._bought * self._mid)
        return {
            "spread": self._sum(filled, self._bought * (self._mid - self._price)),
            "adverse_selection": at_marks + (held - settled) * self._mids - at_fills,
            "inventory": settled * self._mids - at_marks,
            "fees": self._sum(filled, -self._fee),
        }

    def position(self) -> float:
        """Lots such as 0.1 leave a rounding error in a sum, which must not count as a position."""
        return round(math.fsum(self._bought), 9) + 0.0

    def largest_position(self) -> float:
        return float(np.abs(self._bought.cumsum()).max(initial=0))

    def mark_out(self, lag: float) -> tuple[float, float]:
        """The fills' gain at the mid `lag` later, and their value. Late fills are left out."""
        later = self._later(lag)
        seen = later < len(self._mids) if lag else np.full(len(later), True)
        marks = self._mids[later[seen]] if lag else self._mid
        gain = self._bought[seen] @ (marks - self._price[seen])
        return float(gain), float(self._quantity[seen] @ np.abs(self._price[seen]))

    def _sample_after(self, times: Floats) -> Ints:
        places = self._times.searchsorted(times * (1 - 1e-12))
        return np.minimum(places, len(self._times) - 1)

    def _later(self, lag: float) -> Ints:
        """The sample nearest to `lag` after each fill, which may lie past the last."""
        nearest = np.rint((self._time + lag) / self._times[1]).astype(int)
        return np.maximum(nearest, self._sample_after(self._time))

    def _sum(self, places: Ints, values: Floats) -> Floats:
        """The running total of `values`, each of which counts from its sample on."""
        count = len(self._times)
        return np.bincount(np.minimum(places, count), values, count + 1)[:count].cumsum() + 0.0


def drawdown(profit: Floats) -> float:
    """The largest fall from an earlier peak. The start, at 0, counts as one."""
    return float((np.maximum.accumulate(np.maximum(profit, 0)) - profit).max())


def ratio_of_sums(above: Floats, below: Floats) -> tuple[float, float]:
    """Over independent runs, with its standard error."""
    if not (total := below.sum()):
        return math.nan, math.nan
    ratio = above.sum() / total
    return float(ratio), float(pd.Series(above - ratio * below).sem() / below.mean())
