"""An agent's trade in one asset moves the others, alike in both directions."""

import numpy as np
import pytest

import marketsim as ms
from marketsim.engines.impact.factors import loadings_in
from tests.markets import small_twin

TWIN, AAPL = small_twin(), ms.Twin.example("AAPL")
LARGE = ms.Twin(price=200, volatility=0.01, lot=10, volume_rate=900, taker_sizes=(100, 2000))


def worked(basket, orders, seed=1, duration=300):
    """Each asset's impact in price after these signed quantities, and their cost in money."""
    markets = ms.Markets(basket, seed=seed)
    agents = {
        asset: markets[asset].add(ms.Metaorder("buy" if q > 0 else "sell", abs(q), duration))
        for asset, q in orders.items()
    }
    runs, cost = markets.run(duration, sample_every=0.1), 0.0
    for asset, agent in agents.items():
        fills, prices = agent.fills, runs[asset].prices
        paid = fills.price - np.interp(fills.time, prices.time, prices.unaffected)
        cost += np.sign(orders[asset]) * paid @ fills.quantity
    return {a: markets[a].fair_price - markets[a].unaffected_price for a in markets}, cost


def test_a_trade_moves_a_like_asset_by_the_correlation_and_its_own_as_alone():
    def moves(correlation, strength):
        basket = ms.Basket({"A": TWIN, "B": TWIN, "C": TWIN}, correlation, cross_impact=strength)
        return np.array([*worked(basket, {"A": 60_000})[0].values()])

    pair = [[1, -0.5, 0], [-0.5, 1, 0], [0, 0, 1]]
    for correlation, strength, others in [
        (0.6, 1, [0.6, 0.6]),
        (0.6, 0.5, [0.3, 0.3]),
        (pair, 1, [-0.5, 0]),
    ]:
        alone = moves(correlation, 0)
        assert alone[0] > 0.02 and not alone[1:].any()
        np.testing.assert_allclose(moves(correlation, strength) / alone[0], [1, *others], rtol=0.05)


def test_cross_impact_is_symmetric_between_unlike_assets():
    """A share of one moves the other's price as far as a share of the other moves the one's."""

    def moved(traded, other):
        markets = ms.Markets(ms.Basket({"A": TWIN.replace(lot=10), "B": LARGE}, 0.5), seed=1)
        markets.add(ms.Agent()).on(traded).market_order("buy", 10)
        markets.run(0)
        return markets[other].fair_price - markets[other].unaffected_price

    assert 0 < moved("A", "B") == pytest.approx(moved("B", "A"), rel=0.05)


def test_buying_two_costs_more_than_buying_one_and_selling_the_other():
    def cost(second, cross_impact):
        basket = ms.Basket({"A": AAPL, "B": AAPL}, 0.6, cross_impact=cross_impact)
        orders = {"A": 30_000, "B": second}
        return np.mean([worked(basket, orders, seed, 600)[1] for seed in range(4)])

    assert cost(30_000, 1) > 1.3 * cost(-30_000, 1) > 0
    assert cost(30_000, 0) == pytest.approx(cost(-30_000, 0), rel=0.15)


def test_a_hedge_cuts_risk_by_what_the_correlation_implies():
    sber = ms.Twin.example("SBER")
    markets = ms.Markets(ms.Basket({"A": AAPL, "B": sber}, 0.7), seed=1, hours=False)
    moves = np.log(markets.run(400_000, sample_every=300, trades=False).mids).diff()
    beta = 0.7 * (AAPL.volatility / AAPL.price) / (sber.volatility / sber.price)
    left = (moves.A - beta * moves.B).std() / moves.A.std()
    assert left == pytest.approx(np.sqrt(1 - 0.7**2), abs=0.05)


def test_the_factors_give_back_the_correlations():
    betas = np.array([[0.8, 0.7, 0.6, 0.5, 0.4, 0.7, 0.3], [0.4, 0.4, 0.3, -0.5, -0.5, 0, 0]]).T
    for count in (1, 2):
        others = ~np.eye(7, dtype=bool)
        correlation = np.where(others, betas[:, :count] @ betas[:, :count].T, 1)
        found = loadings_in(correlation)
        assert found.shape[1] == count
        np.testing.assert_allclose((found @ found.T)[others], correlation[others], atol=0.01)
