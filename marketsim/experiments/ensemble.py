"""What `impact`, `compare` and `backtest` share: the same market, made once for each seed."""

import math
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from marketsim.analysis.kinds import Kind
from marketsim.base import checks
from marketsim.base.types import Floats
from marketsim.experiments.plan import Grid
from marketsim.experiments.sweeps import sweep
from marketsim.market.market import Market, listing_of

SWEEPING = "runs", "seed", "jobs", "executor", "store", "accept_changes", "progress"
MOST_VALUES = 200
POOL_WORK = 8.0  # worker processes take about this long to start, or to win back their start


def open_market(model: Any, seed: int, **options: Any) -> Market:
    """With no warning, since `rehearse` gives each once and not once a run."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", checks.MarketWarning)
        return Market(model, seed=seed, **options)


def rehearse(kind: Kind, agent: Any, duration: float, end: float, fees: Any) -> None:
    """Raise and warn here, at once, as every run would that needs `duration` and goes to `end`."""
    kind.time_after(duration)
    options = {"fees": fees, "follow": kind.follow, "wrong_side": kind.wrong_side}
    market = Market(kind.model, seed=0, **options | kind.rehearsal)
    market.add(agent)
    listing_of(market).engine.check_run(min(end, kind.end))


def intervals_after(kind: Kind, duration: float, intervals: int, most: int) -> int:
    """How many of a duration's `intervals` fit between its end and the recording's."""
    return math.floor(min(kind.time_after(duration) / duration * intervals, most))


def filled_in(mids: Any, first: float) -> Floats:
    """While a side of the book is empty, the last defined mid stands in."""
    values = np.append(first, mids)
    return values[np.maximum.accumulate(np.arange(len(values)) * ~np.isnan(values))][1:]


def several(name: str, given: Any) -> list[float]:
    """One number above 0 or a list of them, in rising order and each once."""
    values = [given] if np.ndim(given) == 0 else list(given)
    if not 0 < len(values) <= MOST_VALUES:
        raise ValueError(f"{name} must hold 1 to {MOST_VALUES} values, got {len(values):,}")
    return sorted({checks.positive(name, value) for value in values})


def sweeping(arguments: dict[str, Any]) -> dict[str, Any]:
    """Those of an experiment's own arguments that it hands on to its sweeps."""
    return {name: arguments[name] for name in SWEEPING}


def jobs_for(work: float, jobs: int | None, executor: Any) -> int | None:
    """Unless the user has chosen, a short job stays in this process."""
    return 1 if jobs is None and executor is None and work < POOL_WORK else jobs


def every_run(function: Callable[..., Any], grid: Grid = None, **options: Any) -> pd.DataFrame:
    """A sweep that stops if a run fails, since those that are left would be a biased sample."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* runs failed", checks.MarketWarning)
        rows = sweep(function, grid, **options)
    if "failure" in rows:
        failed = rows[rows.failure.notna()]
        runs = rows.seed.nunique()
        raise RuntimeError(f"{len(failed)} of {runs} runs failed:\n{failed.failure.iloc[0]}")
    return rows


def repeat(
    function: Callable[..., Any], runs: int, cost: float, jobs: int | None, **options: Any
) -> pd.DataFrame:
    """`every_run`, where each takes about `cost` seconds."""
    jobs = jobs_for(runs * cost, jobs, options["executor"])
    return every_run(function, runs=runs, jobs=jobs, **options)


def as_rows(series: Mapping[str, Any]) -> pd.DataFrame:
    """Rows of (series, x, value). Each entry is a number, an array, or a Series with its own x."""
    values = [np.atleast_1d(np.asarray(each, float)) for each in series.values()]
    places = [
        each.index.to_numpy(float) if isinstance(each, pd.Series) else np.arange(float(len(array)))
        for each, array in zip(series.values(), values, strict=True)
    ]
    names = np.repeat(list(series), [len(array) for array in values])
    return pd.DataFrame(
        {"series": names, "x": np.concatenate(places), "value": np.concatenate(values)}
    )
