"""`read_book`'s table, its sessions, and books and trades read together."""

import json

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

import marketsim as ms
from marketsim.events import schema
from marketsim.feeds import book_table
from marketsim.feeds.inspection import inspect
from marketsim.feeds.recording import read_recording
from tests.book_data import book, seconds, trades
from tests.feeds.test_formats import BOOKS, FILES
from tests.markets import lattice

OPEN = 1_700_000_000


def quotes(times):
    times = np.asarray(times)
    level = {"ask_price_1": 11.0, "ask_size_1": 1.0 + np.arange(len(times))}
    return pd.DataFrame({"time": times} | level | {"bid_price_1": 10.0, "bid_size_1": 2.0})


@pytest.mark.parametrize(
    "form", ["plain", "shuffled", "wide", "ladder", "mbp-10 in fixed point", "ccxt", "json records"]
)
def test_every_form_gives_the_best_levels_in_order(write, form):
    found = book(write(FILES[form]), every=None, levels=3)
    assert list(found)[:6] == [
        "time",
        "ask_price_1",
        "ask_size_1",
        "bid_price_1",
        "bid_size_1",
        "ask_price_2",
    ]
    assert seconds(found).tolist() == [time for time, _, _ in BOOKS] and found.attrs["every"] == 60
    assert found.iloc[:, 1:].to_numpy().tolist() == [
        [
            x
            for ask, bid in zip(sorted(asks)[:3], sorted(bids)[::-1], strict=False)
            for x in ask + bid
        ]
        for _, bids, asks in BOOKS
    ]


def test_a_row_is_the_book_that_stood_at_its_time():
    found = book(quotes([0.2, 0.9, 1.0, 1.01, 3.5]))
    assert found.time.tolist() == [1, 2, 3, 4] and found.ask_size_1.tolist() == [3, 4, 4, 5]
    assert book(quotes([0.2, 0.9]), every="250ms").ask_size_1.tolist() == [1, 1, 1, 2]


def test_orders_at_one_price_are_one_level_and_a_missing_level_is_nan(write):
    text = json.dumps(
        {"ts": 1, "bids": [[10, 1, "a"], [10, 2, "b"], [9, 4, "c"]], "asks": [[11, 5]]}
    )
    np.testing.assert_array_equal(book(write(text)), [[1, 11, 5, 10, 3, np.nan, np.nan, 9, 4]])


@pytest.mark.parametrize("pause", [120, 5400, 63_000], ids=["halt", "lunch", "night"])
@pytest.mark.parametrize("is_regular", [False, True])
def test_a_closed_market_has_no_rows(pause, is_regular):
    gaps = np.ones(600) if is_regular else np.random.default_rng(0).exponential(0.7, 600)
    gaps[400] = pause
    times = OPEN + gaps.cumsum()
    found = book(quotes(times))
    expected = [np.arange(np.ceil(x[0]), np.ceil(x[-1]) + 1) for x in np.split(times, [400])]
    assert seconds(found).tolist() == np.concatenate(expected).tolist()
    assert "where the data pauses" in found.attrs["warnings"][0]


def test_a_quiet_market_keeps_its_rows():
    times = OPEN + np.random.default_rng(0).exponential(40, 400).cumsum()
    found = book(quotes(times))
    assert np.diff(times).max() > 200 and (np.diff(seconds(found)) == 1).all()


def test_a_halt_that_lobster_states_has_no_rows(write):
    write("1,1,1,5,1000000,1\n3,7,0,0,-1,-1\n6,7,0,0,1,-1\n", "X_message_1.csv")
    found = book(write("1000100,5,1000000,5\n" * 3, "X_orderbook_1.csv"))
    assert found.time.tolist() == [1, 2, 6] and "trading halt" in found.attrs["warnings"][0]


def test_hours_apply_to_each_day():
    times = np.add.outer([0, 86_400], OPEN + np.arange(300)).ravel()
    found = book(quotes(times), every=60, hours="23:14-23:16", timezone="Europe/Paris")
    assert found.time.dt.strftime("%d %H:%M").tolist() == [
        f"{day} 22:{minute}" for day in (14, 15) for minute in (14, 15, 16)
    ]


def test_a_table_past_a_limit_is_refused(monkeypatch):
    monkeypatch.setattr(book_table, "MOST_CELLS", 100)
    for options, cause in [
        ({"levels": 0}, "levels"),
        ({"levels": 10**6}, "5,000 or fewer"),
        ({"every": 0}, "every"),
        ({"every": 1e-9}, "over 5,000,000 samples"),
        ({}, "over 100 cells"),
    ]:
        with pytest.raises(ValueError, match=cause):
            ms.read_book(quotes(range(50)), **options)


FILLS = pd.DataFrame({"time": [1.5, 1.5], "price": 11.0, "size": [1.0, 2.0], "side": "buy"})


@pytest.mark.parametrize("count", [0, 2])
@pytest.mark.parametrize("is_dated", [False, True])
def test_a_folder_of_the_two_tables_reads_back_as_it_is(tmp_path, is_dated, count):
    tables = {"book": quotes(np.arange(9.0)), "trades": FILLS[:count].copy()}
    for name, table in tables.items():
        if is_dated:
            table["time"] = pd.to_datetime(OPEN + table.time, unit="s").dt.as_unit("ns")
        table.to_parquet(tmp_path / f"{name}.parquet")
    found = read_recording(tmp_path)
    pd.testing.assert_frame_equal(found.book, tables["book"])
    assert found.every == 1 and not found.warnings
    if count:
        pd.testing.assert_frame_equal(
            found.trades[list(FILLS)], tables["trades"], check_dtype=False
        )
    else:
        assert found.trades is None


def test_trades_with_quotes_beside_them_leave_the_books_to_the_books_file(write):
    write(quotes(range(9)).to_csv(), "quotes.csv")
    beside = FILLS.assign(bid=1, bid_size=1, ask=2, ask_size=1)
    found = read_recording(write(beside.to_csv(), "trades.csv").parent)
    assert found.book.bid_price_1.tolist() == [10] * 9 and found.trades["size"].tolist() == [1, 2]


def test_books_and_trades_must_be_of_one_market():
    with pytest.raises(ValueError, match="on one clock"):
        read_recording(quotes(OPEN + np.arange(9)), FILLS.assign(time=OPEN + 3600))
    with pytest.raises(ValueError, match="books are of 'A', and the trades of 'B'"):
        read_recording(quotes(range(9)).assign(symbol="A"), FILLS.assign(symbol="B"))


class Secretive(ms.Agent):
    """Rests a hidden order, an iceberg and a stop, all of which the other agent meets."""

    def act(self):
        bid, ask = self.market.bid, self.market.ask
        self.hidden = self.limit_order("sell", 3, ask, display=0)
        self.limit_order("buy", 9, bid, display=2)
        self.stop_order("buy", 1, ask)
        yield self.wait(1)


def test_a_log_gives_the_shown_book_and_marks_hidden_trades(tmp_path):
    market = ms.Market(lattice(depth=3), seed=1, engine="orders", log=tmp_path)
    secretive = market.add(Secretive())
    market.add(ms.Metaorder("buy", 60, 5))
    market.add(ms.Metaorder("sell", 60, 10))
    run = market.run(30)
    market.close_log()
    log = pq.read_table(tmp_path).cast(schema.SCHEMA)
    assert {"hidden_add", "hidden_remove", "stop_trigger"} <= set(log["event"].to_pylist())
    expected = run.trades[["time", "price", "quantity", "side"]].to_numpy().tolist()

    # So that a trade's two rows lie in two files.
    cut = log["aggressor"].to_pylist().index(True) + 1
    for part in tmp_path.glob(schema.PART_PATTERN):
        part.unlink()
    for number, part in enumerate([log[:cut], log[cut:]]):
        pq.write_table(part, tmp_path / schema.part_name(number))

    found = trades(tmp_path)
    assert found.iloc[:, :4].to_numpy().tolist() == expected
    assert found["size"][found.hidden].sum() == secretive.hidden.filled > 0
    for row in book(tmp_path, every=3, levels=1).itertuples():
        shown = ms.rebuild_book(tmp_path, row.time).groupby(["side", "price"]).quantity.sum()
        assert (row.bid_size_1, row.ask_size_1) == (shown["buy"].iloc[-1], shown["sell"].iloc[0])


def test_a_log_with_no_background_orders_still_gives_its_trades(tmp_path):
    market = ms.Market(lattice(depth=3), seed=1, log=tmp_path)
    market.add(ms.Metaorder("buy", 20, 5))
    run = market.run(10)
    assert trades(tmp_path)["size"].tolist() == run.trades.quantity.tolist()
    with pytest.raises(ValueError, match="logs no background orders"):
        book(tmp_path)


def test_a_twins_log_gives_its_runs_tables(tmp_path):
    twin = ms.Twin.from_statistics(
        price=50.0, tick=0.01, spread=0.03, daily_volume=2e6, daily_volatility=0.015
    )
    market = ms.Market(twin, seed=1, log=tmp_path / "log")
    market.add(Secretive())
    run = market.run(120, sample_every=1, levels=3)
    assert ms.log_settings(tmp_path / "log")["model"] == twin
    pair = ms.export_lobster(tmp_path / "log", tmp_path, levels=3, open_time=0)
    for source in (tmp_path / "log", pair[0]):
        found = read_recording(source, every=1, levels=3)
        np.testing.assert_allclose(found.book.iloc[1:100, 1:], run.book.iloc[1:100, 1:])
        np.testing.assert_allclose(
            found.trades[["price", "size"]], run.trades[["price", "quantity"]]
        )
        assert found.trades.side.tolist() == run.trades.side.tolist()
        assert [account.unexplained for account in inspect([source]).accounts] == [0, 0]
    assert not read_recording(run.book, run.trades).warnings
    bids = ms.rebuild_book(tmp_path / "log").query("side == 'buy'").groupby("price").quantity.sum()
    assert [bids.index[-1], bids.iloc[-1]] == run.book.iloc[-1, 3:5].tolist()
