"""`marketsim inspect`, and its ledger: each row of a file is kept, or left out for a reason."""

import gzip
import json
import zipfile

import pandas as pd
import pytest

import marketsim as ms
from marketsim.cli import main
from marketsim.feeds.cleaning.trades import Cleaner
from marketsim.feeds.inspection import inspect
from tests.book_data import BOOKS, needs_real_data
from tests.feeds import test_formats, test_trades, test_vendors
from tests.feeds.histories import DIALECTS, as_lines, capture, history

QUOTES = """time,symbol,bid,bid_size,ask,ask_size
2024-01-31 09:00:00,A,10.00,300,10.05,500
2024-01-31 09:30:00,A,10.00,300,10.05,500
2024-01-31 09:30:01,B,20.00,300,20.05,500
2024-01-31 09:30:01,A,10.10,300,10.05,500
2024-01-31 09:30:02,A,10.00,oops,10.05,500
2024-01-31 09:30:03,A,10.05,100,10.15,200
"""
TRADES = """time,symbol,trade_id,price,qty,side,cond
2024-01-31 09:10:00,A,1,10.05,100,buy,T
2024-01-31 09:30:01,A,2,10.05,300,buy,@
2024-01-31 09:30:01,A,2,10.05,300,buy,@
2024-01-31 09:30:02,A,3,10.00,700,sell,W
2024-01-31 09:30:03,A,4,10.00,100,sell,@
"""


@pytest.fixture
def run(write, tmp_path, capsys):
    def run(*options):
        files = [str(write(QUOTES, "quotes.csv")), str(write(TRADES, "trades.csv"))]
        status = main(["inspect", *files, "--out", str(tmp_path / "out"), *options])
        return status, *capsys.readouterr()

    return run


def test_the_command_says_what_was_read(run, tmp_path):
    status, out, _ = run("--symbol", "A", "--hours", "09:30-16:00", "--json")
    found = json.loads(out)
    assert (status, found["format"], found["instruments"]) == (0, "wide", ["A"])
    assert (found["tick"], found["lot"], found["trade_summary"]["volume"]) == (0.05, 100, 400)
    assert found["sessions"] == [{"start": "2024-01-31 09:30:00", "end": "2024-01-31 09:30:03"}]
    assert found["trade_summary"]["start"] == "2024-01-31 09:30:01"
    books, fills = found["ledger"]
    assert (books["rows"], books["kept"], list(books["left_out"].values())) == (6, 2, [1] * 4)
    assert (fills["rows"], fills["kept"], list(fills["left_out"].values())) == (5, 2, [1] * 3)
    assert (tmp_path / "out" / "recording.png").read_bytes().startswith(b"\x89PNG")
    assert run("--symbol", "A")[0] == 2  # the picture is not replaced unasked


def test_a_row_that_a_reader_loses_shows(run, monkeypatch):
    clean = Cleaner.clean
    monkeypatch.setattr(Cleaner, "clean", lambda *given: clean(*given).rows(slice(1, None)))
    _, out, _ = run("--symbol", "A")
    assert "1 left out: trades that were sent twice" in out and "1 not accounted for" in out


def test_bad_input_gets_one_line(run):
    status, out, error = run()
    assert (status, out, error.count("\n")) == (2, "", 1) and "mixes the symbols" in error


def test_what_cannot_be_used_is_explained_and_not_refused(write, tmp_path):
    write("time,bid,bid_size,ask,ask_size\n0,11,1,10,1\n", "quotes.csv")
    write("colour,shape\nred,round\n", "other.csv")
    found = inspect([tmp_path])
    assert found.book is None and found.accounts[0].left_out == {"crossed or locked books": 1}
    assert "other.csv was not read" in found.warnings[0]


def test_a_warning_counts_what_the_ledger_counts(write):
    rows = [f"{n / 4},{11 if 8 <= n < 20 else 9},1,10,1" for n in range(40)]
    path = write("\n".join(["time,bid,bid_size,ask,ask_size", *rows]), "quotes.csv")
    found = inspect([path])
    assert found.ledger[0]["left_out"] == {"crossed or locked books": 12}
    assert [note[:19] for note in found.warnings if "skipped" in note] == ["skipped 12: crossed"]
    with pytest.warns(ms.MarketWarning, match="skipped 3: crossed.*counts sampled books"):
        ms.read_book(path)


@pytest.mark.parametrize("period", [{"start": "09:30"}, {"hours": "09:30-16:00"}])
@pytest.mark.parametrize("has_books", [True, False])
def test_warnings_count_only_the_chosen_times_and_name_no_folder(write, period, has_books):
    early = "2024-01-31 09:10:01,A,9,10.00,700,sell,W\n2024-01-31 09:30:01,A,2"
    paths = [write(TRADES.replace("2024-01-31 09:30:01,A,2", early, 1), "trades.csv")]
    paths += [write(QUOTES, "quotes.csv")] * has_books
    found = inspect(paths, symbol="A", **period)
    reason = "trades that did not meet the book, or were reported out of turn"
    assert f"skipped 1: {reason} (line 6 of trades.csv)" in found.warnings
    assert found.ledger[-1]["left_out"]["rows outside the chosen times"] == 2
    assert str(paths[0].parent) not in str(found)


def test_files_of_one_name_are_told_apart(tmp_path):
    paths = [tmp_path / day / "trades.csv" for day in ("01-31", "02-01")]
    for path in paths:
        path.parent.mkdir()
        path.write_text(TRADES.replace("01-31", path.parent.name))
    first, second = (path.relative_to(tmp_path) for path in paths)
    assert f"(line 5 of {first}, line 5 of {second})" in " ".join(inspect(paths).warnings)


def test_trades_that_cover_other_hours_than_the_books_get_a_warning():
    quotes = pd.DataFrame({"time": range(7200), "bid": 1, "bid_size": 1, "ask": 2, "ask_size": 1})
    fills = pd.DataFrame({"time": range(3600), "trade_price": 2, "size": 1, "side": "buy"})
    assert "share only 50 %" in inspect([quotes, fills]).warnings[0]


SAMPLES = {
    **{f"books: {name}": content for name, content in test_formats.FILES.items()},
    **{f"trades: {name}": content for name, content in test_trades.FILES.items()},
    **{
        f"stream: {name}": as_lines(capture(name, list(history(1))), "{step.ms} ")
        for name in DIALECTS
    },
    **test_vendors.FILES,
}


def test_the_ledger_adds_up_in_every_format(write):
    for name, content in SAMPLES.items():
        ledger = inspect([write(content, "data")]).accounts
        assert ledger and all(account.kept and not account.unexplained for account in ledger), name


def lines_in(name):
    archive, _, member = name.partition(".zip/")
    if member:
        return len(zipfile.ZipFile(f"{archive}.zip").read(member).splitlines())
    return len(gzip.open(name).read().splitlines()) if name.endswith(".csv.gz") else None


@needs_real_data
@pytest.mark.parametrize(
    ("folder", "headers"),
    [
        ("binance_ethbtc_stream", None),
        ("databento_arl_mbp10", 1),
        ("databento_es_mbo", None),
        ("hftbacktest_npz", None),
        ("lean_bac_day", 0),
        ("lobster_aapl_10", 0),
        ("shanghai_day", 1),
        ("shenzhen_day", 1),
    ],
)
def test_the_ledger_adds_up_to_the_lines_of_real_files(folder, headers):
    for account in inspect([BOOKS / folder]).accounts:
        assert not account.unexplained
        for name, rows in account.rows.items() if headers is not None else ():
            assert rows + headers == lines_in(name)


def test_one_odd_lot_shows_the_true_lot():
    sizes = [*range(100, 30_000, 100), 150]
    fills = pd.DataFrame({"time": range(300), "trade_price": 2, "size": sizes, "side": "buy"})
    assert (inspect([fills[:-1]]).lot, inspect([fills]).lot) == (100, 50)
