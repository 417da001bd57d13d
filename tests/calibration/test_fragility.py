"""What an ordinary recording shows of stress."""

import numpy as np
import pytest

import marketsim as ms
from marketsim.analysis.observed import Observed, simulated
from marketsim.analysis.sessions import Session
from marketsim.calibration.twin import fragility

TWIN = ms.Twin(volatility=0.01, trading_day=50_000)


def recorded(mids, spreads):
    book = np.ones((len(mids), 4, 1))
    book[:, 0, 0], book[:, 2, 0] = mids + spreads / 2, mids - spreads / 2
    session = Session(book, np.empty((0, 4)), 0.01)
    return Observed(sessions=[session], every=1, has_trades=False, day=len(mids))


def test_growth_is_the_power_that_was_planted():
    rng = np.random.default_rng(1)
    volatilities = np.repeat(np.exp(rng.normal(size=400)), 60)
    mids = 100 + np.r_[0, (0.01 * volatilities * rng.choice((-1, 1), 400).repeat(60)).cumsum()]
    spreads = 0.02 * volatilities**0.4 * np.exp(rng.normal(0, 0.3, 400)).repeat(60)
    found = fragility.growth([recorded(mids, np.r_[spreads, 1])])
    assert found.error == pytest.approx(0.3 / 20, rel=0.4)
    assert found.power == pytest.approx(0.4, abs=3.5 * 0.3 / 20)


@pytest.mark.parametrize("caution", [0, 0.9])
def test_a_known_caution_is_found_again(caution):
    day = simulated(TWIN.replace(fragility=1, caution=caution), 50_000, 1, 1, seed=100)
    seen = Observed(sessions=[day], every=1, has_trades=True, day=50_000)
    found = fragility.with_stress(TWIN, seen)
    assert found.fragility == 1
    assert found.caution == pytest.approx(caution, abs=0.3)


def test_a_jump_that_the_makers_bore_bounds_the_fragility():
    mids = np.where(np.arange(3600) < 1800, 100, 100 + 16 * 0.01 * 60**0.5)  # twice the bearable
    borne = recorded(mids, np.full(3600, 0.001))
    assert fragility.with_stress(TWIN, borne).fragility == pytest.approx(0.5, abs=0.02)
    assert "extrapolation" in fragility.in_words(TWIN, borne)
    fled = recorded(mids, np.where(np.abs(np.arange(3600) - 1950) < 200, 1.5, 0.001))
    assert fragility.most_fragility(TWIN, fled) > 1


def test_new_twins_are_fragile_and_stored_ones_are_not(tmp_path):
    (tmp_path / "old.toml").write_text('format_version = 1\nkind = "twin"\n')
    assert ms.Twin.load(tmp_path / "old.toml").fragility == 0
    assert ms.Twin.from_asset("AAPL").fragility == 1
    assert all(ms.Twin.example(name).fragility == 1 for name in ms.Twin.examples())
