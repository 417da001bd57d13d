"""How much revealed book there is at the price, and where it vanishes."""

import itertools
import math
from functools import lru_cache

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.integrate import trapezoid
from scipy.optimize import brentq

from marketsim.model import Model
from marketsim.theory import closed_forms, solver
from marketsim.theory.closed_forms import Floats
from marketsim.theory.stationary import numbers, revealed_scale, warn_of_finite_memory

# Outside these ratios the line is flat to better than the solver's accuracy.
SMALLEST_RATIO, LARGEST_RATIO = 1e-7, 1e8
SHAPE = ("slope", "overlap", "revealed_volume")
MAX_MAP_POINTS = 1_000_000


def critical_zeta(length_ratio: ArrayLike) -> float | Floats:
    """ζ_c at l_r/l_l = `length_ratio`: from 2 at 0, through 1.875 at 1, down to 1.78."""
    ratios = numbers("length_ratio", length_ratio)
    return np.vectorize(_critical_zeta, otypes=[float])(ratios)[()]


@lru_cache(maxsize=1024)
def _critical_zeta(ratio: float) -> float:
    if ratio < SMALLEST_RATIO:
        return 2.0
    ratio = min(ratio, LARGEST_RATIO)
    return brentq(lambda a: solver.solve(a, ratio * a).slope, 1.7, 2.1, xtol=1e-10)


def book_shape(model: Model) -> dict[str, float]:
    """Three numbers that sum up the stationary book, in the model's units.

    slope            of the revealed density at the mid: negative beyond the critical line, and
                     infinite for l_r = 0, where the density jumps
    overlap          the density of either side of the latent book at the mid
    revealed_volume  of one side, wherever its density is positive
    """
    warn_of_finite_memory(model)
    slope, overlap, volume = _measure(model.zeta, model.revealed_length / model.depth)
    return {
        "slope": slope * revealed_scale(model) / model.depth,
        "overlap": overlap * model.liquidity * model.depth,
        "revealed_volume": volume * revealed_scale(model) * model.depth,
    }


def stability_map(zeta: ArrayLike, revealed_zeta: ArrayLike) -> pd.DataFrame:
    """`book_shape` for L = k = 1, at every pair of `zeta` = k·l_l and `revealed_zeta` = k·l_r."""
    across, up = numbers("zeta", zeta).ravel(), numbers("revealed_zeta", revealed_zeta).ravel()
    for name, values in (("zeta", across), ("revealed_zeta", up[up > 0])):
        if len(outside := values[(values < 1e-10) | (values > 1e10)]):
            raise ValueError(f"{name} must lie between 1e-10 and 1e10, got {outside[0]:g}")
    if (points := len(across) * len(up)) > MAX_MAP_POINTS:
        raise ValueError(f"the map has {points:,} points, over the limit of {MAX_MAP_POINTS:,}")
    rows = [(a, b, *_measure(a, b)) for a, b in itertools.product(across.tolist(), up.tolist())]
    return pd.DataFrame(rows, columns=["zeta", "revealed_zeta", *SHAPE])


def _measure(a: float, b: float) -> tuple[float, float, float]:
    if b:
        y, phi, overlap, slope = solver.solve(a, b)
    else:
        y, overlap = solver.nodes(a, b), closed_forms.still_overlap(a)
        phi = closed_forms.still_phi(y, a)
        slope = math.copysign(math.inf, phi[0])
    stretch = y + solver.layer_width(a, b)
    volume = trapezoid(np.maximum(-phi, 0) * stretch, dx=solver.STEP)
    return -float(slope), float(overlap), float(volume)
