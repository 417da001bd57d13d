"""Backtests and lists of orders in a basket."""

import json

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import marketsim as ms
from marketsim.cli import main
from marketsim.experiments.order_lists import read_orders

BASKET = ms.Basket({"A": ms.Twin(), "600519": ms.Twin(price=100, volatility=0.012, lot=10)}, 0.9)
LIST = [("A", "buy", 2000), ("600519", "sell", 1500)]
QUICK = {"runs": 2, "seed": 1, "jobs": 1}


class Pair(ms.Agent):
    def act(self):
        self.on("A").market_order("buy", 300)
        yield self.wait(5)
        self.on("600519").market_order("sell", 100)


class Buyer(ms.Agent):
    def act(self):
        self.market_order("buy", 20)
        yield self.wait(1)


def test_a_backtest_gives_the_agents_own_profit_in_all_and_by_asset():
    fees = ms.Fees(taker=1e-4)
    found, profits = ms.backtest(BASKET, Pair, 30, fees=fees, **QUICK), []
    for run in found.runs.itertuples():
        markets = ms.Markets(BASKET, seed=run.seed, fees=fees)
        agent = markets.add(Pair())
        markets.run(30)
        assert run.profit == pytest.approx(agent.profit) and run.fees == pytest.approx(-agent.fees)
        profits.append([agent.on(asset).profit for asset in BASKET])
    assert found.assets.profit.tolist() == pytest.approx(np.mean(profits, axis=0))
    assert found.assets.position.tolist() == [300, -100] and found.largest_position == 300


def test_an_agent_for_one_asset_runs_in_each():
    assert (
        ms.backtest(BASKET, Buyer, 5, each_asset=True, **QUICK).assets.volume.tolist() == [20] * 2
    )
    assert ms.backtest(BASKET, ms.NoiseTrader(10, 1), 20, **QUICK).assets.volume.all()
    with pytest.raises(RuntimeError, match="each_asset"):
        ms.backtest(BASKET, Buyer, 5, **QUICK)
    with pytest.raises(ValueError, match="one asset"):
        ms.impact(BASKET, "buy", 10, 5, **QUICK)


def test_a_list_costs_what_its_orders_do_weighed_by_value():
    found = ms.compare(BASKET, {"twap": ms.Metaorder}, orders=LIST, duration=60, **QUICK)
    costs = []
    for run in found.runs.itertuples():
        markets = ms.Markets(BASKET, seed=run.seed)
        orders = [markets[asset].add(ms.Metaorder(side, size, 60)) for asset, side, size in LIST]
        markets.run(60)
        costs.append([ms.analysis.execution_cost(order)["shortfall_bp"] for order in orders])
        values = [order.quantity * order.arrival_price for order in orders]
        assert run.shortfall_bp == pytest.approx(np.average(costs[-1], weights=values))
    assert found.assets.shortfall_bp.tolist() == pytest.approx(np.mean(costs, axis=0))
    assert list(found.assets[["asset", "side", "quantity"]].itertuples(index=False)) == LIST


def test_a_basket_of_replays_is_compared_and_searched():
    runs = ms.Markets(BASKET, seed=1).run(200, sample_every=1, levels=3)
    replays = ms.Basket({name: ms.Replay([run.book, run.trades]) for name, run in runs.items()})
    found = ms.compare(replays, {"twap": ms.Metaorder}, "buy", 100, 150, **QUICK)
    assert found.assets.fill_rate.tolist() == [1, 1] and found.paths.time.max() <= 200
    search = ms.backtest(replays, ms.NoiseTrader(10, 1), grid={"rate": [0.1, 1]}, **QUICK)
    assert search.best == {"rate": 0.1} and search.held_out.duration == pytest.approx(100, abs=1)


@pytest.mark.parametrize(
    "text",
    [
        'asset,side,quantity\nA,buy,"2,000"\n600519,sell,1500\n',
        "\ufeffOrders for today\r\n\r\nTicker;B/S;Qty\r\na;B;2000,0\r\n;;\r\n600519;SS;1,5k\r\n",
        "symbol\tshares\nA\t2 000\n# a sale\n600519\t−1500",
        "Quantity, Side, Symbol\n2e3, Buy, A\n-1500, Sell short, 600519",
    ],
)
def test_a_list_is_read_as_people_write_it(text, tmp_path):
    (path := tmp_path / "list.csv").write_bytes(text.encode())
    assert read_orders(path, BASKET) == LIST
    assert read_orders(pd.DataFrame(LIST, columns=["asset", "side", "quantity"]), BASKET) == LIST


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("B,buy,1", "line 2: there is no asset 'B'"),
        ("A,hold,1", "line 2: the side must be"),
        ("A,buy,-1", "a purchase above 0"),
        ("A,buy,lots", "such as 5000"),
        ("A,buy,", "such as 5000"),
        ("A,buy,2,000", "needs quotes"),
        ("A,buy", "2 cells"),
        ("A,buy,1\nA,sell,1", "line 3: A has an order already"),
        ("600519,buy,4", "lots of 10"),
        ("", "no orders"),
    ],
)
def test_what_cannot_be_read_is_named_with_its_line(rows, words, tmp_path):
    (path := tmp_path / "list.csv").write_text(f"asset,side,quantity\n{rows}")
    with pytest.raises(ValueError, match=words):
        read_orders(path, BASKET)


def test_doubts_about_a_list_are_named(tmp_path):
    path = tmp_path / "list.csv"
    for text, words in [("asset;side;qty\nA;buy;2.000", "decimals or"), ("asset,qty\nA,5", "side")]:
        path.write_text(text)
        with pytest.raises(ValueError, match=words):
            read_orders(path, BASKET)
    path.write_text("asset,side,quantity,limit\n600519,buy,14,99.5\nA,sell,1%,50")
    with pytest.warns(ms.MarketWarning) as said:
        orders = read_orders(path, BASKET)
    assert [x.quantity for x in orders] == [10, round(BASKET["A"].daily_volume / 100)]
    assert "rounded to 10" in str(said[0].message) and "not used: limit" in str(said[1].message)


def test_the_commands_take_a_baskets_file(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Figure, "draw", lambda *_: None)
    BASKET.save("basket.toml")
    pd.DataFrame(LIST, columns=["asset", "side", "quantity"]).to_csv("list.csv", index=False)
    (tmp_path / "a.py").write_text("import marketsim as ms; agent = ms.NoiseTrader(10, 1)")
    line = "--model basket.toml --duration 20s --runs 2 --seed 1 --jobs 1 --json"
    for command, sizes in (("--orders list.csv", [2000, 1500]), ("--size 100", [100, 100])):
        assert main(f"compare {command} --strategy twap {line}".split()) == 0
        assert [row["quantity"] for row in json.loads(capsys.readouterr().out)["assets"]] == sizes
    assert main(f"backtest a.py {line}".split()) == 0
    found = json.loads(capsys.readouterr().out)
    assert [row["asset"] for row in found["assets"]] == list(BASKET)
    assert ms.Backtest.load(found["out"]).assets.volume.sum() == found["volume"]
    assert main(f"impact --size 100 {line}".split()) == 2
