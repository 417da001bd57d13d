"""`score`, on a toy market whose statistics are known from how it is made."""

import math
import runpy

import numpy as np
import pandas as pd
import pytest

import marketsim as ms
from marketsim.analysis import scorecard
from marketsim.analysis.distances import distances
from marketsim.analysis.observed import observe
from marketsim.analysis.sessions import Session
from tests.feeds.test_real_books import BOOKS

DAYS, REFERENCE = BOOKS.parent / "days", BOOKS.parent / "reference" / "scorecard.py"
TICK, ORDER_RATE, REPEAT = 0.01, 0.5, 0.7


def toy(seed=0, rows=7200, spread=2, start=0.0, levels=3):
    """The price steps a tick the way of each order, and sides repeat with the chance REPEAT."""
    rng = np.random.default_rng(seed)
    has_order = rng.random(rows) < ORDER_RATE
    signs = np.cumprod(np.where(rng.random(has_order.sum()) < REPEAT, 1, -1))
    steps = np.zeros(rows)
    steps[has_order] = signs
    bid = 10_000 + np.r_[0, np.cumsum(steps)[:-1]]
    book = {"time": start + np.arange(rows, dtype=float)}
    for level in range(levels):
        for side, ticks in (("ask", bid + spread + level), ("bid", bid - level)):
            book[f"{side}_price_{level + 1}"] = np.round(ticks * TICK, 2)
            book[f"{side}_size_{level + 1}"] = np.rint(1000 * np.exp(rng.normal(0, 0.5, rows)))
    trades = {
        "time": start + np.flatnonzero(has_order) + 0.5,
        "price": np.round((bid[has_order] + spread * (signs > 0)) * TICK, 2),
        "size": 10.0,
        "side": np.where(signs > 0, "buy", "sell"),
    }
    return [pd.DataFrame(book), pd.DataFrame(trades)]


def test_statistics_are_those_that_the_market_was_made_with():
    table = ms.score(toy(), toy(1)).set_index("statistic")
    memory = 2 * REPEAT - 1
    expected = {
        "spread": 2 * TICK,
        "reach": 3 * TICK,
        "touch_size": 1000,
        "touch_scatter": 0.5,
        "order_rate": ORDER_RATE,
        "volume_rate": 10 * ORDER_RATE,
        "moving_share": ORDER_RATE,
        "volatility_1": TICK * math.sqrt(ORDER_RATE),
        "volatility_60": TICK * math.sqrt(60 * ORDER_RATE * (1 + memory) / (1 - memory)),
        "adverse_share": 1 / (2 - memory),
        "sign_memory_1": memory,
        "sign_memory_far": 0,
        "imbalance_return": 0,
    }
    for name, value in expected.items():
        row = table.loc[name]
        assert row["first"] == pytest.approx(value, abs=4 * row["first_error"] + 1e-9), name
    assert len(table) == 20 and table.loc["flow_return", "first"] > 0.99


def test_errors_are_the_scatter_between_days():
    chosen = [s for s in scorecard.MAIN if s.name in ("order_rate", "volatility_10", "tails")]
    days = [observe([toy(seed, 2400, levels=1)], {}).sessions for seed in range(24)]
    scatter = pd.DataFrame([scorecard.values(day, chosen) for day in days]).std()
    errors = pd.DataFrame([scorecard.errors(day, chosen) for day in days]).mean()
    assert np.allclose(errors / scatter, 1, atol=3 / math.sqrt(2 * 23))


def test_a_wider_spread_is_missed_and_a_market_is_near_itself():
    assert ms.score(toy(), toy()).attrs["score"] == 1
    table = ms.score(toy(), toy(spread=3)).set_index("statistic")
    assert table.loc["spread", "miss"] == pytest.approx(math.log(1.5) / math.log(1.25))
    assert not table.loc["spread", "near"] and table.loc["volatility_10", "near"]
    apart = ms.score(toy(), toy(spread=3), part="distances").set_index("distribution")
    assert apart.loc["spread", ["l1", "wasserstein", "halves_l1"]].tolist() == pytest.approx(
        [1, 2, 0]
    )
    assert apart.loc["imbalance", "l1"] == 0


def test_distances_between_two_normal_laws():
    rng = np.random.default_rng(0)
    book = np.ones((40_000, 4, 1))
    a, b = (Session(book * rng.normal(m, 1, (40_000, 1, 1)), np.empty((0, 4)), 1) for m in (0, 1))
    l1, wasserstein = distances([a], [b], lambda s: s.ask)
    assert l1 == pytest.approx(math.erf(0.5 / math.sqrt(2)), abs=0.015)
    assert wasserstein == pytest.approx(1 / math.sqrt(1.25), abs=0.025)


def test_no_move_is_measured_across_a_break():
    morning, afternoon = toy(rows=3600), toy(1, rows=3600, start=9000)
    afternoon[0].iloc[:, 1::2] += 50
    afternoon[1]["price"] += 50
    day = [pd.concat(pair, ignore_index=True) for pair in zip(morning, afternoon, strict=True)]
    with pytest.warns(ms.MarketWarning, match="pauses"):
        table = ms.score(day, toy()).set_index("statistic")
    assert table.loc["volatility_1", "first"] == pytest.approx(TICK * ORDER_RATE**0.5, rel=0.03)


def test_markets_are_compared_on_what_both_have():
    book, _ = toy(levels=2)
    with pytest.warns(ms.MarketWarning) as notes:
        table = ms.score(toy(), book.iloc[::3]).set_index("statistic")
    assert "no trades" in str(notes[0].message) and "3 s apart" in str(notes[1].message)
    assert "order_rate" not in table.index
    assert table.loc["reach", "first"] == pytest.approx(2 * TICK)
    assert table.loc["volatility_10", "miss"] == pytest.approx(0, abs=0.01)


def test_no_fit_aims_at_a_held_out_statistic():
    from marketsim.calibration.twin.trial import STATISTICS

    assert len(scorecard.HELD_OUT) >= 10
    assert not {each.name for each in scorecard.HELD_OUT} & STATISTICS.keys()


@pytest.mark.parametrize(
    ("first", "options", "message"),
    [
        (toy(rows=100), {}, "4 min is the least"),
        (toy(rows=300), {"part": "heldout"}, "did you mean 'held_out'"),
        (ms.Twin(), {}, "both markets are twins"),
    ],
)
def test_refusals(first, options, message):
    with pytest.raises(ValueError, match=message):
        ms.score(first, ms.Twin(), **options)


@pytest.mark.skipif(not (DAYS.is_dir() and REFERENCE.exists()), reason="no recorded days")
@pytest.mark.parametrize("day", ["AAPL_2012-06-21", "SZSE_2022-09-30"])
def test_a_recorded_day_against_a_separate_implementation(day):
    other = runpy.run_path(str(REFERENCE))
    found = scorecard.values(observe([DAYS / day], {}).sessions, scorecard.MAIN)
    assert found == pytest.approx(other["statistics"](*other["load"](DAYS / day)), rel=1e-3)
