"""Finding the parameters whose simulated statistics are nearest to the recorded ones.

Simulations are noisy, so no derivative is taken from a pair of them. Each round simulates a cloud
of points around the present best, fits a linear model to this cloud and the earlier ones, and
takes a Gauss-Newton step on that model. A point is in prior standard deviations from the prior's
centre, and a miss is in tolerances. The work depends on the seed alone, never on a clock.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from marketsim.base.types import Floats

# Takes points and how long a simulation each deserves. Gives their statistics, NaN if unknown.
Simulate = Callable[[Floats, float], Floats]

WORST_MISS = 12.0  # a wilder miss says only which way to go
FORGETTING = 0.7  # the weight of a round's simulations in the next round's model
OUTLIER = 2.5  # a miss of more errors than this pulls no harder


class Round(NamedTuple):
    points: int
    width: float  # of the cloud; with none, the round only corrects the level
    length: float  # of each simulation, as a share of the longest
    step: float  # the longest that may follow, as a root mean square over the parameters


class Search:
    """It starts at the prior's centre. Each call of `aim` goes on from where the last ended.

    `point` is the best so far. `covariance` is its uncertainty, where the prior's is the identity.
    """

    def __init__(self, parameters: int, statistics: int, rng: np.random.Generator) -> None:
        self.point, self.covariance = np.zeros(parameters), np.eye(parameters)
        self.slopes = np.zeros((statistics, parameters))
        self._rng = rng
        self._clouds: list[tuple[Floats, Floats, Floats]] = []  # one for each aim

    def aim(
        self, simulate: Simulate, target: Floats, errors: Floats, rounds: Sequence[Round]
    ) -> None:
        """Minimise the misses over their `errors`, with a standard normal prior on the point."""
        self._clouds.append(
            (np.empty((0, len(self.point))), np.empty((0, len(target))), np.empty(0))
        )
        for each in rounds:
            offsets = each.width * _offsets(each.points, self.covariance, self._rng)
            misses = simulate(self.point + offsets, each.length) - target
            misses = np.clip(misses, -WORST_MISS, WORST_MISS)
            if each.width:
                self._learn(self.point + offsets, misses, each.length)
            # The level comes from this round alone, because older clouds lie elsewhere on a curve.
            level = _centre(misses - offsets @ self.slopes.T)
            step, self.covariance = _step(self.point, level, self.slopes, errors, each)
            self.point = self.point + step

    def _learn(self, points: Floats, misses: Floats, weight: float) -> None:
        self._clouds = [(x, y, w * FORGETTING) for x, y, w in self._clouds]
        x, y, w = self._clouds[-1]
        self._clouds[-1] = np.r_[x, points], np.r_[y, misses], np.r_[w, [weight] * len(points)]
        for row in range(len(self.slopes)):
            parts = [_centred(x, y[:, row], w) for x, y, w in self._clouds]
            self.slopes[row] = _slope(*map(np.concatenate, zip(*parts, strict=True)))


def _offsets(count: int, covariance: Floats, rng: np.random.Generator) -> Floats:
    """Orthogonal offsets, narrower where the statistics are known to be sensitive."""
    size = len(covariance)
    draws = rng.standard_normal((count, size))
    left, _, right = np.linalg.svd(draws - draws.mean(axis=0), full_matrices=False)
    variances, axes = np.linalg.eigh(covariance)
    scales = (variances / variances.max()) ** 0.2
    return np.sqrt(max(count, size)) * left @ right @ (axes * scales) @ axes.T


def _centre(values: Floats) -> Floats:
    """Each column's mean, with its extremes pulled in: a few wild days are no guide to the rest."""
    known = [column[np.isfinite(column)] for column in values.T]
    return np.array(
        [np.clip(x, *np.quantile(x, [0.15, 0.85])).mean() if len(x) else 0 for x in known]
    )


def _centred(x: Floats, y: Floats, weight: Floats) -> tuple[Floats, Floats, Floats]:
    known = np.isfinite(y)
    x, y, weight = x[known], y[known], weight[known]
    total = max(weight.sum(), 1e-300)
    return x - weight @ x / total, y - weight @ y / total, weight


def _slope(x: Floats, y: Floats, weight: Floats) -> Floats:
    """A ridge regression. Most slopes are nil, so each is shrunk by how small it seems."""
    if len(y) < 3:
        return np.zeros(x.shape[1])
    weight = weight / weight.max()
    gram, pull = x.T @ (weight[:, None] * x), x.T @ (weight * y)
    ridge = np.full(len(gram), 0.3)
    for _ in range(4):
        inverse = np.linalg.inv(gram + np.diag(ridge))
        slope = inverse @ pull
        freedom = max(weight.sum() - np.sum(inverse * gram), 0.25 * weight.sum())
        noise = weight @ (y - x @ slope) ** 2 / freedom + 1e-6
        ridge = noise / (slope**2 + noise * np.diag(inverse) + 1e-4)
    return slope


def _step(
    point: Floats, level: Floats, slopes: Floats, errors: Floats, limits: Round
) -> tuple[Floats, Floats]:
    """The damped step to the linear model's best point, and the covariance there."""
    identity, step, damping = np.eye(len(point)), np.zeros_like(point), 1.0
    while True:
        for _ in range(6):
            pulls = np.abs(level + slopes @ step) / errors
            weighted = slopes.T / errors**2 * OUTLIER / np.maximum(pulls, OUTLIER)
            curvature = weighted @ slopes + identity
            step = -np.linalg.inv(curvature + damping * identity) @ (weighted @ level + point)
        if np.sqrt(np.mean(step**2)) <= limits.step:
            return step, np.asarray(np.linalg.inv(curvature), float)
        damping *= 1.6
