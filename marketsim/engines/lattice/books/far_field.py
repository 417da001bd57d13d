"""The latent book beyond the grid, counted in cells that widen outwards.

Far from the price latent orders only diffuse, so single ticks are wasted on them. The cells reach
about a million ticks out, which no run can feel: the grid's edge is open, not a wall.

A wall would stop impact from decaying, and a grid wide enough to hide one would grow as √t. Orders
hop between cells at finite-volume rates, so they are conserved and a linear profile is stationary.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

CELLS = 36
WIDTHS = math.sqrt(2) ** np.arange(CELLS)
# In ticks from the outer boundary of the grid's last level.
BOUNDARIES = np.concatenate([[0], np.cumsum(WIDTHS)])
CENTRES = BOUNDARIES[:-1] + WIDTHS / 2
# An order's chance of crossing its cell's inner or outer boundary, per unit of D·dt/tick².
_GAPS = np.diff(CENTRES, prepend=-0.5)
INWARD = 1 / (WIDTHS * _GAPS)
OUTWARD = np.append(1 / (WIDTHS[:-1] * _GAPS[1:]), 0)


class FarField:
    """Latent bids below the grid and latent asks above it. Cell 0 is next to the grid.

    A row is 2·population + side.row.
    """

    def __init__(self, draws: Any, lots: NDArray[Any]) -> None:
        self.draws, self.lots = draws, lots
        self.entered = np.zeros(len(lots), lots.dtype)  # through the outer edge, so far

    def hop(self, row: int, probability: float, arriving: float) -> Any:
        """Diffuse, receive `arriving` orders from the grid, and return how many enter the grid."""
        cells, one_way = self.lots[row], probability / 2
        inward = self.draws.binomial(cells, one_way * INWARD)
        outward = self.draws.binomial(cells - inward, one_way * OUTWARD / (1 - one_way * INWARD))
        cells -= inward + outward
        cells[:-1] += inward[1:]
        cells[1:] += outward[:-1]
        cells[0] += arriving
        return inward[0]

    def feed(self, row: int, mean_lots: float) -> None:
        """Let orders in at the outer edge."""
        lots = self.draws.poisson(mean_lots)
        self.lots[row, -1] += lots
        self.entered[row] += lots

    def cancel(self, row: int, probability: float) -> None:
        self.lots[row] -= self.draws.binomial(self.lots[row], probability)

    def deposit(self, row: int, mean_lots_per_level: float) -> None:
        self.lots[row] += self.draws.poisson(mean_lots_per_level * WIDTHS)

    def release(self, row: int, levels: int) -> NDArray[Any]:
        """Hand the nearest `levels` ticks to a growing grid, and move every cell out by as much."""
        cells = self.lots[row]
        density = cells / WIDTHS
        slope = np.clip(np.gradient(density, CENTRES), -2 * density / WIDTHS, 2 * density / WIDTHS)
        boundaries = np.concatenate([np.arange(levels), levels + BOUNDARIES])
        shared = np.zeros(levels + CELLS, cells.dtype)
        for cell in range(CELLS):
            cuts = np.clip(boundaries, BOUNDARIES[cell], BOUNDARIES[cell + 1]) - CENTRES[cell]
            weights = np.maximum(np.diff(density[cell] * cuts + slope[cell] * cuts**2 / 2), 0)
            (parts,) = weights.nonzero()
            if len(parts):
                shared[parts] += self.draws.multinomial(cells[cell], weights[parts] / weights.sum())
        cells[:] = shared[levels:]
        self.feed(row, levels * (density[-1] + slope[-1] * (WIDTHS[-1] + levels) / 2))
        return shared[:levels]
