"""One seed of `compare`: the market alone, and then the same market with each strategy in it.

A list of orders in a basket has a row of costs for each asset. Its total, whose asset is "", weighs
those by the orders' values on arrival.
"""

import math
import sys
from collections.abc import Callable
from contextlib import redirect_stdout
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from marketsim.agents import Execution
from marketsim.analysis.costs import execution_cost
from marketsim.analysis.kinds import Kind, kind_of, latest
from marketsim.base.types import Floats
from marketsim.base.unit import Unit
from marketsim.experiments import ensemble
from marketsim.experiments.order_lists import Order
from marketsim.experiments.walking import OrderClock, Walk, last_auction, volume_weighted
from marketsim.market import Market
from marketsim.market.agent import time_to_finish
from marketsim.market.news import News

Strategy = Callable[[str, float, float], Execution]
INTERVALS = 30  # samples while an order runs; as many follow it
DRIFTS = 4


class Leg(NamedTuple):
    """One order's times, and its market as it goes without any strategy."""

    order: Order
    clock: OrderClock
    shown: Floats  # the times of its path
    close: float  # infinite if it is not to be measured
    arrival: float
    mids: Floats
    drifts: dict[str, float]


def simulate(
    seed: int,
    model: Any,
    strategies: dict[str, Strategy],
    orders: list[Order],
    durations: list[float],
    volatility: float,
    to_close: bool,
    **options: Any,
) -> pd.DataFrame:
    def fresh() -> list[Market]:
        venues = ensemble.venues(ensemble.open_for_an_order(model, seed, **options))
        markets = [venues[order.asset] for order in orders]
        markets[0].add(News(volatility))
        return markets

    kind, tables = kind_of(model, options.get("follow")), []
    with redirect_stdout(sys.stderr):  # a strategy's own prints must not spoil --json
        for duration in durations:
            legs, times = _alone(kind, fresh(), orders, duration, to_close)
            for name, strategy in strategies.items():
                rows = _worked(kind, fresh(), legs, times, strategy, duration)
                tables += [pd.DataFrame({"strategy": name, "duration": duration} | x) for x in rows]
    return pd.concat(tables, ignore_index=True)


def _alone(
    kind: Kind, markets: list[Market], orders: list[Order], duration: float, to_close: bool
) -> tuple[list[Leg], list[Any]]:
    """Also returns the times at which to sample."""
    clocks = [OrderClock(market, duration) for market in markets]
    arrivals = [market.reference_price for market in markets]
    fine = kind.fine_samples(duration, INTERVALS)
    more = min(clock.intervals_after(duration / INTERVALS, INTERVALS) for clock in clocks)
    seconds = Unit(duration / INTERVALS / fine).times(np.arange((INTERVALS + more) * fine + 1.0))
    grids = [clock.times(seconds) for clock in clocks]
    closes = [x.benchmark(to_close, grid[-1]) for x, grid in zip(clocks, grids, strict=True)]
    # How the market goes on to the close is not needed, so this walk stops sooner than the others.
    tables, legs = Walk(markets, *(grid[::fine] for grid in grids)).finish(), []
    for place, prices in enumerate(tables):
        shown, arrival = grids[place][::fine], arrivals[place]
        mids = latest(prices.time, ensemble.filled_in(prices.mid, arrival), shown)
        steady = np.append(arrival, mids[1:])
        if "unaffected" in prices:
            steady = latest(prices.time, prices.unaffected, shown)
        drifts = {} if kind.is_recorded else _drifts(steady[1 : INTERVALS + 1] / steady[0])
        legs.append(Leg(orders[place], clocks[place], shown, closes[place], arrival, mids, drifts))
    return legs, [*grids, closes]


def _drifts(relative: Floats) -> dict[str, float]:
    parts = np.array_split(1e4 * (relative - 1), DRIFTS)
    return {f"drift_{number}": part.mean() for number, part in enumerate(parts, 1)}


def _worked(
    kind: Kind,
    markets: list[Market],
    legs: list[Leg],
    times: list[Any],
    strategy: Strategy,
    duration: float,
) -> list[dict[str, Any]]:
    """The columns of the whole order or list, and then those of each asset of a basket."""
    traders = [
        market.add(strategy(leg.order.side, leg.order.quantity, duration))
        for market, leg in zip(markets, legs, strict=True)
    ]
    walk, deadline = Walk(markets, *times), max(leg.clock.deadline for leg in legs)
    runs = walk.until(deadline, trades=True)
    # The last messages may still be on their way at the deadline.
    walk.until(min(deadline + max(map(time_to_finish, traders)), kind.end))
    walk.until(max(last_auction(x, leg.clock) for x, leg in zip(traders, legs, strict=True)))
    settled = [(execution_cost(each), each.fills, each.average_price) for each in traders]
    costs, moves = [], []
    for trader, leg, run, prices, (cost, fills, paid) in zip(
        traders, legs, runs, walk.finish(), settled, strict=True
    ):
        bp = 1e4 * trader.side.sign / leg.arrival
        if "unaffected" in prices:
            cost = _with_timing(cost, trader, fills, prices)
        cost["vwap_slippage_bp"] = bp * (paid - volume_weighted(run, leg.clock.deadline))
        if leg.close < math.inf:
            last = float(latest(prices.time, prices["last"], leg.close))
            cost["close_slippage_bp"] = bp * (paid - last)
            ends = latest(prices.time, prices.unaffected, [leg.clock.deadline, leg.close])
            cost["later_move"] = 0.0 if kind.is_recorded else bp * (ends[1] - ends[0])
        mids = latest(prices.time, ensemble.filled_in(prices.mid, leg.arrival), leg.shown)
        costs.append(cost | leg.drifts)
        moves.append(1e4 * trader.side.sign * (mids - leg.mids) / leg.arrival)
    path = {"time": duration * np.arange(len(moves[0])) / INTERVALS}
    if not legs[0].order.asset:
        return [path | {"move_bp": moves[0]} | costs[0]]
    return _with_total(legs, path, costs, moves)


def _with_timing(
    cost: dict[str, float], trader: Execution, fills: pd.DataFrame, prices: pd.DataFrame
) -> dict[str, float]:
    """Splits the mid's move before the fills into the unaffected price's and the trader's own."""
    at_fills = latest(prices.time, prices.unaffected, fills.time)
    moves = at_fills - latest(prices.time, prices.unaffected, trader.arrival_time)
    bought = np.where(fills.side == "buy", fills.quantity, -fills.quantity)
    timing = float(1e4 * (bought @ moves) / (trader.arrival_price * trader.quantity))
    return cost | {"impact_bp": cost["impact_bp"] - timing, "timing_bp": timing}


def _with_total(
    legs: list[Leg], path: dict[str, Any], costs: list[dict[str, float]], moves: list[Floats]
) -> list[dict[str, Any]]:
    values = np.array([leg.order.quantity * leg.arrival for leg in legs])
    weights, table = values / values.sum(), pd.DataFrame(costs)
    signs = np.array([1.0 if leg.order.side == "buy" else -1.0 for leg in legs])
    total = {
        name: (weights * signs if name.startswith("drift_") else weights) @ column.to_numpy(float)
        for name, column in table.items()
    }
    assets = [
        {"time": [0.0], "move_bp": 0.0, "asset": leg.order.asset, "weight": weight} | cost
        for leg, weight, cost in zip(legs, weights, costs, strict=True)
    ]
    return [
        path | {"move_bp": weights @ np.array(moves), "asset": "", "weight": 1.0} | total,
        *assets,
    ]
