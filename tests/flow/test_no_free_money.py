"""Short versions of the checks in analysis/twins."""

from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

import marketsim as ms
from marketsim.experiments.audit import audit

TWIN = ms.Twin()


@pytest.fixture
def script(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "analysis" / "twins")
    return import_module


def test_impact_follows_the_square_root_law(script):
    table = script("impact_law").figures(ms.Twin.example("AAPL"), runs=12)
    slack = 2 * table.error
    assert table.value.between(table.lowest - slack, table.highest + slack).all(), table
    assert (table.error < 0.06).all()


def test_no_round_trip_gains():
    table = audit(ms.Twin.example("AAPL"), short=True, seed=1, progress=False)
    assert (table.verdict == "safe").all(), table


def test_no_follower_of_a_signal_gains(script):
    table = script("signal_followers").followers(ms.Market(TWIN, seed=0), 10_000)
    assert (table.gain + 3 * table.error < 0).all()


def test_a_follower_gains_on_a_planted_trend(script):
    """The price's drift changes only every five minutes."""
    drifts = np.random.default_rng(1).choice([-1, 1], 34).repeat(300) * TWIN.volatility / 2
    market = ms.Market(TWIN, seed=0, follow=TWIN.price + drifts.cumsum())
    table = script("signal_followers").followers(market, 10_000)
    assert (table.gain - 3 * table.error > 0).any()
