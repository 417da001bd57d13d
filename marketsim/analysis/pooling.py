"""Averages over several sessions, with what a jackknife needs for their sampling errors.

Every average is a vector. Its first entry uses all the data, and each further entry leaves one
block of it out. Arithmetic on such vectors carries the error through any formula. A series is
made within each session and joined afterwards, so that no lag spans a gap.
"""

from collections.abc import Callable
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from marketsim.base.types import Floats

Session = TypeVar("Session")  # any unbroken stretch of data
Series = Callable[[Session], Floats | NDArray[np.bool_]]
ROUNDING = 1e-8  # of a price, as a share of a difference of prices


class Pool(Generic[Session]):
    """Sessions that are measured together. With no `blocks`, no errors are worked out."""

    def __init__(self, sessions: list[Session], blocks: int = 0) -> None:
        self.sessions, self.blocks = sessions, blocks

    def joined(self, series: Series[Session]) -> Floats:
        parts = [np.asarray(series(session), float).ravel() for session in self.sessions]
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def known(self, series: Series[Session]) -> Floats:
        values = self.joined(series)
        return values[~np.isnan(values)] if np.isnan(values.sum()) else values

    def mean(self, series: Series[Session]) -> Floats:
        return self._mean(self.known(series))

    def rms(self, series: Series[Session]) -> Floats:
        return np.sqrt(self._mean(self.known(series) ** 2))

    def scatter(self, series: Series[Session]) -> Floats:
        """The standard deviation."""
        values = _centred(self.known(series))
        return np.sqrt(np.maximum(self._mean(values**2) - self._mean(values) ** 2, 0))

    def quantile(self, series: Series[Session], share: float) -> Floats:
        values = self.known(series)
        if len(values) < 2:
            return np.full(1 + self.blocks, np.nan)
        edges = self._edges(values)
        kept = [np.delete(values, slice(*edges[n : n + 2])) for n in range(self.blocks)]
        return np.array([np.quantile(each, share) for each in (values, *kept)])

    def correlation(self, first: Series[Session], second: Series[Session]) -> Floats:
        """It is 0 where either series is constant, and NaN where there is nothing to measure."""
        a, b = _centred(self.joined(first)), _centred(self.joined(second))
        if len(a) < 3:
            return np.full(1 + self.blocks, np.nan)
        mean_a, mean_b = (self._mean(a), self._mean(b)) if self.blocks else (0.0, 0.0)
        variances = (self._product(a, a) - mean_a**2) * (self._product(b, b) - mean_b**2)
        covariance = self._product(a, b) - mean_a * mean_b
        return covariance / np.sqrt(np.where(variances > 0, variances, np.inf))

    def memory(self, series: Series[Session], *lags: int) -> Floats:
        """The autocorrelation, averaged over `lags`."""
        made = {session: series(session) for session in self.sessions}

        def at(lag: int) -> Floats:
            return self.correlation(lambda s: made[s][lag:], lambda s: made[s][:-lag])

        return np.mean([at(lag) for lag in lags], axis=0)

    def _edges(self, values: Floats) -> list[int]:
        return [len(values) * n // max(self.blocks, 1) for n in range(self.blocks + 1)]

    def _product(self, a: Floats, b: Floats) -> Floats:
        return self._mean(a * b) if self.blocks else np.array([np.einsum("i,i", a, b) / len(a)])

    def _mean(self, values: Floats) -> Floats:
        if not self.blocks:
            return np.array([values.sum()]) / len(values)
        edges = self._edges(values)
        sums = np.diff(np.r_[0.0, np.cumsum(values)][edges])
        return (values.sum() - np.r_[0.0, sums]) / (len(values) - np.r_[0, np.diff(edges)])


def _centred(values: Floats) -> Floats:
    """Values that differ only by rounding, as a spread of one tick does, count as constant."""
    if not len(values):
        return values
    if np.ptp(values) <= ROUNDING * np.abs(values).max():
        return np.zeros(len(values))
    return values - values.mean()


def standard_error(replicates: Floats) -> float:
    """The jackknife's error of an average that a `Pool` gave."""
    left_out = replicates[1:][np.isfinite(replicates[1:])]
    if len(left_out) < 2:
        return np.nan
    spread = (left_out - left_out[0]).var()  # so that equal values give exactly 0
    return float(np.sqrt((len(left_out) - 1) * spread))
