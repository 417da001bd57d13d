"""Finding the parameters whose simulated statistics are nearest to the recorded ones.

Simulations are noisy, so no derivative is taken from a pair of them. Each round simulates a cloud
of points around the present best, fits a `Surface` to this cloud and the earlier ones, and
takes a Gauss-Newton step on that surface. A point is in prior standard deviations from the prior's
centre. The work depends on the seed alone, never on a clock.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import lsq_linear

from marketsim.base.types import Floats
from marketsim.calibration.surfaces import Surface

# Takes points and how long a simulation each deserves. Gives their statistics, NaN if unknown.
Simulate = Callable[[Floats, float], Floats]

WORST_MISS = 12.0  # in the statistics' own scale; a wilder miss says only which way to go
OUTLIER = 2.5  # a miss of more errors than this pulls no harder


class Round(NamedTuple):
    points: int
    width: float  # of the cloud; with none, the round only corrects the level
    length: float  # of each simulation, as a share of the longest
    step: float  # the longest that may follow, as a root mean square over the parameters


class Search:
    """It starts at the prior's centre. Each call of `aim` goes on from where the last ended.

    `point` is the best so far, and stays from `low` to `high`. `covariance` is its uncertainty,
    where the prior's is the identity, and `misses` are those expected there.
    """

    def __init__(
        self,
        surface: Surface,
        rng: np.random.Generator,
        low: Floats | float = -np.inf,
        high: Floats | float = np.inf,
    ) -> None:
        statistics, parameters = surface.slopes.shape
        self.point, self.covariance = np.zeros(parameters), np.eye(parameters)
        self.surface, self.misses = surface, np.zeros(statistics)
        self._rng, self._low, self._high = rng, low, high

    def aim(
        self, simulate: Simulate, target: Floats, errors: Floats, rounds: Sequence[Round]
    ) -> None:
        """Minimise the misses over their `errors`, with a standard normal prior on the point."""
        self.surface.retarget()
        for each in rounds:
            low, high = self._low - self.point, self._high - self.point
            cloud = self._cloud(each, errors)
            offsets = cloud.clip(low, high)
            misses = simulate(self.point + offsets, each.length) - target
            misses = np.clip(misses, -WORST_MISS, WORST_MISS)
            level = self.surface.fit(self.point, offsets, misses, each.length)
            slopes, (metric, reach) = self.surface.slopes, self.surface.trust(cloud)
            room = np.maximum(low, -reach), np.minimum(high, reach)
            step, self.covariance = _step(
                self.point, level, slopes, errors, metric, each.step, room
            )
            self.point, self.misses = self.point + step, level + slopes @ step

    def _cloud(self, each: Round, errors: Floats) -> Floats:
        """Orthogonal offsets, narrower where the statistics are known to be sensitive."""
        draws = self._rng.standard_normal((each.points, len(self.point)))
        left, _, right = np.linalg.svd(draws - draws.mean(axis=0), full_matrices=False)
        variances, axes = np.linalg.eigh(self.covariance)
        widths = self.surface.widths(each.width, variances, errors)
        return np.sqrt(max(draws.shape)) * left @ right @ (axes * widths) @ axes.T


def _step(
    point: Floats,
    level: Floats,
    slopes: Floats,
    errors: Floats,
    metric: Floats,
    longest: float,
    room: tuple[Floats, Floats],
) -> tuple[Floats, Floats]:
    """The damped step to the tangent's best point, and the covariance there."""
    identity, step, damping = np.eye(len(point)), np.zeros_like(point), 1.0
    while True:
        for _ in range(6):
            pulls = np.abs(level + slopes @ step) / errors
            weighted = slopes.T / errors**2 * OUTLIER / np.maximum(pulls, OUTLIER)
            curvature = weighted @ slopes + identity
            step = _lowest(curvature + damping * metric, weighted @ level + point, *room)
        if np.sqrt(np.mean(step**2)) <= longest:
            return step, np.asarray(np.linalg.inv(curvature), float)
        damping *= 1.6


def _lowest(curvature: Floats, gradient: Floats, low: Floats, high: Floats) -> Floats:
    """Where a quadratic is lowest within bounds."""
    free = -np.linalg.inv(curvature) @ gradient
    if np.all((low <= free) & (free <= high)):
        return free
    root = np.linalg.cholesky(curvature).T
    return lsq_linear(root, root @ free, (low, high), method="bvls").x
