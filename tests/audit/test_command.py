import json

import pytest

import marketsim as ms
from marketsim.cli import main


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, quick):
    monkeypatch.chdir(tmp_path)


def test_the_json_and_the_table_give_what_the_function_does(capsys, quick):
    table, line = (
        ms.audit(ms.Twin.example("AAPL"), **quick),
        "audit --example AAPL --short --seed 1",
    )
    assert main([*line.split(), "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["passed"] is table.attrs["passed"]
    assert [row["gain"] for row in found["strategies"]] == list(table.gain)
    assert main(line.split()) == 0
    printed = capsys.readouterr().out
    assert f"{table.gain[1]:.2f}" in printed and table.attrs["summary"] in printed


def test_a_recording_is_audited(capsys):
    ms.Market(ms.Twin(), seed=1).run(2000, sample_every=1, levels=5).book.to_csv("book.csv")
    assert main(["audit", "--replay", "book.csv", "--short", "--runs", "3", "--json"]) == 0
    assert len(json.loads(capsys.readouterr().out)["strategies"]) == 2


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("", "give one of"),
        ("--example AAPL --replay day", "give one of"),
        ("--example AAPL --from 10:00", "need --replay"),
        ("--example AAPL --runs 1", "runs"),
        ("--model model.toml", "not a twin"),
    ],
)
def test_bad_input_gets_one_line(capsys, options, words):
    ms.Model.from_asset("BAC").save("model.toml")
    assert main(["audit", *options.split()]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert words in line
