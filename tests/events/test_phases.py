"""Calls, auctions and halts in a log, and in its export."""

from pathlib import Path

import pandas as pd
import pytest

import marketsim as ms
from tests.test_trading_days import DAY, HALTS, HOURS, busy_days

MESSAGE = ["time", "type", "id", "size", "price", "direction"]


@pytest.fixture(scope="module")
def logged(tmp_path_factory):
    folder = tmp_path_factory.mktemp("days") / "log"
    market = busy_days(log=folder)
    market.run(DAY + 300)
    return market, folder


def test_a_log_marks_each_change_and_gives_every_row_its_phase(logged):
    market, folder = logged
    log = ms.read_log(folder)
    begun = log.event.map({"call": "call", "halt": "call", "open": "open", "close": "closed"})
    is_settled = ~log.time.isin(log.time[log.event == "halt"])  # the halting order comes first
    assert (begun.ffill().fillna("open") == log.phase)[is_settled].all()
    assert {0, 60, 100, 145, 360, 480, 720, 780} <= set(log.time[begun.notna()])
    auctions = log[log.event == "auction"][["time", "price", "quantity"]]
    expected = market.auctions[["time", "price", "volume"]]
    assert auctions.to_numpy() == pytest.approx(expected.to_numpy(), nan_ok=True)
    assert (ms.Hours(**log.attrs["hours"]), ms.Halts(**log.attrs["halts"])) == (HOURS, HALTS)
    assert pd.read_parquet(folder).phase.tolist() == log.phase.tolist()
    waiting = log[log.event.isin(["auction_add", "auction_remove"])]
    assert waiting.time.tolist() == [100, 100, 720, DAY, DAY + 100, DAY + 100]


def test_the_book_is_rebuilt_through_auctions(logged):
    market, folder = logged
    orders = [(order.id, order.remaining) for order in market.revealed.orders()]
    assert list(ms.rebuild_book(folder)[["order_id", "quantity"]].itertuples(False)) == orders


def test_lobsters_export_has_the_crosses_and_halts(logged, tmp_path):
    market, folder = logged
    paths = ms.export_lobster(folder, tmp_path, levels=2)
    messages, books = pd.read_csv(paths[0], names=MESSAGE), pd.read_csv(paths[1], header=None)
    messages["time"] -= 9 * 3600 + 29 * 60
    crosses, auctions = messages[messages.type == 6], market.auctions.query("volume > 0")
    assert crosses[["time", "size"]].to_numpy() == pytest.approx(auctions[["time", "volume"]])
    assert crosses.price.tolist() == (auctions.price * 1e4).round().tolist()
    notices = messages[messages.type == 7][["time", "price"]].to_numpy().tolist()
    assert notices[:3] == [[100, -1], [100, 0], [145, 1]]
    assert messages[messages.type.isin([4, 5, 6])]["size"].sum() == market.volume
    assert (books[0] > books[2]).all()
    assert (books.iloc[-1, [2, 0]] / 1e4).tolist() == [market.bid, market.ask]
    with pytest.warns(ms.MarketWarning) as notes:
        ms.read_book(paths[1])
    assert any("books during a trading halt" in str(note.message) for note in notes)


def test_a_log_of_format_3_opens_whole():
    folder = Path(__file__).parents[1] / "formats" / "3" / "log"
    log = ms.read_log(folder)
    assert log.to_csv(index=False, lineterminator="\n") == (folder.parent / "log.csv").read_text()
    assert (log.attrs["hours"]["sessions"], log.attrs["halts"]["move"]) == ("09:30-09:32", 0.02)
    auctions = log[log.event == "auction"][["time", "price", "quantity"]]
    assert auctions.to_numpy().tolist() == [[20, 100, 5], [60, 105, 7], [140, 105, 4]]
