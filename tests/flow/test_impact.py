"""Agents' impact on a twin, against closed forms and its limits."""

import numpy as np
import pytest
from scipy.special import erfcx

import marketsim as ms
from marketsim import theory
from marketsim.engines.flow.engine import makers_of
from marketsim.engines.impact.sizing import Makers, makers_in
from tests.flow.plain import quoted


def test_the_makers_density_is_twice_the_books_near_the_mid():
    twin = quoted(rate=0.4, depth=200, cancel_rate=0.1, size=1000)
    density, half_spread = makers_of(twin)
    reach = 4 * half_spread / 200
    within = 4 * 1000 * (1 - (1 + reach) * np.exp(-reach))
    assert density == pytest.approx(2 * within / (4 * half_spread), rel=0.06)


def test_a_book_counts_only_as_far_as_it_is_seen():
    one_level = np.array([[[99], [30], [100], [50]]], float)
    assert makers_in(one_level) == Makers(80, 0.5)
    three = np.array([[[99, 98, 97], [30, 10, 1e6], [100, 101, np.nan], [50, 30, np.nan]]])
    assert makers_in(three) == Makers(60, 0.5)


TWIN = ms.Twin(volume_rate=1000, volatility=0.02, impact_crossover=0.01)
LIQUIDITY = 2 * 1000 / (0.7 * 0.02) ** 2
DIFFUSIVITY = 10 / LIQUIDITY


@pytest.fixture
def market_with(monkeypatch):
    """A market whose asks are far dearer than any impact, so that no move is cut short."""

    def market_with(density):
        measured = Makers(density * TWIN.tick, 1)
        monkeypatch.setattr("marketsim.engines.flow.engine.makers_of", lambda twin: measured)
        deep = {"rate": 1, "depth": 0.2, "cancel_rate": 0.02, "size": 10**7}
        return ms.Market(TWIN.replace(populations=[deep], reveal_shift=-10), seed=2)

    return market_with


def impact(market):
    return market.fair_price - market.unaffected_price


@pytest.mark.parametrize("quantity", [2000, 50_000, 10**6])
def test_a_trade_walks_through_the_makers_and_the_latent_orders(market_with, quantity):
    market = market_with(density := 500_000)
    market.add(ms.Agent()).market_order("buy", quantity)
    y = impact(market)
    assert density * y + LIQUIDITY * y**2 / 2 == pytest.approx(quantity, rel=0.01)


def test_a_small_trades_impact_decays_as_latent_orders_reach_the_makers(market_with):
    market = market_with(density := 500_000)
    market.add(ms.Agent()).market_order("sell", 500)
    prices = market.run(10_000, sample_every=500).prices
    law = -500 / density * erfcx(2 * LIQUIDITY * np.sqrt(DIFFUSIVITY * prices.time) / density)
    assert (prices.fair - prices.unaffected).to_numpy() == pytest.approx(law, rel=0.05)


class Steady(ms.Agent):
    def __init__(self, lots, interval):
        self.lots, self.interval = lots, interval

    def act(self):
        while True:
            yield self.wait(self.interval / 2)
            self.market_order("buy", self.lots)
            yield self.wait(self.interval / 2)


def test_a_slow_orders_impact_is_the_sum_of_its_trades(market_with):
    market = market_with(density := 500_000)
    market.add(Steady(1, 1.0))
    prices = market.run(8000, sample_every=100, trades=False).prices[5:]
    decay, roots = 2 * LIQUIDITY * np.sqrt(DIFFUSIVITY) / density, np.sqrt(prices.time)
    law = (2 * decay * roots / np.sqrt(np.pi) - 1 + erfcx(decay * roots)) / (density * decay**2)
    assert (prices.fair - prices.unaffected).to_numpy() == pytest.approx(law, rel=0.03)


@pytest.mark.parametrize("rate_over_flux", [10, 200])
def test_with_no_makers_impact_follows_the_locally_linear_law(market_with, rate_over_flux):
    model = ms.Model(
        liquidity=LIQUIDITY,
        latent_diffusivity=DIFFUSIVITY,
        revealed_diffusivity=0,
        reveal_rate=1,
        depth=0.01,
    )
    market = market_with(1e-3)
    agent = market.add(Steady(round(10 * rate_over_flux), 1.0))
    prices = market.run(8000, sample_every=100, trades=False).prices[20:]
    assert agent.position == 8000 * 10 * rate_over_flux
    law = theory.llob_impact(model, 10 * rate_over_flux, prices.time.to_numpy())
    errors = (prices.fair - prices.unaffected) / law - 1
    assert abs(errors.mean()) < 0.02 and errors.abs().max() < 0.06


def with_a_huge_ask():
    market = ms.Market(ms.Twin(), seed=1)
    market.background.reveal("sell", 10**6, market.ask)
    return market, market.add(ms.Agent())


def test_a_taker_moves_the_price_no_further_than_the_mean_price_that_it_paid():
    market, agent = with_a_huge_ask()
    paid = agent.market_order("buy", 10**6).average_price
    assert market.fair_price == pytest.approx(paid) and paid > market.unaffected_price
    market.run(60)
    assert 0 < impact(market) < paid - 50  # nothing of the rest comes later


def test_a_move_back_towards_no_impact_is_not_cut_short():
    market, agent = with_a_huge_ask()
    agent.market_order("buy", 10**6)
    market.background.reveal("buy", 10**6, market.ask - 0.01)
    assert impact(market) > 0 and agent.market_order("sell", 10**6).average_price > 50
    assert impact(market) == pytest.approx(0, abs=1e-9)


def test_a_resting_orders_fill_moves_the_price_by_at_most_a_tenth_of_the_spread():
    twin = ms.Twin(taker_sizes=(10**5,), volume_rate=10**4, volatility=0.02)
    market = ms.Market(twin, seed=1)
    agent, moves = ms.Agent(), []
    agent.on_fill = lambda fill: moves.append(impact(market))
    market.add(agent).limit_order("buy", 10**6, market.ask - 0.01)
    market.run(600)
    assert moves[0] == pytest.approx(0.01 * makers_of(twin).half_spread / 5, rel=0.02)


def test_two_agents_who_trade_with_each_other_move_nothing():
    market = ms.Market(TWIN, seed=1)
    seller, buyer = market.add(ms.Agent()), market.add(ms.Agent())
    seller.limit_order("sell", 10**6, market.ask - 0.01)
    assert buyer.market_order("buy", 10**6).filled == 10**6 == -seller.position
    assert impact(market) == 0
