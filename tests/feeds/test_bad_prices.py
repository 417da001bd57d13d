"""Wrong prices are mended or left out, and real moves are kept."""

import numpy as np
import pandas as pd
import pytest

from marketsim.feeds.prices import read_prices
from tests.book_data import BOOKS, average, book, needs_real_data

MIDS = 100 + np.random.default_rng(0).integers(-1, 2, 600).cumsum() / 100


def quotes(mids=MIDS, every=1):
    bid, ask = (mids - 0.01).round(2), (mids + 0.01).round(2)
    time = every * np.arange(len(mids))
    return pd.DataFrame({"time": time, "bid": bid, "bid_size": 1, "ask": ask, "ask_size": 2})


@pytest.mark.parametrize(
    ("row", "factor", "every"), [(300, 10, 1), (0, 10, 1), (599, 0.1, 1), (300, 1.5, 30)]
)
def test_a_book_far_astray_is_left_out_and_named(write, row, factor, every):
    table = quotes(every=every)
    table.loc[row, ["bid", "ask"]] *= factor
    path = write(table.to_csv(index=False))
    for found in book(path), average(path):
        assert found.attrs["skipped"] == 1
        assert f"before and after them (line {row + 2} of" in found.attrs["warnings"][0]
    assert book(path).bid_price_1.between(99, 101).all()


@pytest.mark.parametrize("length", [10, 300])
def test_a_crash_is_kept_even_if_it_is_sudden_and_brief(length):
    mids = MIDS.copy()
    mids[300 : 300 + length] /= 10
    assert book(quotes(mids)).bid_price_1.tolist() == quotes(mids).bid.tolist()


@needs_real_data
def test_real_crashes_are_kept_whole():
    folders = [path for path in BOOKS.with_name("crashes").iterdir() if path.is_dir()]
    assert len(folders) == 4
    for folder in folders:
        assert "before and after" not in str(read_prices(folder).warnings)


def test_a_stray_in_a_series_of_prices_is_left_out():
    found = read_prices(np.where(np.arange(600) == 7, 1000, MIDS))
    assert found.prices.tolist() == np.delete(MIDS, 7).tolist()
    assert "1000 at 7" in found.warnings[0]


@pytest.mark.parametrize("digits", [None, "%.6f"])
def test_prices_that_were_once_32_bit_get_their_decimals_back(write, digits):
    table = quotes(MIDS + 485.8)
    narrow = table.astype({"bid": "float32", "ask": "float32"}).astype(float)
    path = write(narrow.to_csv(index=False, float_format=digits))
    assert average(path).attrs["tick"] == 0.01
    assert book(path).bid_price_1.tolist() == table.bid.tolist()


@pytest.mark.parametrize("step", [1 / 64, 1 / 256])
def test_prices_in_binary_fractions_stay_as_they_are(step):
    table = quotes().assign(bid=110 + step * (np.arange(600) % 50), ask=112.0)
    assert book(table).bid_price_1.tolist() == table.bid.tolist()


BARS = pd.DataFrame({"open": [10, 11, 14], "high": 20, "low": 5, "close": [11, 12, 15]})


@pytest.mark.parametrize("heading", ["open_time", "time"])
def test_a_bars_close_stands_at_its_end(heading):
    found = read_prices(BARS.assign(**{heading: [0, 60, 600]}))
    assert found.prices.to_dict() == {0: 10, 60: 11, 120: 12, 600: 14, 660: 15}
    assert bool(found.warnings) == (heading == "time")


def test_a_bar_may_state_its_end():
    found = read_prices(BARS.assign(open_time=[0, 60, 120], close_time=[59, 119, 179]))
    assert found.prices.to_dict() == {59: 11, 119: 12, 179: 15}
