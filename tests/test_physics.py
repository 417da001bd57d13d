"""The simulation beside theory, and its paths beside each other."""

import numpy as np
import pytest

import marketsim as ms
from tests.markets import (
    PATHS,
    assert_near,
    assert_same_mean,
    lattice,
    on_both_engines,
    under_both_rules,
)


def volume_per_block(run, blocks):
    edges = np.linspace(run.start, run.end, blocks + 1)
    return np.histogram(run.trades.time, edges, weights=run.trades.quantity)[0] / np.diff(edges)


@on_both_engines
@pytest.mark.parametrize(("ratio", "tolerance"), [(0, 0.05), (0.32, 0.02), (1, 0.02)])
def test_in_place_book_and_traded_volume_match_theory(engine, ratio, tolerance):
    """The tolerances are chosen bounds, above the distances that docs/paper.md reports.

    The one for l_r = 0 is wider, because that book jumps at the mid and the ticks here are coarse.
    """
    model = lattice(ratio, liquidity=20, depth=10)
    market = ms.Market(model, seed=1, engine=engine, wrong_side="in_place", levels=120)
    run = market.run(50_000 if engine == "counts" else 5000, sample_every=10)
    assert ms.analysis.distance_from_theory(run) < tolerance
    assert_near(volume_per_block(run, 20), model.volume_rate, sigmas=3)


@pytest.mark.parametrize(("ratio", "expected"), [(0, 0.393), (0.32, 0.193), (1, 0.075)])
def test_best_quote_differs_from_theory_whatever_the_step(ratio, expected):
    """The expected distances are those that the plain program reference/best_quote.py prints."""
    model = lattice(ratio, liquidity=20, depth=10)
    found = []
    for dt in (1, 0.2):
        runs = (ms.Market(model, seed=seed, dt=dt).run(4000) for seed in range(8))
        found.append([ms.analysis.distance_from_theory(run) for run in runs])
        assert np.mean(found[-1]) == pytest.approx(expected, rel=0.2)
    assert_near(np.subtract(*found), 0, slack=0.015)


@pytest.mark.parametrize(
    "model",
    [
        lattice(0, 20, 10),
        lattice(0.32, 3, 20, zeta=0.8),
        lattice(0.32, 20, 10, cancellation_rate=1e-3),
        lattice(0.32, 20, 10, unreveal_rate=0.005),
        lattice(2, 20, 10, unreveal_rate=0.25 / 3.5**2).replace(latent_diffusivity=0.05),
        ms.Model.from_asset("BAC"),
    ],
    ids=["still", "slow", "cancelling", "unequal", "restless", "BAC"],
)
def test_a_best_quote_market_starts_stationary(model):
    early, late = [], []
    for seed in range(48 if model.zeta > 0.5 else 24):  # a tense market's volume is noisier
        market = ms.Market(model, seed=seed)
        crossing = model.depth**2 / model.latent_diffusivity
        for results in (early, late):
            run = market.run(crossing / 4)
            prices = run.prices
            results.append([prices.ask_volume.mean() + prices.bid_volume.mean(), len(run.trades)])
            market.run(6 * crossing if results is early else 0)
    assert_near(np.divide(early, np.mean(late, axis=0)), 1, slack=0.02)


IMPACTS = [2, 3]  # the places in a fingerprint of the moves of the mid and of the fair price


def fingerprint(model, seed, **options):
    market = ms.Market(model, seed=seed, **options)
    # Large, so that its impact stands well clear of the price's own wandering.
    market.add(ms.Metaorder("buy", quantity=150 * model.liquidity, duration=100))
    start = market.reference_price
    run = market.run(150, sample_every=2)
    prices, trades, book = run.prices, run.trades, run.mean_book
    return [
        (prices.ask - prices.bid).mean(),
        prices.mid.diff().abs().mean(),
        prices.mid.mean() - start,
        prices.fair.mean() - start,
        prices.bid_volume.mean(),
        prices.ask_volume.mean(),
        trades.quantity.sum(),
        trades.quantity[trades.side == "buy"].sum(),
        book.latent_bid[book.distance > 0].sum(),
        book.latent_ask.iloc[-5:].sum(),
    ]


@under_both_rules
@pytest.mark.parametrize(("liquidity", "cancellation_rate"), [(3, 0), (6, 0.004)])
def test_the_kernel_and_both_numpy_engines_agree(rule, liquidity, cancellation_rate):
    model = lattice(0.6, liquidity=liquidity, zeta=0.5, cancellation_rate=cancellation_rate)
    found = {
        name: [
            fingerprint(model, seed, wrong_side=rule, **path)
            for seed in (range(100, 180) if name == "compiled" else range(16))
        ]
        for name, path in PATHS.items()
    }
    compiled = np.array(found["compiled"])
    for other in (np.array(found["numpy"]), np.array(found["orders"])):
        assert_same_mean(compiled, other, sigmas=4.5)
        # Held to a fixed share as well, since wide errors would excuse any gap.
        ratios = other[:, IMPACTS].mean(axis=0) / compiled[:, IMPACTS].mean(axis=0)
        np.testing.assert_allclose(ratios, 1, atol=0.12)


@on_both_engines
@pytest.mark.parametrize("ratio", [0, 1])
def test_a_fast_order_walks_the_frozen_book(engine, ratio):
    model = lattice(ratio, liquidity=10, depth=20)
    quantity = round(ms.theory.frozen_book_volume(model, 20))
    prices = []
    for seed in range(12):
        market = ms.Market(model, seed=seed, engine=engine, wrong_side="in_place", levels=240)
        start = market.mid
        seller = market.add(ms.Metaorder("sell", quantity, duration=0.02 / model.reveal_rate))
        market.run(seller.duration)
        prices.append([start - seller.fills.price.iloc[-1], start - seller.average_price])
    walk = ms.theory.frozen_book_impact(model, np.linspace(0, quantity, 201))
    np.testing.assert_allclose(np.mean(prices, axis=0), [walk[-1], walk.mean()], rtol=0.05)


@on_both_engines
def test_a_slow_order_follows_the_locally_linear_law(engine):
    """It diffuses as far as the grid's edge, so a wall there would show."""
    model = lattice(1, liquidity=20, depth=10, zeta=0.1)
    rate, duration, ratios = 0.3 * model.volume_rate, 6000, []
    for seed in range(12 if engine == "counts" else 2):
        market = ms.Market(model, seed=seed, engine=engine, wrong_side="in_place", levels=80)
        start = market.mid
        market.add(ms.Metaorder("buy", rate * duration, duration))
        late = market.run(duration).prices.query("time > 3000")
        ratios.append(late.mid.mean() - start)
    law = ms.theory.llob_impact(model, rate, late.time).mean()
    assert np.mean(ratios) == pytest.approx(law, rel=0.1)


def test_impact_decays_as_in_an_unbounded_book():
    """Long after the order, a wall at the grid's edge would hold the price far higher."""
    model = lattice(1, liquidity=400, depth=5, zeta=0.1)
    quantity, duration, now = 100_000, 2000, 25_000
    moves = []
    for seed in range(8):
        market = ms.Market(model, seed=seed, wrong_side="in_place", levels=40)
        market.add(ms.Metaorder("buy", quantity, duration))
        market.run(now, trades=False)
        moves.append(market.fair_price - 10_000.5)
    spread_out = np.sqrt(4 * np.pi * model.latent_diffusivity * (now - duration / 2))
    assert np.mean(moves) == pytest.approx(quantity / model.liquidity / spread_out, abs=0.2)


def test_a_grown_grid_gives_what_a_wide_one_does():
    model = lattice(1, liquidity=5, depth=3)
    found = {}
    for levels in (24, 600):
        found[levels] = []
        for seed in range(30):
            market = ms.Market(model, seed=seed, levels=levels)
            market.add(ms.Metaorder("sell", 6000, 1000))
            found[levels].append(market.run(2000, sample_every=500).prices.fair[1:] - 10_000.5)
            assert (market.levels > levels) == (levels == 24)
    assert_near(np.subtract(found[24], found[600]), 0, slack=0.5)
    assert np.mean(found[24], axis=0)[1] < -30


def test_cancellation_and_deposition_level_the_latent_book_off():
    model = lattice(1, liquidity=30, depth=4, zeta=0.1, cancellation_rate=0.25 / 12**2)
    book = (
        ms.Market(model, seed=1, wrong_side="in_place").run(100_000).mean_book.query("distance > 2")
    )
    plateau = model.deposition_rate / model.cancellation_rate
    # Revealed orders are not cancelled, which lifts the profile by a few per cent near the price.
    far = book[book.distance > 20]
    expected = plateau * -np.expm1(-far.distance / 12)
    np.testing.assert_allclose(far.latent_ask + far.revealed_ask, expected, rtol=0.04)
