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
from marketsim.market.markets import Markets
from marketsim.model import Basket

SWEEPING = "runs", "seed", "jobs", "executor", "store", "accept_changes", "progress"
MOST_VALUES = 200
POOL_WORK = 8.0  # worker processes take about this long to start, or to win back their start


def _market(model: Any, seed: int, **options: Any) -> Any:
    given = {name: value for name, value in options.items() if value is not None}
    return (Markets if isinstance(model, Basket) else Market)(model, seed=seed, **given)


def open_market(model: Any, seed: int, begin: float = 0.0, **options: Any) -> Any:
    """A `Market`, or a basket's `Markets`, that has run until `begin`.

    It gives no warning, since `rehearse` gives each once and not once a run.
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", checks.MarketWarning)
        market = _market(model, seed, **options)
    if begin:
        market.run(begin, sample_every=begin, trades=False)
    return market


def open_for_an_order(model: Any, seed: int, **options: Any) -> Any:
    """With no `start`, an order arrives once the opening auctions are over."""
    market = open_market(model, seed, **options)
    if options.get("start") is None:
        timetables = (listing_of(each).engine.timetable for each in venues(market).values())
        opens = min(each.after_trading(market.now, 0) if each else 0.0 for each in timetables)
        if market.now < opens < math.inf:
            market.run(opens - market.now, sample_every=opens, trades=False)
    return market


def venues(market: Any) -> dict[str, Market]:
    """Each asset's market by its name. A single market's name is ""."""
    return {x: market[x] for x in market} if isinstance(market, Markets) else {"": market}


def seat(market: Any, agents: dict[str, Any]) -> None:
    """Add each agent to its asset's market, or to the whole if its asset is ""."""
    for asset, agent in agents.items():
        (market[asset] if asset else market).add(agent)


def rehearse(kind: Kind, agent: Any, duration: float, end: float, fees: Any) -> None:
    """Raise and warn here, at once, as every run would that needs `duration` and goes to `end`.

    `agent` may be a dict for `seat`.
    """
    kind.time_after(duration)
    options = {"fees": fees, "follow": kind.follow, "wrong_side": kind.wrong_side}
    options |= {name: value for name, value in kind.options.items() if name != "begin"}
    market = _market(kind.model, 0, **options | kind.rehearsal)
    seat(market, agent if isinstance(agent, dict) else {"": agent})
    for each in venues(market).values():
        listing_of(each).engine.check_run(min(end, kind.end))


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
