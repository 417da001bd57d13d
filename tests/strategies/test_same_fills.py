"""Random strategies trade alike compiled, in Python and as an `Agent`, in the same market."""

import numpy as np
import pandas as pd
import pytest

import marketsim as ms
from marketsim.base.clock import Clock
from tests.strategies.gamblers import TWIN, Gambler, assert_alike, gambler, in_python, replay

FEES = ms.Fees(maker=-1e-5, taker_per_share=0.003)
WAYS = gambler, in_python, Gambler


def random_settings(seed):
    rng = np.random.default_rng(seed)
    settings = {name: bool(rng.random() < 0.5) for name in ("on_fill", "on_trade", "on_quote")}
    settings["every"] = [0.1, 0.25, 1 / 3][rng.integers(3)]
    settings["latency"] = [0.0, 0.0, 0.001, 0.3, [0.2, 0.0, 0.05]][rng.integers(5)]
    settings["feed_latency"] = [0.0, 0.0, 0.002, 0.7][rng.integers(4)]
    return settings


def assert_same_runs(play, ways=WAYS, least_fills=10):
    """`play` returns the agents and the run."""
    (agents, run), *others = map(play, ways)
    assert all(len(agent.fills) >= least_fills for agent in agents)
    for other_agents, other_run in others:
        for agent, other in zip(agents, other_agents, strict=True):
            assert_alike(agent, other)
        for table in ("prices", "trades", "crises"):
            pd.testing.assert_frame_equal(getattr(run, table), getattr(other_run, table))
    return agents, run


@pytest.mark.parametrize("seed", range(6))
def test_on_a_twin(seed):
    def play(way):
        market = ms.Market(TWIN, seed=seed, fees=FEES, hours=False)
        market.run(0.7)
        return [market.add(way(**random_settings(seed)))], market.run(30, sample_every=0.4)

    assert_same_runs(play)


@pytest.mark.parametrize("seed", range(6, 10))
def test_on_a_replay_whose_sides_it_empties(seed):
    recording = replay(seed)

    def play(way):
        market = ms.Market(recording, seed=seed, fees=FEES)
        return [market.add(way(size=2, **random_settings(seed)))], market.run(recording.duration)

    assert_same_runs(play)


@pytest.mark.parametrize("seed", range(10, 13))
def test_several_together_and_beside_python_agents(seed):
    def play(way):
        market = ms.Market(TWIN, seed=seed, hours=False)
        quiet = {"on_trade": False, "on_quote": False, "feed_latency": 0.0} if seed % 2 else {}
        settings = [random_settings(seed + 100 * n) for n in range(3)]
        agents = way(**settings[0]), Gambler(**settings[1] | quiet), way(**settings[2])
        for number, agent in enumerate(agents):
            agent.name = f"gambler {number}"
        market.add(ms.News(jump_rate=0.3, jump_size=0.1))
        return [market.add(agent) for agent in agents], market.run(15)

    assert_same_runs(play, (gambler, Gambler))


@pytest.mark.parametrize("seed", range(13, 15))
def test_through_auctions_halts_and_a_night(seed):
    hours = ms.Hours("09:30-09:32", opening_call=20, closing_call=20)
    halts = ms.Halts(move=0.0004, window=30, pause=10)
    markets = []

    def play(way):
        markets.append(market := ms.Market(TWIN, seed=seed, hours=hours, halts=halts))
        settings = random_settings(seed) | {"every": None, "on_fill": True, "on_quote": True}
        agent = market.add(way(has_auctions=True, **settings))
        return [agent], market.run(86_400 + 40, sample_every=3600)

    assert_same_runs(play, (gambler, Gambler))
    assert set(markets[0].auctions.kind) == {"open", "close", "halt"}


def test_the_log_is_the_same(tmp_path):
    for number, way in enumerate((gambler, Gambler)):
        market = ms.Market(TWIN, seed=1, hours=False, log=tmp_path / str(number))
        market.add(way(latency=0.05, on_fill=True))
        market.run(30)
    compiled, plain = (ms.read_log(tmp_path / name) for name in "01")
    pd.testing.assert_frame_equal(compiled, plain)
    assert {"submit", "expire", "stop_add"} <= set(compiled[compiled.agent == "gambler"].event)


@pytest.mark.parametrize("seed", range(16, 22))
def test_on_a_basket(seed):
    assets, options = {"A": TWIN, "B": TWIN.replace(price=300.0)}, {"hours": False}
    if seed == 20:
        options["halts"] = ms.Halts(move=0.0002, window=30, pause=2)
    if seed == 21:
        assets, options = {"A": replay(1), "B": replay(2)}, {}
    basket = ms.Basket(assets, correlation=0.5)
    agents, runs = [], []
    for way in (gambler, in_python):
        markets = ms.Markets(basket, seed=seed, fees=FEES, **options)
        agents.append(markets.add(way(**random_settings(seed))))
        runs.append(markets.run(15))
    assert_alike(*agents)
    assert set(agents[0].fills.asset) == {"A", "B"}
    pd.testing.assert_series_equal(agents[0].position, agents[1].position)
    for asset in "AB":
        for table in ("prices", "crises"):
            pd.testing.assert_frame_equal(*(getattr(run[asset], table) for run in runs))


@pytest.mark.parametrize("dt", [1.0, 0.07])
def test_its_times_are_the_clocks(dt):
    @ms.strategy(every=1e9, waits=np.ones(400), times=np.zeros(400), count=0)
    def sleeper(desk, my):
        if my.count < len(my.waits):
            my.times[my.count] = desk.now
            desk.wake_after(my.waits[my.count])
            my.count += 1

    rng = np.random.default_rng(1)
    waits = np.where(rng.random(400) < 0.98, rng.integers(1, 99, 400) / 700 * 7, rng.random(400))
    market, clock = ms.Market(TWIN, seed=1, dt=dt, hours=False), Clock(dt)
    agent = market.add(sleeper(waits=waits))
    market.run(waits.sum())
    for wait, time in zip(waits, agent.my.times, strict=True):
        assert time == clock.time
        clock.move_to(clock.after(wait))
    assert not np.array_equal(agent.my.times[1:], np.cumsum(waits)[:-1])
