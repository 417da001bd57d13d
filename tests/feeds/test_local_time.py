"""Zones, clocks that go back, and markets that are closed though their books still come."""

import json

import numpy as np
import pandas as pd
import pytest

from tests.book_data import book, notes, trades


def fills(times):
    return pd.DataFrame(
        {"time": times, "price": 10 + np.arange(len(times)), "size": 1, "side": "buy"}
    )


def quotes(times, sizes=None):
    sizes = 1 + np.arange(len(times)) if sizes is None else sizes
    return pd.DataFrame({"time": times, "bid": 10, "bid_size": sizes, "ask": 11, "ask_size": 1})


@pytest.mark.parametrize(
    ("times", "step", "warning"),
    [
        (["23:59:40", "23:59:50", "00:00:00", "00:00:10"], 10, "pass midnight"),
        ([f"2024-11-03 01:{m}:00" for m in ("20", "40", "00", "20")], 1200, "summer time"),
        ([f"2024-10-27 02:{m}:00" for m in ("20", "40", "00", "20")], 1200, "summer time"),
        ([f"2024-11-03 01:{m}:00 US/Eastern" for m in ("20", "40", "00", "20")], 1200, ""),
        ([f"2024-11-03 01:{t}" for t in ("20 EDT", "40 EDT", "00 EST", "20 EST")], 1200, ""),
    ],
)
def test_a_clock_that_goes_back_leaves_the_files_order(times, step, warning):
    found = trades(fills(times))
    assert found.price.tolist() == [10, 11, 12, 13]
    steps = found.time.diff()[1:]
    assert set(steps.dt.total_seconds() if steps.dtype.kind == "m" else steps) == {step}
    assert warning in notes(found) and bool(warning) == bool(notes(found))
    assert book(quotes(times), every=step).bid_size_1.tolist()[-1] == 4


def test_trades_that_have_to_be_sorted_get_a_warning():
    found = trades(fills([f"2024-11-04 01:{m}:00" for m in ("20", "40", "00", "50")]))
    assert found.price.tolist() == [12, 10, 11, 13] and "were sorted" in notes(found)


# Summer time began in New York between these two days.
MINUTES = pd.date_range("2024-03-08 08:00", "2024-03-08 17:00", freq="min", tz="America/New_York")
MINUTES = MINUTES.append(MINUTES + pd.DateOffset(days=3))
NAIVE = MINUTES.strftime("%Y-%m-%d %H:%M:%S")
WRITTEN = {
    "offsets": MINUTES.astype(str),
    "short offsets": MINUTES.strftime("%Y-%m-%dT%H:%M:%S%z"),
    "a named zone": NAIVE + " US/Eastern",
    "offsets and a name": MINUTES.map(pd.Timestamp.isoformat) + "[America/New_York]",
    "a column's zone": MINUTES,
}


@pytest.mark.parametrize("times", WRITTEN.values(), ids=WRITTEN)
def test_hours_follow_the_zone_that_the_times_state(times):
    for found in (
        book(quotes(times), every=60, hours="09:30-16:00"),
        trades(fills(times), hours="09:30-16:00"),
    ):
        assert len(found) == 2 * 391
        assert found.time.iloc[[0, 391]].dt.strftime("%H:%M").tolist() == ["14:30", "13:30"]
    assert len(trades(fills(times), start="09:30", end="2024-03-08 09:39")) == 10
    assert len(trades(fills(times), hours="09:30-16:00", timezone="UTC")) == 181 + 241


def test_hours_follow_the_offset_in_messages(write):
    books = ({"time": str(time), "bids": [[1, 1]], "asks": [[2, 1]]} for time in MINUTES)
    path = write("\n".join(map(json.dumps, books)))
    assert len(book(path, every=60, hours="09:30-16:00")) == 2 * 391


def test_hours_may_have_several_spans_and_timezone_may_be_an_offset():
    table = fills(MINUTES.tz_convert("UTC")[:541])
    assert len(trades(table, hours="09:30-11:30, 13:00-14:57", timezone="-05:00")) == 121 + 118
    with pytest.raises(ValueError, match="hours must be such as"):
        trades(table, hours="09:30-11:30,13:00")
    with pytest.raises(ValueError, match="zone 'US/Middle' is not known"):
        trades(fills(NAIVE + " US/Middle"))


def with_lunch(every):
    """Half an hour of books, the last of them over again for an hour, and half an hour more."""
    times = np.concatenate(
        [np.arange(0, 1800, 3), np.arange(1800, 5400, every), np.arange(5400, 7201, 3)]
    )
    return quotes(times, 1 + np.where((times > 1800) & (times < 5400), 1800, times))


@pytest.mark.parametrize("every", [3, 60])
def test_books_that_merely_repeat_are_a_closure(every):
    found = book(with_lunch(every), every=3)
    assert found.time.tolist() == [*range(0, 1801, 3), *range(5400, 7201, 3)]
    assert "from 1800 s to 5400 s" in notes(found)


def test_a_still_book_is_open_so_long_as_it_trades():
    found = book([with_lunch(3), fills(np.arange(0, 3601, 100))], every=3)
    assert found.time.tolist() == [*range(0, 3601, 3), *range(5400, 7201, 3)]


def test_a_book_that_seldom_changes_is_not_closed():
    changes = np.random.default_rng(0).random(30_000) < 1 / 200
    assert len(book(quotes(np.arange(30_000), 1 + changes.cumsum()))) == 30_000


def test_a_stated_phase_is_honoured():
    phases = ["START", "OCALL", "TRADE", "TRADE", "SUSP", "TRADE", "CCALL", "CLOSE"]
    found = book(quotes(np.arange(8)).assign(InstruStatus=phases))
    assert found.time.tolist() == [
        2,
        3,
        5,
    ] and "skipped 4: books while the market is closed" in notes(found)


@pytest.mark.parametrize("day", ["20240115", "20240115.0", "20 240 115", "20,240,115"])
def test_a_date_that_was_dressed_as_a_number_is_still_a_date(day):
    table = fills(["(clock)", "09:30:00"]).assign(date=["(day)", day])
    assert trades(table).time.tolist() == [pd.Timestamp("2024-01-15 09:30")]


def test_taqs_times_have_nine_digits_of_a_second():
    table = fills([f"09{30 + n}{n:02}123456789" for n in range(20)])
    assert trades(table).time[19] == pytest.approx(9 * 3600 + 49 * 60 + 19.123456789, abs=1e-9)
