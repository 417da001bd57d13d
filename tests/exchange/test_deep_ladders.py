"""Thousands of levels, laid in any order. The naive book's trials stay within ten."""

import math
import random
import statistics

import pytest

import marketsim as ms
from marketsim.exchange import ladder
from marketsim.exchange.layout import ASKS
from tests.markets import empty_market, lattice

ORDERS = {
    "outwards": lambda steps, _: steps,
    "inwards": lambda steps, _: steps[::-1],
    "outwards, and then inwards": lambda steps, _: steps[300:] + steps[:300][::-1],
    "from both ends": lambda steps, _: sorted(steps, key=lambda step: -abs(step - 750.2)),
    "at random": lambda steps, pick: pick.choices(steps, k=len(steps)),
}


def market_and_agents():
    market = empty_market(model=lattice(price=100_000), warm_up=0)
    return market, market.add(ms.Agent()), market.add(ms.Agent())


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("side", ms.Side)
def test_they_trade_by_price_and_then_by_time(side, order):
    (_, maker, taker), pick, laid = market_and_agents(), random.Random(1), []
    for count, step in enumerate(ORDERS[order](list(range(1, 1500)), pick)):
        laid.append(maker.limit_order(side, 1, 100_000 - side.sign * step))
        if count % 500 > 450:  # which leaves empty levels on the ladder
            maker.cancel(laid.pop(pick.randrange(len(laid))))
    taker.market_order(side.opposite, len(laid) + 1)
    expected = sorted(laid, key=lambda order: -side.sign * order.price)
    assert maker.fills.order_id.tolist() == [order.id for order in expected]


def test_stops_laid_outwards_fire_from_the_nearest_on_and_show_their_triggers():
    _, maker, taker = market_and_agents()
    prices = list(range(100_001, 100_601))
    for price in prices:
        maker.limit_order("sell", 1, price)
    stops = [taker.stop_order("buy", 1, price) for price in prices[:-1]]
    assert "at market on a trade at 100001," in repr(stops[0])
    first = taker.market_order("buy", 1)
    assert [stop.average_price for stop in stops] == prices[1:]
    assert [stop.trigger for stop in stops] == prices[:-1]
    assert math.isnan(first.trigger)


@pytest.mark.parametrize("which", ["asks", "buy stops"])
def test_the_work_of_laying_one_more_does_not_grow_with_the_ladder(which, monkeypatch):
    """It counts the rungs that are touched, by running that step as Python."""

    def rungs_touched(height):
        market, agent, _ = market_and_agents()
        for price in range(100_001, 100_001 + height):
            if which == "asks":
                last = agent.limit_order("sell", 1, price)
            else:
                last = agent.stop_order("buy", 1, price)
        book, counts = market._exchange.fields, []
        number = ASKS if which == "asks" else ladder.STOPS
        assert last.live and book.height[number] == height
        book.tidy_at[number] = 2 * height

        def counting(*arguments, rung_at=ladder.rung_at):
            counts[-1] += 1
            return rung_at(*arguments)

        with monkeypatch.context() as patch:
            patch.setattr(ladder, "rung_at", counting)
            for _ in range(3):
                counts.append(0)
                key = ladder.rung(book, number, 0).key - 2
                level = ladder.level_for(book, number, key, 0)
                ladder.join(book, ladder.new_slot(book), level)
        return statistics.median(counts)

    assert rungs_touched(3000) < 1.2 * rungs_touched(300)
