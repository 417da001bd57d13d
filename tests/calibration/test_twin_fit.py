"""`fit_twin`: its search against an exact posterior, and a fit to a day of a known twin."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import marketsim as ms
from marketsim.analysis.observed import observe
from marketsim.calibration.search import Round, Search
from marketsim.calibration.surfaces import Sparse, Valley
from marketsim.calibration.twin import scales
from tests.analysis.test_score import toy

QUICK = {"effort": 0.01, "jobs": 1, "progress": False}


@pytest.mark.parametrize("surface", [Sparse, Valley])
def test_the_search_finds_the_posterior_of_a_noisy_linear_model(surface):
    rng = np.random.default_rng(0)
    slopes = np.c_[rng.normal(size=(8, 4)), np.zeros(8)]  # nothing shows the last parameter
    target, errors = slopes @ [1.5, -1, 0.5, 2, 3], np.full(8, 0.3)
    search = Search(surface(8, 5), rng)
    search.aim(
        lambda points, _: points @ slopes.T + rng.normal(0, 0.1, (len(points), 8)),
        target,
        errors,
        [Round(40, 0.5, 1, 0.6)] * 8,
    )
    covariance = np.linalg.inv(slopes.T @ slopes / 0.3**2 + np.eye(5))
    deviations = np.sqrt(np.diag(covariance))
    assert np.all(abs(search.point - covariance @ slopes.T @ target / 0.3**2) < deviations / 3)
    assert np.sqrt(np.diag(search.covariance)) == pytest.approx(deviations, rel=0.1)


def test_the_search_slides_along_a_bound_to_the_best_point_on_it():
    slopes, errors = np.array([[1.0, 1.0], [0.1, -0.1]]), np.full(2, 1e-3)
    search = Search(Valley(2, 2), np.random.default_rng(0), high=np.array([0.5, np.inf]))
    rounds = [Round(14, 0.2, 1, 0.6)] * 6
    search.aim(lambda points, _: points @ slopes.T, slopes @ [2, -1], errors, rounds)
    best = np.linalg.lstsq(slopes[:, 1:], slopes @ [1.5, -1], rcond=None)[0][0]
    assert search.point == pytest.approx([0.5, best], abs=0.03)  # clipping would give -1


def test_a_twin_is_found_again_from_a_day_of_its_own():
    # Far from typical, so that the fit's starting point does not pass.
    truth = ms.Twin(echo_share=0.65, informed_share=0.95, herding=0.2, mood_strength=0.1)
    run = ms.Market(truth, seed=1).run(4 * 3600, sample_every=1, levels=10)
    fit = ms.fit_twin(run, seed=1, **QUICK | {"effort": 0.08})
    assert fit.score >= 0.85 and fit.held_out_score >= 0.7
    assert (fit.twin.tick, fit.twin.lot) == (truth.tick, truth.lot)
    assert fit.twin.volatility == pytest.approx(truth.volatility, rel=0.25)
    assert fit.twin.echo_share == pytest.approx(truth.echo_share, abs=0.15)
    determined = fit.parameters.set_index("parameter")["determined"]
    assert determined["echo_share"] and not determined.all()
    assert any("square-root law" in note for note in fit.assumed)


def test_a_book_with_no_trades_gives_one_fit_on_any_workers():
    book = ms.Market(ms.Twin(), seed=2).run(1800, sample_every=1, levels=1).book
    fit = ms.fit_twin(book, daily_volume=1e6, **QUICK)
    assert fit.twin.daily_volume == pytest.approx(1e6, rel=1e-3)
    assert any("no trades" in note and "herding" in note for note in fit.warnings)
    assert "the risk of quoting" in fit.verdict["untested"]
    with ThreadPoolExecutor(2) as pool:
        again = ms.fit_twin(book, daily_volume=1e6, **QUICK | {"jobs": None, "executor": pool})
    assert again.twin == fit.twin


def test_the_daily_profile_follows_the_trades():
    book, trades = toy(rows=6 * 3600, levels=1)
    quiet = (trades["time"] > 3 * 3600) & (np.arange(len(trades)) % 4 > 0)
    recorded = observe([book, trades[~quiet]], {})
    profile = scales.daily_profile(recorded.sessions, 1.0, recorded.day, True)
    assert recorded.is_whole_day and len(profile) == 12
    assert np.mean(profile[:5]) / np.mean(profile[7:]) == pytest.approx(4, rel=0.05)


@pytest.mark.parametrize("lot", [100, 1, 0.001])
def test_the_lot_is_inferred(lot):
    book, trades = toy(rows=600)
    book.iloc[:, 2::2] *= lot
    recorded = observe([book, trades.assign(size=trades["size"] * lot)], {})
    assert scales.size_step(recorded.sessions) == lot


def few_trades():
    book, trades = toy(rows=2400)
    return [book, trades.iloc[:1000:100]]


@pytest.mark.parametrize(
    ("sources", "options", "message"),
    [
        (toy(rows=900), {}, r"covers 15 min.*30 min would do"),
        (few_trades(), {}, r"10 market orders.*50, so about 4 h, would do"),
        (toy(rows=2400)[:1], {}, "no trades.*daily_volume"),
        (toy(rows=2400), {"daily_volume": 1e6}, "leave out daily_volume"),
        ([pd.DataFrame()], {"effort": 1e6}, "effort must be from"),
        ([pd.DataFrame()], {"lot": 0}, "lot must be above 0"),
    ],
)
def test_refusals(sources, options, message):
    with pytest.raises(ValueError, match=message):
        ms.fit_twin(*sources, **options)
