"""Price impact in the two limits that have a formula."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import erfc, erfcx

from marketsim.model import Model
from marketsim.theory.closed_forms import Floats
from marketsim.theory.stationary import numbers, revealed_scale, shape_of, warn_of_finite_memory

ROOT_PI = math.sqrt(math.pi)


def frozen_book_volume(model: Model, distance: ArrayLike) -> float | Floats:
    """Q(p): one side's revealed volume in the stationary book, within `distance` of the mid."""
    warn_of_finite_memory(model)
    y = numbers("distance", distance) / model.depth
    return (revealed_scale(model) * model.depth * shape_of(model).volume(y))[()]


def frozen_book_impact(model: Model, quantity: ArrayLike) -> float | Floats:
    """How far from the mid the last share trades, in an order too fast for the book to refill.

    The inverse of `frozen_book_volume`, valid for durations far below 1/ω; infinite for more than
    the book holds. The opposite quote stays behind, so the mid moves about half as far.
    """
    warn_of_finite_memory(model)
    volume = numbers("quantity", quantity) / (revealed_scale(model) * model.depth)
    return (model.depth * np.vectorize(shape_of(model).reach, otypes=[float])(volume))[()]


def llob_impact(model: Model, rate: ArrayLike, time: ArrayLike) -> float | Floats:
    """The move of the mid after trading at `rate` for `time`, in a locally linear book.

    I = A·√(D_l·t), where rate/J = A·exp(−A²/4) / (√π·ierfc(A/2)·ierfc(−A/2)).
    Exact for ζ ≪ 1 and l_r = l_l.
    """
    warn_of_finite_memory(model)
    participation = numbers("rate", rate) / model.volume_rate
    prefactor = np.vectorize(_prefactor, otypes=[float])(participation)
    return (prefactor * np.sqrt(model.latent_diffusivity * numbers("time", time)))[()]


def _prefactor(participation: float) -> float:
    slow, fast = participation / ROOT_PI, math.sqrt(2 * participation)
    if participation < 1e-5 or participation > 1e8:
        return min(slow, fast)
    limit = min(slow, fast)
    return brentq(lambda a: _participation(a) - participation, limit / 2, limit * 1.01, xtol=1e-18)


def _participation(prefactor: float) -> float:
    z = prefactor / 2
    ahead = 1 / ROOT_PI - z * erfcx(z)  # ierfc(z)·exp(z²), which does not underflow
    behind = math.exp(-z * z) / ROOT_PI + z * erfc(-z)
    return prefactor / (ROOT_PI * ahead * behind)
