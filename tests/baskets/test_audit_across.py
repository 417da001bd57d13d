"""The audit finds no free round trip across assets, and finds one if cross-impact is one-sided."""

import pytest

import marketsim as ms
from marketsim.experiments.audit import across, search
from marketsim.market.scheduler import Scheduler

TWIN = ms.Twin.from_statistics(
    price=50, tick=0.01, spread=0.02, daily_volume=3e6, daily_volatility=0.03
)
BASKET = ms.Basket({"A": TWIN, "B": TWIN}, 0.8)


@pytest.fixture(autouse=True)
def only_the_slow_loop(monkeypatch):
    monkeypatch.setattr(across, "SHORT_KINDS", 1)
    monkeypatch.setattr(
        search, "SHORT", search.SHORT._replace(steps=300, runs=3, finalists=1, changes=0)
    )


def test_a_basket_passes():
    found = ms.audit(BASKET, short=True, seed=1, jobs=1, progress=False)
    assert found.attrs["passed"] and len(found) == 2 and (found.gain < 0).all()


def test_one_sided_cross_impact_is_caught(monkeypatch):
    size = Scheduler.expect_agents

    def one_sidedly(self):
        """B moves five times too far, and moves nothing. Less would not pay for the round trip."""
        size(self)
        exposures = self.tables["exposures"]
        exposures["worth"][1], exposures["weights"][1] = 0, 5 * exposures["weights"][0]

    monkeypatch.setattr(Scheduler, "expect_agents", one_sidedly)
    found = ms.audit(BASKET, short=True, seed=1, jobs=1, progress=False).set_index("strategy")
    assert found.verdict["push A slowly, trade B slowly"] == "gains"
