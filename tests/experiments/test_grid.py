"""A search over an agent's parameters."""

import json

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numba.core import event

import marketsim as ms
from marketsim.cli import main

TWIN, QUICK = ms.Twin(), {"runs": 3, "seed": 1, "jobs": 1}
pytestmark = pytest.mark.filterwarnings("ignore:the (best|profit of|recording has no trades)")


class Holder(ms.Agent):
    def __init__(self, size=1):
        self.size = size

    def act(self):
        self.market_order("buy" if self.size > 0 else "sell", abs(self.size))
        yield self.wait(1)


class Plain(ms.Agent):
    size, act = 1, Holder.act


def day(*legs, date="2024-01-02"):
    """A recording whose price goes a tick a second in the direction of each leg, for a minute."""
    bid = (10_000 + np.append(0, np.repeat(legs, 60).cumsum())) / 100
    book = {"bid_price_1": bid, "ask_price_1": (bid + 0.01).round(2)}
    times = pd.Timestamp(f"{date} 10:00") + pd.to_timedelta(np.arange(len(bid)), "s")
    table = pd.DataFrame({"time": times} | book).assign(bid_size_1=100, ask_size_1=100)
    return ms.Replay(table, impact=False, name=date)


@pytest.mark.parametrize("agent", [Holder, Holder(), Plain, lambda size: Holder(size)])
def test_each_setting_meets_the_markets_of_a_plain_backtest(agent):
    found = ms.backtest(TWIN, agent, 20, grid={"size": [-5, 5], "latency": [0, 3]}, **QUICK)
    for (size, latency), own in found.runs.groupby(["size", "latency"]):
        plain = ms.backtest(TWIN, Holder(size), 20, latency=latency, **QUICK).runs
        assert own[["seed", "profit"]].to_numpy() == pytest.approx(plain[["seed", "profit"]], rel=0)
    means = found.runs.groupby(["size", "latency"]).profit.mean()
    assert tuple(found.best.values()) == means.idxmax() and means.nunique() == 4

    later, (size, latency) = found.held_out, found.best.values()
    assert not set(later.runs.seed) & set(found.runs.seed)
    again = ms.backtest(TWIN, Holder(size), 20, latency=latency, **QUICK | {"seed": later.seed})
    assert later.profit == again.profit


@pytest.mark.parametrize("days", [lambda: day(1, -1), lambda: [day(1), day(1), day(-1)]])
def test_a_setting_that_won_on_the_past_is_judged_on_what_came_later(days):
    found = ms.backtest(days(), Holder, grid={"size": [-10, 10]}, **QUICK)
    assert found.best == {"size": 10}
    assert found.table.profit.tolist() == pytest.approx([10 * 0.595, -10 * 0.605])
    assert found.held_out.profit == pytest.approx(-10 * 0.605)
    assert "-6.05" in str(found) and "did not choose it" in str(found)


def test_a_compiled_strategy_is_compiled_once_on_twins_and_replays():
    @ms.strategy(every=1.0, size=1.0, limit=5)
    def buyer(desk, my):
        if desk.position < my.limit:
            desk.market_order("buy", my.size)

    grid, options = {"size": [1, 2.0], "limit": [4, 6]}, QUICK | {"runs": 2}
    for model in (TWIN, day(1, 1)):
        ms.backtest(model, buyer, 20, **options)
        with event.install_recorder("numba:compile") as compilations:
            found = ms.backtest(model, buyer(limit=1), 20, grid=grid, **options)
        assert not compilations.buffer
        assert (found.table.volume == found.table.limit).all()
        plain = ms.backtest(model, buyer(compiled=False), 20, grid=grid, **options)
        pd.testing.assert_frame_equal(found.table, plain.table)


def test_the_objective_chooses_and_noise_is_called_noise():
    grid = {"size": [1, 100], "latency": [0, 1e-9]}
    for objective, size in (("profit", 100), ("closed_profit", 1)):
        options = QUICK | {"fees": ms.Fees(taker_per_share=0.4), "objective": objective}
        found = ms.backtest(day(1, 1), Holder, grid=grid, **options)
        assert found.best["size"] == size
        assert found.table.within_noise.tolist() == [True, True, False, False]


def test_a_store_runs_only_what_is_new(tmp_path):
    def search(sizes):
        return ms.backtest(TWIN, Holder, 5, grid={"size": sizes}, runs=2, jobs=1, store=tmp_path)

    first, second = search([1, 2]), search([1, 2, 3])
    assert first.seed == second.seed and len(ms.read_sweep(tmp_path / "grid")) == 6
    pd.testing.assert_frame_equal(first.runs, second.runs.head(4))


def test_a_best_at_the_edge_and_an_unused_parameter_are_named():
    with pytest.warns(ms.MarketWarning, match="best size, 3, is at the grid's edge"):
        ms.backtest(day(1, 1), Holder, grid={"size": [1, 2, 3]}, **QUICK)
    with pytest.warns(ms.MarketWarning, match="the same result"):
        found = ms.backtest(TWIN, lambda volume: Holder(), 5, grid={"volume": [1, 2]}, **QUICK)
    assert found.table.volume_setting.tolist() == [1, 2]


@pytest.mark.filterwarnings("ignore:the agent made no trade")
def test_a_best_that_never_trades_is_named_and_one_day_has_no_sharpe():
    class Gambler(ms.Agent):
        most = 0

        def act(self):
            if self.most > 1:
                self.market_order("buy", int(self.rng.integers(1, self.most)))
            yield self.wait(1)

    with pytest.warns(ms.MarketWarning, match="never traded") as said:
        found = ms.backtest(day(-1, -1), Gambler, grid={"most": [1, 50, 90]}, **QUICK)
    assert not any("grid's edge" in str(each.message) for each in said)
    assert found.table.profit_error.max() > 0 and found.table.sharpe.isna().all()


@pytest.mark.parametrize(
    ("agent", "options", "words"),
    [
        (Holder(), {"grid": {"sise": [1]}}, "did you mean 'size'"),
        (Holder(), {"grid": {"position": [1]}}, "attribute 'position'"),
        (Plain, {"grid": {"sise": [1]}}, "did you mean 'size'"),
        (Holder, {"objective": "sharpe"}, "needs a grid"),
        (Holder, {"grid": {}}, "grid is empty"),
        (Holder, {"grid": {"size": range(20_000)}}, "limit"),
        (Holder, {"grid": {"latency": [1]}, "latency": 1}, "not both"),
        (Holder, {"grid": {"size": [1]}, "objective": "luck"}, "objective"),
        (Holder, {"grid": {"size": [1]}, "objective": "sharpe"}, "three recorded days"),
        (Holder, {"grid": {"size": [1]}, "duration": 61}, "at most 60 seconds"),
    ],
)
def test_bad_input_is_named(agent, options, words):
    with pytest.raises((TypeError, ValueError), match=words):
        ms.backtest(day(1, 1), agent, **options, **QUICK)


def test_the_command_gives_the_same_on_several_cores(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Figure, "draw", lambda *_: None)
    TWIN.save("t.toml")
    maker = "def maker(rate, size):\n    return ms.NoiseTrader(size, rate)"
    (tmp_path / "a.py").write_text(f"import marketsim as ms\n{maker}")
    line = "backtest a.py:maker --model t.toml --duration 20s --runs 3 --seed 1 --json --grid"
    assert main(f"{line} size=1,2 --grid rate=0.5 --grid latency=5ms --jobs 2".split()) == 0
    found = json.loads(capsys.readouterr().out)
    grid = {"size": [1, 2], "rate": 0.5, "latency": 0.005}
    own = ms.backtest(TWIN, lambda rate, size: ms.NoiseTrader(size, rate), 20, grid=grid, **QUICK)
    assert (found["best"], found["held_out"]["profit"]) == (own.best, own.held_out.profit)
    assert ms.GridSearch.load(found["out"]).table.equals(own.table)
    for bad in ("size", "size=1,000", "size=1,,2", "size=1 --grid size=2"):
        assert main(f"{line} {bad}".split()) == 2
        assert "--grid" in capsys.readouterr().err
