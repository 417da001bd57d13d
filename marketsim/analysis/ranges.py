"""Volatility from the high, low, open and close of windows of time."""

import math

import numpy as np

from marketsim.analysis.samples import Samples, prices_of, while_open
from marketsim.analysis.statistics import mean_of_series
from marketsim.base import checks
from marketsim.base.types import Floats

PARKINSON = 4 * math.log(2)  # the mean squared range of a Brownian path of unit variance


def volatility(run: Samples, window: float, price: str = "mid") -> dict[str, float]:
    """σ, in price per √second, by Rogers and Satchell's estimator and by Parkinson's.

    With O, H, L and C the open, high, low and close of each `window` of seconds:

        rogers_satchell² = E[(H − O)(H − C) + (L − O)(L − C)] / window
        parkinson²       = E[(H − L)²] / (4·ln 2·window)

    `run` is a `Run`, or any table with `time` and the column `price`, evenly sampled. Samples miss
    a path's true extremes, so each mean is divided by its value for a Brownian path sampled as
    often. A missing price, as in a crisis, counts as the last one before it. Calls and
    nights are left out, with the price's moves across them.

    Also gives each estimate's `*_error`, and the number of `windows`.
    """
    table = prices_of(run, price)
    intervals, length = _window_in_samples(table.time.to_numpy(float), window)
    values = while_open(table, price)[price].ffill().dropna().to_numpy(float)
    if len(values) <= intervals:
        raise ValueError(f"{price} is defined for less than one window of {window:g}")
    windows = np.lib.stride_tricks.sliding_window_view(values, intervals + 1)[::intervals]
    high, low, close = (x - windows[:, 0] for x in (windows.max(1), windows.min(1), windows[:, -1]))
    squares = {
        "rogers_satchell": high * (high - close) + low * (low - close),
        "parkinson": (high - low) ** 2,
    }
    result = {}
    for (name, square), brownian in zip(squares.items(), _brownian_means(intervals), strict=True):
        variance, error = mean_of_series(square / (brownian * length))
        result[name] = math.sqrt(variance)
        result[f"{name}_error"] = error / (2 * result[name]) if variance else error
    return result | {"windows": len(windows)}


def _window_in_samples(times: Floats, window: float) -> tuple[int, float]:
    """The whole number of sampling intervals nearest to `window`, and their length."""
    gaps = np.diff(times)
    every = float(np.median(gaps)) if len(gaps) else math.nan
    # The last sample of a run is at its end, and so may come early.
    if not (every > 0 and np.allclose(gaps[:-1], every, rtol=1e-3) and gaps[-1] < 1.001 * every):
        raise ValueError("volatility needs samples at evenly spaced, rising times")
    intervals = round(checks.positive("window", window) / every)
    if not 2 <= intervals <= len(gaps):
        raise ValueError(
            f"window must lie between two sampling intervals, {2 * every:g}, and the whole span, "
            f"{times[-1] - times[0]:g}, got {window:g}"
        )
    return intervals, intervals * every


def _brownian_means(intervals: int) -> tuple[float, float]:
    """What the two squares average for a walk of `intervals` normal steps and unit variance.

    Spitzer's identity gives the first two moments of the maximum, and so the first result. The
    second joins the range's exact mean to a variance that is exact for one step and for many.
    """
    weights = 1 / np.sqrt(np.arange(1, intervals + 1))
    partial = np.cumsum(weights)
    rogers_satchell = weights[:-1] @ partial[-2::-1] / (math.pi * intervals)
    mean_range = partial[-1] * math.sqrt(2 / (math.pi * intervals))
    many, one = PARKINSON - 8 / math.pi, 1 - 2 / math.pi
    return float(rogers_satchell), float(mean_range**2 + many + (one - many) / intervals)
