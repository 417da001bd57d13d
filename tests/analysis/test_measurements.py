import math

import numpy as np
import pandas as pd
import pytest

import marketsim as ms
from tests.markets import assert_near, lattice, still_market


def walk(steps, sigma=0.3, every=0.5, drift=0.0):
    moves = np.random.default_rng(1).normal(drift * every, sigma * math.sqrt(every), steps)
    return pd.DataFrame({"time": every * np.arange(steps + 1), "mid": np.append(0, moves.cumsum())})


@pytest.mark.parametrize("samples", [2, 5, 20, 400])
def test_both_estimators_recover_a_brownian_sigma(samples):
    found = ms.analysis.volatility(walk(4000 * samples), window=0.5 * samples)
    assert found["windows"] == 4000
    for name in ("parkinson", "rogers_satchell"):
        assert abs(found[name] - 0.3) < 3.5 * found[f"{name}_error"] < 0.02


def test_only_rogers_satchell_ignores_a_drift():
    found = ms.analysis.volatility(walk(400_000, drift=0.03), window=200)
    assert found["rogers_satchell"] == pytest.approx(0.3, rel=0.04)
    assert found["parkinson"] > 0.36


@pytest.mark.parametrize(
    ("table", "window", "message"),
    [
        (walk(10), 0.5, "two sampling intervals"),
        (walk(10), 100, "whole span"),
        (walk(10).drop(4), 2, "evenly spaced"),
        (walk(10).assign(mid=np.nan), 2, "less than one window"),
        (walk(10).rename(columns={"mid": "Mid"}), 2, "did you mean 'Mid'"),
    ],
)
def test_volatility_names_what_is_wrong(table, window, message):
    with pytest.raises(ValueError, match=message):
        ms.analysis.volatility(table, window)


def test_the_shape_of_a_simulated_book_is_the_theorys():
    model = lattice(1, liquidity=2000, depth=20)
    runs = (ms.Market(model, seed=seed, wrong_side="in_place").run(5000) for seed in range(6))
    found = pd.DataFrame(map(ms.analysis.book_shape, runs))
    for name in ("slope", "overlap", "revealed_volume"):
        assert_near(found[name] / found[f"{name}_theory"], 1, slack=0.02)


def test_an_impact_path_counts_from_the_start_and_against_the_trader():
    market = still_market(model=lattice(liquidity=10))
    order = market.add(ms.Metaorder("sell", 40, duration=4, start=3))
    before = market.run(0).prices.iloc[0]
    path = ms.analysis.impact_path(market.run(9, sample_every=1), order)
    assert path.time.tolist() == [0, 1, 2, 3, 4, 5, 6]
    assert path.quantity.tolist() == [0, 10, 20, 30, 40, 40, 40]
    assert path.quote.iloc[-1] == before.mid - market.bid > path.mid.iloc[-1] > 0
    bids = before.bid_volume - 40
    assert path.imbalance.iloc[-1] == (bids - before.ask_volume) / (bids + before.ask_volume)
    assert path.gap.iloc[-1] == pytest.approx(market.fair_price - market.mid)


def test_the_exponents_error_allows_for_correlation_along_a_path():
    rng, time = np.random.default_rng(2), np.arange(1.0, 41)

    def path():
        noise = 0.05 * rng.normal(size=40).cumsum()
        return pd.DataFrame({"time": time, "quantity": time, "mid": np.sqrt(time) + noise})

    fits = [ms.analysis.impact_exponent([path() for _ in range(8)]) for _ in range(40)]
    assert_near([fit.exponent for fit in fits], 0.5)
    stated = np.mean([fit.exponent_error for fit in fits])
    assert stated == pytest.approx(np.std([fit.exponent for fit in fits]), rel=0.35)


def test_overlapping_spells_are_one_crisis():
    class Drought(ms.Mechanism):
        def step(self, market, dt):
            for side, spells in {"buy": (3, 4, 5, 9, 10), "sell": (5, 6)}.items():
                if market.now in spells:
                    market.revealed.take(side, 1)
                else:
                    market.revealed.deposit(side, 20 * (market.revealed.distance(side) > 2))

    run = ms.Market(lattice(), seed=1, mechanisms=[Drought(), ms.Matching()]).run(10)
    assert ms.analysis.crisis_statistics(run) == {
        "crises": 2,
        "frequency": 0.2,
        "mean_length": 2.5,
        "longest": 4,
        "share": 0.5,
    }


def test_gap_and_imbalance_of_a_table():
    table = pd.DataFrame(
        {"time": [0], "mid": [10.0], "fair": [9.5], "bid_volume": [1], "ask_volume": [3]}
    )
    assert ms.analysis.fair_gap(table).gap.item() == 0.5
    assert ms.analysis.imbalance(table).imbalance.item() == 0.5
