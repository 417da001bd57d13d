"""A copy of a market has its parent's future, and leaves the parent as it was."""

import copy
import pickle

import cloudpickle
import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import marketsim as ms
from tests.markets import lattice, small_twin

MODEL = lattice(1, 10, 6, 0.2)  # a step takes 1
MARKETS = {
    "compiled": (MODEL, {}),
    "numpy": (MODEL, {"compiled": False}),
    "in_place": (MODEL, {"wrong_side": "in_place"}),
    "populations": (ms.Model.from_populations([MODEL, lattice(1, 5, 6, 0.3)]), {}),
    "orders": (MODEL, {"engine": "orders"}),
    "meanfield": (MODEL, {"engine": "meanfield"}),
    "flow": (small_twin(), {}),
}
COPIES = {
    "fork": ms.Market.fork,
    "deepcopy": copy.deepcopy,
    "pickle": lambda market: pickle.loads(pickle.dumps(market)),
}
END = 60


class Hedger(ms.Agent):
    """Has no process, so nothing of it starts afresh."""

    def on_fill(self, fill):
        if not fill.aggressor:
            self.market_order(ms.Side(fill.side).opposite, fill.quantity)


def busy_market(name, seed=1, **options):
    """With every stock agent and kind of order, news, fees, latency, and changes to come."""
    model, settings = MARKETS[name]
    market = ms.Market(model, seed=seed, fees=ms.Fees(taker=1e-4), **settings, **options)
    tick, lot = model.tick, model.lot
    news = market.add(ms.News(0.3 * tick, jump_rate=0.05, jump_size=2 * tick))
    news.jump(-3 * tick, at=41)
    rate = "volatility" if name == "flow" else "reveal_rate"
    market.change(at=33, **{rate: 0.9 * getattr(model, rate)})
    for agent in (
        ms.Metaorder("buy", 120 * lot, 45, latency=1.7),
        ms.Metaorder("sell", 9 * lot, 30, schedule=ms.schedules.almgren_chriss(2), start=20),
        ms.PassiveExecutor("sell", 60 * lot, 48, slices=4, latency=0.6),
        ms.ShareOfVolume("buy", 70 * lot, 50, share=0.2, latency=0.2),
        ms.MarketMaker(2 * lot, 1.3, latency=0.9),
        ms.NoiseTrader(3 * lot, 0.7, memory=0.5),
    ):
        market.add(agent)
    desk = market.add(Hedger(latency=0.4))
    for sign, side, quote in ((1, "buy", market.bid), (-1, "sell", market.ask)):
        desk.limit_order(side, 40 * lot, quote, display=2 * lot)
        desk.limit_order(side, 15 * lot, quote - sign * tick, display=0, expires_after=37)
        desk.limit_order(side, lot, quote - sign * 30 * tick)
        for ticks in (1, 2, 3, 4, 5, 15, 1000):
            desk.stop_order(side, 4 * lot, quote + sign * ticks * tick)
    return market


def future(market):
    run = market.run(END - market.now, sample_every=1, levels=3)
    accounts = [table for agent in market.agents for table in (agent.fills, agent.orders)]
    return [run.prices, run.trades, run.book, market.snapshot(), market.crises, *accounts]


def assert_same(first, second):
    for one, other in zip(first, second, strict=True):
        if not one.equals(other):
            assert_frame_equal(one, other, check_exact=True)


@pytest.mark.parametrize("name", MARKETS)
def test_a_copy_made_at_any_time_has_its_parents_future(name):
    times = np.random.default_rng(list(MARKETS).index(name)).uniform(1, 44, 2)
    for seed, (time, how) in enumerate(zip([*times, 12], COPIES, strict=True)):
        parent, untouched = busy_market(name, seed), busy_market(name, seed)
        parent.run(time), untouched.run(time)
        orders = [order for agent in parent.agents for order in agent.live_orders]
        assert {"pending", "waiting", "resting"} <= {order.status for order in orders}
        expected = future(untouched)
        assert_same(future(COPIES[how](parent)), expected)
        assert_same(future(parent), expected)


@pytest.mark.parametrize("name", ["compiled", "flow"])
def test_a_market_that_is_copied_again_and_again_ends_as_one_that_never_was(name):
    """The copies fall before the start, on steps, between them, and on agents' own times."""
    market, untouched = busy_market(name).fork(), busy_market(name)
    for duration in np.random.default_rng(1).choice([0, 0.1, 0.3, 0.6, 1, 1.2], 95):
        market.run(duration), untouched.run(duration)
        market = COPIES["pickle"](market)
    assert 50 < market.now < END
    assert_same(future(market), future(untouched))


@pytest.mark.parametrize("name", ["compiled", "numpy", "orders", "flow"])
def test_a_seed_gives_a_fork_its_own_future(name):
    parent, untouched = busy_market(name), busy_market(name)
    parent.run(10), untouched.run(10)
    forks = [parent.fork(seed) for seed in (1, 1, 2)]
    assert all(fork.snapshot().equals(parent.snapshot()) for fork in forks)
    first, again, second, own = map(future, [*forks, parent])
    assert_same(first, again)
    assert_same(own, future(untouched))
    assert not any(a[1].equals(b[1]) for a, b in [(first, second), (first, own), (second, own)])


@pytest.mark.parametrize("name", ["compiled", "numpy", "orders", "flow"])
def test_a_seed_renews_the_background_the_news_and_the_agents_each(name):
    model, settings = MARKETS[name]
    quiet, stirred = (ms.Market(model, seed=1, **settings) for _ in range(2))
    stirred.add(ms.Agent()).news = stirred.add(ms.News(model.tick))
    quiet.run(5), stirred.run(5)
    drawn = []
    for seed in (None, 1, 2):
        (agent,) = stirred.fork(seed).agents
        agent.market.run(20)
        book = quiet.fork(seed).run(20, levels=3).book.to_numpy().tobytes()
        drawn.append([book, tuple(agent.news.move_at(range(25))), agent.rng.random()])
    assert [len(set(each)) for each in zip(*drawn, strict=True)] == [3, 3, 3]


@pytest.mark.parametrize("name", ["orders", "flow"])
def test_a_fork_writes_nothing_to_its_parents_log(tmp_path, name):
    parent, untouched = (busy_market(name, log=tmp_path / folder) for folder in "ab")
    parent.run(10), untouched.run(10)
    before = {path: path.read_bytes() for path in (tmp_path / "a").glob("[!.]*")}
    futures = [future(make(parent)) for make in COPIES.values()]
    assert {path: path.read_bytes() for path in (tmp_path / "a").glob("[!.]*")} == before
    assert_same(futures[0], future(parent))
    future(untouched)
    assert_frame_equal(ms.read_log(tmp_path / "a"), ms.read_log(tmp_path / "b"))


def test_a_users_agent_keeps_its_attributes_and_orders_and_starts_afresh():
    class Counting(ms.Agent):
        resumable = True

        def __init__(self):
            self.starts, self.order = [], None

        def act(self):
            self.starts.append(self.market.now)
            self.order = self.order or self.limit_order("buy", 5, 9000)
            yield self.order.done
            self.ended = self.market.now

    parent = ms.Market(MODEL, seed=1)
    original = parent.add(Counting())
    parent.run(2.5)
    fork = parent.fork()
    (agent,) = fork.agents
    fork.run(1)
    agent.cancel(agent.order)
    fork.run(1)
    assert (agent.market, agent.starts, agent.ended) == (fork, [0, 2.5], 3.5)
    assert (original.starts, original.order.status) == ([0], "resting")
    fork = fork.fork()
    fork.run(1)
    assert fork.agents[0].starts == [0, 2.5]  # its `act` had ended


@pytest.mark.parametrize("how", COPIES)
def test_an_act_that_would_start_again_is_warned_of_unless_it_is_resumable(how):
    class Buyer(ms.Agent):
        def act(self):
            self.market_order("buy", 5)
            yield self.wait(60)

    market = ms.Market(MODEL, seed=1)
    buyers = [market.add(Buyer()) for _ in range(5)]
    COPIES["fork"](market)  # they have not begun
    market.run(1)
    pickler = {"pickle": lambda market: pickle.loads(cloudpickle.dumps(market))}
    with pytest.warns(ms.MarketWarning, match="again .* for Buyer, Buyer-2, Buyer-3 and 2 more"):
        again = (COPIES | pickler)[how](market)
    again.run(1)
    assert again.agents[0].position == 2 * buyers[0].position == 10
    for buyer in buyers:
        buyer.resumable = True
    market.fork()


def test_what_cannot_be_copied_is_named():
    def heartbeat(market):
        yield market.env.timeout(100)

    market = ms.Market(MODEL, seed=1)
    market.env.process(heartbeat(market))
    with pytest.warns(ms.MarketWarning, match="goes on without heartbeat"):
        market.fork()
    market = ms.Market(MODEL, seed=1)
    agent = market.add(ms.Agent())
    agent.alarm = agent.wait(5)
    with pytest.raises(TypeError, match="`alarm` holds a running generator or a SimPy event"):
        market.fork()


@pytest.mark.filterwarnings("ignore:.*Execution-v0 is out of date")
@pytest.mark.parametrize("how", ["deepcopy", "pickle"])
def test_a_copy_of_the_environment_has_its_future(how):
    gymnasium = pytest.importorskip("gymnasium")
    options = {"model": MODEL, "quantity": 300, "duration": 100, "steps": 6, "volatility": 0.2}
    env = gymnasium.make("marketsim.rl:marketsim/Execution-v0", **options)

    def rest_of_it_and_the_next(env, steps):
        found = [env.step(np.float32([0.3]))[:3] for _ in range(steps)]
        return [*found, env.reset()[:1], env.step(np.float32([0.5]))[:3]]

    for steps in (0, 2, 5):
        env.reset(seed=steps)
        for _ in range(steps):
            env.step(np.float32([0.1]))
        copied = rest_of_it_and_the_next(COPIES[how](env), 6 - steps)
        np.testing.assert_equal(copied, rest_of_it_and_the_next(env, 6 - steps))
