import json

import pytest

from marketsim.cli import main
from tests.markets import lattice

MINE = """
import marketsim as ms

class AtOnce(ms.Execution):
    def execute(self):
        self.market_order(self.side, self.quantity)

class Lazy(ms.Execution):
    def execute(self):
        print("to standard error")
        yield self.wait(1)
"""
LINE = "compare --model m.toml --size 200 --duration 400 --runs 16 --seed 1"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lattice(1, 10, 6, 0.2).save("m.toml")
    (tmp_path / "mine.py").write_text(MINE)


def test_a_users_class_runs_on_the_workers_and_noise_is_called_noise(capsys):
    names = "twap,almgren-chriss:0,mine.py:AtOnce,mine.py:Lazy,share,passive,vwap"
    assert main(f"{LINE} --volatility 0.2% --jobs 2 --json --strategy {names}".split()) == 0
    found = json.loads(capsys.readouterr().out)
    rows = {row["strategy"]: row for row in found["strategies"]}
    twap, at_once, lazy = rows["twap"], rows["mine.py:AtOnce"], rows["mine.py:Lazy"]
    assert (
        at_once["shortfall_low_bp"] > twap["shortfall_high_bp"]
        and at_once["risk_bp"] < twap["risk_bp"]
    )
    assert (lazy["fill_rate"], lazy["peak_impact_bp"]) == (0, 0)  # the very same market
    assert lazy["shortfall_bp"] > twap["shortfall_bp"]
    assert 0 < twap["impact_left"] < 0.8 and rows["passive"]["spread_bp"] < 0 < twap["spread_bp"]
    noise = {
        frozenset([d["cheaper"], d["dearer"]]): d["within_noise"] for d in found["differences"]
    }
    assert noise[frozenset(["twap", "almgren-chriss:0"])]
    assert not noise[frozenset(["twap", "mine.py:AtOnce"])]


@pytest.mark.parametrize(
    ("strategy", "cause"),
    [
        ("twpa", "did you mean 'twap'"),
        ("mine.py", "'AtOnce', 'Lazy'"),
        ("gone.py:X", "gone.py"),
        ("share:150%", "between 0 and 1"),
        ("almgren-chriss:fast", "urgency"),
    ],
)
def test_a_bad_strategy_gets_one_line(capsys, strategy, cause):
    assert main(f"{LINE} --strategy {strategy}".split()) == 2
    errors = capsys.readouterr().err
    assert cause in errors and errors.count("\n") == 1
