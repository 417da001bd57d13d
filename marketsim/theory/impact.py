"""Price impact in the limits that have a formula."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import erf, erfc, erfcx

from marketsim.base import checks
from marketsim.base.types import Floats
from marketsim.model import Model
from marketsim.theory.shape import shape_of
from marketsim.theory.stationary import numbers

ROOT_PI = math.sqrt(math.pi)


def frozen_book_volume(model: Model, distance: ArrayLike) -> float | Floats:
    """Q(p): one side's stationary revealed volume within `distance` of the mid, in price."""
    return shape_of(model).volume(numbers("distance", distance))[()]


def frozen_book_impact(model: Model, quantity: ArrayLike) -> float | Floats:
    """How far from the mid the last share trades, in an order too fast for the book to refill.

    The inverse of `frozen_book_volume`, valid for durations far below 1/ω; infinite for more than
    the book holds. The opposite quote stays behind, so the mid moves about half as far.
    """
    return np.vectorize(shape_of(model).reach, otypes=[float])(numbers("quantity", quantity))[()]


def llob_impact(model: Model, rate: ArrayLike, time: ArrayLike) -> float | Floats:
    """The move of the mid after trading at `rate` for `time`, in a locally linear book.

    I = A·√(D_l·t), where rate/J = A·exp(−A²/4) / (√π·ierfc(A/2)·ierfc(−A/2)).
    Exact for ζ ≪ 1 and l_r = l_l. `rate` is in volume per unit of time, and the move in price.
    """
    if rate_of_loss := model.cancellation_rate:
        message = f"this law ignores cancellation_rate = {rate_of_loss:g}; see slow_impact"
        checks.warn_user(message)
    model = _lumped(model)
    participation = numbers("rate", rate) / model.volume_rate
    prefactor = np.vectorize(_prefactor, otypes=[float])(participation)
    return (prefactor * np.sqrt(model.latent_diffusivity * numbers("time", time)))[()]


def slow_impact(model: Model, rate: ArrayLike, duration: float, time: ArrayLike) -> float | Floats:
    """The move of the mid, in price, at a `time` during or after a slow order, with any memory.

    The order lasts for `duration`, at a `rate` in volume per unit of time that is well below J.
    Each trade's impact decays as t^−½, to nothing if ν = 0, and otherwise to quantity·√(ν/D_l)/L:
    new orders gather around the moved price. Exact for a depth far below √(D_l/ν).
    """
    model, times = _lumped(model), numbers("time", time)
    since_end = np.maximum(times - checks.positive("duration", duration), 0)
    response = _step_response(model, times) - _step_response(model, since_end)
    scale = 2 * model.liquidity * math.sqrt(model.latent_diffusivity)
    return (numbers("rate", rate) * response / scale)[()]


def _step_response(model: Model, time: Floats) -> Floats:
    """The inverse Laplace transform of (√(s + ν) + √ν)/s²."""
    u = np.maximum(np.sqrt(model.cancellation_rate * time), 1e-100)
    return np.sqrt(time) * (erf(u) / (2 * u) + u * (1 + erf(u)) + np.exp(-u * u) / ROOT_PI)


def _lumped(model: Model) -> Model:
    """One population with the same J, and the same response to a slow order."""
    if not model.others:
        return model
    inertia = sum(p.liquidity * math.sqrt(p.latent_diffusivity) for p in model.populations)
    diffusivity = (model.volume_rate / inertia) ** 2
    liquidity = model.volume_rate / diffusivity
    return model.replace(liquidity=liquidity, latent_diffusivity=diffusivity, others=())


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
