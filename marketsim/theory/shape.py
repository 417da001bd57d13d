"""The dimensionless stationary book, whichever method gives it."""

import math
from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.optimize import brentq

from marketsim.theory import closed_forms, solver
from marketsim.theory.closed_forms import Floats


class Shape:
    """Densities in units of L/k at y = kξ ≥ 0, for a = k·l_l and b = k·l_r."""

    def __init__(self, a: float, b: float) -> None:
        self.a, self.b = a, b
        self._nodes = solver.nodes(a, b)
        self._formula: Callable[[Floats], Floats] | None = None
        if b == 0:
            self.overlap = closed_forms.still_overlap(a)
            self._formula = partial(closed_forms.still_phi, a=a)
        elif math.isclose(a, b, rel_tol=1e-12):
            self.overlap = closed_forms.equal_overlap(a)
            self._formula = partial(closed_forms.equal_phi, a=a)
        if self._formula:
            phi = self._formula(self._nodes)
        else:
            _, phi, self.overlap, _ = solver.solve(a, b)
        self._density = make_interp_spline(self._nodes, -phi, k=5)
        self._volume = self._density.antiderivative()
        wrong_sign = np.flatnonzero(phi[1:] >= 0)
        self._positive_until = self._nodes[wrong_sign[0] if wrong_sign.size else -1]

    def latent_bid(self, y: Floats) -> Floats:
        return self.overlap * np.exp(-y / self.a)

    def latent_ask(self, y: Floats) -> Floats:
        return y + self.latent_bid(y) - (self.b / self.a) ** 2 * self.revealed_ask(y)

    def revealed_ask(self, y: Floats) -> Floats:
        if self._formula:
            return -self._formula(y)
        return self._density(np.minimum(y, self._nodes[-1]))

    def volume(self, y: Floats) -> Floats:
        """The integral of the revealed ask density from 0 to y."""
        return self._volume(np.minimum(y, self._nodes[-1]))

    def reach(self, volume: float) -> float:
        """The y within which the book holds `volume`; infinite if it holds less in all."""
        if volume == 0:
            return 0.0
        if volume >= self._volume(self._positive_until):
            return math.inf
        return brentq(
            lambda y: self._volume(y) - volume, 0, self._positive_until, xtol=1e-18, maxiter=500
        )


shape = lru_cache(maxsize=64)(Shape)
