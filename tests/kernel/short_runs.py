"""Runs on the exchange and on every compiled engine, short enough for plain Python.

NUMBA_DISABLE_JIT=1 python -m tests.kernel.short_runs twin     # prints the run's checksums
"""

import json
import sys
import tempfile
import warnings
from functools import partial
from unittest import mock

import pandas as pd

import marketsim as ms
from marketsim.engines.flow import engine as flow
from marketsim.engines.lattice.kernel import alias
from marketsim.replay import survey
from tests.golden.runs import FEES, EveryVerb, episodes, summary, tables_of
from tests.markets import lattice
from tests.replay.recordings import quietly, random_orders


def twin():
    """No other test has this volatility, so none gets the brief measurements made here."""
    return ms.Twin(volatility=0.0213, lot=100, volume_rate=300, taker_sizes=(100, 2000))


def model():
    return lattice(1, 1, 4, 0.3, price=1000)


def traded(source, size, seconds, **options):
    with tempfile.TemporaryDirectory() as folder:
        market = ms.Market(source(), seed=1, fees=FEES, log=folder, **options)
        agents = [EveryVerb(size, latency) for latency in (0, 0.3, 0.1, 0)]
        agents += [ms.MarketMaker(size, 7), ms.Metaorder("buy", 10 * size, seconds / 2)]
        for agent in agents:
            market.add(agent)
        tables = tables_of(market.run(seconds, sample_every=2, levels=2))
        tables["log"] = ms.read_log(folder)
        market.close_log()
    fills = pd.concat([agent.fills for agent in agents if len(agent.fills)])
    return tables | {"fills": fills, "cash": pd.DataFrame([agent.cash for agent in agents])}


def following():
    path = pd.DataFrame({"time": [0.0, 10, 20, 30], "price": [50, 50.05, 49.98, 50.01]})
    market = ms.Market(twin(), seed=1, follow=path)
    forecast = pd.DataFrame([market.add(ms.Agent()).forecast(10)])
    return tables_of(market.run(30, levels=1)) | {"forecast": forecast}


def replay_of_orders():
    return quietly(random_orders(1, count=200)[0], impact=True)


def replay():
    run = ms.Market(twin(), seed=2).run(50, sample_every=0.5, levels=3)
    with warnings.catch_warnings(action="ignore", category=ms.MarketWarning):  # it is short
        return ms.Replay(run.book, run.trades, impact=True, queue="proportional")


def learning():
    with mock.patch("marketsim.rl.task.PILOT_MARKETS", 2):
        return episodes("MarketMaking-v0", {"twin": twin}, steps=4, duration=20)


RUNS = {
    "exchange": partial(traded, model, 2, 40, engine="meanfield"),
    "counts": partial(traded, model, 2, 30),
    "orders": partial(traded, model, 2, 20, engine="orders"),
    "twin": partial(traded, twin, 100, 60),
    "following": following,
    "replay": partial(traded, replay, 100, 40),
    "replay of orders": partial(traded, replay_of_orders, 2, 40),
    "learning": learning,
}


def results(names):
    """What is measured before a run is cut short, since it only repeats the same calls."""
    with (
        mock.patch.object(survey, "BOOKS", 100),
        mock.patch.multiple(flow, MEASURED_EVENTS=500, MEASURED_BOOKS=20, WARM_UP_EVENTS=200),
    ):
        return {name: summary(RUNS[name]) for name in names}


def main(names):
    # Tables for more orders than any level here holds would take Python a minute to fill.
    with mock.patch.object(alias, "_TRIALS", alias._TRIALS[: 2 * alias.BLOCK]):
        print(json.dumps(results(names)))


if __name__ == "__main__":
    main(sys.argv[1:] or RUNS)
