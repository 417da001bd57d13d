"""A forecast has its stated correlation, cannot be improved by asking, and changes nothing."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import marketsim as ms
from tests.agents.markets import market_on
from tests.markets import small_twin

COUNT, HORIZON = 4000, 10
# With no swings of activity, the errors below are close to those of normal moves.
STEADY = small_twin().replace(burst_strength=0, mood_strength=0, volatility_swing=0)
ERROR = 1.3 / COUNT**0.5  # of a correlation near 0


class Asking(ms.Agent):
    """Notes the price and its questions' answers at the start of each horizon."""

    def __init__(self, *questions):
        self.questions, self.rows = questions, []

    def act(self):
        while True:
            answers = [self.forecast(*question) for question in self.questions]
            self.rows.append([self.market.unaffected_price, *answers])
            yield self.wait(HORIZON)


def answers_and_moves(market, *questions):
    agent = market.add(Asking(*questions))
    market.run(COUNT * HORIZON, trades=False)
    rows = np.array(agent.rows)
    return rows[:-1, 1:], np.diff(rows[:, 0])


@cache
def recorded_mids(memory):
    """Two moves a second. They flicker back if `memory` is below 0, and trend if it is above."""
    turns = np.random.default_rng(1).random(2 * COUNT * HORIZON + 1) > (1 + memory) / 2
    mids = 50.005 + 0.01 * ((-1) ** turns.cumsum()).cumsum()
    return pd.Series(mids, np.arange(len(mids)) / 2)


def replay_of(mids):
    quotes = {"bid": mids.values - 0.005, "ask": mids.values + 0.005, "bid_size": 9, "ask_size": 9}
    return ms.Replay(pd.DataFrame({"time": mids.index} | quotes).round(2), impact=False)


MARKETS = {
    "twin": lambda: ms.Market(STEADY, seed=1),
    "following": lambda: ms.Market(STEADY, seed=1, follow=recorded_mids(-0.5)),
    "flickering replay": lambda: ms.Market(replay_of(recorded_mids(-0.5)), seed=1),
    "trending replay": lambda: ms.Market(replay_of(recorded_mids(0.5)), seed=1),
}


@pytest.mark.filterwarnings("ignore:the recording has no trades")
@pytest.mark.parametrize("name", MARKETS)
def test_it_has_the_stated_correlation_and_is_the_expected_move(name):
    stated = [0, 0.1, 0.5, 0.9, 1]
    answers, moves = answers_and_moves(MARKETS[name](), *((HORIZON, rho) for rho in stated))
    assert not answers[:, 0].any()
    np.testing.assert_allclose(answers[:, -1], moves, atol=1e-9)
    for rho, signal in zip(stated[1:-1], answers.T[1:-1], strict=True):
        assert np.corrcoef(signal, moves)[0, 1] == pytest.approx(rho, abs=4 * ERROR * (1 - rho**2))
        slope_error = ERROR * (1 - rho**2) ** 0.5 / rho
        assert signal @ moves / (signal @ signal) == pytest.approx(1, abs=4 * slope_error)


def test_no_blend_of_horizons_and_correlations_beats_the_best_one_asked_for():
    """The blend is fitted to the answers. Independent errors would give it over 0.6."""
    horizons = (1, 2, 5, 9.99, HORIZON, HORIZON, 10.01, 20)
    questions = [(horizon, rho) for horizon in horizons for rho in (0.1, 0.29, 0.3)]
    answers, moves = answers_and_moves(ms.Market(STEADY, seed=2), *questions)
    blend = answers @ np.linalg.lstsq(answers, moves, rcond=None)[0]
    assert np.corrcoef(blend, moves)[0, 1] == pytest.approx(0.3, abs=4 * ERROR)


def test_asking_again_later_or_through_another_agent_gives_the_same_errors():
    market = market_on("flow")
    first, second = market.add(ms.Agent()), market.add(ms.Agent())
    whole, start = first.forecast(600, 0.2), first.forecast(100, 0.2)
    assert whole == first.forecast(600, 0.2) == second.forecast(600, 0.2) != 0
    market.run(100)
    assert start + second.forecast(500, 0.2) == pytest.approx(whole)


@pytest.mark.parametrize("engine", ["flow", "replay"])
def test_asking_changes_nothing_and_trading_does_not_change_the_answer(engine):
    asked, plain, traded = (market_on(engine) for _ in range(3))
    askers = [market.add(Asking((60, 0.3))) for market in (asked, traded)]
    traded.add(ms.Metaorder("buy", 20_000, 200))
    assert_frame_equal(asked.run(300, levels=3).book, plain.run(300, levels=3).book)
    traded.run(300)
    assert askers[0].rows == askers[1].rows


def test_it_follows_a_change_of_the_future():
    def surprise(market):
        (agent,), before = market.agents, market.unaffected_price
        expected = agent.forecast(50, 1)
        market.run(50)
        return market.unaffected_price - before - expected

    market = market_on("flow")
    agent = market.add(ms.Agent())
    agent.forecast(1000)
    same, other = market.fork(), market.fork(seed=2)
    assert agent.forecast(50) == same.agents[0].forecast(50) != other.agents[0].forecast(50)
    assert surprise(other) == pytest.approx(0, abs=1e-9)
    market.change(volatility=0.05)
    assert surprise(market) == pytest.approx(0, abs=1e-9)
    agent.forecast(1000)
    market.add(ms.News()).jump(10)
    assert surprise(market) == pytest.approx(0, abs=1e-9)


def test_a_recordings_errors_differ_by_seed_and_it_sees_nothing_past_the_end():
    agents = [market_on("replay", seed).add(ms.Agent()) for seed in (1, 2)]
    assert agents[0].forecast(600) != agents[1].forecast(600)
    assert agents[0].forecast(1e9, 1) == agents[0].forecast(agents[0].market.model.duration, 1)


@pytest.mark.parametrize(
    ("engine", "question", "message"),
    [
        ("compiled", (60, 0.1), "needs a Twin or a Replay"),
        ("flow", (0, 0.1), "horizon must be above 0"),
        ("flow", (60, 10), "correlation must lie from 0 to 1"),
        ("flow", (1e12, 0.1), "can look at most"),
    ],
)
def test_a_bad_question_is_named(engine, question, message):
    with pytest.raises(ValueError, match=message):
        market_on(engine).add(ms.Agent()).forecast(*question)
