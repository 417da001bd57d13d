"""Exchanges' streams of changes give back the history that was sent."""

import json

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from marketsim.feeds.streams import sequencing
from tests.book_data import average, book, seconds, trades, volumes
from tests.feeds import histories
from tests.feeds.histories import DIALECTS, SEQUENCED, as_lines, book_of, capture, history

PREFIXES = ["", "{step.ms} ", "{step.iso} ", "{step.ms}000: ", "[{step.iso}] ", "{step.ms},"]
STEPS = list(history(0))


def numbers(table):
    return table.assign(time=seconds(table)).to_numpy()


def lines(*messages):
    return "\n".join(map(json.dumps, messages))


@pytest.mark.parametrize("dialect", DIALECTS)
@settings(max_examples=8, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.integers(0, 10**6), st.sampled_from(PREFIXES), st.integers(0, 29))
def test_a_random_history_is_read_back(write, monkeypatch, dialect, seed, prefix, again):
    monkeypatch.setattr(sequencing, "EVENTS_PER_BATCH", 100)
    steps = list(history(seed))
    path = write(as_lines(capture(dialect, steps, (0, again)), prefix))
    np.testing.assert_array_equal(numbers(book(path)), book_of(steps))
    found = trades(path)
    assert seconds(found).tolist() == book_of(steps)[:, 0].tolist()
    assert list(zip(found.price, found["size"], found.side == "buy", strict=True)) == [
        (float(price), float(size), bought) for price, size, bought in (s.trade for s in steps)
    ]


@pytest.mark.parametrize("dialect", SEQUENCED)
def test_after_a_gap_the_book_is_unknown_until_the_next_snapshot(write, dialect):
    captured = [each for each in capture(dialect, STEPS, (0, 20)) if each[0].n not in (10, 11, 12)]
    found = book(write(as_lines(captured)))
    np.testing.assert_array_equal(numbers(found), book_of(STEPS[:10] + STEPS[20:]))
    assert "1 gap" in found.attrs["warnings"][0]


@pytest.mark.parametrize("dialect", [histories.binance, histories.bybit, histories.deribit])
def test_a_change_that_comes_twice_is_applied_once(write, dialect):
    captured = list(capture(dialect, STEPS))
    captured.insert(12, captured[8])
    np.testing.assert_array_equal(numbers(book(write(as_lines(captured)))), book_of(STEPS))


@pytest.mark.parametrize("dialect", [histories.binance, histories.binance_futures])
def test_snapshots_in_other_files_find_their_place_by_number(write, dialect):
    messages = [m for _, each in capture(dialect, STEPS, (0, 20)) for m in each]
    late, early = reversed([m for m in messages if "lastUpdateId" in m])
    changes = [m for m in messages if "stream" in m]
    write(json.dumps(late), "a.json")
    write(json.dumps(early, indent=1), "b.json")
    write(lines(*changes[15:]), "c.json")
    path = write(json.dumps(changes[:10]), "d.json")
    np.testing.assert_array_equal(numbers(book(path.parent)), book_of(STEPS[:10] + STEPS[20:]))
    with pytest.raises(ValueError, match="no snapshot"):
        book(path)


def test_changes_that_overtake_their_snapshot_are_applied_after_it(write):
    messages = [m for _, each in capture(histories.binance, STEPS) for m in each]
    messages.insert(9, messages.pop(1))
    found = numbers(book(write(lines(*messages))))
    np.testing.assert_array_equal(found[-25:], book_of(STEPS[-25:]))


def test_channels_and_symbols_may_be_mixed(write):
    text = as_lines(capture(histories.bybit, STEPS), "{step.ms} ")
    other = as_lines(capture(histories.bybit, list(history(1))), "{step.ms} ")
    top = {
        "topic": "orderbook.1.X",
        "type": "snapshot",
        "ts": 1,
        "data": {"s": "X", "b": [[1, 1]], "a": [[2, 1]], "u": 3},
    }
    noise = [{"op": "pong"}, top, {"topic": "tickers.X", "data": {"symbol": "X", "lastPrice": "1"}}]
    mixed = sorted((text + other.replace("X", "Y")).splitlines(), key=lambda line: line[:13])
    path = write("\n".join([*mixed[:9], lines(*noise), *mixed[9:]]))
    with pytest.raises(ValueError, match="mixes the symbols 'X', 'Y'"):
        book(path)
    found = book(path, symbol="x")
    np.testing.assert_array_equal(numbers(found), book_of(STEPS))
    assert all(
        name in str(found.attrs["warnings"]) for name in ("pong", "tickers.X", "orderbook.1.X")
    )
    assert len(trades(path, symbol="Y")) == len(STEPS)


@pytest.mark.parametrize("timed", [False, True])
@pytest.mark.parametrize("marker", ["incremental", "book_delta", "l2Change", "tweak", None])
def test_a_change_is_replayed_whatever_its_marker(write, marker, timed):
    first = {"type": "snapshot", "bids": [[100, 50]], "asks": [[101, 50]]}
    second = {"bids": [[95, 1]], "asks": [[106, 1]]} | ({"type": marker} if marker else {})
    found = average(
        write(lines(*(m | {"ts": 60 * n} if timed else m for n, m in enumerate([first, second]))))
    )
    assert (found.attrs["mean_spread"], found.attrs["snapshots"]) == (1, 2)
    assert ("tweak" in str(found.attrs["warnings"])) == (marker == "tweak")


@pytest.mark.parametrize("marker", [{}, {"type": "book"}, {"type": "update"}])
def test_a_stream_is_known_by_how_it_behaves(write, marker):
    messages = (
        marker
        | dict(zip(("ts", "bids", "asks"), (step.ms, *histories.sides(step, before)), strict=True))
        for step, before in zip(STEPS, [None, *STEPS], strict=False)
    )
    np.testing.assert_array_equal(numbers(book(write(lines(*messages)))), book_of(STEPS))


def test_the_top_of_a_book_is_whole_though_binance_marks_it_an_update(write):
    messages = (
        {"e": "depthUpdate", "E": step.ms, "U": 9 * step.n, "u": 9 * step.n + 3, "pu": 0}
        | dict(zip("ba", histories.sides(step, None, 10), strict=True))
        for step in STEPS
    )
    np.testing.assert_array_equal(numbers(book(write(lines(*messages)))), book_of(STEPS))


@pytest.mark.parametrize("form", ["json", "table"])
def test_beyond_a_snapshots_last_level_is_unknown(write, form):
    text = lines(
        {"type": "snapshot", "ts": 0, "bids": [[100, 2], [99, 2]], "asks": [[101, 2], [102, 2]]},
        {"type": "update", "ts": 1, "bids": [[95, 9]], "asks": [[103, 2], [107, 9]]},
    )
    rows = "0,1,b,100,2 0,1,b,99,2 0,1,a,101,2 0,1,a,102,2 1,0,b,95,9 1,0,a,103,2 1,0,a,107,9"
    table = "\n".join(["time,is_snapshot,side,price,size", *rows.split()])
    path = write(text if form == "json" else table)
    assert average(path, every=1).to_numpy().tolist() == [[1, 2, 1], [2, 2, 1], [3, 2, 0.25]]
    assert volumes(path, every=1, start=1) == {1: 2, 2: 2, 3: 2}


def test_a_garbled_change_is_a_gap(write):
    text = as_lines(capture(histories.coinbase, STEPS, (0, 20))).splitlines()
    place = next(n for n, line in enumerate(text) if "l2update" in line and STEPS[10].iso in line)
    text[place] = text[place][:-9]
    found = book(write("\n".join(text)))
    np.testing.assert_array_equal(numbers(found), book_of(STEPS[:10] + STEPS[20:]))


def test_coinbases_full_channel_is_replayed_order_by_order(write):
    def message(n, kind, **fields):
        return {"type": kind, "product_id": "X", "sequence": n, "time": STEPS[n].iso, **fields}

    snapshot = {
        "sequence": 1,
        "bids": [["9", "1", "a"], ["9", "2", "b"]],
        "asks": [["11", "5", "c"]],
    }
    write(json.dumps(snapshot), "book.json")
    match = {"maker_order_id": "c", "taker_order_id": "e", "trade_id": 1, "side": "sell"}
    text = lines(
        message(1, "open", order_id="b", side="buy", price="9", remaining_size="2"),
        message(2, "received", order_id="d", side="buy", price="10", size="4"),
        message(3, "open", order_id="d", side="buy", price="10", remaining_size="4"),
        message(4, "match", price="11", size="2", **match),
        message(5, "change", order_id="d", side="buy", price="10", old_size="4", new_size="1"),
        message(6, "done", order_id="d", side="buy", price="10", remaining_size="1"),
        message(8, "done", order_id="a", side="buy", price="9", remaining_size="1"),
    )
    folder = write(text, "full.json").parent
    found = book(folder, levels=1)
    assert found.iloc[:, 1:].to_numpy().tolist() == [
        [11, 5, 9, 3],
        [11, 5, 10, 4],
        [11, 3, 10, 4],
        [11, 3, 10, 1],
        [11, 3, 9, 3],
    ]
    assert "message 8 follows 6" in found.attrs["warnings"][0]
    assert trades(folder).iloc[:, 1:4].to_numpy().tolist() == [[11, 2, "buy"]]
