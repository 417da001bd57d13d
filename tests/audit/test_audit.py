"""The audit catches planted faults, passes a fair market, and keeps honest books."""

import math
import warnings

import numpy as np
import pytest

import marketsim as ms
from marketsim.experiments import ensemble
from marketsim.experiments.audit import attempts, audit, search
from marketsim.experiments.audit.attempts import Attempt
from marketsim.experiments.audit.grounds import Place, Seeds, ground_of
from marketsim.experiments.audit.strategies import STRATEGIES
from marketsim.experiments.audit.survey import survey
from marketsim.experiments.audit.trader import Tactic, Trader

FAIR = ms.Twin(impact_prefactor=0)  # where nothing that an agent does can move the fair price


@pytest.fixture(scope="module")
def seen():
    return survey(Seeds(FAIR), 1)


class Gullible(ms.Agent):
    """A planted fault: a deep maker who raises its quotes for a while after others have bought."""

    def act(self):
        market, traders = self.market, self.market.agents[1:]
        while True:
            way = np.sign(sum(trader.position for trader in traders))
            self.cancel_all()
            centre = round(market.unaffected_price + 0.1 * way, 2)
            self.limit_order("buy", 5_000, round(centre - 0.02, 2))
            self.limit_order("sell", 5_000, round(centre + 0.02, 2))
            yield self.wait(8)


def test_a_fair_market_passes_and_a_taker_there_pays_the_half_spread(quick):
    table = audit(FAIR, **quick)
    taking = table.set_index("strategy").loc["flip in blocks"]
    assert table.attrs["passed"] is True and table.attrs["summary"].startswith("None of 2 kinds")
    assert taking.gain == pytest.approx(-1, abs=0.3 + 3 * taking.error)
    assert list(table.limit.round(1)) == [0, 0.4]
    assert table.equals(audit(FAIR, **quick))


def test_a_planted_fault_is_caught(quick, monkeypatch):
    def faulty(model, seed):
        market = ms.Market(model, seed=seed)
        market.add(Gullible())
        return market

    monkeypatch.setattr(ensemble, "open_market", faulty)
    table = audit(FAIR, **quick)
    assert table.attrs["passed"] is False and "'flip in blocks'" in table.attrs["summary"]
    assert (table.verdict[0], table.runs[0]) == ("gains", 15)  # confirmed on further seeds


def test_a_strategy_that_never_traded_is_named_and_not_passed(quick):
    table = audit(FAIR.replace(volume_rate=0, volatility=0, stale_rate=0), **quick)
    assert list(table.verdict) == ["safe", "never traded"] and math.isnan(table.gain[1])
    assert not table.attrs["passed"] and "safe: 'flip by resting'" in table.attrs["summary"]


def test_a_maker_who_gains_as_much_without_impact_is_told_apart(quick):
    calm = {"price": 50, "tick": 0.01, "daily_volume": 2e6, "daily_volatility": 0.005}
    with warnings.catch_warnings(action="ignore", category=ms.MarketWarning):  # it is an odd market
        twin = ms.Twin.from_statistics(spread=0.3, touch_size=5, **calm)
    table = audit(twin, **quick)
    maker = table.iloc[1]
    assert maker.verdict == "wide spread" and maker.gain > 0.4 < maker.without_impact
    assert table.attrs["passed"] and "easy money" in table.attrs["summary"]


def test_a_replay_is_cut_into_windows_that_do_not_overlap(quick):
    day = ms.Market(FAIR, seed=1).run(4000, sample_every=1, levels=10)
    replay = ms.Replay(day.book, day.trades, impact=False)
    ground = ground_of(replay, 23)
    starts = sorted(place.start for place in ground.places(np.random.default_rng(1)))
    assert len(starts) == 23 and np.diff([*starts, 4000]).min() >= ground.room + ground.mark_out
    table = audit(replay, runs=5, **quick)
    assert table.verdict[0] == "safe" and -2 < table.gain[0] < -0.5
    with pytest.raises(ValueError, match="windows of 100 s"):
        audit(replay, runs=20)


def test_no_seed_both_chooses_and_judges_and_luck_in_judging_is_retried(seen, monkeypatch):
    """The first judging runs are made to gain by luck."""
    seeds = []

    def lucky(ground, place, *_):
        seeds.append(seed := place.seed)
        return Attempt((5 if 0 < len(seeds) - chosen_after <= 12 else -1) + seed % 2, 1, 0, 0.01)

    monkeypatch.setattr(attempts, "attempt", lucky)
    finder, chosen_after = (
        search.Search(Seeds(FAIR), seen, search.FULL, STRATEGIES["flip in blocks"], 1),
        math.inf,
    )
    tactic = finder.choose()
    chosen_after = len(seeds)
    assert finder.judge(tactic)["verdict"] == "safe"
    assert len(set(seeds[chosen_after:]) - set(seeds[:chosen_after])) == 12 + 36


def test_the_error_is_the_scatter_of_the_estimate():
    rng = np.random.default_rng(1)
    volumes = rng.lognormal(0, 0.5, (2000, 12))
    gains = -volumes + rng.normal(0, np.sqrt(volumes))
    found = np.array(
        [
            attempts.estimate([Attempt(*run, 0, 1) for run in zip(*runs, strict=True)])
            for runs in zip(gains, volumes, strict=True)
        ]
    )
    assert np.sqrt(np.mean(found[:, 1] ** 2)) == pytest.approx(found[:, 0].std(), rel=0.07)


class Blindfold:
    """A market as a real trader has it."""

    def __init__(self, market):
        self._market = market

    def __getattr__(self, name):
        assert name in {"now", "bid", "ask", "spread", "best_levels", "model"}, name
        return getattr(self._market, name)


@pytest.mark.parametrize("name", STRATEGIES)
def test_each_strategy_trades_and_closes_and_its_gain_is_its_cash(name, seen, monkeypatch):
    """With a price that stands still, the gain must be the cash that both accounts end with."""
    traders = []

    class Watched(Trader):
        @property
        def market(self):
            traders.append(self)
            return Blindfold(super().market)

    monkeypatch.setattr(attempts, "Trader", Watched)
    still = ms.Twin().replace(volatility=0)
    found = attempts.attempt(Seeds(still), Place(1), seen, STRATEGIES[name].script, Tactic(), 200)
    trader = traders[0]
    assert found.spreads > 0 and trader.held == 0
    assert found.gain == pytest.approx(trader.cash + trader.partner.cash)
    if name == "two agents trade with each other":
        both = np.intersect1d(trader.fills.trade_id, trader.partner.fills.trade_id)
        outside = trader.fills[~trader.fills.trade_id.isin(both)]
        assert len(both)
        assert found.spreads == pytest.approx(outside.quantity.sum() * seen.half_spread)


@pytest.mark.parametrize(
    ("model", "options", "error", "words"),
    [
        (ms.Model.from_asset("BAC"), {}, TypeError, "needs a Twin"),
        (FAIR, {"runs": 2}, ValueError, "runs"),
        (FAIR, {"runs": 10**9}, ValueError, "at most"),
        (FAIR, {"seed": -1}, ValueError, "seed"),
        (FAIR, {"jobs": 0}, ValueError, "jobs"),
    ],
)
def test_bad_arguments_are_named(model, options, error, words):
    with pytest.raises(error, match=words):
        audit(model, **options)
