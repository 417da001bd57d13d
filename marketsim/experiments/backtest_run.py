"""One seed of `backtest`: an agent in one market or in a basket's, marked to the mid."""

import copy
import math
import sys
from contextlib import redirect_stdout
from typing import Any

import numpy as np
import pandas as pd

from marketsim.agents import Agent
from marketsim.analysis.costs import cost_of_crossing
from marketsim.analysis.profit import PARTS, Marked, drawdown
from marketsim.base.unit import Unit
from marketsim.engines.engine import Lacking
from marketsim.experiments import ensemble
from marketsim.experiments.walking import Walk
from marketsim.market import Market
from marketsim.market.agent import account_of
from marketsim.market.markets import is_for_one_asset
from marketsim.model import Basket

INTERVALS = 100  # of the paths
SAMPLES_A_HORIZON, MOST_SAMPLES = 60, 2_000_000
LAGS = (0, 1, 2, 5, 10, 30, 60, 120, 300)  # of the mark-outs, in sixtieths of the horizon
MONEY = ("profit", *PARTS)
OF_EACH_ASSET = (*MONEY, "volume", "fills", "position", "largest_position", "closing_cost")


def fresh(agent: Any, latency: Any) -> Agent:
    if isinstance(agent, Agent):
        made = copy.deepcopy(agent)
    elif not callable(agent) or not isinstance(made := agent(), Agent):
        raise TypeError(
            f"agent must be an ms.Agent, or a class or function that makes one, got {agent!r}"
        )
    if latency is not None:
        made.latency = latency
    return made


def traders(model: Any, agent: Any, latency: Any, each_asset: bool) -> dict[str, Agent]:
    """By the asset that each is for, which is "" for the only market or for all of a basket's."""
    first = fresh(agent, latency)
    if not isinstance(model, Basket) or not (each_asset or is_for_one_asset(first)):
        return {"": first}
    return {asset: fresh(agent, latency) for asset in model}


def count_samples(duration: float, horizon: float) -> int:
    """Of the mid in one run, less the one at its start."""
    if (wanted := duration / horizon * SAMPLES_A_HORIZON) > MOST_SAMPLES:
        raise ValueError(
            f"a horizon of {horizon:g} needs over {MOST_SAMPLES:,} samples of the mid in each run; "
            f"use {1.1 * horizon * wanted / MOST_SAMPLES:.2g} or more, or a shorter duration"
        )
    return INTERVALS * math.ceil(wanted / INTERVALS - 1e-9 * (wanted > 1))


def simulate(seed: int, **given: Any) -> pd.DataFrame:
    return ensemble.as_rows(measure(seed, **given))


def measure(
    seed: int,
    model: Any,
    agent: Any,
    latency: Any,
    each_asset: bool,
    duration: float,
    horizon: float,
    **options: Any,
) -> dict[str, Any]:
    """Numbers and arrays by name. In a basket, `asset_NAME` has a number for each asset."""
    whole = ensemble.open_market(model, seed, **options)
    venues, begin, samples = ensemble.venues(whole), whole.now, count_samples(duration, horizon)
    markets = list(venues.values())
    first_mids = [market.reference_price for market in markets]
    times = Unit(duration / samples).times(np.arange(samples + 1.0))
    times[-1] = duration
    with redirect_stdout(sys.stderr):  # an agent's own prints must not spoil --json
        seated = traders(model, agent, latency, each_asset)
        ensemble.seat(whole, seated)
        try:
            runs = Walk(markets, begin + times).until(begin + duration)
        except Lacking as error:
            if list(seated) != list(venues):
                error.add_note("To run an agent in each asset, pass each_asset (--each-asset).")
            raise
    by_asset = _fills_by_asset(seated, list(venues))
    assets = [
        _of_one(market, fills.assign(time=fills.time - begin), times, run.prices, first, horizon)
        for market, fills, run, first in zip(markets, by_asset, runs, first_mids, strict=True)
    ]
    found: dict[str, Any] = {name: sum(each[name] for each in assets) for name in assets[0]}
    found["largest_position"] = max(each["largest_position"] for each in assets)
    found["drawdown"] = drawdown(found["profit"])
    found["ordered"] = sum(account_of(trader).ordered() for trader in seated.values())
    found |= {name: found[name][:: samples // INTERVALS] for name in MONEY}
    if isinstance(model, Basket):
        found |= {f"asset_{x}": [np.ravel(each[x])[-1] for each in assets] for x in OF_EACH_ASSET}
    return found


def _fills_by_asset(seated: dict[str, Agent], assets: list[str]) -> list[pd.DataFrame]:
    if list(seated) == assets:
        return [trader.fills for trader in seated.values()]
    fills = seated[""].fills
    return [fills[fills.asset == asset] for asset in assets]


def _of_one(
    market: Market, fills: pd.DataFrame, times: Any, prices: Any, first_mid: float, horizon: float
) -> dict[str, Any]:
    mids = ensemble.filled_in(prices.mid, first_mid)
    mids[-1] = market.reference_price  # as `Agent.profit` has it, even while a side is empty
    marked = Marked(fills, times, mids)
    paths = marked.parts(horizon)
    gains, values = np.array([marked.mark_out(horizon * lag / 60) for lag in LAGS]).T
    return paths | {
        "profit": sum(paths.values()),
        "volume": fills.quantity.sum(),
        "fills": len(fills),
        "position": (position := marked.position()),
        "largest_position": marked.largest_position(),
        "closing_cost": cost_of_crossing(market, -position, market.reference_price),
        "passive": fills.quantity[~fills.aggressor].sum(),
        "gain": gains,
        "marked": values,
    }
