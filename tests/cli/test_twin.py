"""`marketsim twin` and `marketsim score`."""

import json

import pytest

import marketsim as ms
from marketsim.cli import main
from tests.results.pages import Page

NAME = '<script>alert("$x$")</script>{{ 7 * 7 }}'


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    folder = tmp_path_factory.mktemp("day")
    run = ms.Market(ms.Twin(), seed=1).run(1800, sample_every=1, levels=5)
    run.book.to_csv(folder / "book.csv", index=False)
    run.trades.to_csv(folder / "trades.csv", index=False)
    return folder


def test_twin_writes_a_twin_and_a_report_that_stands_alone(day, tmp_path, capsys):
    command = ["twin", str(day), "--out", str(tmp_path), "--effort", "0.01", "--jobs", "1"]
    assert main([*command, "--name", NAME, "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert ms.Twin.load(found["model"]).name == NAME
    assert found["score"] == sum(row["near"] for row in found["statistics"]) / 20
    assert any("under an hour" in note for note in found["warnings"])

    page = Page((tmp_path / "report.html").read_text("utf-8"))
    assert NAME in page.text and "script" not in page.tags
    assert len(page.links) == 4 and all(link.startswith("data:image/png") for link in page.links)
    assert f"{100 * found['score']:.0f} % of the main" in page.text
    assert all(topic[1:] in page.text for topic in found["verdict"]["misses"] + found["assumed"])
    assert found["audit"]["passed"] and len(found["audit"]["strategies"]) > 1
    assert "It passed a short audit" in page.text and found["audit"]["summary"] in page.text

    fit = ms.TwinFit.load(tmp_path)
    assert (fit.score, fit.verdict, fit.twin.name) == (found["score"], found["verdict"], NAME)
    assert fit.statistics["first"].tolist() == [row["first"] for row in found["statistics"]]

    assert main(command) == 2
    assert "--overwrite" in capsys.readouterr().err


def test_score_compares_folders_and_twins(day, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["score", str(day), str(day)]) == 0
    assert "Score 1, and 1 on" in capsys.readouterr().out
    ms.Twin(volatility=0.06).save(tmp_path / "wild.toml")
    assert main(["score", str(day), str(tmp_path / "wild.toml"), "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    row = next(row for row in found["statistics"] if row["statistic"] == "volatility_60")
    assert row["second"] > 2 * row["first"] and not row["near"] and found["score"] < 0.8


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["twin", "{day}/book.csv"], "--daily-volume"),
        (["twin", "{day}", "--trading-day", "long"], "--trading-day must be a time"),
        (["twin", "{day}/missing.csv"], "missing.csv"),
        (["score", "{day}", "{day}/trades.csv"], "trades.csv"),
    ],
)
def test_bad_input_gets_one_line(day, arguments, message, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main([each.format(day=day) for each in arguments]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line and not list(tmp_path.iterdir())
