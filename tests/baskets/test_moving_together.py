"""Twins in a basket have the stated correlations, keep their own laws, and foretell nothing."""

import numpy as np
import pandas as pd
import pytest

import marketsim as ms
from marketsim.engines.flow.sharing import sharing_of

# Their books are slow, so that a run is nearly all world.
SLOW_BOOK = [{"rate": 0.5, "depth": 0.05, "cancel_rate": 0.02, "size": 300}]
CALM = {"populations": SLOW_BOOK, "mood_time": 30, "swing_time": 30, "daily_profile": ()}
BUSY = ms.Twin(volume_rate=600, herding=0.8, news_rate=0.3, burst_strength=0.6, **CALM)
SPARSE = ms.Twin(volume_rate=40, news_rate=0.02, burst_strength=1.2, burst_time=1, **CALM)
QUIET = ms.Twin(volume_rate=150, news_rate=0.1, **CALM)


def returns(runs, step=1):
    prices = pd.DataFrame({name: run.prices.unaffected for name, run in runs.items()})
    return np.log(prices[::step]).diff().dropna()


@pytest.mark.parametrize(
    ("twins", "correlation"),
    [
        ((BUSY, BUSY), 0.9),
        ((BUSY, SPARSE), 0.65),
        ((BUSY, QUIET, QUIET), [[1, 0.5, -0.3], [0.5, 1, 0], [-0.3, 0, 1]]),
    ],
    ids=["alike", "unlike", "matrix"],
)
def test_prices_have_the_stated_correlations_and_none_foretells_another(twins, correlation):
    basket = ms.Basket(dict(zip("ABC", twins, strict=False)), correlation)
    runs = ms.Markets(basket, seed=1).run(200_000, sample_every=5, trades=False)
    # 3,300 returns with fat tails give an error of about 0.02, and the aim is within 0.02.
    np.testing.assert_allclose(returns(runs, 12).corr(), basket.correlation, atol=0.06)
    moves = returns(runs)
    for first, second in ("AB", "BA", "AA", "BB"):
        products = (moves[first].shift(2) * moves[second]).dropna()
        assert abs(products.mean()) < 4 * products.sem()


def measures(run):
    trades, moves = run.trades, np.log(run.prices.unaffected).diff()
    signs = np.where(trades.side == "buy", 1, -1)
    volumes = trades.groupby(trades.time // 5).quantity.sum()
    return {
        "variance": moves.var(),
        "mean move": moves.abs().mean(),
        "trades": len(trades),
        "size": np.log(trades.quantity).mean(),
        "herding": np.mean(signs[5:] * signs[:-5]),
        "bursts": np.log(volumes).std(),
        "spread": (run.prices.ask - run.prices.bid).mean() / run.prices.unaffected.mean(),
    }


def test_a_twin_keeps_its_own_law():
    basket = ms.Basket({"A": BUSY, "B": QUIET}, 0.6)
    assert not sharing_of(basket).creeps.any()
    both = [ms.Markets(basket, seed=seed).run(6000, sample_every=1) for seed in range(16)]
    for name, twin in basket.assets.items():
        within = pd.DataFrame(measures(runs[name]) for runs in both)
        alone = pd.DataFrame(
            measures(ms.Market(twin, seed=seed).run(6000, sample_every=1)) for seed in range(20, 36)
        )
        errors = np.hypot(within.sem(), alone.sem())
        assert ((within.mean() - alone.mean()).abs() < 4 * errors).all()
        assert (errors < 0.1 * alone.mean().abs()).all()  # so that a fault would show


def test_a_twin_that_creeps_keeps_its_variance():
    basket = ms.Basket({"A": BUSY, "B": SPARSE}, 0.65)
    assert sharing_of(basket).creeps.min() > 0.1
    moves = returns(ms.Markets(basket, seed=2).run(200_000, sample_every=10, trades=False))
    for name, twin in basket.assets.items():
        squares = (moves[name] ** 2).groupby(np.arange(len(moves)) // 200).mean()
        assert abs(squares.mean() - 10 * (twin.volatility / twin.price) ** 2) < 4 * squares.sem()


def test_activity_is_correlated_too_and_not_at_a_correlation_of_0():
    def of_volumes(correlation):
        runs = ms.Markets(ms.Basket({"A": BUSY, "B": BUSY}, correlation), seed=1).run(30_000)
        counts = [np.histogram(run.trades.time, 1000)[0] for run in runs.values()]
        return np.corrcoef(counts)[0, 1]

    assert of_volumes(0.6) > 0.4 and abs(of_volumes(0)) < 0.15


def test_a_correlation_out_of_reach_draws_a_warning_with_what_is_reached():
    moody = SPARSE.replace(mood_strength=1.5, mood_time=3)
    with pytest.warns(ms.MarketWarning, match=r"A and B will have a correlation of about 0\.\d"):
        ms.Markets(ms.Basket({"A": BUSY, "B": moody}, 0.99))


def test_twins_with_other_hours_move_together_while_both_are_open_and_overnight():
    hours = {"A": ms.Hours("10:00-10:20,10:30-10:50"), "B": ms.Hours("09:50-10:40")}
    markets = ms.Markets(ms.Basket({"A": QUIET, "B": QUIET}, 0.7), seed=1, hours=hours)
    assert markets["A"].start_time == markets["B"].start_time
    days, gaps = [], []
    for _ in range(50):
        days.append(returns(markets.run(3600, sample_every=20, trades=False)))
        last = markets["B"].unaffected_price
        markets.run(82_800, sample_every=82_800, trades=False)
        gaps.append(markets["B"].unaffected_price / last - 1)
    are_open = pd.concat(day.iloc[np.r_[32:88, 122:148]] for day in days[1:])
    assert are_open.corr().iloc[0, 1] == pytest.approx(0.7, abs=0.06)
    later_gaps = [day.A.iloc[:29].sum() for day in days[1:]]  # A opens ten minutes after B
    assert np.corrcoef(gaps[:-1], later_gaps)[0, 1] == pytest.approx(0.7, abs=0.22)
