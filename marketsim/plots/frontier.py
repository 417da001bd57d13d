"""What the pictures of cost against risk share."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from marketsim.analysis.statistics import efficient
from marketsim.base.durations import spoken

MOST_LABELS = 12


def draw_frontier(ax: Axes, risks: Any, costs: Any, label: str | None = "frontier") -> None:
    """A broad line through the points than which none is both cheaper and safer."""
    is_on = efficient(costs, risks)
    risk, cost = np.asarray(risks)[is_on], np.asarray(costs)[is_on]
    order = np.argsort(risk)
    ax.plot(risk[order], cost[order], "o-", color="0.85", lw=9, ms=14, zorder=0.5, label=label)


def draw_durations(ax: Axes, risks: Any, costs: Any, durations: Any) -> None:
    points = list(zip(risks, costs, durations, strict=True))
    for risk, cost, duration in points[:: len(points) // MOST_LABELS + 1]:
        ax.annotate(spoken(duration), (risk, cost), (6, 6), textcoords="offset points")
    ax.margins(0.12)
