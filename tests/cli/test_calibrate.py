import json

import pandas as pd
import pytest

import marketsim as ms
from marketsim.cli import main
from tests.book_data import poisson_books
from tests.markets import lattice


@pytest.fixture(autouse=True)
def books(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    poisson_books(lattice(1, 20, 10), 40).to_csv("book.csv", index=False)
    poisson_books(lattice(1, 20, 25), 40).assign(symbol="=1+$x$").to_csv("deep.csv", index=False)


def run(capsys, line):
    status = main(line.split())
    return status, *capsys.readouterr()


def test_a_fit_is_saved_and_simulated(capsys, tmp_path):
    status, out, _ = run(capsys, "calibrate book.csv --daily-volume 23400 --lot 1 --out fit --json")
    found = json.loads(out)
    assert status == 0 and (found["snapshots"], found["skipped"], found["tick"]) == (40, 0, 1)
    assert found["depth"] == pytest.approx(10, rel=0.1)
    assert any(low <= found["zeta"] <= high for low, high in found["zeta_range"])
    assert ms.Model.load("fit/model.toml").volume_rate == pytest.approx(1)
    assert json.loads((tmp_path / "fit/fit.json").read_text()) == found
    out = run(
        capsys, "impact --model fit/model.toml --size 500 --duration 10min --runs 2 --jobs 1 --json"
    )[1]
    assert json.loads(out)["filled"] == 500
    assert run(capsys, "calibrate book.csv --out fit")[0] == 2  # would overwrite


def test_without_a_clock_it_says_what_is_missing(capsys, tmp_path):
    status, out, errors = run(capsys, "calibrate book.csv --out fit")
    assert status == 0 and "depth" in out and "--daily-volume" in errors
    assert sorted(path.name for path in (tmp_path / "fit").iterdir()) == [
        "book.csv",
        "fit.json",
        "fit.png",
        "fit.result",
        "report.html",
    ]


def test_a_comparison_ranks_only_what_the_intervals_tell_apart(capsys):
    out = run(capsys, "calibrate book.csv deep.csv --compare --out both")[1]
    assert "depth: higher in =1+$X$ than in book" in out
    assert "zeta: the intervals tell no two apart" in out
    assert pd.read_csv("both/fits.csv").name.tolist() == ["book", "'=1+$X$"]
    found = json.loads(run(capsys, "calibrate book.csv --window 20min --json")[1])
    assert [fit["snapshots"] for fit in found["fits"]] == [20, 20]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("missing.csv", "missing.csv"),
        ("book.csv --format lobstr", "did you mean 'lobster'"),
        ("book.csv --columns size=sise", "did you mean 'size'"),
        ("book.csv --columns size", "--columns must be"),
        ("book.csv --every soon", "every must be"),
        ("book.csv --from 2031-01-01", "the data runs from 2023-11-14"),
        ("book.csv --hours morning", "hours must be"),
        ("book.csv --timezone Mars", "timezone must be"),
        ("book.csv --reach far", "reach must be"),
        ("book.csv --daily-volume 0", "--daily-volume must be"),
        ("deep.csv --symbol Y", "no symbol 'Y'"),
    ],
)
def test_bad_input_gets_one_line(capsys, flags, cause):
    status, out, errors = run(capsys, f"calibrate {flags}")
    assert (status, out, errors.count("\n")) == (2, "", 1) and cause in errors
