"""What each vendor's own documents say of its files and messages."""

import io
import json
import zlib
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from marketsim.feeds.vendors import hftbacktest
from tests.book_data import book, notes, trades
from tests.feeds.test_cleaning import lines

START = 1_700_000_000


def tops(table):
    """The second, and the best ask and bid with their sizes."""
    seconds = (table.time - pd.Timestamp(START, unit="s")).dt.total_seconds()
    return np.column_stack([seconds, table.iloc[:, 1:5]]).tolist()


LEAN_QUOTES = """34200000,138400,700,0,0,P,1,0
34200000,0,0,138600,200,P,1,0
34201000,138500,300,0,0,N,1,0
34202000,0,0,190000,100,N,1,1
34203000,0,0,138700,400,N,200,0
34204000,0,0,138600,500,N,800,0
34205000,100000,1,0,0,N,40000,0
"""
LEAN_TRADES = """34200000,138500,9000,N,40,0
34200000,138500,9000,N,4000000,0
34201500.5,138600,100,Q,20000020,0
34202000,138550,200,D,1,0
34203000,138400,300,Z,80000001,0
34204000,138400,400,Z,100000,0
34205000,190000,500,Z,1,1
"""


@pytest.mark.parametrize("bits", ["4000000", "4000000.0", '"4,000,000"'])
def test_leans_ticks(write, tmp_path, bits):
    write(LEAN_QUOTES, "20131007_bac_Quote_Tick.csv")
    write(LEAN_TRADES.replace("4000000", bits), "20131007_bac_Trade_Tick.csv")
    found = book(tmp_path)
    assert found.time.astype(str).tolist() == [f"2013-10-07 09:30:0{s}" for s in (0, 1, 2, 4)]
    assert found.iloc[:, 1:].to_numpy().tolist() == [
        [13.86, 200, 13.84, 700],
        [13.86, 200, 13.85, 300],
        [13.86, 200, 13.85, 300],
        [13.86, 500, 13.85, 300],
    ]
    found = trades(tmp_path)
    assert found.time[1] == pd.Timestamp("2013-10-07 09:30:01.5005")
    assert found[["price", "size", "auction"]].to_numpy().tolist() == [
        [13.85, 9000, True],
        [13.86, 100, False],
        [13.84, 300, False],
    ]
    assert found.side[1:].tolist() == ["buy", "sell"]


def test_numbered_columns_work_on_any_table_with_no_header(write):
    found = trades(write("1,10,3,2\n2,11,4,1\n"), columns={"time": 1, "price": 2, "size": 3})
    assert found.iloc[:, :3].to_numpy().tolist() == [[1, 10, 3], [2, 11, 4]]
    roles = {"time": 1, "bid_price": 2, "bid_size": 3, "ask_price": 4, "ask_size": 5}
    found = book(
        write("1,1000,7,0,0,2,3,4\n1,0,0,1002,2,5,1,0\n2,1001,3,0,0,9,1,0\n"), columns=roles
    )
    assert found.to_numpy().tolist() == [[1, 1002, 2, 1000, 7], [2, 1002, 2, 1001, 3]]
    assert "each row quotes one side" in notes(found)
    found = book(write(LEAN_QUOTES, "20131007_quotes.csv"), columns=roles)
    assert found.time[0] == pd.Timestamp("2013-10-07 09:30")


# The kind, the second, the side, the price and the size. A second of -1 is the exchange's copy.
HFT_EVENTS = [
    *[(4, 0, 1, 10, 5), (4, 0, 1, 9, 1), (4, 0, 1, 7, 2), (4, 0, -1, 11, 6), (4, 0, -1, 12, 3)],
    *[(2, -1, 1, 11, 2), (2, 1, 1, 11, 2), (1, 1, -1, 11, 4)],
    *[(3, 2, 1, 8, 0), (4, 2, 1, 8, 9)],
    *[(1, 3, 1, 8, 0), (2, 3, -1, 8, 9)],
]


def first_layout(events):
    rows = [(k, START * 1e6, -1 if t < 0 else (START + t) * 1e6, *rest) for k, t, *rest in events]
    return np.array(rows, float)


def present_layout(events):
    fields = "ev exch_ts local_ts px qty order_id ival fval"
    array = np.zeros(
        len(events),
        list(zip(fields.split(), ["u8", "i8", "i8", "f8", "f8", "u8", "i8", "f8"], strict=True)),
    )
    for row, (kind, second, side, price, size, *order) in enumerate(events):
        flags = kind | 1 << (29 if side > 0 else 28) | 1 << (31 if second < 0 else 30)
        array[row] = flags, 0, (START + second) * 10**9, price, size, sum(order), 0, 0
    return array


def npy(array):
    np.save(file := io.BytesIO(), array)
    return file.getvalue()


def npz(array):
    np.savez_compressed(file := io.BytesIO(), data=array)
    return file.getvalue()


@pytest.mark.parametrize(
    "layout", [first_layout, lambda e: np.asfortranarray(first_layout(e)), present_layout]
)
def test_hftbacktests_arrays(write, monkeypatch, layout):
    monkeypatch.setattr(hftbacktest, "ROWS_PER_BATCH", 3)
    path = write(npz(layout(HFT_EVENTS)), "x.npz")
    assert tops(book(path)) == [
        [0, 11, 6, 10, 5],
        [1, 11, 4, 10, 5],
        [2, 11, 4, 8, 9],
        [3, 11, 4, 7, 2],
    ]
    assert trades(path).iloc[:, 1:4].to_numpy().tolist() == [[11, 2, "buy"], [8, 9, "sell"]]


@pytest.mark.parametrize(
    "events",
    [
        [
            (10, 0, 1, 10, 5, 1),
            (10, 0, -1, 11, 6, 2),
            (10, 0, -1, 12, 1, 3),
            (12, 1, 1, 9, 2, 1),
            (13, 1, -1, 11, 6, 2),
            (11, 1, -1, 11, 0, 2),
        ],
        [(5, 0, 1, 10, 5), (5, 0, -1, 11, 6), (5, 1, 1, 9, 2), (5, 1, -1, 12, 1)],
    ],
    ids=["orders", "best quotes"],
)
def test_hftbacktests_other_books(write, events):
    assert tops(book(write(npz(present_layout(events))))) == [[0, 11, 6, 10, 5], [1, 12, 1, 9, 2]]


@pytest.mark.parametrize("array", [np.zeros((3, 4)), np.array([{}])], ids=["numbers", "a pickle"])
def test_another_array_is_refused(write, array):
    with pytest.raises(ValueError, match="is not hftbacktest's"):
        book(write(npz(array)))


SHANGHAI_ORDERS = """SecurityID,OrderTime,OrderType,OrderNO,OrderPrice,Balance,OrderBSFlag,BizIndex
600519,09:15:00.020,A,1,10.1,300,B,1
600519,09:15:00.020,A,2,10.0,100,S,2
600519,09:15:00.020,A,3,10.2,200,S,3
600519,09:15:00.020,A,4,10.4,500,S,4
600519,09:15:03.000,A,5,10.2,100,B,7
600519,09:15:04.000,D,5,10.2,100,B,8
"""
SHANGHAI_TRADES = """\
SecurityID,TradTime,TradPrice,TradVolume,TradeBuyNo,TradeSellNo,TradeBSFlag,BizIndex
600519,09:15:02.000,10.1,100,1,2,N,5
600519,09:15:03.000,10.2,200,5,3,B,6
"""


FILES = {
    "lean's quotes": LEAN_QUOTES,
    "lean's trades": LEAN_TRADES,
    "hftbacktest's first layout": npy(first_layout(HFT_EVENTS)),
    "hftbacktest's present layout": npy(present_layout(HFT_EVENTS)),
    "shanghai's trades": SHANGHAI_TRADES,
}


def test_shanghais_orders_with_its_trades(write, tmp_path):
    (tmp_path / "20230201").mkdir()
    orders = write(SHANGHAI_ORDERS, "20230201/entrust.csv")
    write(SHANGHAI_TRADES, "20230201/trade.csv")
    found = book(orders.parent)
    assert found.time.astype(str).tolist() == [f"2023-02-01 09:15:0{s}" for s in (2, 3, 4)]
    expected = [[10.2, 200, 10.1, 200], [10.4, 500, 10.2, 100], [10.4, 500, 10.1, 200]]
    assert found.iloc[:, 1:5].to_numpy().tolist() == expected
    assert trades(orders.parent).auction.tolist() == [True, False]
    with pytest.raises(ValueError, match="filled orders stay in the book"):
        book(orders)


@pytest.mark.parametrize("shows_arrival", [False, True])
def test_a_trade_may_name_both_its_orders(shows_arrival):
    rows = [(0, "add", "buy", 10, 5, 1), (0, "add", "sell", 11, 2, 2), (0, "add", "sell", 12, 4, 3)]
    trade = (1, "trade", "buy", 11, 2, None, 4, 2)
    rows += (
        [(1, "add", "buy", 11, 3, 4), trade]
        if shows_arrival
        else [trade, (1, "add", "buy", 11, 1, 4)]
    )
    names = ["time", "action", "side", "price", "size", "id", "buy_id", "sell_id"]
    table = pd.DataFrame([dict(zip(names, row, strict=False)) for row in rows])
    assert book(table).iloc[-1, :5].tolist() == [1, 12, 4, 11, 1]
    assert trades(table).iloc[:, :4].to_numpy().tolist() == [[1, 11, 2, "buy"]]


@pytest.mark.parametrize(("first", "is_incomplete"), [(0, False), (30, True)])
def test_orders_that_start_in_mid_session_get_a_warning(first, is_incomplete):
    adds = [(n, "add", ("bid", "ask")[n % 2], 10 + n % 2, 1, n) for n in range(first, 40)]
    cancels = [(40 + n, "cancel", "bid", 10, 1, n) for n in range(36)]
    table = pd.DataFrame(adds + cancels, columns=["time", "action", "side", "price", "size", "id"])
    assert ("incomplete: 30 of the first 36 cancels" in notes(book(table))) == is_incomplete


def databento(rows, columns):
    table = pd.DataFrame(rows, columns=["ts_recv", *columns.split()])
    return table.assign(ts_recv=(START + table.ts_recv) * 10**9, publisher_id=1)


MBO = "action side price size order_id flags"
QUOTED = "side price size flags bid_px_00 bid_sz_00 ask_px_00 ask_sz_00"


def test_databentos_bbo_gives_books_and_no_trades():
    table = databento([(n, "B", 10.5, 3, 128, 10.0, 1 + n, 10.5, 2) for n in range(3)], QUOTED)
    assert len(book(table)) == 3
    with pytest.raises(ValueError, match="holds books, and no trades"):
        trades(table)
    with pytest.raises(ValueError, match="repeats the last trade"):
        trades(table, format="trades")


def test_databentos_flag_4_is_a_gap():
    start = [("A", "B", 10, 5, 1, 128), ("A", "A", 11, 5, 2, 128)]
    rows = [(0, *row) for row in start] + [(1, "A", "B", 9, 1, 3, 132), (2, "A", "B", 8, 1, 4, 128)]
    rows += [(3, "R", "N", None, 0, 0, 32)] + [(3, *row) for row in start]
    found = book(databento(rows, MBO))
    assert [row[0] for row in tops(found)] == [0, 3] and "has a gap" in notes(found)
    table = databento(
        [(n, "B", 1, 1, f, 10, 1, 11, 2) for n, f in enumerate([128, 132, 128])], QUOTED
    )
    assert [row[0] for row in tops(book(table))] == [0, 2]


def test_databentos_flag_64_replaces_a_side():
    quotes = [(0, "B", 10, 5), (0, "A", 11, 6), (1, "B", 9, 2), (2, "A", None, 0), (3, "A", 12, 1)]
    found = book(databento([(t, "A", *quote, 0, 192) for t, *quote in quotes], MBO))
    assert tops(found) == [[0, 11, 6, 10, 5], [1, 11, 6, 9, 2], [3, 12, 1, 9, 2]]
    assert found.shape[1] == 5


@pytest.mark.parametrize(
    ("written", "price"),
    [
        ("731000", 0.000731),
        ("0.000731000", 0.000731),
        ("38000.0", 38_000),
        ("2000000.000000000", 2e6),
    ],
)
def test_databentos_prices_are_raw_unless_they_have_decimals(write, written, price):
    table = databento([(0, "T", "B", written, 1)], "action side price size")
    assert trades(write(table.to_csv(index=False))).price.tolist() == [price]


def test_a_live_recording_of_databentos_states_no_schema(write):
    dbn = pytest.importorskip("databento_dbn")
    head = dbn.Metadata("GLBX.MDP3", 0, None, dbn.SType.INSTRUMENT_ID, None).encode()
    time = START * 10**9
    fill = dbn.TradeMsg(1, 5, time, 10_250_000_000, 3, dbn.Action.TRADE, dbn.Side.BID, 0, time)
    found = trades(write(head + bytes(dbn.SystemMsg(time, "Heartbeat")) + bytes(fill)))
    assert found.iloc[:, 1:4].to_numpy().tolist() == [[10.25, 3, "buy"]]


@pytest.mark.parametrize(("day", "sides"), [("11", ["sell", "sell"]), ("14", ["buy", "sell"])])
def test_nasdaq_has_not_stated_hidden_sides_since_14_july_2014(write, day, sides):
    name = f"X_2014-07-{day}_0_9_message_1.csv"
    write("1010000,5,1000000,5\n" * 3, name.replace("message", "orderbook"))
    path = write("1,1,7,5,1010000,-1\n2,5,0,3,1009000,1\n3,5,0,3,1001000,1\n", name)
    assert trades(path).side.tolist() == sides


def test_sizes_that_are_rounded_to_nothing_keep_their_prices(write):
    text = "time,bid,bid_size,ask,ask_size\n0,10,0.00,11,{}\n1,9,0.00,11,0.00\n"
    for size in "0.00", "0.03":
        found = book(write(text.format(size)))
        assert found.bid_price_1.tolist() == [10, 9] and "given the size 0.005" in notes(found)
    assert len(book(write(text.format(3) + "2,9,1,11,1\n"))) == 1


def bitstamp_book(_, price):
    return {"microtimestamp": f"{START}000000", "bids": [[price, "1"]], "asks": [[price + 1, "1"]]}


def bitstamp_orders(pair, price):
    for side in 0, 1:
        order = {"id": price + side, "order_type": side, "microtimestamp": f"{START}000000"}
        data = order | {"amount": 1, "price": price + side}
        yield json.dumps({"data": data, "channel": f"live_orders_{pair}", "event": "order_created"})


BITSTAMP = {
    "orders": lambda *of: "\n".join(bitstamp_orders(*of)),
    "books": lambda *of: json.dumps(
        {"data": bitstamp_book(*of), "channel": f"order_book_{of[0]}", "event": "data"}
    ),
    "named books": lambda *of: f"{START} order_book_{of[0]} {json.dumps(bitstamp_book(*of))}",
    "fetched books": lambda *of: (
        f"https://www.bitstamp.net/api/v2/order_book/{of[0]}/ -> {START}: "
        + json.dumps(bitstamp_book(*of))
    ),
}


@pytest.mark.parametrize("written", BITSTAMP.values(), ids=BITSTAMP)
def test_bitstamps_pairs_are_told_apart(write, written):
    path = write(f"{written('btcusd', 100)}\n{written('1inchusd', 5)}\n")
    with pytest.raises(ValueError, match="mixes the symbols '1INCHUSD', 'BTCUSD'"):
        book(path)
    assert tops(book(path, symbol="1inchusd")) == [[0, 6, 1, 5, 1]]


def bybit(second, number, bids, asks=(), kind="delta", depth="full"):
    data = {"s": "X", "b": bids, "a": list(asks), "u": number, "seq": 100 + number}
    time = (START + second) * 1000
    if kind == "fetched":
        return {"retCode": 0, "result": data | {"ts": time}, "time": time}
    return {"topic": f"orderbook.{depth}.X", "type": kind, "ts": time, "data": data}


@pytest.mark.parametrize("kind", ["fetched", "snapshot"])
def test_bybits_snapshot_may_come_after_the_changes_that_follow_it(write, kind):
    early = [bybit(0, 7, [[9, 9]]), bybit(0, 8, [[10, 2]])]
    found = book(
        write(lines([*early, bybit(1, 7, [[10, 1]], [[11, 1]], kind), bybit(2, 9, [[10, 3]])]))
    )
    assert tops(found) == [[1, 11, 1, 10, 2], [2, 11, 1, 10, 3]]
    assert found.attrs["skipped"] == 1 and "gap in" not in notes(found)


def test_a_restart_of_bybits_full_book_is_a_gap(write):
    messages = [bybit(0, 7, [[10, 1]], [[11, 1]], "fetched"), bybit(1, 8, [[10, 2]])]
    messages += [bybit(2, 1, [[5, 1]], [[20, 1]]), bybit(3, 2, [[10, 4]])]
    messages += [bybit(4, 1, [[10, 3]], [[12, 1]], "fetched"), bybit(5, 3, [[10, 5]])]
    found = book(write(lines(messages)))
    assert tops(found) == [
        [0, 11, 1, 10, 1],
        [1, 11, 1, 10, 2],
        [4, 12, 1, 10, 4],
        [5, 12, 1, 10, 5],
    ]
    assert "has 1 gap" in notes(found)


def test_coinbases_fetched_trades_have_the_makers_side(write):
    row = {"time": "2024-01-02T09:30:00Z", "trade_id": 7, "price": "10", "size": "1", "side": "buy"}
    assert trades(write(json.dumps([row]))).side.tolist() == ["sell"]
    assert trades(write(json.dumps({"trades": [row | {"product_id": "X"}]}))).side.tolist() == [
        "sell"
    ]
    assert trades(pd.DataFrame([row])).side.tolist() == ["buy"]


def kraken(second, kind, changes, whole, symbol="A/B"):
    """`whole` is the book afterwards, as (price, size) in Kraken's own digits."""
    levels = sorted(
        whole.items(), key=lambda level: (Decimal(level[0]) < 100, abs(Decimal(level[0]) - 100))
    )
    digits = "".join(text.replace(".", "").lstrip("0") for level in levels for text in level)
    sides = {"bids": [], "asks": []}
    for price, size in changes.items():
        sides["bids" if Decimal(price) < 100 else "asks"].append(
            {"price": f"<{price}>", "qty": f"<{size}>"}
        )
    data = sides | {
        "symbol": symbol,
        "checksum": zlib.crc32(digits.encode()),
        "timestamp": START + second,
    }
    text = json.dumps({"channel": "book", "type": kind, "data": [data]})
    return text.replace('"<', "").replace('>"', "") + "\n"


@pytest.mark.parametrize("size", ["1500000000.12345000", "1500000000.12345678"])
def test_krakens_checksums_are_made_from_the_text(write, size):
    start = {"99.5": "1.00000000", "100.5": "2.00000000"}
    text = kraken(0, "snapshot", start, start) + kraken(
        1, "update", {"99.5": size}, start | {"99.5": size}
    )
    found = book(write(text))
    assert found.bid_size_1.tolist() == [1, float(size)] and not notes(found)
    assert "checksum" in notes(book(write(text.replace("0.12345", "0.12346"))))


def test_another_pair_of_krakens_may_have_another_depth(write):
    asked = [
        {"method": "subscribe", "result": {"symbol": s, "depth": d}}
        for s, d in [("A/B", 10), ("C/D", 25)]
    ]
    start = {f"{n}.0": "1.0" for n in range(89, 99)} | {"101.0": "1.0"}
    best = {price: size for price, size in start.items() if price != "89.0"}
    text = lines(asked) + kraken(0, "snapshot", start, start)
    text += kraken(1, "update", {"99.0": "1.0"}, best | {"99.0": "1.0"})
    text += kraken(2, "update", {"99.0": "0.0"}, best)
    found = book(write(text), symbol="A/B")
    assert found.bid_price_1.tolist() == [98, 99, 98] and "gap" not in notes(found)


def test_krakens_single_orders_are_not_taken_for_levels(write):
    sides = {
        side: [{"order_id": "O1", "limit_price": p, "order_qty": 1}]
        for side, p in [("bids", 99), ("asks", 101)]
    }
    orders = lines(
        [
            {
                "channel": "level3",
                "type": "snapshot",
                "data": [sides | {"symbol": "A/B", "timestamp": START}],
            }
        ]
    )
    with pytest.raises(ValueError, match="channel level3"):
        book(write(orders))
    start = {"99.5": "1.0", "100.5": "2.0"}
    assert tops(book(write(orders + kraken(0, "snapshot", start, start)))) == [
        [0, 100.5, 2, 99.5, 1]
    ]


def test_a_levels_size_may_have_any_name_that_no_other_field_could(write):
    def path(**fields):
        sides = {side: [{"price": price} | fields] for side, price in [("bids", 1), ("asks", 2)]}
        return write(lines([sides | {"time": START}]))

    assert tops(book(path(open_base_quantity=3, orders=9))) == [[0, 2, 3, 1, 3]]
    both = path(open_base_quantity=3, open_quote_quantity=6)
    with pytest.raises(ValueError, match="'price', 'open_base_quantity', 'open_quote_quantity'"):
        book(both)
    assert tops(book(both, columns={"size": "open_quote_quantity"})) == [[0, 2, 6, 1, 6]]


def test_bitmexs_updates_may_give_only_an_id(write):
    def message(second, action, *rows):
        data = [
            dict(zip(("id", "side", "size", "price"), row, strict=False), symbol="X")
            for row in rows
        ]
        text = json.dumps({"table": "orderBookL2", "action": action, "data": data})
        return f"{START + second} {text}\n"

    text = message(0, "partial", (1, "Buy", 5, 10), (2, "Sell", 6, 11), (3, "Sell", 7, 12))
    text += message(1, "update", (1, "Buy", 8)) + message(2, "delete", (2, "Sell"))
    assert tops(book(write(text))) == [[0, 11, 6, 10, 5], [1, 11, 6, 10, 8], [2, 12, 7, 10, 8]]
