"""`impact`, `compare` and the stock agents, on a twin."""

import json
import math
import subprocess
import sys
from functools import partial

import numpy as np
import pandas as pd
import pytest

import marketsim as ms
from marketsim.cli import main
from tests.markets import assert_near, lattice

TWIN = ms.Twin()
FEES = ms.Fees(maker=-1e-4, taker=3e-4)
STRATEGIES = {"twap": ms.Metaorder, "passive": ms.PassiveExecutor}


def test_impact_and_cost_are_measured_against_the_market_without_the_order():
    found = ms.impact(TWIN, "sell", 6000, 120, runs=3, seed=1).summary
    impacts, costs = [], []
    grid = {"quantity": 6000, "duration": 120}
    for seed in ms.sweep(lambda seed, **_: {}, grid, runs=3, seed=1, jobs=1).seed:
        market = ms.Market(TWIN, seed=seed)
        order = market.add(ms.Metaorder("sell", 6000, 120))
        unaffected = market.run(120, sample_every=1).prices.set_index("time").unaffected
        fills = order.fills
        (alone := ms.Market(TWIN, seed=seed)).run(120)
        impacts.append(alone.mid - market.mid)
        without = unaffected[fills.time.round()].to_numpy()
        costs.append(np.average(without - fills.price, weights=fills.quantity))
    assert found["impact_bp"] == pytest.approx(np.mean(impacts) / 50 * 1e4)
    assert found["cost_bp"] == pytest.approx(np.mean(costs) / 50 * 1e4)
    law = 0.7 * 0.006 * math.sqrt(23_400) * math.sqrt(6000 / (60 * 23_400))
    assert found["square_root_bp"] == pytest.approx(law / 50 * 1e4)


def test_the_command_takes_a_share_of_the_twins_own_day_and_stays_light(tmp_path):
    TWIN.replace(trading_day=10_000, impact_prefactor=0.5).save(tmp_path / "twin.toml")
    heavy = "scipy.optimize", "marketsim.engines.lattice.engine", "loky.backend.popen_loky_posix"
    script = (
        "import sys; from marketsim.cli import main;"
        f"sys.exit(main(sys.argv[1:]) or [name for name in {heavy} if name in sys.modules] or 0)"
    )
    line = f"impact --model {tmp_path}/twin.toml --size 1% --duration 0.03d --runs 8 --seed 1"
    command = [sys.executable, "-c", script, *line.split(), "--json", "--out", tmp_path]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    found = json.loads(done.stdout)
    assert (found["quantity"], found["duration"], found["assumed_prefactor"]) == (6000, 300, 0.5)
    assert 0.75 < found["impact_bp"] / found["square_root_bp"] < 1.8


def test_the_printed_reports_say_that_the_prefactor_is_assumed(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    TWIN.save("twin.toml")
    order = "--model twin.toml --duration 1min --runs 2 --seed 1 --taker-fee 1bp --size 3000"
    for line in (f"impact {order} --size 6000", f"compare {order}"):
        assert main(line.split()) == 0
        assert "Y = 0.7, is assumed" in capsys.readouterr().out
    assert main(f"impact {order} --wrong-side in_place".split()) == 2


@pytest.mark.parametrize("model", [TWIN, lattice(1, 10, 6, 0.2)], ids=["twin", "model"])
def test_fees_add_to_costs_and_change_nothing_else(model):
    options = {"runs": 2, "seed": 1, "jobs": 1}
    free, paid = (
        ms.compare(model, STRATEGIES, "buy", 200, 100, fees=fees, **options).runs
        for fees in (None, FEES)
    )
    assert "fees_bp" not in free
    expected = 3 * (1 - paid.passive_share) - paid.passive_share
    assert list(paid.fees_bp) == pytest.approx(list(expected), rel=0.03, abs=0.02)
    assert list(paid.shortfall_bp - paid.fees_bp) == pytest.approx(list(free.shortfall_bp))
    free, paid = (
        ms.impact(model, "buy", 200, 100, fees=f, **options).summary for f in (None, FEES)
    )
    assert paid["cost_bp"] - free["cost_bp"] == pytest.approx(paid["fees_bp"])
    assert paid["fees_bp"] == pytest.approx(3, rel=0.03) and paid["impact_bp"] == free["impact_bp"]


def test_an_unfilled_rest_pays_the_takers_fee():
    class Idle(ms.Execution):
        def execute(self):
            pass

    costs = []
    for kind in (Idle, ms.Metaorder):
        market = ms.Market(TWIN, seed=1, fees=FEES)
        order = market.add(kind("sell", 2000, 1e-9))
        market.run(1e-9)
        costs.append(ms.analysis.execution_cost(order))
    idle, at_once = costs
    assert idle["opportunity_bp"] == pytest.approx(at_once["shortfall_bp"])
    assert idle["fees_bp"] == at_once["opportunity_bp"] == 0 < at_once["fees_bp"]


def test_a_comparison_parts_the_markets_own_move_from_impact():
    strategies = STRATEGIES | {"share": partial(ms.ShareOfVolume, share=0.9)}
    found = ms.compare(TWIN, strategies, "buy", 3000, 150, runs=20, seed=2)
    parts = found.runs[["spread_bp", "impact_bp", "timing_bp", "opportunity_bp"]]
    assert list(parts.sum(axis=1)) == pytest.approx(list(found.runs.shortfall_bp))
    twap = found.runs[found.runs.strategy == "twap"]
    assert_near(twap.timing_bp, 0)
    alone = ms.impact(TWIN, "buy", 3000, 150, runs=20, seed=2).summary
    assert_near(twap.impact_bp + twap.spread_bp, alone["cost_bp"], slack=3 * alone["cost_error_bp"])
    table = found.table.set_index("strategy")
    assert (
        table.spread_bp["passive"] < table.spread_bp["twap"] and table.passive_share["passive"] > 0
    )
    assert 0 < table.impact_left["twap"] < 1


def test_a_followed_days_move_stays_in_the_cost_and_out_of_the_risk():
    day = pd.Series(np.linspace(50, 50.5, 151))  # it rises by 100 bp
    found = ms.compare(TWIN, {"twap": ms.Metaorder}, "buy", 1000, 100, follow=day, runs=16, seed=1)
    row = found.table.iloc[0]
    assert row.timing_bp == pytest.approx(100 / 3, abs=1) and row.risk_bp < 5
    assert found.paths.time.max() == 150 and math.isnan(row.impact_left)
    assert ms.impact(TWIN, "buy", 1000, 120, follow=day, runs=2, seed=1).path.time.max() == 150
    assert ms.backtest(TWIN, ms.MarketMaker(50, 5), follow=day, runs=2, seed=1).duration == 150
    with pytest.raises(ValueError, match="at most 150 seconds"):
        ms.impact(TWIN, "buy", 1000, 200, follow=day)


def test_a_jump_in_a_followed_day_is_not_taken_for_impact():
    twin = TWIN.replace(stale_rate=0.2)  # so that the book lags the jump
    day = pd.Series([50.0] * 60 + [51.0] * 40)  # by 200 bp, in the order's last second
    found = ms.impact(twin, "buy", 60, 60, follow=day, runs=6, seed=1).summary
    assert abs(found["impact_bp"]) < 10


def test_a_joining_maker_quotes_the_others_best_prices_on_any_spread():
    market = ms.Market(TWIN.replace(tick=0.002), seed=1)
    maker = market.add(ms.MarketMaker(10, 1, join=True, max_position=1e6))
    spreads = set()
    for _ in range(150):
        market.run(1)
        spreads.add(round(market.spread / 0.002))
        for order in maker.live_orders:
            others = [each for each in market.revealed.orders(order.side) if each.agent is None]
            assert order.price == others[0].price
        assert len(maker.live_orders) == 2
    assert len(spreads) > 8 and len(maker.fills) > 0


def test_a_maker_with_latency_requotes_at_once_and_keeps_to_its_limit():
    market = ms.Market(TWIN, seed=1)
    maker = market.add(ms.MarketMaker(100, 1, join=True, max_position=300, latency=0.4))
    market.run(600)
    fills, orders = maker.fills, maker.orders
    assert fills.quantity.where(fills.side == "buy", -fills.quantity).cumsum().abs().max() <= 300
    bids = orders[orders.side == "buy"]
    assert ((bids.time.diff() == 1) & (bids.status.shift() == "cancelled")).any()


def test_the_stock_agents_trade_fractions_of_a_coin():
    twin = TWIN.replace(lot=0.001)
    market = ms.Market(twin, seed=1)
    kinds = ms.Metaorder, ms.PassiveExecutor, partial(ms.ShareOfVolume, share=0.5)
    orders = [market.add(kind("buy", 123.457, 100)) for kind in kinds]
    others = [market.add(ms.MarketMaker(0.1, 5)), market.add(ms.NoiseTrader(0.3, 0.2))]
    market.run(100)
    assert [order.filled for order in orders] == pytest.approx([123.457] * 3)
    assert all(len(agent.fills) for agent in others)


def test_an_impact_far_from_the_law_says_why():
    def notes(twin, quantity, duration):
        return " ".join(ms.impact(twin, "buy", quantity, duration, runs=12, seed=1).notes)

    numbers = {"price": 50, "tick": 0.01, "spread": 0.0105, "daily_volume": 1e6}
    thick = ms.Twin.from_statistics(**numbers, daily_volatility=0.02, touch_size=30_000)
    said = notes(thick, 10_000, 120)
    assert "book is thick" in said and "slow" not in said
    assert "order is slow" in notes(TWIN.replace(impact_crossover=0.3), 6000, 3000)
    assert "times the law's" not in notes(TWIN, 14_000, 600)


def test_the_error_of_few_runs_covers_the_truth():
    rows = [ms.impact(TWIN, "buy", 300, 10, runs=2, seed=seed).summary for seed in range(30)]
    found = pd.DataFrame(rows)
    misses = (found.cost_bp - found.cost_bp.mean()).abs() > 2 * found.cost_error_bp
    assert misses.mean() < 0.05 + 3 * math.sqrt(0.05 * 0.95 / 30)  # plain errors would miss 0.3
    assert ms.impact(TWIN, "buy", 300, 1800, seed=1, jobs=1).summary["runs"] >= 40


@pytest.mark.parametrize(
    "delays", [{"latency": [0.5, 4.0]}, {"latency": 0.5, "feed_latency": 4.0}], ids=str
)
def test_compare_waits_for_the_last_messages_of_a_slow_strategy(delays):
    class Crosses(ms.Execution):
        def execute(self):
            order = self.limit_order(self.side, self.quantity, self.market.model.tick)
            yield self.wait_until(self.deadline)
            self.cancel(order)
            yield order.done
            self.market_order(self.side, self.quantity)

    twin, slow = ms.Twin(), type("Slow", (Crosses,), delays)
    found = ms.compare(twin, {"slow": slow}, "buy", twin.lot, 60, runs=2, seed=1, jobs=1)
    assert found.runs.fill_rate.tolist() == [1, 1]
