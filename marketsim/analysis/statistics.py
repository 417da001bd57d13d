"""Means with their standard errors."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from marketsim.base import checks

BOOKKEEPING = ("replica", "seed")
BLOCKS = 20
MANY_RUNS = 30


def means(table: pd.DataFrame, by: str | Sequence[str] = ()) -> pd.DataFrame:
    """The mean of each numeric column in each group of rows, and its standard error as `*_error`.

    `runs` counts the group's rows. A column with missing values also gets `*_runs`, the number
    that went into its mean, so that nothing drops out of an average unseen; `failed` counts a
    sweep's failed runs.
    """
    keys = [
        checks.one_of("by", key, table.columns) for key in ([by] if isinstance(by, str) else by)
    ]
    numeric = table.select_dtypes(["number", "bool"]).columns
    names = [name for name in numeric if name not in (*keys, *BOOKKEEPING)]
    groups = table.groupby(keys or (lambda _: 0), sort=False, dropna=False, observed=True)
    columns = {}
    for name in names:
        columns[name], columns[f"{name}_error"] = groups[name].mean(), groups[name].sem()
        if table[name].isna().any():
            columns[f"{name}_runs"] = groups[name].count()
    columns["runs"] = groups.size()
    if "failure" in table:
        columns["failed"] = groups["failure"].count()
    return pd.DataFrame(columns).reset_index(drop=not keys)


def widening(runs: int) -> float:
    """Few runs measure their scatter only roughly. Two standard errors, times this, make 95 %."""
    if not 1 < runs < MANY_RUNS:
        return 1.0
    from scipy.special import stdtrit  # only now, since it is slow to load

    return float(stdtrit(runs - 1, 0.975)) / 2


def efficient(costs: ArrayLike, risks: ArrayLike) -> Any:
    """For each pair, whether no other is lower in one and as low in the other."""
    cost, risk = np.asarray(costs)[:, None], np.asarray(risks)[:, None]
    is_beaten = (cost >= cost.T) & (risk >= risk.T) & ((cost > cost.T) | (risk > risk.T))
    return ~is_beaten.any(axis=1)


def mean_of_series(values: ArrayLike) -> tuple[float, float]:
    """The mean of values whose neighbours may be correlated, and its error from blocks of them."""
    series = np.asarray(values, float)
    blocks = [block.mean() for block in np.array_split(series, min(BLOCKS, len(series)))]
    return float(series.mean()), float(pd.Series(blocks).sem())


class PowerFit(NamedTuple):
    """y = prefactor·x^exponent."""

    exponent: float
    exponent_error: float
    prefactor: float


def fit_power_law(x: ArrayLike, y: ArrayLike, error: ArrayLike | None = None) -> PowerFit:
    """Least squares on log y, weighted by `error`, over the points where x and y are above 0.

    The exponent's error grows by √(χ²/dof) when the points scatter more than their errors allow.
    All is NaN with fewer than two such points.
    """
    xs, ys = np.asarray(x, float), np.asarray(y, float)
    usable = (xs > 0) & (ys > 0) & np.isfinite(xs * ys)
    if len(np.unique(xs[usable])) < 2:
        return PowerFit(math.nan, math.nan, math.nan)
    xs, ys = xs[usable], ys[usable]
    errors = np.zeros(len(ys)) if error is None else np.asarray(error, float)[usable]
    known = errors > 0
    # On a tick grid every run can give the same value, and an error of 0 would take all the weight.
    weights = ys / np.where(known, errors, errors[known].min()) if known.any() else np.ones(len(ys))
    design = np.column_stack([np.log(xs), np.ones(len(xs))]) * weights[:, None]
    slope, intercept = solution = np.linalg.lstsq(design, np.log(ys) * weights, rcond=None)[0]
    misfit = np.sum((design @ solution - np.log(ys) * weights) ** 2)
    scatter = misfit / (len(xs) - 2) if len(xs) > 2 else math.nan
    variance = np.linalg.inv(design.T @ design)[0, 0] * (
        np.fmax(scatter, 1) if known.any() else scatter
    )
    return PowerFit(float(slope), math.sqrt(variance), math.exp(intercept))
