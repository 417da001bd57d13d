"""The rules for agents' orders, each on a recording short enough to work out by hand."""

import numpy as np
import pandas as pd
import pytest

import marketsim as ms
from tests.replay.recordings import (
    BUY,
    SELL,
    Scripted,
    book,
    fills,
    limit,
    played,
    quietly,
    replay_of,
    take,
    trade,
    updates,
)

BIDS, ASKS = {100: 50, 99: 70}, {102: 30, 103: 40}
OPEN, LAST = book(0, BIDS, ASKS), book(9, BIDS, ASKS)


def test_a_resting_order_waits_for_the_size_ahead_and_gets_no_more_than_traded():
    grown = book(2, {100: 90, 99: 70}, ASKS)
    replay = replay_of([OPEN, grown, trade(3, SELL, 100, 45), trade(4, SELL, 100, 8), LAST])
    assert fills(played(replay, limit(1, BUY, 10, 100))) == [(4, 100, 3)]


def test_the_tape_of_trades_keeps_the_recorded_volume():
    replay = replay_of([OPEN, trade(3, SELL, 100, 55), LAST])
    market = ms.Market(replay)
    market.add(Scripted(limit(1, BUY, 10, 100)))
    assert sorted(market.run(9).trades.quantity) == [5, 50]


@pytest.mark.parametrize(("queue", "mean"), [("cautious", 50), ("proportional", 35)])
def test_a_cancel_comes_from_the_back_or_from_anywhere(queue, mean):
    sizes = [book(time, {100: size, 99: 70}, ASKS) for time, size in ((2, 100), (3, 70))]
    replay, runs = replay_of([OPEN, *sizes], queue=queue), 100
    ahead = [played(replay, limit(1, BUY, 1, 100), seed=s).sent[0].ahead for s in range(runs)]
    assert np.mean(ahead) == pytest.approx(mean, abs=3.5 * np.std(ahead) / runs**0.5)
    assert (np.std(ahead) > 5) == (queue == "proportional")


def test_size_that_was_taken_is_not_there_until_the_recording_shows_more():
    more, less = book(4, BIDS, {102: 42, 103: 40}), book(6, BIDS, {102: 41, 103: 40})
    replay = replay_of([OPEN, book(2, BIDS, ASKS), more, less, LAST])
    steps = (
        limit(t, BUY, n, 102, time_in_force="ioc") for t, n in ((1, 99), (3, 99), (5, 5), (7, 99))
    )
    assert fills(played(replay, *steps)) == [(1, 102, 30), (5, 102, 5), (7, 102, 6)]


def test_taken_size_does_not_come_back_with_its_level_from_out_of_view():
    asks = {102: 30}, {101: 5}, {102: 34}
    replay = replay_of([*(book(2 * n, {100: 50}, ask) for n, ask in enumerate(asks)), LAST])
    assert fills(played(replay, take(1, BUY, 30), take(5, BUY, 30))) == [(1, 102, 30), (5, 102, 4)]


def test_an_order_behind_the_view_is_behind_the_size_that_comes_into_it():
    quotes = [book(0, {100: 50}, {102: 5}), book(3, {99: 70}, {102: 5})]
    sales = [trade(2, SELL, 99, 500), trade(4, SELL, 99, 72)]
    replay = replay_of([quotes[0], sales[0], quotes[1], sales[1], LAST])
    assert fills(played(replay, limit(1, BUY, 10, 99))) == [(4, 99, 2)]


def test_a_book_goes_on_showing_what_has_traded_but_nobody_can_take_it():
    replay = replay_of([OPEN, trade(1, BUY, 103, 15), LAST])
    agent = played(
        replay,
        (2, lambda agent: agent.market.ask),
        limit(2, BUY, 26, 103, time_in_force="fok"),
        take(2, BUY, 99),
    )
    assert (agent.sent[0], agent.sent[1].status) == (102, "rejected")
    assert fills(agent) == [(2, 103, 25)]


def test_recorded_size_that_comes_to_face_an_order_fills_it_and_is_used_up():
    replay = replay_of([OPEN, book(2, BIDS, {101: 4, **ASKS}), book(3, BIDS, {101: 6, **ASKS})])
    agent = played(replay, limit(1, BUY, 10, 101))
    assert fills(agent) == [(2, 101, 4), (3, 101, 2)]
    assert not agent.fills.aggressor.any()


def test_hidden_orders_icebergs_and_stops_meet_the_recorded_trades():
    replay = replay_of([OPEN, trade(2, SELL, 100, 57), LAST])
    hidden = limit(1, BUY, 10, 100, display=0)
    iceberg = limit(1, BUY, 5, 100, display=2)
    agent = played(replay, hidden, iceberg, (1, lambda agent: agent.stop_order(SELL, 20, 100)))
    assert [order.filled for order in agent.sent] == [2, 5, 20]
    assert agent.sent[2].average_price == 99


def test_a_trade_between_two_ticks_keeps_its_price_and_reaches_only_better_orders():
    replay = replay_of([OPEN, trade(2, SELL, 100.5, 7), LAST])
    market = ms.Market(replay)
    market.add(Scripted(limit(1, BUY, 3, 101), limit(1, BUY, 3, 100)))
    assert market.run(9).trades[["price", "quantity"]].to_numpy().tolist() == [[101, 3], [100.5, 4]]


def test_fees_and_latency():
    replay = replay_of([OPEN, book(2, BIDS, {103: 40}), LAST])
    market = ms.Market(replay, fees=ms.Fees(taker=0.01))
    agent = Scripted(take(1, BUY, 10))
    agent.latency = 1.5
    market.add(agent)
    market.run(9)
    assert fills(agent) == [(2.5, 103, 10)]
    assert agent.cash == pytest.approx(-1030 * 1.01)


@pytest.mark.parametrize("is_logged", [False, True])
def test_one_trade_fills_more_orders_than_the_tables_first_hold(is_logged, tmp_path):
    replay = replay_of([OPEN, trade(2, SELL, 100, 1000), LAST])
    steps = (limit(1, BUY, 1, 100) for _ in range(1200))
    agent = played(replay, *steps, log=tmp_path / "log" if is_logged else None)
    assert [order.filled for order in agent.sent] == [1] * 950 + [0] * 250


ORDERS = ["time", "action", "side", "price", "size", "id"]
TWO_BIDS = [(0, "add", BUY, 100, 5, 1), (0, "add", BUY, 100, 7, 2), (0, "add", SELL, 101, 9, 3)]


@pytest.mark.parametrize(
    ("events", "ahead"),
    [
        ([(2, "modify", BUY, 100, 3, 1)], 10),
        ([(2, "modify", BUY, 100, 6, 1)], 7),
        ([(2, "add", BUY, 100, 4, 4), (3, "delete", BUY, 100, 4, 4)], 12),
        ([(2, "modify", BUY, 99, 5, 1), (3, "modify", BUY, 100, 5, 1)], 7),
        ([(2, "t", SELL, 100, 5, 0), (2, "modify", BUY, 100, 5, 1)], 7),  # an iceberg's refill
        ([(2, "t", SELL, 100, 3, 0), (3, "add", BUY, 99, 1, 4)], 12),  # hidden size traded
        ([(2, "clear", BUY, 0, 0, 0), *((2, *row[1:]) for row in TWO_BIDS)], 12),
    ],
)
def test_a_recorded_order_keeps_its_place_as_on_an_exchange(events, ahead):
    replay = quietly(pd.DataFrame(TWO_BIDS + events, columns=ORDERS), tick=1)
    assert played(replay, limit(1, BUY, 1, 100)).sent[0].ahead == ahead


def test_within_an_instant_order_events_keep_their_sequence():
    cancel, sale = (2, "delete", BUY, 100, 5, 1), (2, "t", SELL, 100, 8, 0)
    events = [*TWO_BIDS, cancel, sale, (2, "delete", BUY, 100, 7, 2)]
    replay = quietly(pd.DataFrame(events, columns=ORDERS), tick=1)
    assert fills(played(replay, limit(1, BUY, 3, 100))) == [(2, 100, 1)]


def test_a_book_that_is_crossed_for_a_moment_fills_nobody():
    crossed = book(2, {102: 5, **BIDS}, ASKS)
    for form in ({}, {"form": updates}):
        replay = replay_of([OPEN, crossed, book(2.5, BIDS, {102: 25, 103: 40}), LAST], **form)
        assert fills(played(replay, limit(1, SELL, 5, 101), take(2.2, BUY, 1))) == [(2.2, 102, 1)]
