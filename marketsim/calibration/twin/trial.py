"""Simulating a twin as a recording was made: the same spacing, levels and length."""

import math
from typing import Any

import attrs
import numpy as np

from marketsim.analysis import outcomes, scorecard
from marketsim.analysis.observed import simulated
from marketsim.base.types import Floats
from marketsim.engines.flow.state import event_rate
from marketsim.model import Twin, twin_recipe

STATISTICS = {
    each.name: each
    for each in scorecard.MAIN + scorecard.GUIDES + outcomes.FITTED + outcomes.GUIDES
}
ROW_COST = 3.0  # sampling and measuring a row of the book takes as long as this many events
FEWEST_ROWS = 1200
MOST_PIECES = 8


@attrs.frozen(kw_only=True)
class Trial:
    """Gives the statistics of a point. It is small, so that it is cheap to send to a worker."""

    scales: twin_recipe.Scales
    fixed: dict[str, Any]  # the twin's parameters that no knob moves
    names: tuple[str, ...]
    rows: int
    every: float
    levels: int

    def twin(self, point: Floats) -> Twin:
        knobs = twin_recipe.knobs_at(point.tolist(), self.scales)
        return Twin(**twin_recipe.parameters(self.scales, knobs) | self.fixed)

    def affordable(self, point: Floats, events: float) -> tuple[int, int]:
        """How many pieces, of how many rows, cost about so many events.

        No piece is longer than the recording, so that a short sample biases both alike.
        """
        rows = max(events / (event_rate(self.twin(point)) * self.every + ROW_COST), FEWEST_ROWS)
        pieces = min(max(round(rows / self.rows), 1), MOST_PIECES)
        return pieces, min(math.ceil(rows / pieces), self.rows)

    def __call__(self, seed: int, point: Floats, pieces: int, rows: int) -> list[Floats]:
        """The statistics, each on the scale on which near means within 1."""
        twin, statistics = self.twin(point), [STATISTICS[name] for name in self.names]
        whole = simulated(
            twin.replace(trading_day=min(rows * self.every, twin.trading_day)),
            pieces * rows,
            self.every,
            self.levels,
            seed,
        )
        found = []
        for start in range(0, whole.rows, rows):
            piece = whole.cut(start, start + rows) if pieces > 1 else whole
            seen = scorecard.values([piece], statistics)
            found.append([each.scaled(seen[each.name]) for each in statistics])
        return [np.ma.masked_invalid(found).mean(axis=0).filled(np.nan)]
