"""What a simulated market must share with the data: its mean book, and its spread."""

import math

import numpy as np

from marketsim.analysis.pooling import Pool, standard_error
from marketsim.base.types import Floats
from marketsim.calibration.model import data_errors
from marketsim.calibration.model.curve_method import Binned
from marketsim.calibration.model.trial import Measured

# The tolerances of the spread's two moments. The book counts as a dozen numbers.
SPREAD_TOLERANCES = np.array([0.03, 0.1])
FLOOR = 0.01  # of the peak, so that an empty bin is not taken as exact
BOOK_FREEDOM, CLOSEST_BOOK = 12, 0.01


class Target:
    """The data, for a simulation with `coarseness` of its ticks to one, and orders of `lot`.

    A vector of moments is the mean book over the data's norm, then the two of `spread_moments`.
    """

    def __init__(self, data: Binned, coarseness: int, lot: float, by_noise: bool = False) -> None:
        """`by_noise` weighs each bin by its precision, for a book that the model follows."""
        self.data, self.coarseness, self.lot = data, coarseness, lot
        _, mid, spread = data.tally.quotes.T
        bid, ask = np.rint(mid - spread / 2), np.rint(mid + spread / 2)
        self.spreads = np.ceil(ask / coarseness) - np.floor(bid / coarseness)
        self.size = float(np.linalg.norm(data.volume))
        self.moments = np.append(data.volume / self.size, spread_moments(self.spreads)[:, 0])
        self.emphasis = np.ones(len(data.volume))
        if by_noise:
            variance = (data.volume + FLOOR * data.volume.max()) / np.diff(data.edges)
            self.emphasis = variance**-0.5 / np.linalg.norm(variance**-0.5 * self.moments[:-2])

    def binned(self, per_level: Floats, stretch: float = 1.0) -> Floats:
        """From the simulation's levels to the data's bins, per tick of the data."""
        # Rounding a quote outwards to the coarser tick moves it by this much, on average.
        places = (self.data.edges + (self.coarseness - 1) / 2) / self.coarseness / stretch
        within = np.interp(places, np.arange(len(per_level) + 1), np.append(0, per_level.cumsum()))
        return np.diff(within) * stretch / np.diff(self.data.edges)

    def moments_of(self, trial: Measured, stretch: float = 1.0) -> Floats:
        book = self.binned(trial.volume, stretch) * self.lot / self.size
        return np.append(book, spread_moments(trial.spreads)[:, 0])

    def nearest(self, points: Floats, trials: list[Measured]) -> tuple[Floats, float]:
        """The point that would fit best with its book stretched onto the data's, and its misfit."""
        found, book = [], self.emphasis * self.moments[:-2]
        for point, measured in zip(points, trials, strict=True):
            for stretch in np.geomspace(0.6, 1.7, 16).tolist():
                moments = self.moments_of(measured, stretch)
                shape = self.emphasis * moments[:-2]
                scale = max(float(shape @ book), 1e-9) / (float(shape @ shape) + 1e-9)
                misfit = float(np.linalg.norm(scale * shape - book))
                cost = (misfit / 0.04) ** 2 + ((moments - self.moments)[-2] / 0.3) ** 2
                # Each change would move the spread too, so small ones are safer.
                cost += (math.log(stretch) / 0.3) ** 2 + (math.log(scale) / 0.7) ** 2
                found.append((cost, point + np.log([scale / stretch, stretch, 1, 1]), misfit))
        return min(found, key=lambda each: each[0])[1:]

    def weights(self, misses: Floats) -> Floats:
        """The more the book is missed, the less it has to say."""
        misfit = float(np.linalg.norm(self.emphasis * misses[:-2]))
        book = self.emphasis * math.sqrt(BOOK_FREEDOM) / max(misfit, CLOSEST_BOOK)
        return np.append(book, 1 / SPREAD_TOLERANCES)

    def errors(self, fitted: Floats, slopes: Floats) -> Floats:
        """Draws of the moments' errors: from resampling time, and from what the model misses."""
        rng, missed = np.random.default_rng(0), self.moments - fitted
        book = data_errors.from_time(self.data.spans, rng) / self.size
        book += data_errors.from_misfit(missed[:-2], slopes[:-2], book, rng)
        spans, scatter = min(data_errors.SPANS, len(self.spreads)), SPREAD_TOLERANCES * 10
        if spans > 1:
            scatter = np.array([standard_error(x) for x in spread_moments(self.spreads, spans)])
        spread = rng.standard_t(max(spans - 1, 1), (data_errors.DRAWS, 2)) * scatter
        return np.hstack([book, spread + rng.normal(size=(data_errors.DRAWS, 2)) * missed[-2:]])


def spread_moments(spreads: Floats, blocks: int = 0) -> Floats:
    """The mean and the standard deviation, on scales on which they follow log ζ almost linearly."""
    pool = Pool([spreads], blocks)
    return np.log([pool.mean(np.asarray) - 1 + 0.05, pool.scatter(np.asarray) + 0.2])
