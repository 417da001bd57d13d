"""The benchmark's section on compiled strategies."""

import statistics
import time
import warnings
from functools import partial

import numpy as np
import pandas as pd
from timing import REPEATS, in_fresh_process, peer_rate

import marketsim as ms

DECISIONS, EVENTS_BETWEEN = 300_000, 10


@ms.strategy(every=0.1, latency=0.001, decisions=0)
def maker(desk, my):
    desk.cancel_all()
    if desk.spread > 0:
        desk.limit_order("buy", desk.lot, desk.bid, post_only=True)
        desk.limit_order("sell", desk.lot, desk.ask, post_only=True)
        my.decisions += 1


def random_updates() -> ms.Replay:
    """Those of hftbacktest_maker_rate.py. It has no impact, since hftbacktest has none."""
    rng, count = np.random.default_rng(1), DECISIONS * EVENTS_BETWEEN
    is_bid = rng.random(count) < 0.5
    table = {
        "time": pd.to_datetime(1_700_000_000 * 10**9 + 10**7 * np.arange(count)),
        "side": np.where(is_bid, "bid", "ask"),
        "price": 0.01 * (10_000 + np.where(is_bid, -1, 1) * rng.geometric(0.15, count)),
        "size": rng.integers(0, 8, count),
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ms.MarketWarning)
        return ms.Replay(pd.DataFrame(table), impact=False, format="updates")


def played(model: object, every: float, decisions: int, **settings: object) -> tuple[float, float]:
    """Decisions a CPU second, and the background's events between two of them."""
    market = ms.Market(model, seed=1, **{"hours": False} if isinstance(model, ms.Twin) else {})
    agent = market.add(maker(every=every, latency=every / 100, **settings))
    began = time.process_time()
    run = market.run(every * (decisions - 1))
    return agent.my.decisions / (time.process_time() - began), run.events / agent.my.decisions


def rate(model: object, every: float, decisions: int = DECISIONS, **settings: object) -> float:
    """The median of three, as the peer's is."""
    return statistics.median(played(model, every, decisions, **settings)[0] for _ in range(3))


def interval_on(twin: ms.Twin) -> float:
    """The seconds in which it makes ten events with the maker in it."""
    every = 1.0
    for _ in range(3):
        every *= EVENTS_BETWEEN / played(twin, every, DECISIONS)[1]
    return float(f"{every:.3g}")


def compiling_seconds() -> float:
    market = ms.Market(ms.Twin.example("SBER"), seed=1)
    began = time.process_time()
    market.add(maker())
    market.run(1)
    return time.process_time() - began


def strategies() -> None:
    """A maker that cancels and requotes, with ten book events between decisions."""
    twins = {name: ms.Twin.example(name) for name in ("SBER", "BAC", "AAPL")}
    cases = {f"{name} twin": (twin, interval_on(twin)) for name, twin in twins.items()}
    cases["replay"] = random_updates(), 0.1
    timers = {name: partial(rate, *case) for name, case in cases.items()}
    timers["hftbacktest"] = partial(peer_rate, "hftbacktest_maker")
    turns = pd.DataFrame([{name: f() for name, f in timers.items()} for _ in range(REPEATS)])
    print(f"hftbacktest: {turns.hftbacktest.median():,.0f} decisions a second")
    for name, case in cases.items():
        events, ratio = played(*case, DECISIONS)[1], (turns[name] / turns.hftbacktest).median()
        in_python = rate(*case, DECISIONS // 100, compiled=False)
        print(
            f"{name}: {turns[name].median():,.0f}, or {ratio:.2f} times that, with {events:.1f} "
            f"events between; {in_python:,.0f} with compiled=False"
        )
    print(f"compiling it in a new process: {in_fresh_process(compiling_seconds):.1f} s")


SECTIONS = (strategies,)
