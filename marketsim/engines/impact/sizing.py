"""Sizes a market's impact from its volatility, its volume and its revealed book.

Everything is in ticks, lots and seconds.
"""

from typing import NamedTuple

import numpy as np

from marketsim.base.types import Floats
from marketsim.engines.impact.latent import Impact

NEAR = 4  # the book counts out to this many mean half-spreads from the mid
LEAST_DENSITY = 1e-6


class Makers(NamedTuple):
    """What the revealed book shows of those who refill around the price."""

    density: float  # Λ, in lots a tick
    half_spread: float


def makers_in(levels: Floats) -> Makers:
    """From `levels[sample, (bid price, bid lots, ask price, ask lots), level]`, NaN if missing.

    Λ is twice the book's density near the mid. An order that sweeps such a book then moves the
    fair price to the mean price that it paid.
    """
    levels = levels[np.isfinite(levels[:, 0, 0] + levels[:, 2, 0])]
    if not len(levels):
        return Makers(LEAST_DENSITY, 0.5)
    half_spread = max(float(np.mean(levels[:, 2, 0] - levels[:, 0, 0])) / 2, 0.5)
    mid = (levels[:, 2, 0] + levels[:, 0, 0]) / 2
    distances, lots = np.abs(levels[:, ::2] - mid[:, None, None]), levels[:, 1::2]
    # A side is known only out to its last level, unless it has fewer than were looked for.
    known = np.fmin(distances[:, :, -1] + 0.5, NEAR * half_spread)
    # A level stands for the tick around it, which may lie partly beyond.
    shares = np.clip(known[:, :, None] - distances + 0.5, 0, 1)
    density = np.nansum(lots * shares) / known.sum()
    return Makers(max(2 * float(density), LEAST_DENSITY), half_spread)


def size(
    impact: Impact,
    makers: Makers,
    *,
    volatility: float,
    volume_rate: float,
    prefactor: float,
    crossover: float,
) -> None:
    """L makes large orders follow Y·σ·√(Q/V), where Y is `prefactor`.

    Latent orders flow to the price at `crossover` times the volume rate, which sets their
    diffusivity.
    """
    law = (prefactor * volatility) ** 2 / 2
    impact.area_per_lot = law / volume_rate if volume_rate else 0.0
    impact.diffusivity = crossover * law
    impact.makers = makers.density * impact.area_per_lot
    impact.half_spread = makers.half_spread
    if not (impact.area_per_lot and impact.cell):
        impact.due = np.inf
