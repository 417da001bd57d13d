"""The same trades in every format and dress give the same table."""

import gzip
import json

import numpy as np
import pandas as pd
import pytest

import marketsim as ms
from marketsim.feeds.files import sources
from marketsim.feeds.reading import Reader
from marketsim.feeds.trade_table import trade_tables
from tests.book_data import trades

_random = np.random.default_rng(0)
_bought = _random.random(60) < 0.5
TRADES = pd.DataFrame(
    {
        "time": pd.to_datetime(1_700_000_000_000 + 1250 * np.arange(60), unit="ms").as_unit("ns"),
        "price": 1200 + 0.25 * (_bought + _random.choice([0, 0, 0, 0, 1, -1], 60).cumsum()),
        "size": _random.integers(1, 5000, 60) / 2,
        "side": np.where(_bought, "buy", "sell"),
    }
)
CSV = TRADES.to_csv(index=False)
MS = TRADES.time.astype("int64") // 10**6


def sides(buy, sell):
    return np.where(_bought, buy, sell)


def table(**columns):
    return pd.DataFrame(columns)


def spelt(buy, sell, heading="side"):
    return TRADES.drop(columns="side").assign(**{heading: sides(buy, sell)}).to_csv(index=False)


PRICE, SIZE, SIDE = TRADES.price, TRADES["size"], TRADES.side
BINANCE = table(
    id=range(60), price=PRICE, qty=SIZE, quote_qty=PRICE * SIZE, time=MS, is_buyer_maker=~_bought
)
CCXT = table(timestamp=MS, symbol="X/Y", type=None, side=SIDE, price=PRICE, amount=SIZE, cost=1)
FILES = {
    "plain": CSV,
    "gzip": gzip.compress(CSV.encode()),
    "parquet": TRADES.to_parquet(),
    "utf-16": CSV.replace("\n", "\r\n").encode("utf-16"),
    "decimal commas": TRADES.to_csv(index=False, sep=";", decimal=","),
    "thousands": TRADES.assign(price=PRICE.map("${:,.2f}".format)).to_csv(index=False),
    "title and blanks": "My trades\n\n" + CSV.replace("\n", "\n,,,\n"),
    "total": CSV + "Total,,99,\n",
    "index": TRADES.to_csv(),
    "newest first": TRADES[::-1].to_csv(index=False),
    "shuffled": TRADES.sample(frac=1, random_state=0).to_csv(index=False),
    "other names": TRADES.set_axis(["Trade Time", "Px", "Shares", "Aggressor"], axis=1).to_csv(),
    "B and S": spelt("B", "S"),
    "capitals": spelt("BUY", " Sell"),
    "signs": spelt(1, -1, "direction"),
    "FIX": spelt(1, 2),
    "the book's side": spelt("ask", "bid"),
    "the order's side": spelt("bid", "ask"),
    "is_buy": spelt("true", "false", "is_buy"),
    "maker's side": spelt("sell", "buy", "maker_side"),
    "signed sizes": table(time=MS, price=PRICE, amount=SIZE * sides(1, -1)).to_csv(index=False),
    "binance": BINANCE.to_csv(index=False),
    "binance with no header": BINANCE.assign(best=True).to_csv(index=False, header=False),
    "binance's aggregates": table(a=range(60), p=PRICE, q=SIZE, T=MS, m=~_bought).to_json(
        orient="records"
    ),
    "tardis": table(exchange="x", symbol="X", timestamp=1, local_timestamp=MS * 1000, id=range(60))
    .assign(side=SIDE, price=PRICE, amount=SIZE)
    .to_csv(index=False),
    "databento": table(ts_recv=MS * 10**6, instrument_id=5, action="T", side=sides("B", "A"))
    .assign(price=(PRICE * 1e9).astype(int), size=SIZE, flags=0)
    .to_csv(index=False),
    "ccxt": json.dumps([row | {"info": {"x": 1}, "fees": []} for row in CCXT.to_dict("records")]),
    "typed sides": spelt("Buy.", "\uff53ell"),
    "fenced": f"```json\n{CCXT.to_json(orient='records', indent=1)}\n```",
    "commented": "// saved today\n" + CCXT.to_json(orient="records", lines=True),
    "ccxt as a table": CCXT.to_csv(),
}


@pytest.mark.parametrize("content", FILES.values(), ids=FILES)
def test_every_form_gives_the_same_table(write, monkeypatch, content):
    monkeypatch.setattr(sources, "BLOCK", 2000)
    found = trades(write(content, "data"))
    pd.testing.assert_frame_equal(found[list(TRADES)], TRADES, check_dtype=False)
    assert not found[["hidden", "auction", "inferred"]].any(axis=None)


def test_the_options_are_those_of_a_book(write):
    mixed = pd.concat([TRADES.assign(symbol="A"), TRADES.assign(symbol="B", size=1)])
    with pytest.raises(ValueError, match="mixes the symbols 'A', 'B'"):
        trades(mixed)
    found = trades(mixed, symbol="B", hours="17:14-18:00", timezone="America/New_York")
    assert found["size"].tolist() == [1] * 28
    assert len(trades(TRADES, start=TRADES.time[3], end=TRADES.time[5])) == 3
    path = write(TRADES.to_csv(index=False, header=False))
    found = trades(path, columns={"time": 1, "price": 2, "size": 3, "side": 4})
    assert found.side.tolist() == SIDE.tolist()


UNSIDED = table(time=[1.5, 2.5, 3.5, 4.5, 5.5], price=[11, 11, 12, 12, 11.5], size=1)
QUOTES = table(time=range(1, 6), bid=[10, 11, 11, 12, 11], ask=[11, 12, 13, 13, 12])
QUOTES = QUOTES.assign(bid_size=1, ask_size=1)


@pytest.mark.parametrize(
    "source",
    [[UNSIDED, QUOTES], UNSIDED.join(QUOTES[["bid", "ask"]]), UNSIDED.join(QUOTES.iloc[:, 1:])],
    ids=["two tables", "prices beside", "books beside"],
)
def test_a_side_comes_from_the_quotes_and_then_the_last_price_change(source):
    with pytest.warns(ms.MarketWarning, match="100 %.* 3 from the quotes, 2 from the last price"):
        found = ms.read_trades(source)
    assert found.side.tolist() == ["buy", "sell", "buy", "sell", "sell"]


def test_the_quotes_are_those_before_the_trade():
    found = trades([UNSIDED[:2].assign(time=[2, 3]), QUOTES])
    assert found.side.tolist() == ["buy", "sell"]


def test_only_missing_sides_are_inferred_and_their_share_is_given():
    found = trades(UNSIDED.assign(side=["sell", "buy", None, "unknown", "sideways"]))
    assert found.side.tolist() == ["sell", "buy", "buy", "buy", "sell"]
    assert found.inferred.tolist() == [False, False, True, True, True]
    assert found.attrs["inferred"] == 0.6 and "'sideways'" in found.attrs["warnings"][0]


def test_the_later_of_two_orders_is_the_aggressor():
    found = trades(UNSIDED[:2].assign(buy_order_id=[5, 6], sell_order_id=[9, 2]))
    assert found.side.tolist() == ["sell", "buy"] and found.inferred.all()


def test_lobsters_messages_give_executions_hidden_ones_and_crosses(write):
    text = "1,6,0,90,1000000,1\n2,1,7,5,1000100,-1\n3,4,7,2,1000100,-1\n4,5,0,3,1000050,1\n"
    assert trades(write(text)).iloc[:, :6].to_numpy().tolist()[1:] == [
        [3, 100.01, 2, "buy", False, False],
        [4, 100.005, 3, "sell", True, False],
    ]
    assert trades(write(text)).auction.tolist() == [True, False, False]


def test_columns_mark_hidden_and_auction_prints():
    found = trades(UNSIDED.assign(cond=["@O X", "@", "F", "", "6"], hidden=[0, 1, 0, 0, 0]))
    assert found.auction.tolist() == [True, False, False, False, True]
    assert found.hidden.tolist() == [False, True, False, False, False]


def test_databentos_trades_with_no_side_are_an_auctions_or_hidden():
    side, size = ["N", *"BABA" * 50], [9000, *[1] * 200]
    side[100] = "N"
    found = trades(table(ts_recv=range(201), action="T", side=side, price=10, size=size))
    assert found.index[found.auction].tolist() == [0] and found.index[found.hidden].tolist() == [
        100
    ]


def test_an_execution_needs_only_its_orders_id(write):
    text = "time,id,action,side,price,size\n0,1,add,bid,10,5\n0,2,add,ask,11,5\n"
    found = trades(write(text + "1,1,execute,,,2\n2,2,execute,ask,11,1\n3,2,cancel,,,\n"))
    assert found.iloc[:, :4].to_numpy().tolist() == [[1, 10, 2, "sell"], [2, 11, 1, "buy"]]


def test_bitstamps_trades_are_two_orders_that_fall_alike(write):
    text = "time,id,action,side,price,volume\n0,1,created,ask,11,5\n1,2,created,bid,12,2\n"
    found = trades(write(text + "1,1,changed,ask,11,3\n1,2,deleted,bid,12,0\n"))
    assert found.iloc[:, :4].to_numpy().tolist() == [[1, 11, 2, "buy"]]


def test_changes_with_no_snapshot_spoil_no_trade(write):
    change = {"e": "depthUpdate", "E": 1, "U": 1, "u": 2, "b": [[1, 1]], "a": []}
    trade = {"e": "aggTrade", "p": "1", "q": "2", "T": 2, "m": True}
    assert trades(write(f"{json.dumps(change)}\n{json.dumps(trade)}\n")).side.tolist() == ["sell"]


@pytest.mark.parametrize(
    ("source", "warning"),
    [
        (TRADES.assign(side=sides("sell", "buy")), "those of the resting orders"),
        (TRADES.assign(size=SIZE.cumsum()), "running total"),
        (TRADES.astype({"price": str}).replace({"price": {"1200.0": "12OO"}}), "'12OO' under"),
    ],
    ids=["sides", "total", "garbled"],
)
def test_a_doubt_is_named(source, warning):
    longer = pd.concat([source, source.assign(time=source.time + pd.Timedelta("1h"))])
    assert warning in str(trades(source if "total" in warning else longer).attrs["warnings"])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("time,price,size\n", "header and no rows"),
        ("time,open,close,volume\n1,1,1,1\n", "found no price among"),
        ("price,size\n1,1\n", "found no time among"),
        ("time,price,size,side\n1,1,1,x\n2,1,1,y\n", "sides are written 'x', 'y'"),
        ("time,price,size\n1,0,1\n", "no trade can be read.*no size or no price"),
        (QUOTES.to_csv(), "it holds books, and no trades"),
    ],
    ids=lambda value: value[:20],
)
def test_a_refusal_names_the_file_and_the_cause(write, content, cause):
    with pytest.raises(ValueError, match=f"book.csv: .*{cause}"):
        ms.read_trades(write(content))


def test_trades_may_come_in_pieces(write, monkeypatch):
    monkeypatch.setattr(sources, "BLOCK", 400)
    quotes = table(time=TRADES.time - pd.Timedelta("1ms"), bid=PRICE - 0.25 * _bought)
    quotes = quotes.assign(ask=quotes.bid + 0.25, bid_size=1, ask_size=1)
    source = [quotes, write(TRADES.drop(columns="side").to_csv(index=False), "trades.csv")]
    reader = Reader(source, start=TRADES.time[25] - pd.Timedelta("1s"))
    pieces = list(trade_tables(reader, context := reader.fresh_context(), 10))
    assert len(pieces) > 1 and max(map(len, pieces)) < 25
    expected = TRADES[25:].reset_index(drop=True)
    pd.testing.assert_frame_equal(pd.concat(pieces, ignore_index=True)[list(TRADES)], expected)
    assert context.warnings() == ["inferred the side of 100 % of the trades: 35 from the quotes"]
    reader = Reader(write(pd.concat([TRADES, TRADES]).to_csv(index=False), "trades.csv"))
    with pytest.raises(ValueError, match="too many to sort"):
        list(trade_tables(reader, reader.fresh_context(), 10))
