"""The same books in every format and dress give the same average."""

import bz2
import gzip
import io
import json
import lzma
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import marketsim as ms
from marketsim.feeds.files import chunks, sources, whole_numbers
from tests.book_data import average, poisson_books, snapshots, volumes
from tests.markets import lattice

MODEL = lattice(liquidity=800, depth=3).replace(tick=0.25, lot=0.5, price=1200.0)
LONG = poisson_books(MODEL, count=12, levels=6)
CSV = LONG.to_csv(index=False)
BOOKS = [
    (
        time,
        *(
            book[book.side == side][["price", "size"]].to_numpy().tolist()
            for side in ("bid", "ask")
        ),
    )
    for time, book in LONG.groupby("time")
]


def by_hand():
    sums = {}
    for _, bids, asks in BOOKS:
        for levels, opposite in ((bids, min(asks)[0]), (asks, max(bids)[0])):
            for price, size in levels:
                ticks = round(abs(price - opposite) / 0.25)
                sums[ticks] = sums.get(ticks, 0) + size / (2 * len(BOOKS))
    return pytest.approx(sums)


def wide(price, size, first=1, time="time"):
    return pd.DataFrame(
        {time: stamp}
        | {
            name.format(side=side, n=first + n): level[field]
            for side, levels in (("bid", bids), ("ask", asks))
            for n, level in enumerate(levels)
            for field, name in enumerate((price, size))
        }
        for stamp, bids, asks in BOOKS
    )


def zipped(text):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("data/book.csv", text)
        archive.writestr("__MACOSX/._book.csv", "junk")
    return buffer.getvalue()


def dated(form):
    return LONG.assign(time=pd.to_datetime(LONG.time, unit="s").dt.strftime(form))


def as_json(book):
    return "\n".join(json.dumps(book(*each)) for each in BOOKS)


def ladder():
    rows = [
        (t, n, *b, *a)
        for t, bids, asks in BOOKS
        for n, (b, a) in enumerate(zip(bids, asks, strict=True))
    ]
    return pd.DataFrame(rows, columns=["ts", "level", "bid", "bid_qty", "ask", "ask_qty"])


FILES = {
    "plain": CSV,
    "gzip": gzip.compress(CSV.encode()),
    "bz2": bz2.compress(CSV.encode()),
    "xz": lzma.compress(CSV.encode()),
    "zstd": pa.compress(CSV.encode(), "zstd", asbytes=True),
    "zip": zipped(CSV),
    "parquet": LONG.astype({"price": "float32", "side": "category"}).to_parquet(),
    "bom": CSV.encode("utf-8-sig"),
    "utf-16": CSV.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 with no mark": CSV.encode("utf-16-le"),
    "latin-1": LONG.assign(venue="Zürich").to_csv(index=False).encode("latin-1"),
    "old mac": CSV.replace("\n", "\r"),
    "decimal commas": LONG.to_csv(index=False, sep=";", decimal=","),
    "thousands": LONG.assign(price=LONG.price.map("${:,.2f}".format)).to_csv(index=False),
    "tabs": LONG.to_csv(index=False, sep="\t"),
    "spaces": LONG.to_string(index=False),
    "padded": CSV.replace(",", " , "),
    "title and blanks": "My book, exported\n\n" + CSV.replace("\n", "\n,,,\n\n"),
    "index": LONG.to_csv(),
    "row names": LONG.to_csv(index_label=False),
    "trailing commas": CSV.replace("\n", ",\n"),
    "two headers": CSV + CSV.splitlines()[0],
    "other names": LONG.set_axis(["TimeStamp", "Direction", "Px (USD)", "Qty"], axis=1)
    .replace({"bid": "BUY", "ask": "Sell"})
    .to_csv(index=False),
    "signs": LONG.replace({"bid": "1", "ask": "-1"}).to_csv(index=False),
    "shuffled": LONG.sample(frac=1, random_state=0).to_csv(index=False),
    "day first": dated("%d/%m/%Y %H:%M:%S").to_csv(index=False),
    "date and time": dated("%H:%M:%S").assign(date="2023-11-14").to_csv(index=False),
    "wide": wide("{side}_price_{n}", "{side}_size_{n}").to_csv(index=False),
    "wide, terse": wide("{side}{n}", "{side}Vol{n}").to_csv(index=False),
    "ladder": ladder().to_csv(index=False),
    "tardis": wide("{side}s[{n}].price", "{side}s[{n}].amount", 0, "local_timestamp").to_csv(),
    "mbp-10 in fixed point": wide("{side}_px_{n:02}", "{side}_sz_{n:02}", 0, "ts_recv")
    .apply(lambda column: (column * 1e9).astype(int) if "_sz_" not in column.name else column)
    .to_csv(index=False),
    "ccxt": as_json(lambda t, b, a: {"bids": b, "asks": a, "timestamp": 1000 * t, "nonce": None}),
    "wrapped": as_json(lambda t, b, a: {"ts": t, "result": {"XBT": [{"b": b, "a": a}]}}),
    "objects": as_json(
        lambda t, *sides: (
            {"time": t}
            | {
                name: [{"Price": str(price), "qty": size} for price, size in levels]
                for name, levels in zip(("Bids", "Asks"), sides, strict=True)
            }
        )
    ),
    "recorder": "".join(
        f"{t}000 order_book {json.dumps({'bids': b, 'asks': a})}\n" for t, b, a in BOOKS
    ),
    "json array": json.dumps([{"t": t, "bids": b, "asks": a} for t, b, a in BOOKS], indent=1),
    "json records": LONG.to_json(orient="records"),
}


@pytest.mark.parametrize("block", [sources.BLOCK, 700], ids=["whole", "in blocks"])
@pytest.mark.parametrize("content", FILES.values(), ids=FILES)
def test_every_form_gives_the_average_worked_by_hand(write, monkeypatch, content, block):
    monkeypatch.setattr(sources, "BLOCK", block)
    path = write(content, "book")
    found = average(path).attrs
    assert (found["snapshots"], found["skipped"], found["tick"]) == (12, 0, 0.25)
    assert volumes(path) == by_hand()
    assert average(path, start="2023-11-14 22:15:20", end=1_700_000_300).attrs["snapshots"] == 4


def test_tables_several_files_and_chosen_columns(write):
    assert volumes(LONG) == by_hand()
    assert (
        volumes(LONG.set_index(pd.to_datetime(LONG.time, unit="s").values).drop(columns="time"))
        == by_hand()
    )
    late, early = (
        write(LONG[keep].to_csv(), name)
        for name, keep in [("a", LONG.index >= 72), ("b", LONG.index < 72)]
    )
    assert volumes([late, early], every=60, start=1_700_000_000) == by_hand()
    roles = {"time": 4, "side": 3, "price": 2, "size": 1}
    assert (
        volumes(write(LONG.iloc[:, ::-1].to_csv(index=False, header=False)), columns=roles)
        == by_hand()
    )
    assert (
        volumes(LONG.rename(columns={"size": "n"}).assign(volume=1), columns={"size": "N"})
        == by_hand()
    )
    mixed = pd.concat([LONG.assign(symbol="x"), LONG.assign(symbol="y", size=1)])
    assert volumes(mixed, symbol="X") == by_hand()


def test_a_clock_weighs_each_book_by_how_long_it_stood(write):
    rows = [(0, 1), (1, 100), (2, 1), (10, 1), (5000, 1)]
    text = "time,bid_price_1,bid_size_1,ask_price_1,ask_size_1\n"
    path = write(text + "".join(f"{time},9,{size},10,{size}\n" for time, size in rows))
    assert volumes(path) == {1: 104 / 5}
    assert volumes(path, every="1s") == {1: 111 / 12}  # the long silence counts once


@pytest.mark.parametrize(
    ("options", "count"),
    [
        ({"hours": "22:15-22:20"}, 5),
        ({"hours": "17:15-17:20", "timezone": "America/New_York"}, 5),
        ({"hours": "22:20-22:15"}, 7),
        ({"start": "22:20"}, 5),
        ({"end": "2023-11-14 23:15", "timezone": "Europe/Paris"}, 2),
    ],
)
def test_hours_and_bounds(options, count):
    assert average(LONG, **options).attrs["snapshots"] == count


def test_tardis_starts_afresh_at_each_snapshot(write):
    rows = ["0,false,bid,5,9", "1,true,bid,9,1", "1,true,ask,10,1", "2,false,ask,11,5"]
    rows += ["3,true,bid,9,3", "3,true,ask,10,3"]
    path = write("\n".join(["local_timestamp,is_snapshot,side,price,amount", *rows]))
    assert volumes(path, every=1, start=1) == {1: round(5 / 3, 9), 2: 5}


@pytest.mark.parametrize("binary", [True, False])
def test_databento_orders_count_only_once_an_event_is_whole(write, binary):
    dbn = pytest.importorskip("databento_dbn")
    records = [  # seconds, id, price, size, action, side, flags
        (1, 1, 10, 5, "A", "B", 0),
        (1, 2, 11, 9, "A", "A", 128),
        (2, 7, 11, 4, "T", "B", 0),
        (2, 2, 11, 4, "F", "A", 0),
        (2, 2, 11, 4, "C", "A", 128),
        (3, 1, 10, 5, "C", "B", 0),
        (4, 3, 9, 5, "A", "B", 0),
        (4, 3, 10, 1, "M", "B", 128),
    ]
    table = pd.DataFrame(
        records, columns=["ts_recv", "order_id", "price", "size", "action", "side", "flags"]
    )
    table = table.assign(ts_recv=(1_700_000_000 + table.ts_recv) * 10**9, price=table.price * 10**9)
    content = table.to_csv(index=False)
    if binary:
        kinds = {"stype_in": dbn.SType.RAW_SYMBOL, "stype_out": dbn.SType.INSTRUMENT_ID}
        content = dbn.Metadata(
            dataset="GLBX.MDP3", start=0, schema=dbn.Schema.MBO, **kinds
        ).encode()
        for row in table.to_dict("records"):
            row |= {"action": dbn.Action(row["action"]), "side": dbn.Side(row["side"])}
            content += bytes(dbn.MBOMsg(publisher_id=1, instrument_id=1, ts_event=0, **row))
    assert volumes(write(content), every=1) == {1: (7 + 5 + 5 + 3) / 4}


def test_a_log_and_its_lobster_export_give_the_markets_own_books(tmp_path, monkeypatch):
    monkeypatch.setattr(sources, "BLOCK", 50_000)
    monkeypatch.setattr(chunks, "CELLS_PER_CHUNK", 1000)
    market = ms.Market(lattice(depth=3), seed=1, engine="orders", log=tmp_path / "log")
    market.add(ms.Metaorder("buy", 20, 100))
    expected = average(snapshots(market, 40, every=5))
    pair = ms.export_lobster(tmp_path / "log", tmp_path, levels=30, open_time=0)
    for source in (tmp_path / "log", pair[0], list(pair)):
        start = 5 if source == tmp_path / "log" else "2000-01-03 00:00:05"
        np.testing.assert_allclose(average(source, every=5, start=start), expected)
        traded = ms.read_log(tmp_path / "log", event="trade", start=5.5).quantity.sum() / 2
        assert ms.calibrate(source, every=5, start=start).volume_rate == pytest.approx(traded / 195)


def test_input_past_a_limit_is_refused(write, monkeypatch):
    monkeypatch.setattr(sources, "MAX_LINE", 5_000_000)
    monkeypatch.setattr(sources, "FREE_BYTES", 1_000_000)
    with pytest.raises(ValueError, match="line 1 is longer than the limit"):
        average(write("7," * 5_000_000))
    with pytest.raises(ValueError, match="unpacks to over 1,000 times"):
        average(write(bz2.compress(CSV.encode() + b"\n" * 3_000_000)))
    with pytest.raises(ValueError, match="over 5,000,000 samples"):
        average(LONG, every="1us")


@pytest.mark.parametrize(
    "flaw", ["", "1,2", "1,2,3,4", "1,,3", "1,2.5,3", "1,-,3", f"1,{10**16},3"]
)
def test_the_parser_of_whole_numbers_is_exact_or_declines(flaw):
    values = np.random.default_rng(0).integers(-(10**12), 10**12, (50, 3))
    text = "".join(",".join(map(str, row)) + "\r\n" for row in values)
    np.testing.assert_array_equal(whole_numbers.parse(text.encode(), 3).T, values)
    assert whole_numbers.parse(f"{text}{flaw}\n{text}".encode(), 3) is None
