"""Reading a recording, its closures and days, and what a market may do with it."""

import gc
import pickle

import numpy as np
import pandas as pd
import pytest

import marketsim as ms
from marketsim.engines.replay import spool
from marketsim.market.market import listing_of
from tests.replay.recordings import (
    BUY,
    SELL,
    book,
    fills,
    limit,
    played,
    quietly,
    random_levels,
    random_orders,
    replay_of,
    shown,
    snapshots,
    take,
    trade,
    trades_of,
    updates,
)

MIDNIGHT = pd.Timestamp("2024-03-04")


def dated(table, *offsets):
    """The table at each of those times after midnight."""
    times = MIDNIGHT + pd.to_timedelta(table.time, unit="s")
    return pd.concat([table.assign(time=times + pd.Timedelta(each)) for each in offsets])


def steady(times):
    return [book(time, {100: 50 + n % 2}, {102: 30}) for n, time in enumerate(times)]


def test_it_finds_the_tick_and_the_lot_and_measures_the_market():
    rng, count = np.random.default_rng(1), 5000
    bid = np.round(50 + 0.05 * rng.choice([-1, 1], count).cumsum(), 2)
    books = pd.DataFrame({"time": np.arange(count, dtype=float), "ask_price_1": bid + 0.05})
    books = books.assign(ask_size_1=0.25, bid_price_1=bid, bid_size_1=3.0)
    trades = pd.DataFrame({"time": books.time[1::2], "price": bid[1::2], "size": 0.1, "side": SELL})
    replay = ms.Replay(books, trades)
    assert (replay.tick, replay.lot, replay.duration) == (0.05, 0.01, count - 1)
    assert (replay.price, replay.start_time) == (pytest.approx(bid[0] + 0.025), None)
    assert replay.volume_rate == pytest.approx(0.05, rel=1e-3)
    assert replay.volatility == pytest.approx(0.05, rel=0.3)  # 3 errors, for 40 spans of 120 s


@pytest.mark.parametrize("form", [snapshots, updates])
def test_while_the_data_pauses_orders_are_rejected_and_trades_fill_nobody(form):
    instants = [*steady(range(30)), trade(500, SELL, 99, 70), *steady(range(1000, 1030))]
    replay = replay_of(instants, form)
    assert replay.sessions.to_numpy().tolist() == [[0, 29], [1000, 1029]]
    agent = played(replay, limit(1, BUY, 5, 100), take(400, BUY, 1), take(1001, BUY, 1))
    assert (agent.sent[1].status, agent.sent[1].reason) == ("rejected", "the market is closed")
    assert fills(agent) == [(1001, 102, 1)]
    assert agent.sent[0].live


@pytest.mark.parametrize("form", [snapshots, updates])
def test_a_book_that_stays_crossed_closes_the_market(form):
    call = [book(time, {100: 50, 103: time}, {102: 30}) for time in range(10, 20)]
    instants = [*steady(range(10)), *call, *steady(range(20, 30))]
    # A stream of levels that stays crossed has lost a message, so this one is of orders.
    table = updates(instants).assign(action="modify", id=lambda rows: rows.price)
    table.loc[len(table)] = 0.5, False, BUY, 102, 1, "t", 0
    events = table.drop(columns="is_snapshot").sort_values("time", kind="stable")
    replay = quietly(events) if form is updates else replay_of(instants)
    np.testing.assert_allclose(replay.sessions, [[0, 12], [20, 29]])


def test_a_book_that_only_repeats_itself_is_closed_unless_it_trades():
    still = [book(time, {100: 7}, {102: 30}) for time in range(300, 3000)]
    instants = [*steady(range(300)), *still, *steady(range(3000, 3300))]
    assert len(replay_of(instants).sessions) == 2
    sales = [trade(time + 0.5, SELL, 100, 1) for time in range(300, 3000, 10)]
    assert len(replay_of(instants + sales).sessions) == 1


def test_a_stated_halt_closes_the_market_at_once(tmp_path):
    kinds = {5: "7,0,0,-1,-1", 8: "7,0,0,1,-1"}
    messages = (f"{34200 + n},{kinds.get(n, '1,1,1,1000000,1')}\n" for n in range(12))
    (tmp_path / "X_message_1.csv").write_text("".join(messages))
    (tmp_path / "X_orderbook_1.csv").write_text("1000100,30,1000000,50\n" * 12)
    agent = played(quietly(tmp_path), *(take(time, BUY, 1) for time in (4.5, 5, 7.5, 8)))
    assert [time for time, *_ in fills(agent)] == [4.5, 8]


@pytest.mark.parametrize("form", [snapshots, updates])
def test_start_end_and_hours_keep_a_part_with_the_book_that_stood_then(form):
    instants = [book(7 * n, {100: 1 + n}, {102: 30}) for n in range(60)]
    table = dated(form(instants), "10h")
    part = quietly(table, start="10:01", end="10:03")
    assert (part.start_time, part.duration) == (MIDNIGHT + pd.Timedelta("10:01:00"), 120)
    assert shown(ms.Market(part))[BUY] == {100: 9}
    both = quietly(dated(form(instants), "10h", "34h"), hours="10:01-10:03")
    assert both.sessions.to_numpy().tolist() == [[0, 120], [86_400, 86_520]]
    market = ms.Market(both)
    assert market.run(86_400, sample_every=43_200, levels=1).book.bid_size_1.tolist() == [9, 26, 9]


def test_each_day_is_the_replay_that_its_own_rows_make():
    events = random_orders(1, count=200)[0]
    morning, later = events[events.time < 25], events[events.time >= 25]
    table = pd.concat([dated(morning, "10h"), dated(later, "34h")])
    days = quietly(table, name="X").days()
    assert [day.name for day in days] == ["X, 2024-03-04", "X, 2024-03-05"]
    for day in days:
        end = day.start_time + pd.Timedelta(seconds=day.duration)
        alone = quietly(table, start=day.start_time, end=end)
        agents = [
            played(each, limit(1, BUY, 9, 100), limit(2, SELL, 9, 101)) for each in (day, alone)
        ]
        assert fills(agents[0]) == fills(agents[1]) != []
        assert shown(agents[0].market) == shown(agents[1].market)
        assert (day.volume_rate, day.price) == (alone.volume_rate, alone.price)
    assert days[0].days() == days[:1]


def test_the_moves_that_forecasts_rest_on_are_those_of_the_recorded_mid():
    replay = replay_of(random_levels(1))
    prices = ms.Market(replay).run(replay.duration, sample_every=0.25).prices.set_index("time")
    moves = prices.mid.diff()[5.25:30]
    times, ticks = listing_of(ms.Market(replay)).engine.price_moves(5, 30)
    assert dict(zip(times, ticks, strict=True)) == moves[moves != 0].to_dict()


def test_a_copy_reads_the_files_again_only_if_the_original_is_gone(tmp_path, monkeypatch):
    monkeypatch.setattr(spool, "MOST_IN_MEMORY", 1000)
    monkeypatch.setattr(spool.tempfile, "tempdir", str(tmp_path))
    path, table = tmp_path / "book.csv", snapshots(random_levels(1))
    table.to_csv(path, index=False)
    replay = quietly(path)
    stored, wanted = pickle.dumps(replay), ms.Market(replay).run(30).prices
    assert len(stored) < 5000
    replay = quietly(path)
    assert pickle.dumps(replay) == stored
    table.assign(bid_size_1=77).to_csv(path, index=False)
    assert ms.Market(pickle.loads(stored)).run(30).prices.equals(wanted)
    del replay
    gc.collect()
    assert not list(tmp_path.glob("*.tape"))
    with pytest.raises(ValueError, match="files have changed"):
        ms.Market(pickle.loads(stored))
    table.to_csv(path, index=False)
    assert ms.Market(pickle.loads(stored)).run(30).prices.equals(wanted)


def test_what_is_changed_or_missing_is_named():
    books = snapshots([book(0, {100.3: 1.5}, {102: 30}), book(9, {100: 5}, {102: 30})])
    with pytest.warns(ms.MarketWarning) as caught:
        replay = ms.Replay(books, tick=1, lot=1)
    said = " ".join(str(each.message) for each in caught)
    for words in ("moved 1 prices", "rounded 1 sizes", "has no trades", "will have no impact"):
        assert words in said
    assert shown(ms.Market(replay)) == {BUY: {100: 2}, SELL: {102: 30}}


BOOKS = snapshots(steady(range(5)))


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: quietly(BOOKS, queue="hopeful"), ValueError, "cautious"),
        (lambda: quietly(BOOKS, impact=0.5), TypeError, "impact_prefactor"),
        (lambda: quietly(BOOKS, tick=0), ValueError, "tick"),
        (lambda: quietly(BOOKS, lot=1e-18), ValueError, "larger lot"),
        (lambda: quietly(BOOKS, start=50), ValueError, "no book lies within"),
        (lambda: quietly(BOOKS.drop(columns="time")), ValueError, "no times"),
        (lambda: quietly(BOOKS.assign(ask_size_1=0)), ValueError, "both bids and asks"),
        (lambda: quietly(trades_of([trade(1, BUY, 5, 1)])), ValueError, "no books"),
        (lambda: quietly(BOOKS, trades_of([trade(5000, BUY, 5, 1)])), ValueError, "one clock"),
        (lambda: quietly(BOOKS).replace(queue="hopeful"), ValueError, "cautious"),
        (lambda: ms.Market(quietly(BOOKS)).run(5), ValueError, "ends at 4 s"),
        (lambda: ms.Market(quietly(BOOKS), warm_up=5), ValueError, "later `start`"),
        (lambda: ms.Market(quietly(BOOKS)).change(volatility=1), ValueError, "no parameters"),
    ],
)
def test_bad_input_is_refused_with_its_cause(call, error, words):
    with pytest.raises(error, match=words):
        call()
