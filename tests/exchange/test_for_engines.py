"""The rules that only an engine calls on. They run here as Python, on a book made by hand."""

import numpy as np
import pytest

from marketsim.base.clock import Clock
from marketsim.base.rows import Rows
from marketsim.base.side import Side
from marketsim.exchange import ladder, layout, matching, rows
from marketsim.exchange.layout import ASKS, BIDS, FOK, IOC, LIMIT, NOBODY, STOP, order_at
from marketsim.exchange.venue import Exchange
from marketsim.model.units import Units
from tests.markets import lattice

AGENT = 3


@pytest.fixture
def exchange():
    exchange = Exchange(Clock(1.0), Units(lattice()), np.random.SeedSequence(1))
    exchange.listen(Rows(layout.TRADE))
    return exchange


def new(exchange, side, price, lots, kind=LIMIT, owner=NOBODY):
    return matching.new_order(exchange.header, exchange.new_ids(1), owner, side, kind, price, lots)


def send(exchange, *terms, **options):
    slot = new(exchange, *terms, **options)
    matching.submit(exchange.header, slot)
    return slot


def trades(exchange):
    exchange.flush_trades()
    return exchange._listener.view()[["ticks", "lots", "side"]].tolist()


def asks(exchange):
    return exchange.tables["orders"][["price", "left"]][exchange.slots(Side.SELL)].tolist()


def reports(exchange):
    return exchange.tables["reports"]["what"][: exchange.fields.reports_used].tolist()


def test_lots_that_are_gone_show_but_do_not_trade(exchange):
    for price, lots, gone in [(10, 5, 5), (10, 4, 1), (11, 6, 0)]:
        order_at(exchange.fields, send(exchange, ASKS, price, lots)).gone = gone
    send(exchange, BIDS, 10, 4, kind=FOK)
    assert (trades(exchange), asks(exchange)) == ([], [(10, 5), (10, 4), (11, 6)])
    send(exchange, BIDS, 11, 4, kind=IOC)
    assert (trades(exchange), asks(exchange)) == ([(10, 3, BIDS), (11, 1, BIDS)], [(11, 5)])


def test_a_closed_market_turns_new_orders_away_and_lets_old_ones_go(exchange):
    resting = send(exchange, ASKS, 10, 5, owner=AGENT)
    exchange.fields.phase = layout.CLOSED
    send(exchange, BIDS, 10, 1, owner=AGENT + 1)
    matching.amend(exchange.header, resting, 2, 10)
    assert (trades(exchange), asks(exchange), reports(exchange)) == ([], [(10, 2)], [rows.CLOSED])
    matching.cancel(exchange.header, resting, rows.CANCEL)
    assert asks(exchange) == []


def test_an_order_can_join_ahead_of_another(exchange):
    _, second = send(exchange, ASKS, 10, 1), send(exchange, ASKS, 10, 2)
    level = order_at(exchange.fields, second).level
    ladder.join_before(exchange.header, new(exchange, ASKS, 10, 7), level, second)
    assert asks(exchange) == [(10, 1), (10, 7), (10, 2)]
    assert order_at(exchange.fields, level).left == 10


def test_a_hit_out_of_turn_is_posted_to_its_maker(exchange):
    exchange.header["fee_share"], exchange.header["fee_per_lot"] = (0.01, 9), (0.5, 9)
    send(exchange, ASKS, 10, 5)
    matching.hit(exchange.header, send(exchange, ASKS, 11, 5, owner=AGENT), 2)
    assert (trades(exchange), asks(exchange)) == ([(11, 2, BIDS)], [(10, 5), (11, 3)])
    assert exchange.holdings(AGENT) == pytest.approx((-2, 22, 0.22 + 1))
    assert reports(exchange) == [rows.MADE]


def test_a_print_between_ticks_changes_no_order_but_fires_stops(exchange):
    send(exchange, ASKS, 12, 5)
    for trigger in (10, 11):
        stop = new(exchange, BIDS, layout.FAR, trigger - 9, kind=STOP, owner=AGENT)
        matching.await_trigger(exchange.header, stop, trigger)
    matching.print_trade(exchange.header, ASKS, 10.5, 7)
    assert (trades(exchange), asks(exchange)) == ([(10.5, 7, ASKS)], [(12, 5)])
    assert exchange.fields.must_wake and exchange.fields.height[layout.STOPS] == 1
    matching.work(exchange.header)
    assert trades(exchange)[1:] == [(12, 1, BIDS), (12, 2, BIDS)]
