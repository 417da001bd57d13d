"""Where the revealed book vanishes at the price."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from marketsim.theory import solver
from marketsim.theory.closed_forms import Floats
from marketsim.theory.stationary import numbers

# Outside these ratios the line is flat to better than the solver's accuracy.
SMALLEST_RATIO, LARGEST_RATIO = 1e-7, 1e8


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
