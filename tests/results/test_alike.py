"""Every result prints, shows itself, plots, saves and loads in the same way."""

import json
import pickle
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import marketsim as ms
from marketsim.base.result import stored
from marketsim.cli import main
from marketsim.reports import archive, results, text
from tests.results import samples
from tests.results.pages import Page
from tests.results.samples import FOLDER, MAKERS, NAME, QUICK

SLOW = ("twin", "fits", "audit", "tipping")  # to make afresh; their stored ones are tested
UNNAMED = ("score", "inspection", "fit", "fits")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def undrawn(monkeypatch):
    monkeypatch.setattr(Figure, "draw", lambda *_: None)


def sample(kind):
    return ms.Result.load(FOLDER / f"{kind}.result")


def assert_same(first, second):
    if isinstance(first, ms.Result):
        assert type(first) is type(second)
        assert_same(stored(first), stored(second))
    elif isinstance(first, pd.DataFrame):
        pd.testing.assert_frame_equal(first, second, check_exact=True, check_column_type=False)
        assert_same(first.attrs, second.attrs)
    elif isinstance(first, dict):
        assert list(first) == list(second)
        assert_same(list(first.values()), list(second.values()))
    elif isinstance(first, list | tuple):
        assert isinstance(second, list) == isinstance(first, list)
        for one, other in zip(first, second, strict=True):
            assert_same(one, other)
    else:
        np.testing.assert_equal(first, second)


def assert_named_alike(printed, own, place="result"):
    """Whatever the JSON holds, Python has under the same name and with the same value."""
    if isinstance(printed, dict):
        for key, value in printed.items():
            if isinstance(own, ms.Backtest | ms.Comparison) and key == "runs":
                key = "run_count"  # the one released clash, since `runs` is a table there
            part = own[key] if isinstance(own, dict) else getattr(own, key)
            assert_named_alike(value, part, f"{place}.{key}")
    elif isinstance(printed, list):
        rows = own.to_dict("records") if isinstance(own, pd.DataFrame) else own
        assert len(rows) == len(printed), place
        for value, row in zip(printed, rows, strict=True):
            assert_named_alike(value, row, place)
    elif printed is None:
        assert pd.isna(own) is True or np.isinf(own), place
    else:
        assert printed == (own.isoformat() if isinstance(own, pd.Timestamp) else own), place


@pytest.mark.parametrize("kind", MAKERS)
def test_a_name_in_the_json_has_the_same_value_in_python(kind):
    result = sample(kind)
    printed = json.loads(text.as_json(results.describe(result).json))
    if kind == "fits":  # a list, whose differences are sentences of the report
        printed = printed["fits"]
    assert_named_alike(printed, result)


def test_a_released_name_has_the_value_of_the_one_beside_it():
    impact, compared = sample("impact"), sample("compare")
    assert impact.paths.move_bp.tolist() == impact.path.mid_bp.tolist()
    assert impact.emptied_share == impact.crisis_share
    for table in (compared.table, compared.runs):
        assert table.impact_cost_bp.tolist() == table.impact_bp.tolist()
    assert compared.run_count == sample("backtest").twin.run_count == QUICK["runs"]


@pytest.mark.parametrize("kind", [kind for kind in MAKERS if kind not in SLOW])
def test_what_is_saved_loads_again_the_same(kind):
    result = samples.made(kind)
    archive.write(result, Path(f"{kind}.result"))
    again = type(result).load(".")
    assert_same(result, again)
    assert str(again) == str(result) and len(str(result).splitlines()) > 3
    assert str(pickle.loads(pickle.dumps(result))) == str(result)
    with zipfile.ZipFile(f"{kind}.result") as file:
        assert {Path(x).suffix for x in file.namelist()} <= {".json", ".parquet", ".npy", ".toml"}


@pytest.mark.parametrize("kind", MAKERS)
def test_a_stored_result_opens_and_its_page_stands_alone(kind, request):
    if kind in (*UNNAMED, "twin"):  # drawing is slow, and these pictures hold no hostile text
        request.getfixturevalue("undrawn")
    result = sample(kind)
    then = json.loads((FOLDER / f"{kind}.json").read_text("utf-8"))
    now = samples.described(result)
    assert {key: now[key] for key in then} == pytest.approx(then)
    page = Page(result.save("saved").read_text("utf-8"))
    assert page.links and all(link.startswith("data:image/png") for link in page.links)
    assert not page.tags & {"b", "script", "link", "a"}
    if kind not in UNNAMED:
        assert NAME in page.text and NAME in str(result)
    for path in Path("saved").glob("**/*.csv"):
        assert not re.search("(^|,)=", path.read_text("utf-8"), re.MULTILINE)


@pytest.mark.parametrize("kind", MAKERS)
def test_a_result_plots_and_shows_itself_in_a_notebook(kind, undrawn, monkeypatch):
    monkeypatch.setattr(
        "marketsim.reports.page.drawn", lambda report: dict.fromkeys(report.pictures, b"")
    )
    result = sample(kind)
    figure = result.plot()
    assert figure is plt.gcf() and any(ax.has_data() for ax in figure.axes)
    plt.close(figure)
    tags = Page(result._repr_html_()).tags
    assert {"h1", "table"} & tags and not tags & {"html", "body", "b"}


def test_a_notebook_without_widgets_gets_no_warnings_from_the_progress_bar(monkeypatch, recwarn):
    monkeypatch.setattr("rich.console._is_jupyter", lambda: True)
    monkeypatch.setitem(sys.modules, "ipywidgets", None)
    ms.sweep(samples.squares, {"x": [1], "label": ["a"]}, **samples.QUICK)
    assert [str(warning.message) for warning in recwarn] == []


def test_printing_does_not_load_matplotlib():
    script = f"import sys, marketsim as ms; str(ms.Result.load({str(FOLDER / 'impact.result')!r}))"
    subprocess.run(
        [sys.executable, "-c", f"{script}; sys.exit('matplotlib' in sys.modules)"], check=True
    )


def test_nothing_is_overwritten_unasked_and_a_failure_leaves_nothing(undrawn, monkeypatch):
    result = sample("impact")
    Path("out").mkdir(), Path("out/books.csv").write_text("mine")
    with pytest.raises(FileExistsError, match=r"books\.csv"):
        result.save("out")
    with monkeypatch.context() as patch:
        patch.setattr(results, "as_csv", lambda _: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            result.save("out", overwrite=True)
    assert [path.read_text() for path in Path("out").iterdir()] == ["mine"]
    result.save("out", overwrite=True)
    assert len(pd.read_csv("out/books.csv")) == len(result.books)


def test_results_of_two_kinds_share_a_folder(undrawn):
    pages = [sample(kind).save("both").name for kind in ("impact", "audit")]
    assert pages == ["report.html", "audit.html"]
    assert ms.Impact.load("both").impact_bp == sample("impact").impact_bp
    with pytest.raises(ValueError, match=r"audit\.result, impact\.result"):
        ms.Result.load("both")
    with pytest.raises(ValueError, match="Audit, not Backtest"):
        ms.Backtest.load("both/audit.result")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format_version": 1', '"format_version": 99', "upgrade marketsim"),
        ('"kind": "impact"', '"kind": "archive"', "knows no result"),
        ('"notes"', '"remarks"', "damaged"),
        ('"dict"', '"Market"', "damaged"),
        ("1.parquet", "9.parquet", "damaged"),
    ],
)
def test_a_later_or_damaged_file_is_named(old, new, message):
    with zipfile.ZipFile(FOLDER / "impact.result") as good, zipfile.ZipFile("x.result", "w") as bad:
        for name in good.namelist():
            data = good.read(name)
            bad.writestr(name, data.decode().replace(old, new) if name == archive.ABOUT else data)
    with pytest.raises(ValueError, match=message):
        ms.Result.load("x.result")


def test_a_cut_file_and_an_empty_folder_are_named():
    with pytest.raises(FileNotFoundError, match="no saved result"):
        ms.Result.load(".")
    Path("x.result").write_bytes((FOLDER / "run.result").read_bytes()[:-30])
    with pytest.raises(ValueError, match="damaged"):
        ms.Result.load(".")


def test_a_table_that_is_a_result_is_still_a_table():
    table = ms.sweep(lambda seed, load: {"save": 2 * load}, {"load": [1, 2]}, seed=1, jobs=1)
    assert (table.load.tolist(), table.save.tolist()) == ([1, 2], [2, 4])
    assert type(table[table.load > 1]) is pd.DataFrame
    assert table.plot(x="load", y="save").get_xlabel() == "load" and table.plot.line().has_data()
    plt.close("all")
    audit = sample("audit")
    assert audit.passed is audit.attrs["passed"]
    del audit["gain"]
    assert str(audit) == str(pd.DataFrame(audit))


def test_a_sweep_of_any_shape_saves(undrawn):
    def mixed(seed, kind):
        if kind is None:
            raise ValueError("planted")
        return pd.DataFrame({"word": ["=a", "b"], "flag": [True, False], "size": [1.0, np.inf]})

    with pytest.warns(ms.MarketWarning, match="failed"):
        failing = ms.sweep(mixed, {"kind": ["a", None]}, **QUICK)
    plain = ms.sweep(lambda seed: {"x": seed % 7}, **QUICK)
    wordy = ms.sweep(lambda seed: {"word": "a"}, **QUICK)
    for name, table in (("failing", failing), ("plain", plain), ("wordy", wordy)):
        assert ("3 runs failed" in table.save(name).read_text("utf-8")) == (table is failing)
        assert_same(table, ms.Result.load(name))


def test_a_loaded_run_lacks_what_the_run_did(undrawn):
    ms.Market(ms.Replay(samples.day()), seed=1).run(5, trades=False).save("run")
    run = ms.Run.load("run")
    assert run.model.tick == 0.01 and run.prices.time.iloc[-1] == 5 and "0 crises" in repr(run)
    for name, remedy in (("book", "pass levels"), ("trades", "trades=False")):
        with pytest.raises(Exception, match=remedy):
            getattr(run, name)


def test_a_page_keeps_the_warnings(undrawn):
    class Idle(ms.Agent):
        def act(self):
            yield self.wait(1)

    with pytest.warns(ms.MarketWarning, match="no trade"):
        found = ms.backtest(ms.Twin(), Idle, 5, **QUICK)
    assert "made no trade" in Page(found.save("idle").read_text("utf-8")).text


@pytest.mark.parametrize(
    "line",
    [
        "impact --quantity 200 --participation 20%",
        "impact --size 200 --size 600 --duration 20s",
        "compare --quantity 200 --duration 20s --strategy twap,passive",
        "backtest agent.py --duration 20s",
        "audit --short",
    ],
)
def test_a_key_of_the_json_is_a_property_of_the_result(line, capsys, undrawn):
    ms.Twin().save("twin.toml")
    Path("agent.py").write_text("import marketsim as ms; agent = ms.NoiseTrader(1, 1)")
    assert main(f"{line} --model twin.toml --runs 3 --seed 1 --jobs 1 --json".split()) == 0
    found = json.loads(capsys.readouterr().out)
    result = ms.Result.load(found.pop("out"))
    assert Path(found.pop("report")).name == "report.html"
    assert_named_alike(found, result)
