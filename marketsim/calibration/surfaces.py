"""The regressions that stand in for the simulations near a search's point."""

from abc import ABC, abstractmethod

import numpy as np

from marketsim.base.types import Floats

FORGETTING = 0.7  # the weight of a cloud in the next round's fit
MOST_CLOUDS = 4
CLEAR_SLOPE, WIDEST = 0.7, 0.6  # in one simulation's noise; in the prior's deviations
STRIDE = 2.5  # the longest step, in a cloud's deviations


class Surface(ABC):
    """It is fitted to one cloud after another. `slopes[statistic, parameter]` is its tangent."""

    def __init__(self, statistics: int, parameters: int) -> None:
        self.slopes: Floats = np.zeros((statistics, parameters))

    @abstractmethod
    def fit(self, centre: Floats, offsets: Floats, misses: Floats, weight: float) -> Floats:
        """Take in a cloud's misses, and return those to expect at its centre."""

    def retarget(self) -> None:  # noqa: B027
        """The coming misses may be of another target."""

    def widths(self, width: float, variances: Floats, errors: Floats) -> Floats:
        """Of the next cloud, along the axes that have these rising variances."""
        return width * (variances / variances.max()) ** 0.2

    def trust(self, cloud: Floats) -> tuple[Floats, Floats]:
        """The metric in which a step from this cloud is damped, and its reach in each parameter."""
        return np.eye(cloud.shape[1]), np.full(cloud.shape[1], np.inf)


class Sparse(Surface):
    """A plane, for many parameters of which each statistic depends on few."""

    def __init__(self, statistics: int, parameters: int) -> None:
        super().__init__(statistics, parameters)
        self._clouds: list[tuple[Floats, Floats, Floats]] = []  # one for each target

    def retarget(self) -> None:
        self._clouds.append((self.slopes[:0], self.slopes.T[:0], np.empty(0)))

    def fit(self, centre: Floats, offsets: Floats, misses: Floats, weight: float) -> Floats:
        if offsets.any():
            self._learn(centre + offsets, misses, weight)
        # The level comes from this cloud alone, because older ones lie elsewhere on a curve.
        return _centre(misses - offsets @ self.slopes.T)

    def _learn(self, points: Floats, misses: Floats, weight: float) -> None:
        self._clouds = [(x, y, w * FORGETTING) for x, y, w in self._clouds]
        x, y, w = self._clouds[-1]
        self._clouds[-1] = np.r_[x, points], np.r_[y, misses], np.r_[w, [weight] * len(points)]
        for row in range(len(self.slopes)):
            parts = [_centred(x, y[:, row], w) for x, y, w in self._clouds]
            self.slopes[row] = _slope(*map(np.concatenate, zip(*parts, strict=True)))


class Valley(Surface):
    """For a few parameters whose good fits lie in a long valley. It may bend along that.

    `scatter[simulation, statistic]` is what it leaves unexplained.
    """

    def __init__(self, statistics: int, parameters: int) -> None:
        super().__init__(statistics, parameters)
        self._clouds: list[tuple[Floats, Floats]] = []

    def fit(self, centre: Floats, offsets: Floats, misses: Floats, weight: float) -> Floats:
        self._clouds.append((centre + offsets, misses))
        # The first clouds are wide and far apart, so each of them stands alone.
        count = min(max(len(self._clouds) - MOST_CLOUDS, 1), MOST_CLOUDS)
        points, misses = map(np.vstack, zip(*self._clouds[-count:], strict=True))
        along = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)[2][0]
        offsets = points - centre
        terms = np.column_stack([np.ones(len(points)), offsets, (offsets @ along) ** 2])
        solution = np.asarray(np.linalg.lstsq(terms, misses, rcond=1e-8)[0], float)
        self.slopes, self.scatter = solution[1:-1].T, misses - terms @ solution
        return solution[0]

    def widths(self, width: float, variances: Floats, errors: Floats) -> Floats:
        """Narrow across the valley, and never so short along it that noise hides its slope."""
        deviations = np.sqrt(variances)
        widths = width * (deviations / np.exp(np.log(deviations).mean())).clip(1 / 3, 3)
        if self._clouds:
            noise = np.linalg.norm(self.scatter.std(axis=0) / errors)
            widths[-1] = max(widths[-1], min(CLEAR_SLOPE * noise * deviations[-1], WIDEST))
        return widths

    def trust(self, cloud: Floats) -> tuple[Floats, Floats]:
        """The valley bends, so a step stays near the points that were simulated."""
        extent = STRIDE**2 * cloud.T @ cloud / len(cloud)
        return np.asarray(np.linalg.inv(2 * extent), float), np.sqrt(np.diag(extent))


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
