"""Each fill counts once, only if it met the book, and no column that says otherwise is ignored."""

import json

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import marketsim as ms
from marketsim.feeds import parse
from marketsim.feeds.files import sources
from marketsim.feeds.recording import read_recording
from tests.book_data import book, notes, trades

START = 1_700_000_000_000
FILLS = [(1, 2.0, 0), (2, 3.0, 0), (3, 4.0, 500)]  # id, size, milliseconds
SUMS = [(1, 5.0, 0), (2, 4.0, 500)]


def lines(messages):
    return "".join(f"{json.dumps(message)}\n" for message in messages)


def binance(number, size, time, **more):
    fill = {"e": "trade", "s": "BTCUSDT", "t": number, "p": "10", "q": str(size)}
    return fill | {"T": START + time, "m": False, "M": True} | more


def aggregate(number, size, time):
    message = binance(number, size, time, e="aggTrade", a=number, f=number, l=number)
    return {key: value for key, value in message.items() if key != "t"}


def dump(fills, start=START):
    return "".join(f"{n},10,{q},{10 * q},{start + t},False,True\n" for n, q, t in fills)


def aggregate_dump(sums, start=START):
    return "".join(f"{n},10,{q},{n},{n},{start + t},False,True\n" for n, q, t in sums)


def test_a_capture_of_fills_and_their_aggregates_gives_each_fill_once(write):
    messages = [aggregate(*row) for row in SUMS] + [binance(*row) for row in FILLS]
    found = trades(write(lines(sorted(messages, key=lambda message: message["T"]))))
    assert found["size"].tolist() == [2, 3, 4] and "skipped 2: aggregated" in notes(found)
    assert trades(write(lines(messages[:2])))["size"].tolist() == [5, 4]


def test_a_folders_aggregates_count_only_for_days_that_have_no_fills(write, tmp_path):
    write(aggregate_dump(SUMS), "BTCUSDT-aggTrades-2023-11-14.csv")
    write(aggregate_dump([(3, 7, 0)], START + 86_400_000), "BTCUSDT-aggTrades-2023-11-15.csv")
    write(dump(FILLS), "BTCUSDT-trades-2023-11-14.csv")
    assert trades(tmp_path)["size"].tolist() == [2, 3, 4, 7]


def test_liquidations_beside_trades_are_set_aside(write, tmp_path):
    head = "exchange,symbol,timestamp,local_timestamp,id,side,price,amount\n"
    write(head + "x,X,1,1,7,buy,10,2\nx,X,2,2,8,sell,9,3\n", "x_trades_2024-01-01_X.csv")
    alone = write(head + "x,X,2,2,,sell,9,3\n", "x_liquidations_2024-01-01_X.csv")
    found = trades(tmp_path)
    assert found["size"].tolist() == [2, 3] and "liquidations_2024-01-01_X.csv was not" in notes(
        found
    )
    assert "only some of the trades" in notes(trades(alone))


def test_files_that_are_named_for_two_symbols_are_refused_until_one_is_chosen(write, tmp_path):
    write(dump(FILLS), "BTCUSDT-trades-2023-11-14.csv")
    write(aggregate_dump(SUMS), "ETHUSDT-aggTrades-2023-11-14.csv")
    with pytest.raises(ValueError, match="mixes the symbols 'BTCUSDT', 'ETHUSDT'"):
        trades(tmp_path)
    assert trades(tmp_path, symbol="eth-usdt")["size"].tolist() == [5, 4]
    with pytest.raises(ValueError, match=r"no symbol 'SOL'.*BTCUSDT, ETHUSDT"):
        trades(tmp_path, symbol="SOL")


def numbered(ids, heading="trade_id", spell=str):
    ids = np.array(ids)
    table = pd.DataFrame({heading: map(spell, ids), "time": ids, "price": 10, "size": 1})
    return table.assign(side="buy")


@pytest.mark.parametrize("heading", ["trade_id", "id", "trdMatchID"])
@pytest.mark.parametrize("spell", [str, lambda n: f"{n:x}-5b1c-4a7e-9d20-BTC-USDT-SWAP"])
def test_trades_that_are_sent_again_count_once(write, heading, spell):
    found = trades(write(numbered([0, 1, 2, 3, 2, 3, 4, 5], heading, spell).to_csv(index=False)))
    assert found.time.tolist() == list(range(6))
    assert "skipped 2: trades that were sent twice (line 6 of" in notes(found)


def test_an_id_gives_one_number_whatever_stands_beside_it():
    ids = [
        "",
        "7",
        "a",
        "ab",
        "ba",
        "12345678x",
        "x12345678",
        "é" * 20,
        "a" + "-" * 50,
        "b" + "-" * 50,
    ]
    together = parse.identities(pa.array(ids)).tolist()
    assert together == [parse.identities(pa.array(["z" * 9, each])[1:])[0] for each in ids]
    assert len(set(together)) == len(ids) and together[0] == 0


def test_repeats_are_found_across_chunks_and_files(write, tmp_path, monkeypatch):
    monkeypatch.setattr(sources, "BLOCK", 500)
    write(numbered([*range(200), *range(120, 300)]).to_csv(index=False), "a.csv")
    write(numbered(range(50, 400)).to_csv(index=False), "b.csv")
    assert trades(tmp_path).time.tolist() == list(range(400))


@pytest.mark.parametrize(
    "table",
    [
        numbered([0, 0, 1, 1], "order_id"),
        numbered([0, 1, 0, 1]).assign(time=[0, 1, 86_400, 86_401]),
        numbered([0, 0, 1, 1]).assign(symbol="X", venue=list("NQNQ")),
        numbered(range(4), "id").assign(id=7),
    ],
    ids=["of an order", "of another day", "of another venue", "of an instrument"],
)
def test_an_id_that_is_not_the_same_trades_removes_nothing(table):
    assert len(trades(table, symbol="X" if "symbol" in table else None)) == 4


def test_files_with_no_ids_that_overlap_get_a_warning():
    table = numbered(range(10)).drop(columns="trade_id")
    assert "overlap in time" in notes(trades([table, table]))
    assert not notes(trades([table[5:], table[:5]]))


def fates(heading, cells, **more):
    """Of a trade with each cell: left out (-), an auction's (a), hidden (h) or plain (.)."""
    table = numbered(range(len(cells))).drop(columns="trade_id").assign(**{heading: cells}, **more)
    found = trades(table, symbol=more.get("symbol")).set_index("time")
    assert "not understood" not in notes(found)
    assert found.attrs["skipped"] == len(cells) - len(found)
    letters = found.auction.map({True: "a"}).fillna(found.hidden.map({True: "h", False: "."}))
    return "".join(letters.reindex(table.time.astype(float), fill_value="-"))


# The sale conditions of the US tapes, by their names in the specifications.
TAPE = {
    ".": {"@": "regular", "E": "automatic", "F": "sweep", "I": "odd lot", "K": "rule 155"}
    | {"L": "sold last", "S": "split", "T": "form T", "Y": "yellow flag", "1": "stopped"},
    "a": {"O": "opening", "5": "reopening", "6": "closing", "X": "cross"},
    "-": {"A": "acquisition", "B": "average price", "C": "cash", "D": "distribution"}
    | {"G": "bunched sold", "H": "price variation", "M": "official close", "N": "next day"}
    | {"P": "prior reference", "Q": "official open", "R": "seller", "U": "out of sequence"}
    | {"V": "contingent", "W": "average price", "Z": "out of sequence", "4": "derivative"}
    | {"7": "qualified contingent", "9": "corrected close"},
}


@pytest.mark.parametrize(
    ("heading", "cells", "expected"),
    [
        (
            "TR_SCOND",
            [c for codes in TAPE.values() for c in codes],
            "".join(f * len(c) for f, c in TAPE.items()),
        ),
        (
            "Sale Condition",
            ["@F I", "@  W", "@6 X", "@  M", "@FTI", "C  I", "4B", None],
            ".-a-.--.",
        ),
        ("conditions", ["", "12,37", "14,41", "2", "15", "19", "53,41"], "...--a-"),
        ("conditions", [["@"], ["@", "4"], ["@", "O"]], ".-a"),
        ("TR_CORR", ["00", "01", "07", "08", "10", "11", "12"], "..-----"),
        ("correction", [0, 1, 8, 10], "..--"),
        ("ExecType", ["F", "4"], ".-"),
        ("trdType", ["Regular", "Referential", "Settlement"], ".--"),
        ("status", ["ok", "Cancelled", "busted"], ".--"),
        ("type", ["fill", "liquidation", "termination", "block"], "..--"),
        ("remark", ["", "Off-book", "Opening auction", "OTC"], ".-a-"),
        ("is_block_trade", [False, True], ".-"),
        ("block_trade_id", [None, "BLOCK-17"], ".-"),
        ("RPI", [0, 1], ".h"),
    ],
    ids=lambda value: str(value)[:16],
)
def test_each_vendors_marks_are_understood(heading, cells, expected):
    assert fates(heading, cells) == expected


def test_trades_told_to_finra_did_not_meet_a_book():
    assert fates("EX", list("NDQ"), symbol="X", TR_SCOND="@") == ".-."


def test_a_cancellation_takes_the_trade_with_its_id_along(write, monkeypatch):
    table = numbered([0, 1, 2, 1]).assign(status=["", "", "", "cancelled"])
    assert trades(table).time.tolist() == [0, 2]
    monkeypatch.setattr(sources, "BLOCK", 500)
    table = numbered([*range(100), 1]).assign(status=[""] * 100 + ["cancelled"])
    assert "cancelled only many rows later" in notes(trades(write(table.to_csv(index=False))))


def test_the_marks_in_messages_are_understood(write):
    kinds = ["MARKET", "INSURANCE_FUND", "ADL", "NA", "MARKET"]
    found = trades(write(lines(binance(n, 1 + n, n, X=kind) for n, kind in enumerate(kinds))))
    assert found["size"].tolist() == [1, 5] and "skipped 3: trades that did not meet" in notes(
        found
    )
    fill = {"T": START, "s": "X", "S": "Buy", "v": "1", "p": "2", "BT": False, "RPI": False}
    rows = [fill | {"i": "a", "L": "PlusTick"}, fill | {"i": "b", "L": "MinusTick", "RPI": True}]
    message = {"topic": "publicTrade.X", "data": [*rows, fill | {"i": "c", "BT": True}]}
    found = trades(write(lines([message])))
    assert found.hidden.tolist() == [False, True] and len(found.attrs["warnings"]) == 1


@pytest.mark.parametrize(
    ("heading", "usual", "odd"),
    [("TR_SCOND", "@", "?"), ("flavour", "plain", "mint"), ("msg_type", 1, 7), ("flags", 0, 4)],
)
def test_a_kind_that_is_not_understood_is_named_however_late(
    write, monkeypatch, heading, usual, odd
):
    monkeypatch.setattr(sources, "BLOCK", 500)
    table = numbered(range(100)).assign(**{heading: [usual] * 99 + [odd]})
    found = trades(write(table.to_csv(index=False)))
    assert len(found) == 100 and f"{heading!r} sorts the rows" in notes(found)
    assert repr(str(odd)) in notes(found)
    assert not notes(trades(table[:99]))


def test_an_unknown_kind_of_message_or_of_book_is_named(write):
    messages = [binance(n, 1, n, X=kind) for n, kind in enumerate(["MARKET", "MYSTERY"])]
    assert "'X' sorts the rows into kinds, of which these are not understood: 'MYSTERY'" in notes(
        trades(write(lines(messages)))
    )
    quotes = pd.DataFrame({"time": [0, 1], "bid": 1, "bid_size": 1, "ask": 2, "ask_size": 1})
    assert "'QU_COND' sorts" in notes(book(quotes.assign(QU_COND=["R", "N"])))
    levels = pd.DataFrame({"time": 0, "side": ["bid", "ask"], "price": [1, 2], "size": 1})
    assert "'implied'" in notes(book(levels.assign(book=["direct", "implied"])))
    assert "'hidden' sorts" in notes(book(levels.assign(hidden=[0, 1])))
    assert "'is_snapshot' sorts" in notes(book(quotes.assign(is_snapshot=[True, False])))


EVENTS = pd.DataFrame(
    {
        "TIMESTAMP": [0, 0, 1, 2, 3],
        "ORDER_ID": [1, 2, 3, 3, 2],
        "PRICE": [10, 12, 11, 11, 12],
        "SIZE": [5, 5, 4, 4, 2],
        "BUY_SELL_FLAG": ["BUY", "SELL", "BUY", "BUY", "SELL"],
    }
)
KINDS = [*["LIMIT_ORDER"] * 3, "ORDER_CANCELLED", "ORDER_EXECUTED"]


@pytest.mark.parametrize("heading", ["TYPE", "what", "event"])
@pytest.mark.parametrize("without", [[], ["ORDER_ID"], ["ORDER_ID", "BUY_SELL_FLAG"]], ids=len)
def test_only_the_executions_among_order_events_are_trades(heading, without):
    table = EVENTS.assign(**{heading: KINDS}).drop(columns=without)
    assert trades(table)[["time", "price", "size"]].to_numpy().tolist() == [[3, 12, 2]]
    if not without:
        assert trades(table).side.tolist() == ["buy"]
        assert book(table).iloc[-1, :5].tolist() == [3, 12, 3, 10, 5]


def test_order_events_with_no_execution_give_no_trades():
    with pytest.raises(ValueError, match="none of them is a trade"):
        trades(EVENTS.assign(TYPE=KINDS).drop(columns=["ORDER_ID", "BUY_SELL_FLAG"])[:4])


def test_quotes_among_trades_are_not_trades_and_an_unknown_action_is_named():
    table = numbered(range(4)).assign(Type=["Quote", "Trade", "Rumour", "Trade"])
    found = trades(table)
    assert found.time.tolist() == [1, 3] and "unknown action, such as 'Rumour'" in notes(found)


def test_what_read_trades_gives_is_read_again_unchanged():
    first = trades(numbered(range(4)).assign(cond=["O", "@", "@", "@"], hidden=[0, 1, 0, 0]))
    pd.testing.assert_frame_equal(ms.read_trades(first), first)


@pytest.mark.parametrize("prices", [[10], [10, 9, 8]])
def test_one_sweep_beside_books_is_trades_and_not_a_book(prices):
    quotes = pd.DataFrame({"time": [0, 5], "bid": 10, "bid_size": 1, "ask": 11, "ask_size": 1})
    sweep = pd.DataFrame({"time": 3.0, "side": "sell", "price": prices, "size": 55})
    assert read_recording(quotes, sweep).trades.price.tolist() == prices
