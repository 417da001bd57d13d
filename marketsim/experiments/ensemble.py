"""What `impact`, `compare` and `backtest` share: the same market, made once for each seed."""

import math
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from marketsim.base import checks, durations
from marketsim.base.clock import ROUNDING
from marketsim.base.types import Floats
from marketsim.experiments.plan import Grid
from marketsim.experiments.sweeps import sweep
from marketsim.market.market import Market, port_of
from marketsim.model import Model, Twin

# Rough seconds for a twin's event, an agent's wake-up and a run's tables. They are constants and
# not timings, so that a seed fixes every default that follows from them.
EVENT_WORK, WAKE_WORK, RUN_WORK = 2.5e-7, 2e-5, 6e-3
POOL_WORK = 4.0  # worker processes take about this long to start, or to win back their start
MOST_FINE_SAMPLES = 3600


def open_market(model: Model | Twin, seed: int, **options: Any) -> Market:
    """With no warning, since `rehearse` gives each once and not once a run."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", checks.MarketWarning)
        return Market(model, seed=seed, **options)


def rehearse(model: Model | Twin, agent: Any, duration: float, **options: Any) -> None:
    """Raise and warn here, at once, as every run of this `duration` would on its start."""
    market = Market(model, seed=0, warm_up=None if isinstance(model, Twin) else 0, **options)
    market.add(agent)
    if options.get("follow") is None:
        port_of(market).engine.check_run(duration)


def check_volume(model: Model | Twin) -> None:
    if not model.volume_rate:
        raise ValueError(
            "this market has a volume_rate of 0, so an order has nothing to be set against"
        )


def read_once(model: Model | Twin, follow: Any, **reading: Any) -> Any:
    """What `Market` takes as `follow`, small enough to send to workers."""
    if follow is None:
        return None
    if not isinstance(model, Twin):
        raise ValueError("only a twin can follow a recording; fit one with `marketsim twin`")
    from marketsim.market.following import followed

    return followed(follow, **reading)


def time_after(duration: float, follow: Any) -> float:
    """How long a market can go on after `duration`. It refuses what the recording cannot hold."""
    if follow is None:
        return math.inf
    if duration > follow.duration * (1 + ROUNDING):
        raise ValueError(
            f"the duration of {durations.spoken(duration)} is longer than the recording; "
            f"use at most {follow.duration:g} seconds"
        )
    return max(follow.duration - duration, 0.0)


def intervals_after(duration: float, follow: Any, intervals: int, most: int) -> int:
    """How many of a duration's `intervals` fit between its end and the recording's."""
    return math.floor(min(time_after(duration, follow) / duration * intervals, most))


def fine_samples(duration: float, intervals: int) -> int:
    """Samples to an interval that give a twin's unaffected price about once a second."""
    return math.ceil(min(duration, MOST_FINE_SAMPLES) / intervals)


def latest(times: Any, values: Any, at: Any) -> Floats:
    """The last of the sampled `values` at or before each time."""
    places = np.searchsorted(times, np.asarray(at) * (1 + ROUNDING), "right")
    return np.asarray(values)[np.maximum(places - 1, 0)]


def filled_in(mids: Any, first: float) -> Floats:
    """While a side of the book is empty, the last defined mid stands in."""
    values = np.append(first, mids)
    return values[np.maximum.accumulate(np.arange(len(values)) * ~np.isnan(values))][1:]


def twin_work(twin: Twin, duration: float, wake_ups: float) -> float:
    """Roughly the seconds that one run takes."""
    events = duration * (4 * sum(each.rate for each in twin.populations) + twin.news_rate)
    return events * EVENT_WORK + wake_ups * WAKE_WORK + RUN_WORK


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
