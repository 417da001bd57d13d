"""The PDE beside the formulas, and the simulation beside the PDE."""

import numpy as np
import pytest

import marketsim as ms
from tests.markets import assert_near, lattice


def path(model, quantity, duration, samples=100, engine="meanfield", side="buy", **options):
    market = ms.Market(model, engine=engine, wrong_side="in_place", **options)
    order = market.add(ms.Metaorder(side, quantity, duration))
    run = market.run(duration, sample_every=duration / samples, trades=False)
    return ms.analysis.impact_path(run, order).iloc[1:]


@pytest.mark.parametrize("ratio", [0, 0.32, 1])
def test_it_stays_at_the_stationary_solution(ratio):
    model = lattice(ratio, liquidity=20, depth=10)
    market = ms.Market(model, engine="meanfield")
    market.run(1500)
    run = market.run(100)
    assert ms.analysis.distance_from_theory(run) < 0.005
    assert run.trades.quantity.sum() == pytest.approx(100 * model.volume_rate, rel=0.005)
    np.testing.assert_allclose(run.prices[["mid", "fair"]], 10_000.5, atol=1e-6)


@pytest.mark.parametrize("ratio", [0, 0.32, 1])
def test_a_fast_order_walks_the_frozen_book(ratio):
    model = lattice(ratio, depth=40)
    duration = 1e-3 / model.reveal_rate
    found = path(model, ms.theory.frozen_book_volume(model, 60), duration, dt=duration / 100)[9:]
    law = ms.theory.frozen_book_impact(model, found.quantity)
    np.testing.assert_allclose(found.mid, law, rtol=0.02)


@pytest.mark.parametrize("participation", [0.7, 3])
def test_a_slow_order_follows_the_locally_linear_law(participation):
    model = lattice(1, depth=20, zeta=0.025)
    rate = participation * model.volume_rate
    found = path(model, rate * 5000, 5000)[49:]
    np.testing.assert_allclose(found.mid, ms.theory.llob_impact(model, rate, found.time), rtol=0.02)


def test_it_converges_as_the_tick_and_the_step_shrink():
    model = lattice(0.5, depth=4, zeta=0.5)
    paths = [path(model.replace(tick=t), 40, 40, 20, dt=t**2).mid for t in (1, 0.5, 0.25, 0.125)]
    errors = [np.abs(coarse - paths[-1]).mean() for coarse in paths[:-1]]
    assert errors[0] > 1.5 * errors[1] > 2.25 * errors[2]
    assert errors[2] < 0.02 * paths[-1].mean()


@pytest.mark.parametrize("participation", [0.5, 200])
def test_the_price_stays_on_the_front_of_a_still_book(participation):
    """Behind the price φ changes sign again and again; a price that fell back would show it."""
    model = lattice(0, depth=10)
    duration = 250 / (participation * model.volume_rate)
    found = path(model, 250, duration, dt=min(1, duration / 200))
    steps = np.diff(found.mid)
    assert steps.min() >= 0 and steps.max() < 0.6
    assert np.abs(found.mid - found.quote).max() < 1


def test_selling_mirrors_buying():
    buying, selling = (path(lattice(), 30, 60, 20, side=side) for side in ("buy", "sell"))
    np.testing.assert_allclose(buying, selling, atol=1e-7)


def test_the_mean_of_counts_tends_to_it_as_liquidity_grows():
    scatter = []
    for liquidity in (2, 200):
        model = lattice(0.5, liquidity, depth=8)
        order = model, 60 * liquidity, 200, 10
        expected = path(*order)
        runs = [path(*order, engine="counts", seed=seed) for seed in range(12)]
        columns = ["fair", "imbalance"]
        scatter.append(np.mean([(run - expected)[columns].abs() for run in runs], axis=(0, 1)))
    assert (scatter[1] < scatter[0] / 5).all()
    assert_near([run.fair for run in runs], expected.fair, slack=0.02)
    assert_near([run.imbalance for run in runs], expected.imbalance, slack=0.01)
    assert_near([(run.quote - expected.quote).mean() for run in runs], 0, slack=0.2)


def test_a_limit_order_waits_its_turn_and_the_log_agrees(tmp_path):
    class Passive(ms.Agent):
        def act(self):
            self.order = self.limit_order("buy", 2.5, self.market.bid)
            self.ahead = self.order.ahead
            yield self.order.done

    market = ms.Market(lattice(0), engine="meanfield", log=tmp_path / "log")
    trader = market.add(Passive())
    market.run(200)
    assert trader.position == pytest.approx(2.5) and trader.cash == pytest.approx(-25_000)
    assert trader.ahead > 1 and trader.fills.time.min() > 5
    logged = ms.read_log(tmp_path / "log").query("event == 'trade' and agent == 'Passive'")
    assert logged.quantity.sum() == pytest.approx(2.5)


def test_a_custom_mechanism_moves_expected_values():
    class Leak(ms.Mechanism):
        def step(self, market, dt):
            market.revealed.take("sell", 0.1)

    market = ms.Market(lattice(), engine="meanfield", mechanisms=[Leak(), ms.Matching()])
    asks = market.run(5, sample_every=1).prices.ask_volume
    np.testing.assert_allclose(asks / asks[0], 0.9 ** np.arange(6))


@pytest.mark.parametrize("option", [{"wrong_side": "best_quote"}, {"warm_up": 10}])
def test_what_the_pde_cannot_do_is_refused(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        ms.Market(lattice(), engine="meanfield", **option)
