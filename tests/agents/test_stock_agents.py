import numpy as np
import pytest
import scipy.special

import marketsim as ms
from tests.markets import assert_near, lattice, still_market

MODEL = lattice(1, liquidity=10, depth=6, zeta=0.2)
SCHEDULES = {
    "twap": ms.schedules.twap,
    "vwap": ms.schedules.vwap([3, 1, 0, 4]),
    "urgent": ms.schedules.almgren_chriss(4),
    "late": lambda time: time**3,
}


def done_by(order, times):
    fills = order.fills
    return np.array([fills.quantity[fills.time <= time].sum() for time in times])


@pytest.mark.parametrize("engine", ["counts", "meanfield"])
def test_schedules_match_their_closed_forms(engine):
    times = np.arange(0, 201, 10)
    for name, expected in {
        "urgent": 1 - np.sinh(4 * (1 - times / 200)) / np.sinh(4),
        "vwap": np.interp(times, [0, 50, 100, 150, 200], [0, 3 / 8, 4 / 8, 4 / 8, 1]),
        "late": (times / 200) ** 3,
    }.items():
        market = ms.Market(MODEL, seed=1, engine=engine)
        order = market.add(ms.Metaorder("sell", 150, 200, schedule=SCHEDULES[name]))
        market.run(200)
        np.testing.assert_allclose(done_by(order, times), 150 * expected, atol=1)
    assert ms.schedules.almgren_chriss(2000)(0.001) == pytest.approx(1 - np.exp(-2))


def test_a_rounding_error_is_not_left_to_send_where_lots_divide():
    market = ms.Market(MODEL, seed=1, engine="meanfield")
    order = market.add(ms.Metaorder("buy", 3, 2))
    market.run(3)
    assert order.unsent(np.nextafter(order.filled, 4)) == 0
    assert order.unsent(3 + 1e-6) == pytest.approx(1e-6)


def test_a_schedule_that_falls_is_refused():
    market = ms.Market(MODEL, seed=1)
    market.add(ms.Metaorder("buy", 50, 100, schedule=lambda time: 1 - time))
    with pytest.raises(ValueError, match="must rise"):
        market.run(100)


@pytest.mark.parametrize("share", [0.05, 0.3])
def test_a_share_of_volume_holds_its_rate(share):
    market = ms.Market(MODEL, seed=1)
    order = market.add(ms.ShareOfVolume("buy", 10**6, 2000, share=share))
    trades = market.run(2500).trades
    for time in (500, 1000, 2000):
        traded = trades.quantity[trades.time <= time].sum()
        assert done_by(order, [time])[0] / traded == pytest.approx(share, rel=0.03)
    assert order.fills.time.max() <= 2000 and market.volume == trades.quantity.sum()


@pytest.mark.parametrize("latency", [0, 3])
def test_a_passive_executor_waits_and_still_finishes(latency):
    market = ms.Market(MODEL, seed=1)
    order = market.add(ms.PassiveExecutor("buy", 403, 400, slices=4, latency=latency))
    market.run(420)
    cost = ms.analysis.execution_cost(order)
    assert order.filled == 403 and not order.live_orders and cost["passive_share"] > 0.3
    crossing = order.fills[order.fills.aggressor].groupby("time").quantity.sum()
    assert latency or set(crossing.index) <= {100, 200, 300, 400}


def test_a_market_maker_leans_against_its_inventory_and_keeps_its_limit():
    market = ms.Market(MODEL, seed=1)
    maker = market.add(ms.MarketMaker(5, interval=2, max_position=20, skew=3))
    market.add(ms.Metaorder("buy", 3000, 1000))
    market.run(1000)
    fills = maker.fills
    positions = fills.quantity.where(fills.side == "buy", -fills.quantity).cumsum()
    assert len(fills) > 50 and not fills.aggressor.any() and positions.abs().max() <= 20
    assert positions.mean() < 0
    assert (maker.quote(ms.Side.BUY) + maker.quote(ms.Side.SELL)) / 2 == pytest.approx(
        market.mid - 3 * maker.position / 20, abs=0.5
    )


@pytest.mark.parametrize("memory", [None, 0.6])
def test_a_noise_traders_signs_have_the_memory_asked_for(memory):
    found = []
    for seed in range(6):
        market = ms.Market(lattice(1, 200, 3), seed=seed)
        trader = market.add(ms.NoiseTrader(1, rate=10, memory=memory))
        market.run(600, trades=False)
        signs = np.where(trader.orders.side == "buy", 1, -1)
        found.append([len(signs) / 6000] + [np.mean(signs[n:] * signs[:-n]) for n in (1, 5, 20)])
    # The chance that two orders a lag apart belong to one run, whose length has the tail n^−1.6.
    same_run = [scipy.special.zeta(1.6, n + 1) / scipy.special.zeta(1.6) for n in (1, 5, 20)]
    assert_near(found, [1, *(same_run if memory else [0, 0, 0])], slack=0.01)


@pytest.mark.parametrize("schedule", SCHEDULES.values(), ids=SCHEDULES)
@pytest.mark.parametrize("durations", [(20, 400), (400, 20), (200, 200)])
def test_a_round_trip_loses_money(schedule, durations):
    profits = []
    for seed in range(6):
        market = ms.Market(MODEL, seed=seed)
        buyer = market.add(ms.Metaorder("buy", 200, durations[0], schedule=schedule))
        seller = market.add(
            ms.Metaorder("sell", 200, durations[1], schedule=schedule, start=durations[0])
        )
        market.run(sum(durations), trades=False)
        assert buyer.position == -seller.position == 200
        profits.append(buyer.cash + seller.cash)
    assert np.mean(profits) + 3 * np.std(profits) / np.sqrt(5) < 0


def test_the_parts_of_the_cost_add_up_on_a_book_worked_by_hand():
    market = still_market()
    for side in ms.Side:
        market.revealed.take(side, 1)
    maker = market.add(ms.Agent())
    for side, price in (("buy", 9999), ("sell", 10_001), ("sell", 10_003), ("sell", 10_009)):
        maker.limit_order(side, 1, price)

    class Half(ms.Execution):
        def execute(self):
            yield from self.trade_to(2, duration=2)

    order = market.add(Half("buy", 4, 10))
    market.run(10)
    assert ms.analysis.execution_cost(order) == pytest.approx(
        {
            "shortfall_bp": (1 + 3 + 2 * 9) / 4,
            "spread_bp": (1 + 2) / 4,
            "impact_bp": (0 + 1) / 4,
            "opportunity_bp": 2 * 9 / 4,
            "fill_rate": 0.5,
            "passive_share": 0,
        }
    )


def test_forgetting_yield_from_is_an_error_and_latency_costs_no_fills():
    class Forgetful(ms.Execution):
        def execute(self):
            self.trade_to(self.quantity)

    with pytest.raises(RuntimeError, match="without `yield from`"):
        ms.compare(MODEL, {"mine": Forgetful}, "buy", 50, 60, runs=2, jobs=1)
    slow = {"slow": lambda *order: ms.PassiveExecutor(*order, latency=5)}
    assert (
        ms.compare(MODEL, slow, "buy", 50, 60, runs=2, seed=1, jobs=1).table.fill_rate.item() == 1
    )
