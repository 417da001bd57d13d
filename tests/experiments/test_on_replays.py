"""`backtest`, `impact` and `compare` on recorded days, and beside a twin."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread

import marketsim as ms
from marketsim.cli import main
from marketsim.experiments.recorded_days import _agreement

TWIN = ms.Twin(name="made")
QUICK = {"seed": 1, "jobs": 1}
MAKER = ms.MarketMaker(100, 5, join=True, max_position=500)


def recorded(seed, twin=TWIN, seconds=600):
    run = ms.Market(twin, seed=seed).run(seconds, sample_every=0.5, levels=30)
    return run.book, run.trades


@pytest.fixture(scope="module")
def days():
    return [ms.Replay(*recorded(seed), name=f"day {seed}") for seed in (1, 2, 3)]


def test_a_backtest_of_a_replay_is_the_agents_own_account(days):
    found = ms.backtest(days[0], MAKER, runs=2, **QUICK)
    market = ms.Market(days[0], seed=int(found.runs.seed[0]))
    maker = market.add(ms.MarketMaker(100, 5, join=True, max_position=500))
    market.run(600)
    assert found.duration == 600 and found.runs.fills[0] == len(maker.fills) > 0
    assert found.runs.profit[0] == pytest.approx(maker.profit)
    assert found.twin is None and found.agrees is None and list(found.days.day) == ["day 1"]


def test_impact_is_measured_against_the_recorded_mid():
    book, trades = recorded(1)
    replay = ms.Replay(book, trades)
    found = ms.impact(replay, "buy", 6000, 300, runs=1, **QUICK).summary
    grid = {"quantity": 6000, "duration": 300}
    market = ms.Market(replay, seed=int(ms.sweep(lambda seed, **_: {}, grid, **QUICK).seed[0]))
    market.add(ms.Metaorder("buy", 6000, 300))
    market.run(300)
    mid = book.set_index("time").eval("(ask_price_1 + bid_price_1) / 2")
    assert found["impact_bp"] == pytest.approx(1e4 * (market.mid - mid[300]) / mid[0])
    assert found["impact_bp"] > 0.5 * found["square_root_bp"] > 0
    plain = ms.impact(replay.replace(impact=False), "buy", 6000, 300, runs=1, **QUICK)
    assert plain.path.fair_bp.abs().max() == 0 and "impact is off" in plain.notes[0]


def test_several_days_give_a_row_each_and_errors_between_days(days):
    found = ms.backtest(days, MAKER, 300, runs=2, **QUICK)
    alone = [ms.backtest(day, MAKER, 300, runs=2, **QUICK).summary["profit"] for day in days]
    assert list(found.days.profit) == list(found.runs.profit) == pytest.approx(alone)
    assert found.summary["profit_error"] == pytest.approx(pd.Series(alone).sem())
    assert found.summary["profit_margin"] == pytest.approx(4.303 * pd.Series(alone).sem(), 1e-3)
    impact = ms.impact(days, "sell", 3000, 120, runs=2, **QUICK)
    each = pd.DataFrame(ms.impact(day, "sell", 3000, 120, runs=2, **QUICK).summary for day in days)
    for name in ("impact_bp", "cost_bp", "square_root_bp"):
        assert impact.summary[name] == pytest.approx(each[name].mean(), rel=1e-3)
    assert list(impact.days.cost_bp) == pytest.approx(list(each.cost_bp))


def test_a_day_agrees_with_its_own_twin_and_not_with_another(days):
    strategies = {"twap": ms.Metaorder, "passive": ms.PassiveExecutor}
    order = strategies, "buy", 2000, 120
    same = ms.compare(days[0], *order, twin=TWIN, runs=12, **QUICK)
    assert same.agrees and list(same.agreement.figure) == ["twap_bp", "passive_bp"]
    assert same.twin.runs.equals(ms.compare(TWIN, *order, runs=12, **QUICK).runs)
    other = ms.impact(days[0], "buy", 600, 60, twin=TWIN.replace(tick=0.5), runs=12, **QUICK)
    assert not other.agrees and not other.days.agrees[0] and "do not agree" in repr(other)


def test_days_of_the_twins_own_law_seldom_disagree_and_others_do():
    rng = np.random.default_rng(0)

    def share_agreeing(shift):
        draws = (pd.DataFrame(rng.normal(size=(11, 100))) for _ in range(6))
        return np.mean([_agreement(x[:1] + shift, x[1:])[0].agrees for x in draws])

    assert share_agreeing(0) > 0.99 - 3 * (0.01 / 600) ** 0.5
    assert share_agreeing(6) < 0.03


def test_what_does_not_belong_together_is_named(days):
    with pytest.raises(TypeError, match="must be a Replay"):
        ms.backtest(TWIN, MAKER, twin=TWIN)
    with pytest.raises(ValueError, match="at most 600 seconds"):
        ms.impact(days[0], "buy", 100, 700)
    with pytest.warns(ms.MarketWarning, match="check that they are one asset"):
        ms.impact(days[0], "buy", 100, 10, twin=TWIN.replace(price=500), runs=2, **QUICK)
    with pytest.warns(ms.MarketWarning, match="as long as the shortest"):
        ms.backtest([days[0], ms.Replay(*recorded(4, seconds=200))], MAKER, runs=1, **QUICK)


def test_the_commands_show_days_beside_a_twin(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    TWIN.save("twin.toml")
    Path("maker.py").write_text("import marketsim as ms; agent = ms.MarketMaker(100, 5, join=True)")
    for seed in (1, 2):
        main(f"simulate --model twin.toml --duration 5min --seed {seed} --out day{seed}".split())
    capsys.readouterr()

    def run(line):
        assert main(f"{line} --runs 3 --seed 1 --jobs 1".split()) == 0
        return capsys.readouterr().out

    both = "backtest maker.py --replay day1 --replay day2 --model twin.toml --store kept --json"
    found = json.loads(run(both))
    alone = json.loads(run("backtest maker.py --model twin.toml --duration 5min --json"))
    assert found["twin"]["profit"] == alone["profit"] and found["agrees"] in (True, False)
    assert [day["day"] for day in found["days"]] == ["day1", "day2"]
    assert found["replay"]["profit"] == pytest.approx(np.mean([x["profit"] for x in found["days"]]))
    assert imread(f"{found['out']}/beside.png").std() > 0.05
    order = "--replay day1/book.parquet --replay day1/trades.parquet --size 900 --duration 1min"
    assert "twin, 99% of days" in run(f"compare {order} --model twin.toml --strategy twap")
    assert json.loads(run(f"impact {order} --json"))["filled"] == 900
    for flags in ("--asset BAC", "--queue back", "--wrong-side in_place"):
        assert main(f"impact {order} {flags}".split()) == 2
