"""Short seeded runs on every engine, whose results are on record, so that a change shows.

They hold the code to itself and not to the truth. After a change that is meant to alter runs,
record the group again, and say why in the commit:

    python -m tests.golden.runs twin_with_agents
"""

import json
import math
import platform
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import marketsim as ms
from tests.markets import lattice

FEES = ms.Fees(maker=-2e-5, taker=3e-4, taker_per_share=0.002)
# Not an example twin, since those are fitted again from time to time.
FITTED = Path(__file__).parents[1] / "formats" / "2" / "twin.toml"


class EveryVerb(ms.Agent):
    """Sends each kind of message, at random times."""

    def __init__(self, size, latency):
        self.size, self.latency, self.heard = size, latency, []

    def act(self):
        market, size, tick = self.market, self.size, self.market.model.tick
        while True:
            yield self.wait(self.rng.exponential(10))
            side, sign = ("buy", 1) if self.rng.random() < 0.5 else ("sell", -1)
            mid = round(market.reference_price / tick)
            near, far, through = (tick * (mid - sign * ticks) for ticks in (1, 4, -3))
            resting = self.limit_order(side, 3 * size, far, display=size)
            self.limit_order(side, size, near, post_only=True, expires_after=15)
            self.limit_order(side, size, through, time_in_force="ioc")
            self.stop_order(side, size, through)
            yield resting.done | self.wait(5)
            self.modify(resting, price=near)
            yield self.wait(5)
            self.market_order(side, size)
            self.cancel_all()

    def on_fill(self, fill):
        self.heard.append((self.market.now, fill.price, self.market.fair_price))


def tables_of(run):
    return {"prices": run.prices, "trades": run.trades, "book": run.book, "mean": run.mean_book}


def alone(model, **options):
    return tables_of(ms.Market(model(), seed=1, **options).run(300, sample_every=2, levels=2))


def disturbed(model, jump, change, **options):
    """News, a change of parameters, and a fork with a future of its own."""
    market = ms.Market(model(), seed=2, **options)
    market.add(ms.News(jump / 50)).jump(jump, at=40)
    market.change(at=70, **change)
    market.run(100)
    return tables_of(market.fork(seed=3).run(200, sample_every=2, levels=2))


def following():
    walk = 50 + 0.02 * np.sin(np.arange(301) ** 2).cumsum()
    return alone(ms.Twin, follow=pd.DataFrame({"time": np.arange(301.0), "price": walk}))


def with_agents(model, size, **options):
    with tempfile.TemporaryDirectory() as folder:
        market = ms.Market(model(), seed=4, fees=FEES, log=folder, **options)
        agents = [
            EveryVerb(size, latency=0),
            EveryVerb(size, latency=0.3),
            ms.Metaorder("buy", 20 * size, 100, start=20),
            ms.PassiveExecutor("sell", 10 * size, 150),
            ms.ShareOfVolume("buy", 10 * size, 150),
            ms.MarketMaker(size, 7),
            ms.NoiseTrader(size, 0.1),
        ]
        for agent in agents:
            market.add(agent)
        market.run(90)
        tables = tables_of(market.run(110, sample_every=2, levels=2))
        tables["log"] = ms.read_log(folder)
        market.close_log()
    return tables | {
        "fills": pd.concat([agent.fills for agent in agents if len(agent.fills)]),
        "orders": pd.concat([agent.orders for agent in agents if len(agent.orders)]),
        "accounts": pd.DataFrame([(agent.position, agent.cash, agent.fees) for agent in agents]),
        "heard": pd.DataFrame(agents[0].heard + agents[1].heard),
    }


def episodes(name, model, **options):
    import gymnasium

    env = gymnasium.make(
        f"marketsim.rl:marketsim/{name}", **{k: v() for k, v in model.items()}, **options
    )
    low, high, rows = env.action_space.low, env.action_space.high, []
    for seed in range(2):
        env.reset(seed=seed)
        is_over = False
        while not is_over:
            shares = np.sin(len(rows) + np.arange(len(low))) ** 2 / 2
            seen, reward, is_over, *_ = env.step(np.float32(low + shares * (high - low)))
            rows.append((reward, seen.astype(float).round(4).sum()))
    return {"steps": pd.DataFrame(rows, columns=["reward", "seen"])}


def fitted():
    return ms.Twin.load(FITTED)


def liquid():
    return lattice(1, 10, 6, 0.2, price=1000)


PATHS = {
    "counts": {},
    "in_place": {"wrong_side": "in_place"},
    "numpy": {"compiled": False},
    "orders": {"engine": "orders"},
    "meanfield": {"engine": "meanfield"},
}
ON_TWIN = {"steps": 12, "duration": 240, "fees": FEES, "latency": 0.5}
GROUPS = {
    "model": {
        **{name: partial(alone, liquid, **path) for name, path in PATHS.items()},
        "disturbed": partial(disturbed, liquid, 3, {"depth": 5}),
    },
    "model_with_agents": {
        **{name: partial(with_agents, liquid, 2, **path) for name, path in PATHS.items()},
        "Execution-v0": partial(
            episodes, "Execution-v0", {"model": liquid}, quantity=300, duration=300, steps=10
        ),
    },
    "twin": {
        "plain": partial(alone, ms.Twin),
        "fitted": partial(alone, fitted),
        "disturbed": partial(disturbed, ms.Twin, 0.2, {"volatility": 0.02}),
        "following": following,
    },
    "twin_with_agents": {
        "plain": partial(with_agents, ms.Twin, 100),
        "fitted": partial(with_agents, fitted, 100),
        "Execution-v1": partial(episodes, "Execution-v1", {"twin": ms.Twin}, **ON_TWIN),
        "MarketMaking-v0": partial(episodes, "MarketMaking-v0", {"twin": ms.Twin}, **ON_TWIN),
    },
}


def checksum(column):
    """It moves with any cell and with their order, and by very little with rounding errors."""
    if column.dtype.kind in "fiub":
        numbers = column.to_numpy(float, na_value=np.nan)
    else:
        numbers = np.array([sum(cell.encode()) if isinstance(cell, str) else 0 for cell in column])
    weights = 1 + np.arange(len(numbers)) * 0.618034 % 1
    return float(f"{math.fsum(weights * np.nan_to_num(numbers, nan=-7.0)):.13g}")


def summary(run):
    tables = run()
    return {
        f"{name}.{column}": checksum(table[column])
        for name, table in tables.items()
        for column in table
    }


def surroundings():
    """What runs depend on outside this package: numpy's samplers and the processor's rounding."""
    rng = np.random.default_rng(0)
    draws = [
        rng.random(50),
        rng.normal(size=50),
        rng.exponential(size=50),
        rng.poisson([0.5, 40] * 25),
        rng.binomial([5, 500] * 25, 0.3),
        rng.multinomial(100, [0.02] * 50),
        rng.hypergeometric(30, 40, 20, 50),
        rng.permutation(50),
    ]
    return {"processor": platform.machine(), "samplers": checksum(pd.Series(np.ravel(draws)))}


def file_of(group):
    return Path(__file__).with_name(f"{group}.json")


if __name__ == "__main__":
    for group in sys.argv[1:] or GROUPS:
        summaries = {name: summary(run) for name, run in GROUPS[group].items()}
        lines = {"surroundings": surroundings()} | summaries
        text = ",\n".join(f'"{name}": {json.dumps(line)}' for name, line in lines.items())
        file_of(group).write_text(f"{{\n{text}\n}}\n")
