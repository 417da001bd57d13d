"""Files that are easily misread in silence, and ordinary files that are easily refused."""

import json

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import marketsim as ms
from marketsim.feeds.files import sources
from tests.book_data import average, book, notes, trades, volumes

PLAIN = "time,side,price,size / 0,bid,10,1 / 0,ask,11,3"
QUOTES = "time,bid,bid_size,ask,ask_size"


@pytest.fixture
def rows(write):
    """In its text, " / " is a line break."""
    return lambda text, *name: write(text.replace(" / ", "\n") + "\n", *name)


@pytest.mark.parametrize("heading", ["update_type", "action", "type", "what"])
@pytest.mark.parametrize("word", ["snap", "SNAPSHOT", "partial"])
def test_a_snapshot_after_a_snapshot_replaces_it(rows, heading, word):
    text = f"timestamp,side,{heading},price,qty / 0,b,X,100,5 / 0,a,X,101,5"
    found = average(rows(f"{text} / 60,b,X,99,7 / 60,a,X,102,7".replace("X", word))).attrs
    assert (found["snapshots"], found["mean_spread"]) == (2, 2)


@pytest.mark.parametrize("heading", ["update_type", "event", "type", "kind"])
def test_updates_may_add_and_subtract_and_an_unknown_kind_is_named(rows, heading):
    text = f"time,{heading},is_buy,price,size / 0,SNAPSHOT,1,100,10 / 0,SNAPSHOT,0,101,10"
    path = rows(f"{text} / 60,ADD,1,100,2 / 60,SUB,0,101,3")
    assert book(path).iloc[-1].tolist() == [60, 101, 7, 100, 12]
    assert volumes(path) == {1: (10 + 10 + 12 + 7) / 4}
    with pytest.raises(ValueError, match="line 4 has the unknown kind of update 'halve'"):
        average(rows(f"{text} / 60,HALVE,1,100,2"))


@pytest.mark.parametrize("heading", ["is_snapshot", "snapshot", "from_snapshot"])
def test_a_flag_marks_snapshots_under_any_heading(rows, heading):
    text = f"time,{heading},side,price,size / 0,true,bid,100,1 / 0,true,ask,101,1"
    path = rows(f"{text} / 60,false,bid,99,2 / 60,false,ask,102,3")
    assert book(path).iloc[-1].tolist() == [60, 101, 1, 100, 1, 102, 3, 99, 2]


ORDERS = "time,id,action,side,price,size / 0,1,add,bid,100,5 / 0,2,add,ask,101,1"
ORDERS += " / 0,3,add,ask,105,5 / 60,4,add,bid,103,5 / 600,5,add,bid,102,5"
LEVELS = "time,is_snapshot,side,price,size / 0,1,bid,100,5 / 0,1,ask,101,1 / 0,1,ask,105,5"
LEVELS += " / 60,0,bid,103,5 / 600,0,bid,102,5"


@pytest.mark.parametrize("text", [ORDERS, LEVELS], ids=["orders", "levels"])
def test_what_the_price_has_passed_through_is_dropped(rows, text):
    found = book(rows(text), every=60, levels=1)
    assert found.iloc[:, 1:].to_numpy().tolist() == [[101, 1, 100, 5]] + [[105, 5, 103, 5]] * 10
    assert "dropped 1: orders or levels that the price passed through" in notes(found)
    assert average(rows(text)).attrs["skipped"] == 0


def test_a_crossed_book_is_an_auctions_until_something_trades(rows):
    text = ORDERS.replace("600,5", "120,4,execute,bid,103,1 / 120,2,execute,ask,101,1 / 180,5")
    found = book(rows(text), every=60, levels=1)
    assert found.to_numpy().tolist() == [[120, 105, 5, 103, 4], [180, 105, 5, 103, 4]]
    assert "opening auction" in notes(found) and "dropped" not in notes(found)


@pytest.mark.parametrize("depth", [2, 8, 60])
@pytest.mark.parametrize("far", [[99.999], [99.999, 199.995, 75.1234]])
def test_the_tick_is_judged_near_the_quotes(rows, depth, far):
    bids = [[round(50 - n / 100, 2), 1] for n in range(depth)]
    asks = [[round(50.01 + n / 100, 2), 1] for n in range(depth)] + [[price, 1] for price in far]
    assert average(rows(json.dumps({"bids": bids, "asks": asks}))).attrs["tick"] == 0.01


@pytest.mark.parametrize(
    "heading", ["SecurityID", "instrument_id", "publisher_id", "exchange", "Contract", "CUSIP"]
)
@pytest.mark.parametrize("form", ["long", "wide", "json"])
def test_a_second_instrument_is_refused_or_filtered(rows, heading, form):
    def line(name, bid):
        return {
            "long": f"0,bid,{bid},1,{name} / 0,ask,{bid + 1},1,{name}",
            "wide": f"0,{bid},1,{bid + 1},1,{name}",
            "json": json.dumps({heading: name, "bids": [[bid, 1]], "asks": [[bid + 1, 1]]}),
        }[form]

    header = {"long": f"time,side,price,size,{heading} / ", "wide": f"{QUOTES},{heading} / "}
    path = rows(f"{header.get(form, '')}{line(7, 10)} / {line(8, 20)}")
    with pytest.raises(ValueError, match=r"mixes the .* '7', '8'; choose one with symbol"):
        average(path)
    assert average(path, symbol="8").attrs["mean_price"] == 20.5
    with pytest.raises(ValueError, match="no symbol '9'; its symbols are: 7, 8"):
        average(path, symbol="9")


def test_a_symbol_may_need_its_venue(rows):
    path = rows(f"{QUOTES},symbol,exchange / 0,1,1,2,1,X,N / 0,3,1,4,1,X,Q / 0,5,1,6,1,Y,Q")
    with pytest.raises(ValueError, match=r"mixes the venues 'N', 'Q'.*'X@Q'"):
        average(path, symbol="X")
    assert average(path, symbol="X@Q").attrs["mean_price"] == 3.5


def test_two_lobster_pairs_in_a_folder_are_two_instruments(write):
    for name, ask in (("AAA", 1000100), ("BBB", 1000300)):
        write("34200,1,1,5,1000000,1\n", f"{name}_2012-06-21_1_2_message_1.csv")
        folder = write(f"{ask},5,1000000,5\n", f"{name}_2012-06-21_1_2_orderbook_1.csv").parent
    with pytest.raises(ValueError, match="mixes the symbols 'AAA', 'BBB'"):
        average(folder)
    assert average(folder, symbol="BBB").attrs["mean_price"] == pytest.approx(100.015)
    with pytest.raises(ValueError, match="no symbol 'CCC'"):
        average(folder, symbol="CCC")


def test_instruments_under_an_unknown_heading_show_in_the_prices(rows):
    lines = (f"{t},{100 + t % 2 * 9},1,{100.01 + t % 2 * 9},1,{'AB'[t % 2]}" for t in range(30))
    path = rows(" / ".join([f"{QUOTES},which", *lines]))
    assert "as if instruments were mixed" in notes(book(path))
    assert not notes(book(path, columns={"symbol": "which"}, symbol="B"))


@pytest.mark.parametrize(
    ("times", "expected"),
    [
        (["90000", "90100"], ["09:00:00", "09:01:00"]),
        (["090000", "090100"], ["09:00:00", "09:01:00"]),
        (["93000500", "145959000"], ["09:30:00.5", "14:59:59"]),
        (["93000.25", "93100"], ["09:30:00.25", "09:31:00"]),
        (["34200", "34261"], ["09:30:00", "09:31:01"]),
    ],
)
def test_a_time_of_day_may_be_run_together(rows, times, expected):
    found = trades(
        rows(" / ".join(["date,time,price,size", *(f"20240102,{t},1,1" for t in times)]))
    )
    assert found.time.tolist() == [pd.Timestamp(f"2024-01-02 {time}") for time in expected]


@pytest.mark.parametrize("time", ["80100", "0931"])
def test_a_time_that_may_be_a_count_of_seconds_is_named(rows, time):
    found = book(rows(f"date,{QUOTES} / 20240102,{time},1,1,2,1"))
    assert f"the time {int(time)} was counted" in notes(found)


def test_a_level_may_give_its_size_first(rows):
    found = average(rows('{"bids":[[3,100.5],[2,100.0]],"asks":[[4,101.0],[7,101.5]]}'))
    assert found.attrs["mean_price"] == 100.75 and "size and then price" in notes(found)


MBP = "ts_recv,action,side,price,size,flags,bid_px_00,bid_sz_00,ask_px_00,ask_sz_00"


def test_a_row_in_the_middle_of_an_event_is_no_book(rows):
    path = rows(
        f"{MBP} / 1,A,B,10,2,130,10,2,11,2 / 2,T,B,11,1,0,10,50,11,50 / 4,C,A,11,1,128,10,4,11,4"
    )
    assert volumes(path) == {1: 3} and "without the flag 128" in notes(average(path))
    assert book(path).bid_size_1.tolist() == [2, 2, 2, 4]
    assert trades(path).iloc[:, :4].to_numpy().tolist() == [[2, 11, 1, "buy"]]


@pytest.mark.parametrize("is_packed", [False, True])
@pytest.mark.parametrize("cut", [0, 1, 30])
def test_a_dbn_file_that_ends_inside_a_record_gets_a_warning(write, cut, is_packed):
    dbn = pytest.importorskip("databento_dbn")
    kinds = {"stype_in": dbn.SType.RAW_SYMBOL, "stype_out": dbn.SType.INSTRUMENT_ID}
    content = dbn.Metadata(dataset="GLBX.MDP3", start=0, schema=dbn.Schema.MBO, **kinds).encode()
    for n, side in enumerate("BAA"):
        order = {"order_id": n, "price": (10 + n) * 10**9, "size": 1, "side": dbn.Side(side)}
        common = {"publisher_id": 1, "instrument_id": 1, "ts_event": 0, "ts_recv": 17 * 10**17}
        content += bytes(dbn.MBOMsg(action=dbn.Action("A"), flags=128, **order, **common))
    content = content[: len(content) - cut]
    found = book(write(pa.compress(content, "zstd", asbytes=True) if is_packed else content))
    assert ("cut short inside a record" in notes(found)) == bool(cut)
    assert ("ask_price_2" in found) == (not cut)


def test_spaces_and_case_do_not_make_a_second_symbol(rows):
    books = ({"symbol": s, "bids": [[1, 1]], "asks": [[2, 1]]} for s in (" ACME ", "ACME", "acme"))
    assert average(rows(" / ".join(map(json.dumps, books)))).attrs["snapshots"] == 3


@pytest.mark.parametrize("total", ["Total,,,12", ",,,12", "Total,,42,12", ",Total,,12", "Total"])
def test_a_total_under_a_long_table_costs_no_book(rows, total):
    assert volumes(rows(f"{PLAIN} / 1,bid,10,4 / 1,ask,11,4 / {total}")) == {1: 3}


@pytest.mark.parametrize("total", ["Total,20,3,22,3", ",,3,,3", "Source: our own"])
@pytest.mark.parametrize("block", [8, sources.BLOCK], ids=["alone in its block", "with the rest"])
def test_a_total_under_a_wide_table_costs_no_book(rows, monkeypatch, total, block):
    monkeypatch.setattr(sources, "BLOCK", block)
    found = book(rows(f"{QUOTES} / 0,10,1,11,1 / 1,10,2,11,2 / {total}"))
    assert found.bid_size_1.tolist() == [1, 2] and "line 4" in notes(found)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"{QUOTES} / 1,11,1,10,1 / 2,11,1,10,1", "67 %: bids and asks may be swapped"),
        (f"{QUOTES} / 1,10,1,, / 2,10,1,,", "67 %: the rows may be changes or trades"),
        (f"{QUOTES} / 1,10,1.2k,11,1", "line 2 has '1.2k' under 'bid_size'"),
        (f"{QUOTES} / noon,10,1,11,1", "line 2 has 'noon' under 'time'"),
        (f"{QUOTES} / 1,10,-1,11,1", "no size may be negative"),
        (f"{QUOTES} / 1,10,1", "line 2 is cut short"),
    ],
)
def test_the_cause_of_a_skip_is_given_with_its_count(rows, text, cause):
    assert cause in notes(average(rows(f"{text} / 3,10,1,11,1")))


def test_an_option_is_never_ignored_in_silence(rows):
    path = rows(f"{QUOTES},x / 0,10,1,11,1,5")
    assert "'x' was not read as size" in notes(average(path, columns={"size": "x"}))
    assert "timezone had no effect" in notes(average(path, timezone="Asia/Tokyo"))
    with pytest.raises(ValueError, match="no symbol 'X'"):
        average(path, symbol="X")
    files = [rows('{"bids": [[1, 1]], "asks": [[2, 1]]}', name) for name in "ab"]
    with pytest.raises(ValueError, match="cannot be read in the format 'wide'"):
        average(files, format="wide")
    with pytest.raises(ValueError, match="no column 'when' to read as time"):
        average(files, columns={"time": "when"})


@pytest.mark.parametrize(
    "text",
    [
        "DateTime,BidPrice0,BidOrderQty0,OfferPrice0,OfferOrderQty0 / 2024-01-02 09:00,10,1,11,3",
        "time,bid,ofr,bidsiz,ofrsiz / 9:30:00,10,11,1,3",
        "ts,best_bid_price,best_bid_qty,best_ask_price,best_ask_qty / 1,10,1,11,3",
        "time,BuyPrice01,BuyVolume01,SellPrice01,SellVolume01 / 1,10,1,11,3",
        f"{QUOTES} / 1,10,1,11,-3",
        "time,side,price,size / 0,bid,10,1 / 0,ask,11,-3",
        '{"bids":[["new",10.0,1.0]],"asks":[["new",11.0,3.0]]}',
        '{"bids":[{"px":"10","sz":"1"}],"asks":[{"px":"11","sz":"3"}]}',
        '{"levels":[[{"px":"10","sz":"1","n":4}],[{"px":"11","sz":"3","n":4}]]}',
        '{"bids":{"10":1},"asks":{"11":3}}',
        '{"bids":[[10,1]],"asks":[[11,-3]]}',
    ],
)
def test_an_ordinary_book_is_read(rows, text):
    assert book(rows(text)).iloc[:, 1:].to_numpy().tolist() == [[11, 3, 10, 1]]


def test_a_pattern_names_a_wide_tables_columns(rows):
    path = rows("time,K1,L1,M1,N1,K2,L2,M2,N2 / 1,10,1,11,3,9,5,12,7")
    with pytest.raises(ValueError, match=r"bid_price=BP\{n\}"):
        average(path)
    patterns = {"bid_price": "K{n}", "bid_size": "L{n}", "ask_price": "M*", "ask_size": "N*"}
    assert volumes(path, columns=patterns) == {1: 2, 2: 6}


@pytest.mark.parametrize("is_pretty", [False, True])
def test_a_databento_download_of_json_is_read(write, is_pretty):
    def record(second, size):
        def price(value):
            return f"{value:.9f}" if is_pretty else str(value * 10**9)

        time = f"2023-11-14T22:13:2{second}.000000000Z" if is_pretty else f"170000000{second}{0:09}"
        level = {"bid_px": price(10), "ask_px": price(11), "bid_sz": size, "ask_sz": size}
        none = None if is_pretty else str(2**63 - 1)
        blank = {"bid_px": none, "ask_px": none, "bid_sz": 0, "ask_sz": 0}
        header = {"ts_event": time, "rtype": 10, "publisher_id": 2, "instrument_id": 7}
        event = {"action": "T", "side": "A", "price": price(10), "size": 1, "flags": 128}
        return json.dumps({"ts_recv": time, "hd": header, **event, "levels": [level, blank]})

    write('{"version": 1, "job_id": "X", "query": {"schema": "mbp-10"}}', "metadata.json")
    write('[{"date": "2023-11-14", "condition": "available"}]', "condition.json")
    write('{"job_id": "X", "files": []}', "manifest.json")
    folder = write(f"{record(0, 2)}\n{record(1, 4)}\n", "xnas-itch-20231114.mbp-10.json").parent
    np.testing.assert_array_equal(book(folder).iloc[:, 1:], [[11, 2, 10, 2], [11, 4, 10, 4]])
    assert trades(folder).iloc[:, 1:4].to_numpy().tolist() == [[10, 1, "sell"]] * 2


@pytest.mark.parametrize(
    "text",
    [
        "time,price,size,side / 0,10,1,buy / 1,9,1,sell / 2,10,3,buy",
        "time,price,size / 0,10,1 / 1,9,1 / 2,10,3",
        "time,trade_id,price,size,side / 0,1,10,1,buy",
        "1,4.0,12,48,1499865549590,True,True",
        '{"e":"aggTrade","E":1,"s":"X","p":"1","q":"2","T":1,"m":true}',
    ],
)
def test_trades_given_as_a_book_are_called_trades(rows, text):
    for read in (ms.average_book, ms.read_book, ms.calibrate):
        with pytest.raises(ValueError, match="it holds trades, and no books"):
            read(rows(text))
