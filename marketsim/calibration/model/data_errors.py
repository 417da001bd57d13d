"""Draws of the error that an average book might have had. Each row is one draw."""

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter

from marketsim.base.types import Floats
from marketsim.calibration.model.tally import EXPOSURE, VOLUME

DRAWS = 600
SPANS = 10  # few and long, because a book changes slowly


def mean_of(spans: Floats, quantity: int = VOLUME) -> Floats:
    return spans[:, quantity].sum(axis=0) / np.maximum(spans[:, EXPOSURE].sum(axis=0), 1e-300)


def total(spans: Floats, edges: Floats, spread: float, fitted: Floats, slopes: Floats) -> Floats:
    """All three kinds of error, around a fit with these `slopes` by its parameters."""
    rng = np.random.default_rng(0)
    sampling = from_time(spans, rng)
    vague = _from_origin(edges, fitted, spread, rng)
    return sampling + vague + from_misfit(mean_of(spans) - fitted, slopes, sampling, rng)


def from_time(spans: Floats, rng: np.random.Generator) -> Floats:
    """Reweights whole spans of time, which keeps the correlations between levels and moments.

    The draws follow Student's law, since a few spans measure their own scatter only roughly.
    """
    count, seen = len(spans), np.maximum(spans[:, EXPOSURE].sum(axis=0), 1e-300)
    deviations = (spans[:, VOLUME] - mean_of(spans) * spans[:, EXPOSURE]) / seen
    scale = np.sqrt(count / rng.chisquare(max(count - 1, 1), (DRAWS, 1)))
    return scale * rng.normal(size=(DRAWS, count)) @ deviations


def _from_origin(edges: Floats, fitted: Floats, spread: float, rng: np.random.Generator) -> Floats:
    """The theory has neither ticks nor a spread, so the origin of its distances is a little vague.

    Simulations show shifts of a few hundredths of a tick, and more where the spread opens.
    """
    within = np.append(0, np.cumsum(fitted * np.diff(edges)))
    shifted = np.diff(np.interp(edges - (0.04 + 0.25 * (spread - 1)), edges, within)) / np.diff(
        edges
    )
    return rng.normal(size=(DRAWS, 1)) * (shifted - fitted)


def from_misfit(
    residual: Floats, slopes: Floats, sampling: Floats, rng: np.random.Generator
) -> Floats:
    """What the model misses beyond `sampling`, such as standing orders at round prices.

    More data would not average that away. It is drawn as large and as smooth as the residual is.
    """
    bins = len(residual)
    unfitted = np.eye(bins) - slopes @ np.linalg.pinv(slopes)
    excess = residual @ residual - np.median(((sampling @ unfitted) ** 2).sum(axis=1))
    if excess <= 0:
        return np.zeros_like(sampling)
    # A fit absorbs the smoothest part of the error, so the residual understates its correlation.
    correlation = residual[1:] @ residual[:-1] / (residual @ residual)
    correlation = np.clip(correlation + 6 * (1 + correlation) / bins, 0, 0.9)
    smooth = lfilter([1], [1, -correlation], rng.normal(size=(DRAWS, bins + 20)))[:, 20:]
    draws = smooth * np.sqrt(gaussian_filter1d(residual**2, max(bins / 10, 1)))
    left = ((draws @ unfitted) ** 2).sum(axis=1).mean()
    return draws * np.sqrt(excess / max(left, 1e-6 * (draws**2).sum(axis=1).mean()))
