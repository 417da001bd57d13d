"""What agents see and hear, held to the record of the same market with nobody listening."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from scipy import stats

import marketsim as ms
from marketsim.market.market import listing_of
from tests.agents.markets import market_on, on_every_engine

END = 40


def view_of(market):
    prices = market.bid, market.ask, market.mid, market.spread, market.reference_price
    return [*prices, market.last, market.volume, *np.ravel(market.best_levels(3))]


def views_at(engine, times):
    """Of a market with no agents, which is stopped at each of the times."""
    market, views = market_on(engine), []
    for time in times:
        market.run(max(time - market.now, 0))
        views.append(view_of(market))
    return views


class Recording(ms.Agent):
    def __init__(self, feed_latency=0.0):
        self.feed_latency, self.times, self.notes = feed_latency, [], []

    def note(self, what):
        self.times.append(self.market.now)
        self.notes.append(what)


class Tape(Recording):
    def on_trade(self, trade):
        self.note(trade)


class Quotes(Recording):
    def on_quote(self):
        self.note(np.ravel(self.market.best_levels(1)))


class Looking(Recording):
    def act(self):
        while True:
            self.note(view_of(self.market))
            yield self.wait(self.rng.choice([0.01, 0.3, 4]))


@on_every_engine
def test_on_trade_hears_every_trade_in_order_and_changes_nothing(engine):
    market, expected = market_on(engine), market_on(engine).run(END, levels=2)
    prompt, late = market.add(Tape()), market.add(Tape(0.25))
    run = market.run(END, levels=2)
    assert_frame_equal(run.book, expected.book)
    assert_frame_equal(run.trades, expected.trades)
    assert len(prompt.notes) > 10
    assert prompt.notes == list(expected.trades.itertuples(index=False, name=None))
    assert prompt.times == [trade.time for trade in prompt.notes]
    assert late.notes == [trade for trade in prompt.notes if trade.time <= END - 0.25]
    assert_allclose(late.times, [trade.time + 0.25 for trade in late.notes])


@on_every_engine
def test_on_quote_is_called_for_each_change_and_for_nothing_else(engine):
    market = market_on(engine)
    start = np.ravel(market.best_levels(1))
    prompt, late = market.add(Quotes()), market.add(Quotes(0.25))
    market.run(END, trades=False)
    heard = np.array([start, *prompt.notes])
    assert len(heard) > 20 and np.diff(heard, axis=0).any(axis=1).all()
    book = market_on(engine).run(END, sample_every=0.005, levels=1).book
    latest = heard[np.searchsorted(prompt.times, book.time * (1 + 1e-12), "right")]
    assert_array_equal(latest, book[["bid_price_1", "bid_size_1", "ask_price_1", "ask_size_1"]])
    count = np.sum(np.array(prompt.times) <= END - 0.25)
    assert_array_equal(late.notes, prompt.notes[:count])
    assert_allclose(late.times, np.array(prompt.times[:count]) + 0.25)


@on_every_engine
def test_an_agent_sees_the_market_as_it_was_its_feed_latency_ago(engine):
    market = market_on(engine)
    agents = [market.add(Looking(seconds)) for seconds in (0.2, 2.5)]
    market.run(END)
    for agent in agents:
        then = np.round(np.array([*agent.times, END]) - agent.feed_latency, 9)
        assert_array_equal([*agent.notes, view_of(agent.market)], views_at(engine, then))
    assert not np.array_equal(agent.notes, views_at(engine, agent.times), equal_nan=True)


def test_it_sees_rightly_when_a_prompter_agent_wakes_it():
    class Waking(ms.Agent):
        def on_trade(self, trade):
            late.note(view_of(late.market))

    market = market_on("flow")
    late, _ = market.add(Recording(0.5)), market.add(Waking())
    market.run(END)
    assert_array_equal(late.notes, views_at("flow", np.array(late.times) - 0.5))


def test_an_agent_that_joins_later_sees_nothing_older_than_its_joining():
    market = market_on("flow")
    market.add(Looking(0.01))
    market.run(20)
    late, book = market.add(Recording(5)), market.depth(5)
    late.market_order("buy", 500)
    market.run(4.9)
    assert_frame_equal(late.market.depth(5), book)
    assert late.market.snapshot().revealed_ask.iloc[-1] > 0 and late.market.now == 24.9
    with pytest.raises(ValueError, match="at most 50 levels"):
        late.market.depth(51)


def test_its_own_orders_come_back_late_and_its_account_is_up_to_date():
    class Buying(Recording):
        latency = 0.1

        def act(self):
            yield self.wait(1)
            yield self.market_order("buy", 100).done
            self.note("done")

        def on_fill(self, fill):
            self.note(fill.time)

    market = market_on("flow")
    agent = market.add(Buying(0.5))
    market.run(1.2)
    assert (agent.position, agent.notes) == (100, [])
    assert agent.profit == pytest.approx(agent.cash + 100 * market.mid)
    market.run(1)
    assert (agent.notes, agent.times) == ([1.1, "done"], [1.6, 1.6])


def test_a_listener_may_trade_and_wait_and_hears_its_own_trades():
    class Following(Tape):
        def on_trade(self, trade):
            self.note(trade)
            if len(self.notes) == 3:
                yield self.wait(2)
                self.market_order(trade.side, 100)

    market = market_on("flow")
    agent = market.add(Following())
    market.run(END)
    (fill,) = agent.orders.itertuples()
    assert fill.time == pytest.approx(agent.times[2] + 2)
    assert (fill.time, fill.average_price, 100, fill.side) in agent.notes


def test_requoting_the_same_price_does_not_call_on_quote_again():
    class Joining(Quotes):
        latency = 0.001

        def on_quote(self):
            self.note(None)
            self.cancel_all()
            self.limit_order("buy", 100, self.market.bid)

    market, alone = market_on("flow"), market_on("flow")
    agent, watcher = market.add(Joining()), alone.add(Quotes())
    market.run(END), alone.run(END)
    assert len(agent.notes) < 3 * len(watcher.notes)


def test_the_engine_stops_only_when_someone_needs_it(monkeypatch):
    def stops(agent):
        market, calls = market_on("flow"), []
        market.add(agent)
        engine = listing_of(market).engine
        run = engine.run
        monkeypatch.setattr(engine, "run", lambda *given: calls.append(0) or run(*given))
        market.run(1000)
        assert len(listing_of(market).feed()._history) < 200
        return len(calls)

    assert stops(ms.Agent()) == 1
    assert stops(ms.Agent(feed_latency=0.01)) < 5
    assert stops(Tape()) < stops(Quotes(0.01)) / 2


@on_every_engine
def test_a_copy_hears_and_sees_what_the_original_does(engine):
    latency = stats.expon(scale=0.3)
    market = market_on(engine)
    for agent in (Tape(1.5), Quotes(0.7), ms.MarketMaker(market.model.lot, 0.9)):
        agent.latency = latency
        market.add(agent)
    market.run(10.1)
    market.add(ms.Agent()).market_order("sell", market.model.lot)  # not yet heard
    copies = [market.fork(), pickle.loads(pickle.dumps(market))]
    for each in (market, *copies):
        each.run(10)
    for copy in copies:
        assert copy.agents[0].notes == market.agents[0].notes
        assert copy.agents[1].times == market.agents[1].times
        assert_frame_equal(copy.agents[2].orders, market.agents[2].orders)


def test_names_that_an_older_agent_used_for_itself_do_no_harm():
    class Older(ms.Agent):
        forecast, on_quote, feed_latency = 0.3, "yes", None

        def act(self):
            self.on_trade = []
            self.market_order("buy", 100)

    market = market_on("flow")
    agent = market.add(Older())
    market.run(5)
    assert agent.position == 100 and agent.market is market


def test_slips_are_named():
    class Deaf(ms.Agent):
        def on_trade(self, price, quantity):
            raise AssertionError

    class Late(ms.Agent):
        feed_latency = 0.5

    market = market_on("flow")
    with pytest.warns(ms.MarketWarning, match=r"never calls Deaf.on_trade.*\(self, trade\)"):
        market.add(Deaf())
    with pytest.warns(ms.MarketWarning, match="not a number of seconds: '2ms'"):
        market.add(Recording("2ms"))
    with pytest.raises(ValueError, match="feed_latency must be 0 or more"):
        market.add(Recording(-1))
    for agent in (market.add(ms.Agent()), market.add(Late())):
        with pytest.warns(ms.MarketWarning, match="keeps the feed_latency"):
            agent.feed_latency = 2
            assert agent.market.bid > 0
    market.run(5)


def delays(latency, count=4, seed=1, market=None):
    """Of market orders that are sent ten seconds apart."""
    market = market or market_on("flow", seed)
    agent = market.add(ms.Agent(latency=latency))
    for _ in range(count):
        agent.market_order("buy" if agent.position <= 0 else "sell", 100)
        listing_of(market).simulation.advance(10)
    assert agent.rng.random() == market_on("flow", seed).add(ms.Agent()).rng.random()
    return agent.fills.time - agent.orders.time


@pytest.mark.parametrize(
    "latency", [stats.gamma(2, scale=0.1), lambda rng: rng.gamma(2, 0.1)], ids=["scipy", "function"]
)
def test_latency_follows_a_distribution_and_the_seed(latency):
    found = delays(latency, 600)
    assert stats.kstest(found, stats.gamma(2, scale=0.1).cdf).pvalue > 0.001
    assert found.round(9).is_unique
    assert delays(latency).equals(found[:4]) and not delays(latency, seed=2).equals(found[:4])


def test_latency_follows_a_recorded_series_in_turn_or_by_time():
    values, times = [0.5, 0.0, 0.25], [5, 10, 25]
    for in_turn in (values, np.array(values), pd.Series(pd.to_timedelta(values, "s"))):
        assert_allclose(delays(in_turn), [0.5, 0, 0.25, 0.5])
    offsets = pd.to_timedelta(times, "s")
    for index in (times, offsets):
        assert_allclose(delays(pd.Series(values, index)), [0.5, 0, 0, 0.25])
    dated = pd.Series(values, pd.Timestamp("2024-03-01 10:00") + offsets)
    assert_allclose(delays(dated), [0.5, 0, 0.25, 0.25])  # its first entry is at time 0
    prices = pd.Series(50.0, pd.date_range("2024-03-01 10:00", periods=60, freq="s"))
    following = ms.Market(market_on("flow").model, seed=1, follow=prices)
    assert_allclose(delays(dated, market=following), [0.5, 0, 0, 0.25])


def test_messages_keep_their_order_whatever_the_draws():
    market = market_on("flow")
    agent = market.add(ms.Agent(latency=[3.0, 0.0]))
    agent.cancel(order := agent.limit_order("buy", 100, 40))
    market.run(2.9)
    assert order.status == "pending"
    market.run(0.1)
    assert order.status == "cancelled"


@pytest.mark.parametrize(
    ("latency", "message"),
    [
        ("5ms", "a number of seconds, a distribution"),
        ([], "at least one value"),
        ([0.1, np.nan], "nan at position 1"),
        (["fast"], "must be seconds or timedeltas"),
        (pd.Series([1, 2], [5, 3]), "in order of time"),
        (stats.norm(-1, 0.1), "a draw of latency must be 0 or more"),
        (lambda rng: None, "a draw of latency must be a number"),
    ],
)
def test_a_bad_latency_is_named(latency, message):
    with pytest.raises((TypeError, ValueError), match=message):
        delays(latency)
