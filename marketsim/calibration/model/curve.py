"""The stationary book, averaged over bins, and its best fit at a given ζ.

Distances are in ticks. l_r enters as the width of the layer at the mid, (k·l_r)^⅔, in which the
book is close to linear down to l_r = 0.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.optimize import least_squares

from marketsim.base.types import Floats
from marketsim.theory import solver

LOWEST_ZETA, HIGHEST_ZETA = 0.003, 1.75  # every critical ζ is above this
THINNEST_LAYER = 1e-4
HIGHEST_RATIO, HIGHEST_REVEALED_ZETA = 30, 8  # a little beyond all the paper's stocks
DEEPEST = 30  # times the fitted range
STEP = 2e-3


class Point(NamedTuple):
    """The best fit at one ζ. `slopes` are by log liquidity, log depth and the layer's width."""

    zeta: float
    liquidity: float
    depth: float
    layer: float
    curve: Floats
    slopes: Floats
    misfit: float  # the sum of squares

    @property
    def revealed_zeta(self) -> float:
        return self.layer**1.5 if self.layer > 2 * THINNEST_LAYER else 0.0


@lru_cache(maxsize=1024)
def _volume(zeta: float, layer: float) -> tuple[Floats, Floats]:
    """y, and the revealed volume within it. A market is empty where the solution is negative."""
    y, phi, _, _ = solver.solve(zeta, layer**1.5)
    return y, cumulative_trapezoid(np.maximum(-phi, 0), y, initial=0)


def shape(edges: Floats, zeta: float, depth: float | Floats, layer: float) -> Floats:
    """The mean density in each bin, for unit liquidity; one row for each depth."""
    scale = np.asarray(depth)[..., None]
    return np.diff(np.interp(edges / scale, *_volume(zeta, layer))) * scale**2 / np.diff(edges)


def widest_layer(zeta: float, highest_ratio: float = HIGHEST_RATIO) -> float:
    return min(highest_ratio * zeta, HIGHEST_REVEALED_ZETA) ** (2 / 3)


def rough_fit(
    edges: Floats, volume: Floats, zeta: float, widest: float
) -> tuple[float, float, float]:
    """The misfit, depth and layer of the best of a coarse grid."""
    depths, best = np.geomspace(max(edges[-1] / 100, 0.2), DEEPEST * edges[-1], 120), []
    for layer in np.append(THINNEST_LAYER, widest * np.geomspace(0.01, 1, 9)).tolist():
        shapes = shape(edges, zeta, depths, layer)
        misfits = volume @ volume - (shapes @ volume) ** 2 / ((shapes**2).sum(axis=1) + 1e-300)
        best.append((misfits.min(), depths[misfits.argmin()], layer))
    return min(best)


def fit_at(
    edges: Floats, volume: Floats, zeta: float, highest_ratio: float = HIGHEST_RATIO
) -> Point:
    """The liquidity is a linear factor, so it is solved for exactly."""
    widest = widest_layer(zeta, highest_ratio)
    _, depth, layer = rough_fit(edges, volume, zeta, widest)
    size = math.sqrt(volume @ volume)

    def scaled(x: Floats) -> tuple[float, Floats]:
        unit = shape(edges, zeta, math.exp(x[0]), float(x[1]))
        liquidity = max(float(unit @ volume), 1e-100) / (float(unit @ unit) + 1e-100)
        return liquidity, liquidity * unit

    def slopes(x: Floats, liquidity: float) -> Floats:
        depth, layer = math.exp(x[0]), float(x[1])
        nearer, here, further = shape(edges, zeta, depth * np.exp([-STEP, 0, STEP]), layer)
        step = STEP * max(layer, 0.01)
        by_layer = (shape(edges, zeta, depth, layer + step) - here) / step
        return liquidity * np.column_stack([here, (further - nearer) / (2 * STEP), by_layer])

    def jacobian(x: Floats) -> Floats:
        curve, others = np.split(slopes(x, scaled(x)[0]), [1], axis=1)
        return (others - curve @ (curve.T @ others) / ((curve**2).sum() + 1e-300)) / size

    low, high = [math.log(0.1), THINNEST_LAYER], [math.log(DEEPEST * edges[-1]), widest]
    x = least_squares(
        lambda x: (scaled(x)[1] - volume) / size,
        np.clip([math.log(depth), layer], low, high),
        jacobian,
        (low, high),
        method="dogbox",
        x_scale=[1, widest],
        ftol=1e-5,
        gtol=1e-12,
        max_nfev=20,
    ).x
    liquidity, curve = scaled(x)
    misfit = float(((curve - volume) ** 2).sum())
    return Point(zeta, liquidity, math.exp(x[0]), float(x[1]), curve, slopes(x, liquidity), misfit)
