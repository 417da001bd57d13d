"""What a twin's fit learns of outcomes, round sizes and days, and the verdict from strategies."""

import numpy as np
import pandas as pd
import pytest

import marketsim as ms
from marketsim.analysis import outcomes, scorecard
from marketsim.analysis.imagined import STRIDE, Orders
from marketsim.analysis.observed import Observed, simulated
from marketsim.analysis.sessions import Session
from marketsim.calibration.twin import days, scales, strategies

STEADY = dict.fromkeys(("mood_strength", "burst_strength", "volatility_swing"), 0)


def naive_fill(book, fills, start, side, level):
    sign, own = 1 - 2 * side, 2 - 2 * side
    price, ahead = book[start, own : own + 2, level]
    for row in range(start + 1, start + 61):
        for _, at, size, taker in fills[(fills[:, 0] > row - 1) & (fills[:, 0] <= row)]:
            if taker == -sign and sign * (price - at) > -1e-9:
                ahead -= size if abs(price - at) < 1e-9 else np.inf
        if ahead < 0 or sign * (price - book[row, 2 - own, 0]) > -1e-9:
            return sign * (book[row + 5, ::2, 0].mean() - price)
        if sign * (price - book[row, own, -1]) > -1e-9:
            ahead = min(ahead, book[row, own + 1][abs(book[row, own] - price) < 1e-9].sum())
    return np.nan


@pytest.mark.parametrize("level", [0, 1])
def test_imagined_orders_fill_by_the_stated_rule(level):
    day = simulated(ms.Twin(), 700, 1.0, 4, seed=1)
    found = Orders(day.book, day.all_fills, level).mark_out(5)
    starts = range(0, 580, STRIDE)
    naive = [
        [naive_fill(day.book, day.all_fills, n, side, level) for side in (0, 1)] for n in starts
    ]
    np.testing.assert_allclose(found, naive, atol=1e-9)
    assert 0.1 < np.isnan(found).mean() < 0.9


def test_continuation_is_the_share_of_a_move_that_goes_on():
    steps = np.random.default_rng(1).choice([-3.0, 3.0], 100)
    mid = 100 + np.repeat(np.c_[steps, steps / 3, 0 * steps].ravel(), 10)  # two thirds come back
    ones = np.ones(len(mid))
    book = np.stack([mid + 0.5, ones, mid - 0.5, ones], axis=1)[:, :, None]
    found = scorecard.values([Session(book, np.empty((0, 4)), 1)], outcomes.FITTED[-1:])
    assert found["continuation"] == pytest.approx(-2 / 0.5)


@pytest.mark.parametrize(("size", "share"), [(100, 0.7), (10, 0.4), (0, 0)])
def test_round_sizes_are_found_where_there_are_some(size, share):
    twin = ms.Twin(round_size=size, round_share=share, taker_appetite=1, taker_reach=1)
    found = scales.round_sizes([simulated(twin, 10_000, 1.0, 1, seed=1)], 1)
    expected = {"round_size": size, "round_share": share} if share else {}
    assert found == pytest.approx(expected, abs=0.06)


def test_only_the_scatter_between_days_that_a_twin_lacks_is_added():
    twin = ms.Twin(trading_day=4000, taker_sizes=(20, 500), **STEADY)
    factors = [0.5, 1, 2, 1]
    sessions = [
        simulated(twin.replace(volume_rate=60 * factor), 4000, 1.0, 1, seed)
        for seed, factor in enumerate(factors)
    ]
    recorded = Observed(sessions=sessions, every=1.0, has_trades=True, day=4000)
    found = days.kinds_of_day(twin, recorded, np.random.default_rng(1))
    assert found["day_volumes"] == pytest.approx(factors, rel=0.25)
    assert found["day_volatilities"] == pytest.approx([1] * 4, abs=0.1)
    one_day = Observed(sessions=sessions[:1], every=1.0, has_trades=True, day=4000)
    assert days.kinds_of_day(twin, one_day, np.random.default_rng(1)) == {}


def test_strategies_tell_a_recordings_own_twin_from_one_that_is_kind_to_makers():
    truth = ms.Twin(informed_share=0.9, sway_share=0.8, volume_rate=200, spread_swing=0, **STEADY)
    run = ms.Market(truth, seed=1).run(7200, sample_every=1, levels=5)
    replay, half_spread = (
        ms.Replay(run.book, run.trades),
        (run.prices.ask - run.prices.bid).mean() / 2,
    )
    maker = {"maker": strategies.Maker}
    kind = truth.replace(informed_share=0, sway_share=0, volatility=0.001)
    tables = [strategies.side_by_side(replay, t, half_spread, [2, 3], maker) for t in (truth, kind)]
    table = pd.concat(tables)
    assert table.agrees.tolist() == [True, False] and table.twin.iloc[1] > table.replay.iloc[1]
