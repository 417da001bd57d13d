import numpy as np
import pytest

import marketsim as ms
from tests.markets import empty_market, lattice, on_both_engines


@on_both_engines
@pytest.mark.parametrize(("side", "sign"), [("buy", 1), ("sell", -1)])
@pytest.mark.parametrize("quantity", [70, 1200])
def test_it_trades_at_a_constant_rate_from_its_start(engine, side, sign, quantity):
    market = ms.Market(lattice(liquidity=40, lot=10), seed=1, engine=engine)
    trader = market.add(ms.Metaorder(side, quantity, duration=100 / 3, start=5))
    market.run(5 + 100 / 3)
    fills = trader.fills
    done = fills.groupby("time").quantity.sum().cumsum()
    np.testing.assert_allclose(done, quantity * (done.index - 5) / (100 / 3), atol=10)
    assert (trader.position, trader.remaining) == (sign * quantity, 0)
    assert trader.cash == -sign * (fills.price @ fills.quantity)
    assert trader.average_price == pytest.approx(np.average(fills.price, weights=fills.quantity))


def test_what_a_slice_cannot_fill_goes_to_the_next():
    market = empty_market()
    buyer, seller = market.add(ms.Metaorder("buy", 10, 10)), market.add(ms.Agent())
    market.run(6)
    seller.limit_order("sell", 100, 10_001)
    market.run(4)
    assert list(buyer.fills.quantity) == [7, 1, 1, 1]


def test_latency_does_not_make_it_overshoot():
    market = ms.Market(lattice(), seed=1)
    buyer = market.add(ms.Metaorder("buy", 20, 10, latency=3))
    market.run(20)
    assert buyer.position == 20


def test_bad_settings_are_refused_at_once():
    market = ms.Market(lattice(lot=10), seed=1)
    market.run(5)
    with pytest.raises(ValueError, match="side must be one of 'buy', 'sell'"):
        ms.Metaorder("bid", 10, 10)
    with pytest.raises(ValueError, match="duration"):
        ms.Metaorder("buy", 10, 0)
    with pytest.raises(ValueError, match="the nearest is 20"):
        market.add(ms.Metaorder("buy", 17, 10))
    with pytest.raises(ValueError, match="has passed"):
        market.add(ms.Metaorder("buy", 10, 10, start=2))
    assert market.agents == ()
