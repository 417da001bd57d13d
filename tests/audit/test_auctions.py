"""The audit's round trips through auctions catch the faults that they are there for."""

import numpy as np
import pytest

import marketsim as ms
from marketsim.engines.calls import curves
from marketsim.engines.flow.hours.days import Days
from marketsim.experiments.audit import auctions, auditing
from marketsim.experiments.audit.survey import Survey

HOURS = ms.Hours("10:00-11:00", opening_call=60, closing_call=60)
TWIN = ms.Twin(hours=HOURS, volatility=0.03, opening_share=3, closing_share=3)
SEEN = Survey(half_spread=0.04, step=1, blocks={})
CLOSE, OPEN, NIGHT, FEINT, HALT = auctions.STRATEGIES


@pytest.fixture(autouse=True)
def few_trips(monkeypatch):
    monkeypatch.setattr(auctions, "SHARES", (0.01,))
    monkeypatch.setattr(auctions, "SPANS", (300,))


def verdict(strategy):
    return auctions.examine(TWIN, SEEN, 5, strategy, seed=1)["verdict"]


def test_the_whole_audit_tries_them_and_passes(monkeypatch):
    monkeypatch.setattr(auditing, "STRATEGIES", {})
    table = ms.audit(TWIN, runs=4, seed=1, jobs=1, progress=False)
    assert table.strategy.tolist() == list(auctions.STRATEGIES)
    assert table.attrs["passed"]
    assert (table.gain < 0).all()


def test_only_the_auctions_that_a_twin_has_are_tried():
    assert auctions.names_for(TWIN.replace(hours=None), short=False) == []
    assert auctions.names_for(TWIN, short=True) == [CLOSE]
    only_opening = TWIN.replace(hours=ms.Hours("10:00-11:00", opening_call=60))
    assert auctions.names_for(only_opening, short=False) == [OPEN, HALT]


def test_a_deep_auction_that_pays_the_pushed_price_is_caught(monkeypatch):
    def around_the_fair_price(liquidity, prices):
        return np.exp(-np.abs(prices - liquidity.fair) / liquidity.reach).clip(0.01)

    monkeypatch.setattr(curves, "REACH", 0.1)  # however deep it is, the true rule keeps it safe
    assert verdict(CLOSE) == "safe"
    monkeypatch.setattr(curves, "_staying", around_the_fair_price)
    assert verdict(CLOSE) == "gains"


def test_impact_beyond_the_price_that_an_auction_charged_is_caught(monkeypatch):
    opens = Days.opens

    def overreacting(days, occasion):
        """As if ten times the volume had been taken, at a much worse price."""
        header = days._engine.exchange.header
        header["agents_paid"] *= 10 * (1.05 if header["agents_took"] > 0 else 0.95)
        header["agents_took"] *= 10
        opens(days, occasion)

    assert verdict(OPEN) == "safe"
    monkeypatch.setattr(Days, "opens", overreacting)
    assert verdict(OPEN) == "gains"
