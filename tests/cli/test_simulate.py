import json

import numpy as np
import pandas as pd
import pytest

import marketsim as ms
from marketsim.cli import main
from marketsim.experiments import days
from tests.markets import lattice

LINE = "simulate --model twin.toml --duration 10min --levels 3 --seed 4 --json --out day"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(days, "PIECE_LEVELS", 250)  # eight pieces, which end between samples
    ms.Twin().save("twin.toml")


def seconds(table):
    return (table.time - days.FIRST_DAY).dt.total_seconds()


def test_a_day_in_pieces_is_the_run_in_one(capsys):
    assert main(LINE.split()) == 0
    found = json.loads(capsys.readouterr().out)
    run = ms.Market(ms.Twin(), seed=4).run(600, sample_every=1, levels=3)
    book, trades = pd.read_parquet("day/book.parquet"), pd.read_parquet("day/trades.parquet")
    pd.testing.assert_frame_equal(book.assign(time=seconds(book)), run.book)
    assert list(trades) == ["time", "price", "size", "side"]
    assert trades.iloc[:, 1:].to_numpy().tolist() == run.trades.iloc[:, 1:].to_numpy().tolist()
    assert np.abs(seconds(trades) - run.trades.time).max() < 1.1e-6
    assert (found["events"], found["seed"], found["out"]) == (run.events, 4, "day")
    assert len(ms.read_book("day")) == 601 and len(ms.read_trades("day")) == len(trades)
    assert main(LINE.split()) == 2 and "--overwrite" in capsys.readouterr().err


def test_a_part_of_a_recording_can_be_followed(capsys):
    main(LINE.split())
    follow = "--follow day --from 00:04 --to 00:06 --out part"
    assert main(f"simulate --model twin.toml {follow}".split()) == 0
    day, part = (pd.read_parquet(f"{name}/book.parquet") for name in ("day", "part"))
    assert list(part.time) == list(day.time[240:361])


def test_a_model_makes_a_day_too():
    lattice().save("m.toml")
    assert main(f"{LINE} --model m.toml --duration 50s --every 5s".split()) == 0
    assert list(seconds(pd.read_parquet("day/book.parquet"))) == list(range(0, 51, 5))


def test_an_interrupted_day_leaves_the_earlier_files_as_they_were(monkeypatch, tmp_path):
    main(LINE.split())
    before = {path.name: path.read_bytes() for path in (tmp_path / "day").iterdir()}
    run = days.run_listings

    def interrupted(listings, *arguments):
        if listings[0].clock.time > 200:
            raise KeyboardInterrupt
        return run(listings, *arguments)

    monkeypatch.setattr(days, "run_listings", interrupted)
    assert main(f"{LINE} --overwrite --seed 5".split()) == 130
    assert {path.name: path.read_bytes() for path in (tmp_path / "day").iterdir()} == before


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--levels 0", "--levels must be"),
        ("--levels 5000", "--levels must be"),
        ("--every 1h", "--every must lie"),
        ("--every 1us", "over the limit"),
        ("--duration 1e30", "over the limit"),
        ("--asset BAC", "give either"),
    ],
)
def test_bad_input_gets_one_line(capsys, tmp_path, flags, cause):
    assert main(f"{LINE} {flags}".split()) == 2
    errors = capsys.readouterr().err
    assert cause in errors and errors.count("\n") == 1 and not (tmp_path / "day").exists()
