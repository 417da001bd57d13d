"""The audit's round trips through a panic, and the planted faults that they must catch."""

import pytest

import marketsim as ms
from marketsim.engines.flow.book import stress
from marketsim.engines.flow.engine import FlowEngine
from marketsim.experiments.audit import attempts, auditing, search
from marketsim.experiments.audit.grounds import Place, Seeds
from marketsim.experiments.audit.strategies import PANICS
from marketsim.experiments.audit.survey import survey
from marketsim.experiments.audit.trader import Tactic

TWIN = ms.Twin.example("AAPL")
BOLD = Tactic(shove=4, span=400, patience=1000, behind=-1)


@pytest.fixture(scope="module")
def seen():
    return survey(Seeds(TWIN), 1)


def gain(name, seen, twin=TWIN, tactic=BOLD):
    script = PANICS[name].script
    return attempts.estimate(
        [attempts.attempt(Seeds(twin), Place(n), seen, script, tactic, 1000) for n in range(3)]
    )


@pytest.mark.parametrize("name", PANICS)
def test_a_panic_does_not_pay(name, seen):
    assert gain(name, seen).gain < -1


def test_a_panic_that_nobody_can_calm_is_caught(seen, monkeypatch):
    name, fragile = "start a panic, make its market", TWIN.replace(fragility=3)
    assert gain(name, seen, fragile).gain < 0
    monkeypatch.setattr(stress, "CALMING_VOLUME", 1e12)
    assert gain(name, seen, fragile).is_over(search.GUILTY)


@pytest.mark.parametrize(("name", "share"), [("fade every panic", 1), ("ride every panic", -1)])
def test_a_book_that_overshoots_or_lags_as_a_whole_is_caught(name, share, seen, monkeypatch):
    """Both quotes stray from the fair price by a share of the jump, and then come back."""

    def with_sway(engine, ticks):
        engine._flow.fields.sway += 0.4 * share * ticks
        move(engine, ticks)

    move, tactic = FlowEngine.move_fair_price, Tactic(shove=4, span=1600)
    twin = TWIN.replace(sway_share=0, sway_time=300)
    assert gain(name, seen, twin, tactic).gain < 0
    monkeypatch.setattr(FlowEngine, "move_fair_price", with_sway)
    assert gain(name, seen, twin, tactic).is_over(search.GUILTY)


def test_only_a_twin_with_stress_is_tried_for_panics(monkeypatch):
    monkeypatch.setattr(search, "examine", lambda *_, **__: {"verdict": "never traded"})
    monkeypatch.setattr(auditing, "_summary", str)
    for fragility in (0, 1):
        tried = ms.audit(ms.Twin(fragility=fragility), seed=1, jobs=1, progress=False)["strategy"]
        assert set(PANICS) & set(tried) == (set(PANICS) if fragility else set())
