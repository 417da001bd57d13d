"""Real books with their trades, against figures and tables that were made without marketsim."""

import numpy as np
import pandas as pd
import pytest

from marketsim.feeds.recording import read_recording
from tests.book_data import BOOKS, DAYS, book, needs_real_data, trades

pytestmark = needs_real_data
MOSCOW = ["GAZP", "HYDR", "LKOH", "MTSS", "ROSN", "SBER", "TATN", "TRNFP"]


def day(name):
    folder = next(DAYS.glob(f"{name}_*"))
    return (pd.read_parquet(folder / f"{kind}.parquet") for kind in ("book", "trades"))


@pytest.mark.parametrize(
    ("name", "pattern", "count", "unsided"),
    [("FROG", "databento_frog_mbp10", 3817, 1460), ("ESH4", "databento_es_mbo/*.zst", 2973, 1)],
)
def test_databentos_files_give_the_days_tables(name, pattern, count, unsided):
    found, (books, fills) = read_recording(next(BOOKS.glob(pattern))), day(name)
    assert (len(found.trades), found.trades.inferred.sum()) == (count, unsided)
    assert found.trades.index[found.trades.auction].size == 1
    np.testing.assert_allclose(found.book.set_index("time").loc[books.time], books.iloc[:, 1:])
    shown = found.trades[
        ~found.trades.inferred & found.trades.time.between(*fills.time.iloc[[0, -1]])
    ]
    assert shown[list(fills)].to_numpy().tolist() == fills.to_numpy().tolist()


@pytest.mark.parametrize(
    ("name", "folder", "hours", "length", "spread"),
    [
        ("600519", "shanghai_day", None, 3.95, 0.88),
        ("BAC", "lean_bac_day", "09:30-16:00", 6.5, 0.01),
    ],
)
def test_shanghais_orders_and_leans_ticks_give_the_days_tables(name, folder, hours, length, spread):
    found, (books, fills) = read_recording(BOOKS / folder, hours=hours), day(name)
    assert round(len(found.book) / 3600, 2) == length
    assert round((found.book.ask_price_1 - found.book.bid_price_1).mean(), 2) == spread
    both = found.book.set_index("time").reindex(books.time).dropna(how="all")
    assert len(books) - len(both) <= 5
    np.testing.assert_allclose(both, books.set_index("time").loc[both.index])
    volume = found.trades["size"][~found.trades.auction].sum()
    assert volume == pytest.approx(fills["size"].sum(), abs=700 * (name == "BAC"))


def test_shenzhens_auctions_and_lunch_break_are_kept_apart():
    found = read_recording(BOOKS / "shenzhen_day")
    assert (len(found.trades), found.trades["size"].sum()) == (40_861, 53_723_019)
    auctions = found.trades.time[found.trades.auction].dt.strftime("%H:%M")
    assert set(auctions) == {"09:25", "15:00"}
    assert found.every == 3
    assert not found.book.time.between("2022-09-30 11:30:04", "2022-09-30 12:59:59").any()


def test_a_day_of_lobsters_best_quotes():
    found = read_recording(BOOKS / "lobster_amzn_1")
    assert (len(found.trades), found.trades.hidden.sum()) == (11_419, 2445)
    assert found.book.shape == (6.5 * 3600, 5)


def test_binances_stream():
    books, fills, _ = read_recording(BOOKS / "binance_ethbtc_stream")
    assert books[["bid_price_1", "ask_price_1"]].iloc[-1].tolist() == [0.0282, 0.028201]
    volumes = fills["size"].sum(), fills["size"][fills.side == "buy"].sum()
    assert (len(fills), *volumes) == pytest.approx((1736, 3842.165, 1802.883))


def test_bybits_stream():
    assert book(BOOKS / "bybit_xrpusdt_stream").iloc[-1, 1:5].tolist() == [
        1.9538,
        6702,
        1.9537,
        10_605,
    ]


@pytest.mark.parametrize("name", MOSCOW)
def test_hidden_sides_are_inferred_for_most_of_the_volume(name):
    books, fills = day(name)
    found = trades([books.iloc[:, :5], fills.drop(columns="side")])
    assert np.average(found.side == fills.side, weights=fills["size"]) >= 0.85
