import json
import subprocess
import sys
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from pandas.testing import assert_frame_equal

import marketsim as ms
from marketsim.events import writer
from marketsim.exchange.layout import SHOWN
from tests.markets import lattice, on_both_engines, small_twin, under_both_rules

COLUMNS = "time event order_id agent side price quantity trade_id aggressor".split()  # noqa: SIM905
MODEL = lattice(0.7, liquidity=3e6, depth=0.05, tick=0.01, lot=100, price=20)  # dt is 0.0001
DT = 1e-4


class Restless(ms.Agent):
    """Uses every kind of order."""

    def act(self):
        while True:
            side, pick = self.rng.choice(["buy", "sell"]), self.rng.integers(11)
            price = round(self.market.reference_price + 0.01 * self.rng.integers(-4, 5), 2)
            quantity = 100 * self.rng.integers(1, 6)
            if pick == 0:
                self.market_order(side, quantity)
            elif pick == 1:
                self.latent_order(side, quantity, price, expires_after=40 * DT)
            elif pick == 2:
                self.limit_order(side, quantity, price, time_in_force="ioc")
            elif pick == 3 and self.live_orders:
                order = self.live_orders[-1]
                self.modify(order, quantity=quantity, price=None if order.kind == "stop" else price)
            elif pick == 4 and self.live_orders:
                self.modify(self.live_orders[0], quantity=100)
            elif pick == 5:
                self.stop_order(side, quantity, price, price if self.rng.random() < 0.5 else None)
            elif pick == 6 and self.live_orders:
                self.cancel(self.live_orders[-1])
            else:
                display = [None, None, 0, 100][pick % 4]
                self.limit_order(side, quantity, price, expires_after=15 * DT, display=display)
            yield self.wait(self.rng.choice([0.3, 1]) * DT)


def logged_market(folder, engine="orders", **options):
    market = ms.Market(MODEL, seed=5, engine=engine, log=folder, **options)
    for name in ("ann", "=bob"):
        market.add(Restless(name=name))
    return market


def resting(market):
    """What each order in the exchange shows, in the order in which they trade."""
    exchange, found = market._exchange, []
    for side in ms.Side:
        rows = exchange.tables["orders"][exchange.slots(side)]
        rows = rows[rows["place"] == SHOWN]
        prices, sizes = exchange.units.price(rows["price"]), exchange.units.volume(rows["left"])
        found += zip(rows["id"], [side] * len(rows), prices, sizes, strict=True)
    return found


def replayed(folder, time=None):
    book = ms.rebuild_book(folder, time)
    return list(book[["order_id", "side", "price", "quantity"]].itertuples(index=False, name=None))


@under_both_rules
def test_replay_gives_the_book_at_any_time_in_queue_order(tmp_path, rule, monkeypatch):
    monkeypatch.setattr(writer, "FLUSH_ROWS", 1500)
    market = logged_market(tmp_path, wrong_side=rule)
    books = {}
    for steps in (0, 1, 30.5, 200):
        market.run(steps * DT)
        books[market.now] = resting(market)
    assert len(list(tmp_path.glob("*.parquet"))) > 6
    assert replayed(tmp_path) == resting(market)
    for moment, book in books.items():
        assert replayed(tmp_path, moment) == book
    assert replayed(tmp_path, -1) == []


@on_both_engines
def test_trades_have_two_parties_and_match_the_agents_fills(tmp_path, engine):
    market = logged_market(tmp_path, engine)
    market.run(100 * DT)
    market.agents[0].cancel_all()
    market.run(100 * DT)
    log = ms.read_log(tmp_path)
    assert list(log.columns) == COLUMNS and log.time.is_monotonic_increasing
    trades = log[log.event == "trade"]
    sign = trades.side.map({"buy": 1, "sell": -1})
    assert list(trades.trade_id) == list(np.arange(len(trades)) // 2 + 1)
    assert list(trades.aggressor) == [True, False] * (len(trades) // 2)
    assert not (sign * trades.quantity * trades.price).groupby(trades.trade_id).sum().any()
    assert not trades.dropna(subset="agent").duplicated(["trade_id", "agent"]).any()
    for agent in market.agents:
        own = trades[trades.agent == agent.name][agent.fills.columns.drop("mid")].reset_index(
            drop=True
        )
        assert_frame_equal(own, agent.fills.drop(columns="mid"), check_dtype=False)
    background = set(log[log.agent.isna()].event)
    assert background == ({"trade"} if engine == "counts" else {"add", "cancel", "move", "trade"})


@on_both_engines
def test_the_log_accounts_for_what_is_shown_hidden_and_waiting(tmp_path, engine):
    """Each kind of event adds to one of three heaps, or takes from it."""
    market = logged_market(tmp_path, engine)
    market.run(300 * DT)
    log = ms.read_log(tmp_path, agent=["ann", "=bob"])
    assert {"hidden_add", "hidden_remove", "stop_add", "stop_remove", "stop_trigger"} <= {
        *log.event
    }
    lives = log.groupby("order_id")[["event", "quantity"]]
    for agent in market.agents:
        for order in (o for o in agent.orders.itertuples() if o.kind != "latent"):
            shown = hidden = waiting = 0
            for event, size in lives.get_group(order.order_id).itertuples(index=False):
                if event == "trade":  # an order that is in no heap is arriving
                    shown, hidden = (shown - size, hidden) if shown else (0, max(hidden - size, 0))
                shown += size * {"add": 1, "cancel": -1, "expire": -1}.get(event, 0)
                hidden += size * {"hidden_add": 1, "hidden_remove": -1}.get(event, 0)
                waiting += size * {"stop_add": 1, "stop_remove": -1, "stop_trigger": -1}.get(
                    event, 0
                )
                assert min(shown, hidden, waiting) >= 0
            assert shown + hidden == order.remaining * (order.status == "resting")
            assert waiting == order.remaining * (order.status == "waiting")


def test_pandas_and_pyarrow_open_the_folder_and_filters_agree(tmp_path):
    market = logged_market(tmp_path)
    assert len(pd.read_parquet(tmp_path)) == len(resting(market))
    for _ in range(3):
        market.run(20 * DT)
    log = ms.read_log(tmp_path)
    assert pq.read_table(tmp_path).num_rows == len(log)
    assert list(pd.read_parquet(tmp_path).event) == list(log.event)
    assert (log.attrs["seed"], log.attrs["engine"], log.attrs["path"]) == (5, "orders", "numpy")
    assert ms.log_settings(tmp_path)["model"] == MODEL
    log.head().to_parquet(tmp_path / "_extract.parquet")
    for filters, mask in [
        ({"start": 0.001, "end": 0.003}, log.time.between(0.001, 0.003)),
        ({"event": "trade", "agent": "ann"}, (log.event == "trade") & (log.agent == "ann")),
        ({"event": ["add", "move"]}, log.event.isin(["add", "move"])),
        ({"agent": [None, "=bob"]}, log.agent != "ann"),
        ({"order_id": log.order_id[7]}, log.order_id == log.order_id[7]),
    ]:
        assert mask.any()
        assert_frame_equal(ms.read_log(tmp_path, **filters), log[mask].reset_index(drop=True))
    with pytest.raises(ValueError, match="did you mean 'trade'"):
        ms.read_log(tmp_path, event="trades")
    with pytest.raises(ValueError, match="did you mean 'ann'"):
        ms.read_log(tmp_path, agent="Anne")


def test_one_order_can_be_followed_from_the_latent_book_to_its_trade(tmp_path):
    market = ms.Market(lattice(), seed=1, engine="orders", log=tmp_path / "a", log_latent=True)
    quiet = ms.Market(lattice(), seed=1, engine="orders")
    hidden = {order.id for order in market.latent.orders()}
    assert_frame_equal(market.run(60).trades, quiet.run(60).trades)
    log = ms.read_log(tmp_path / "a")
    traded = log[(log.event == "trade") & log.order_id.isin(hidden)].order_id.iloc[-1]
    life = ms.read_log(tmp_path / "a", order_id=traded)
    assert (life.event.iloc[0], life.event.iloc[-1]) == ("latent_add", "trade")
    assert {"latent_move", "latent_remove"} <= set(life.event)
    assert set(life.price.diff().abs()[life.event.str.endswith("move")]) <= {0, 1}
    latest = log.drop_duplicates("order_id", keep="last").query(
        "event in ['latent_add', 'latent_move']"
    )
    assert dict(zip(latest.order_id, latest.price, strict=True)) == {
        order.id: order.price for order in market.latent.orders()
    }


def test_a_log_is_never_overwritten_unasked(tmp_path):
    logged_market(tmp_path / "log").run(30 * DT)
    before = ms.read_log(tmp_path / "log")
    with pytest.raises(FileExistsError, match="overwrite=True"):
        logged_market(tmp_path / "log")
    with pytest.raises(FileExistsError, match="folder of its own"):
        logged_market(tmp_path, overwrite=True)
    assert_frame_equal(ms.read_log(tmp_path / "log"), before)
    logged_market(tmp_path / "log", "counts", overwrite=True)
    assert ms.read_log(tmp_path / "log").empty


def test_a_twins_log_rebuilds_and_exports_what_the_book_shows(tmp_path):
    market, books = ms.Market(small_twin(), seed=1, log=tmp_path / "log"), {}
    agent = market.add(ms.Agent())
    for number in range(30):
        side, quote = ("buy", market.bid) if number % 2 else ("sell", market.ask)
        agent.limit_order(side, 700, quote, display=200 * (number % 3))
        agent.stop_order(side, 200, quote)
        market.run(3.5)
        books[market.now] = resting(market)
        market.run(0.5)
    for moment in list(books)[::5]:
        assert replayed(tmp_path / "log", moment) == books[moment]
    paths = ms.export_lobster(tmp_path / "log", tmp_path, levels=3)
    messages, rows = (pd.read_csv(path, header=None) for path in paths)
    depth = market.depth(3)[["ask", "ask_volume", "bid", "bid_volume"]] * [1e4, 1, 1e4, 1]
    np.testing.assert_allclose(rows.iloc[-1], depth.to_numpy().ravel())
    executions = messages[messages[1].isin([4, 5])]
    assert executions[3].sum() == market.volume and set(executions[1]) == {4, 5}


def test_lobsters_directions_agree_with_the_log_where_the_book_crosses(tmp_path):
    options = {"engine": "orders", "wrong_side": "in_place", "log": tmp_path / "log"}
    trades = ms.Market(lattice(), seed=1, **options).run(600).trades
    messages = pd.read_csv(ms.export_lobster(tmp_path / "log", tmp_path, levels=1)[0], header=None)
    directions = messages[5][messages[1].isin([4, 5])]
    assert len(trades) > 200
    assert list(directions) == list(trades.side.map({"buy": -1, "sell": 1}))


def test_a_damaged_or_foreign_log_is_explained(tmp_path):
    with pytest.raises(FileNotFoundError, match="not a marketsim log"):
        ms.read_log(tmp_path)
    market = logged_market(tmp_path, "counts")
    market.run(10 * DT)
    market.run(10 * DT)
    with pytest.raises(ValueError, match='engine="orders"'):
        ms.rebuild_book(tmp_path)
    part = sorted(tmp_path.glob("*.parquet"))[1]
    part.write_bytes(part.read_bytes()[:-20])
    with pytest.raises(ValueError, match=f"{part.name} is damaged"):
        ms.read_log(tmp_path)
    part.unlink()
    with pytest.raises(ValueError, match=f"lacks its part {part.name}"):
        ms.read_log(tmp_path)
    (tmp_path / "_settings.json").write_text(json.dumps({"format_version": 99}))
    with pytest.raises(ValueError, match="upgrade"):
        ms.read_log(tmp_path)


def test_ctrl_c_leaves_a_whole_log(tmp_path):
    class Interrupted(ms.Agent):
        def act(self):
            yield self.wait(7.5 * DT)
            raise KeyboardInterrupt

    market = logged_market(tmp_path)
    market.add(Interrupted())
    with pytest.raises(KeyboardInterrupt):
        market.run(1)
    assert replayed(tmp_path) == resting(market)


def test_a_killed_run_leaves_the_start_of_the_same_log(tmp_path):
    script = "import sys; from tests.events.test_log import *; writer.FLUSH_ROWS = 500; "
    command = [sys.executable, "-c", script + "logged_market(sys.argv[1]).run(10)", tmp_path / "a"]
    with subprocess.Popen(command, cwd=Path(__file__).parents[2]) as child:
        while len(list(tmp_path.glob("a/events-*"))) < 5 and child.poll() is None:
            time.sleep(0.01)
        child.kill()
    killed = ms.read_log(tmp_path / "a")
    logged_market(tmp_path / "b").run(killed.time.iloc[-1])
    assert len(killed) > 1500
    assert_frame_equal(killed, ms.read_log(tmp_path / "b").head(len(killed)))


@on_both_engines
def test_a_logged_run_ten_times_longer_holds_no_more_rows(tmp_path, engine, monkeypatch):
    monkeypatch.setattr(writer, "FLUSH_ROWS", 2000)
    monkeypatch.setattr("marketsim.exchange.outlets.EVENT_ROWS", 2000)
    monkeypatch.setattr("marketsim.engines.lattice.compiled.WORK_PER_CALL", 5000)
    peaks = []
    for steps in (1, 1, 10):  # the first loads what is loaded once
        folder = tmp_path / str(len(peaks))
        market = ms.Market(lattice(liquidity=20), seed=1, engine=engine, log=folder)
        duration = steps * (2000 if engine == "counts" else 50)
        tracemalloc.start()
        market.run(duration, sample_every=duration / 10)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.5 * peaks[1]


@under_both_rules
def test_the_lobster_export_is_a_consistent_uncrossed_book(tmp_path, rule):
    market = logged_market(tmp_path / "log", wrong_side=rule)
    run = market.run(150 * DT)
    paths = ms.export_lobster(tmp_path / "log", tmp_path, levels=30)
    messages, books = (pd.read_csv(path, header=None).to_numpy() for path in paths)
    assert paths[0].name == "SIM_2000-01-03_34200000_34200015_message_30.csv"
    assert books.shape == (len(messages), 120) and (books[:, 0] > books[:, 2]).all()
    assert list(books[0, -4:]) == [9_999_999_999, 0, -9_999_999_999, 0]

    live = {}
    for row, (_, kind, order_id, size, price, direction) in zip(books, messages, strict=True):
        if kind == 1:
            assert order_id not in live
            live[order_id] = [direction, price, size]
        elif kind != 5:
            assert live[order_id][:2] == [direction, price]
            live[order_id][2] -= size
            assert live[order_id][2] >= 0 and (kind == 4 or (kind == 2) == bool(live[order_id][2]))
            if not live[order_id][2]:
                del live[order_id]
        best = max([o[1] for o in live.values() if o[0] == 1], default=-9_999_999_999)
        assert (row[2], row[3]) == (best, sum(o[2] for o in live.values() if o[1] == best))
    assert sorted((i, o[1] / 1e4, o[2]) for i, o in live.items()) == sorted(
        (i, price, size) for i, _, price, size in resting(market)
    )
    executions = messages[np.isin(messages[:, 1], [4, 5])]
    assert list(executions[:, 3]) == list(run.trades.quantity)
    assert list(executions[:, 4] / 1e4) == list(run.trades.price)
    assert list(executions[:, 5]) == list(run.trades.side.map({"buy": -1, "sell": 1}))
    log = ms.read_log(tmp_path / "log")
    unseen = set(log.order_id[log.event == "hidden_add"]) - set(log.order_id[log.event == "add"])
    makers = log.query("event == 'trade' and not aggressor").order_id
    assert set(executions[makers.isin(unseen), 1]) == {5} and not unseen & set(messages[:, 2])
    with pytest.raises(FileExistsError):
        ms.export_lobster(tmp_path / "log", tmp_path, levels=30)
