"""Small jobs, each of which gives its CPU seconds per unit of work.

Run as a script, it reads their names from its input and prints their times. They use only what
the last release had, so that it can run them too.
"""

import gc
import sys
import tempfile
from pathlib import Path
from random import Random
from typing import Any

import paper_scheme
import pyarrow.parquet as pq
from timing import cpu_seconds

import marketsim as ms


def paper_market(liquidity: float = 1.0, levels: int = paper_scheme.LEVELS) -> ms.Market:
    model = ms.Model.from_lengths(
        liquidity=liquidity,
        depth=paper_scheme.DEPTH,
        latent_length=paper_scheme.LATENT_LENGTH,
        revealed_length=0.32 * paper_scheme.LATENT_LENGTH,
        reveal_rate=paper_scheme.REVEAL_RATE,
    )
    market = ms.Market(model, seed=0, levels=levels, dt=1.0)
    market.run(10)
    return market


def seconds_per_step(market: ms.Market, steps: int = 50_000) -> float:
    return cpu_seconds(lambda: market.run(steps, sample_every=steps / 100)) / steps


class Quoter(ms.Agent):
    """As in pams_rate.py: a random limit order each step, of which about two rest at a time."""

    def act(self) -> Any:
        random, resting = Random(self.name), []
        while True:
            sign = 1 if random.random() < 0.5 else -1
            price = 10_000 - sign * random.randint(-2, 10)
            resting.append(self.limit_order("buy" if sign > 0 else "sell", 1, price))
            if len(resting) > 2:
                self.cancel(resting.pop(0))
            yield self.wait(1)


def orders_per_second(agents: int = 100, steps: int = 200, twin: Any = None) -> float:
    model = twin or ms.Model.from_lengths(
        liquidity=2, depth=5, latent_length=2, revealed_length=0.6, reveal_rate=1 / 16
    )
    market = ms.Market(model, seed=0)
    for _ in range(agents):
        market.add(Quoter())
    return agents * (steps + 1) / cpu_seconds(market.run, steps)


def bac(**options: Any) -> ms.Market:
    return ms.Market(ms.Model.from_asset("BAC"), seed=0, **options)


def per_step(market: ms.Market, duration: float, agent: ms.Agent | None = None) -> float:
    if agent:
        market.add(agent)
    return cpu_seconds(market.run, duration) * market.dt / duration


def with_resting_orders() -> float:
    market = bac()
    agent, model = market.add(ms.Agent()), market.model
    for number in range(500):
        away = number % 25 * model.tick
        agent.limit_order("buy", model.lot, round(market.bid - away, 6))
        agent.limit_order("sell", model.lot, round(market.ask + away, 6))
    return per_step(market, 600)


def per_call(work: Any, *arguments: Any) -> float:
    return cpu_seconds(lambda: [work(*arguments) for _ in range(1000)]) / 1000


def per_log_row(model: Any, duration: float, **options: Any) -> float:
    with tempfile.TemporaryDirectory() as folder:
        market = ms.Market(model, seed=0, log=folder, **options)
        market.run(0)

        def rows() -> int:
            return sum(pq.read_metadata(part).num_rows for part in Path(folder).glob("*.parquet"))

        before = rows()
        return cpu_seconds(market.run, duration) / (rows() - before)


def environment_step() -> float:
    from marketsim.rl import ExecutionEnv

    env = ExecutionEnv()
    env.reset(seed=0)
    return cpu_seconds(lambda: [env.step([1 / left]) for left in range(30, 0, -1)]) / 30


def twin_event() -> float:
    market, runs = ms.Market(ms.Twin(), seed=0), []
    return cpu_seconds(lambda: runs.append(market.run(300_000))) / runs[0].events


def twin_with(agent: ms.Agent) -> float:
    market = ms.Market(ms.Twin(), seed=0)
    market.add(agent)
    return cpu_seconds(market.run, 3600) / 3600


def batched_step(markets: int = 64, steps: int = 50) -> float:
    import gymnasium

    import marketsim.rl  # noqa: F401

    envs = gymnasium.make_vec("marketsim/MarketMaking-v0", markets, twin=ms.Twin(), threads=1)
    envs.reset(seed=0)
    actions = 0 * envs.action_space.high
    return cpu_seconds(lambda: [envs.step(actions) for _ in range(steps)]) / (markets * steps)


CASES = {
    "sparse_step": lambda: seconds_per_step(paper_market(1)),
    "dense_step": lambda: seconds_per_step(paper_market(30), 20_000),
    "bac_step": lambda: per_step(bac(), 1800),
    "bac_metaorder": lambda: per_step(bac(), 1800, ms.Metaorder("buy", 156_200, 1800)),
    "bac_resting_orders": with_resting_orders,
    "bac_in_place": lambda: per_step(bac(wrong_side="in_place"), 1800),
    "bac_numpy": lambda: per_step(bac(compiled=False), 60),
    "bac_orders": lambda: per_step(bac(engine="orders"), 60),
    "bac_meanfield": lambda: per_step(bac(engine="meanfield"), 60),
    "new_market": lambda: cpu_seconds(lambda: [bac() for _ in range(10)]) / 10,
    "agents": lambda: 1 / orders_per_second(),
    "run_dt": lambda: per_call((market := bac()).run, market.dt),
    "depth": lambda: per_call(bac().depth),
    "log_row": lambda: per_log_row(ms.Model.from_asset("BAC"), 100, engine="orders"),
    "environment_step": environment_step,
    "agents_on_a_twin": lambda: 1 / orders_per_second(twin=ms.Twin(price=10_000, tick=1)),
    "best_levels": lambda: per_call(bac().best_levels),
    "twin_log_row": lambda: per_log_row(ms.Twin(), 200_000),
    "twin_event": twin_event,
    "twin_maker": lambda: twin_with(ms.MarketMaker(100, 1)),
    "twin_metaorder": lambda: twin_with(ms.Metaorder("buy", 14_000, 3600)),
    "batched_step": batched_step,
}

if __name__ == "__main__":
    warmed = set()
    for name in map(str.strip, sys.stdin):
        if name not in warmed:  # the first call loads compiled code
            warmed.add(name)
            CASES[name]()
        gc.collect()
        print(CASES[name](), flush=True)
