import json
import subprocess
import sys

import pandas as pd
import pytest
from matplotlib.image import imread

from marketsim.analysis.statistics import widening
from marketsim.cli import main, parsing
from tests.markets import lattice

QUICK = "impact --asset BAC --size 0.1% --duration 2min --runs 3 --seed 0 --jobs 1"


@pytest.fixture
def call(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("marketsim.cli.compiling._Announcer.announced", True)  # whatever ran before

    def call(line):
        status = main(line.split())
        return status, *capsys.readouterr()

    return call


def test_the_headline_command(call, tmp_path):
    status, out, _ = call("impact --asset BAC --size 1% --duration 30min --seed 1 --json --out a")
    result = json.loads(out)
    assert status == 0 and result["quantity"] == result["filled"] == 156_200
    assert 7 - result["impact_error_bp"] < result["impact_bp"] < 8 + result["impact_error_bp"]
    assert result["impact_error_bp"] < 0.4
    assert result["llob_bp"] == pytest.approx(8.1, abs=0.05)
    path = pd.read_csv(tmp_path / "a/impact.csv").set_index("time")
    assert path.mid_bp[1800] == pytest.approx(result["impact_bp"])
    assert path.mid_bp[0] == 0 < path.mid_bp[2700] < path.mid_bp[1800] < path.execution_bp[1800]
    assert imread(tmp_path / "a/impact.png").std() > 0.05


def test_a_seed_repeats_and_results_are_never_overwritten_unasked(call, tmp_path):
    _, table, notes = call(QUICK)
    assert "Impact on the mid" in table and "rounded to 15,600" in notes
    call(QUICK)
    first, second = (tmp_path / f"results/impact-BAC{n}/impact.csv" for n in ("", "-2"))
    assert first.read_text() == second.read_text()
    status, _, error = call(f"{QUICK} --side sell --out results/impact-BAC")
    assert status == 2 and "--overwrite" in error and first.read_text() == second.read_text()
    assert call(f"{QUICK} --side sell --out results/impact-BAC --overwrite")[0] == 0
    assert first.read_text() != second.read_text()


def test_a_model_file_in_crisis_gives_warnings_and_valid_json(call, tmp_path):
    lattice(zeta=2.5, liquidity=0.5, name="$\\bad{ [red] ../x").save(tmp_path / "m.toml")
    status, out, error = call("impact --model m.toml --size 1e5 --duration 5s --runs 1 --json")
    result = json.loads(out)
    assert status == 0 and result["filled"] < result["quantity"]
    assert result["impact_error_bp"] is None and result["frozen_book_bp"] is None
    assert error.count("critical") == 1 and "ran out" in error
    assert (tmp_path / result["out"]).parent == tmp_path / "results"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--asset APPL --size 1% --duration 1h", "did you mean 'AAPL'"),
        ("--size 1% --duration 1h", "either --asset"),
        ("--asset BAC --model m --size 1% --duration 1h", "either --asset"),
        ("--model absent.toml --size 1% --duration 1h", "absent.toml: No such file"),
        ("--asset BAC --size -1% --duration 1h", "--quantity must be above 0"),
        ("--asset BAC --size nan --duration 1h", "--quantity must be above 0"),
        ("--asset BAC --size 3 --duration 1h", "one lot (100)"),
        ("--asset BAC --size 1% --duration soon", "--duration must be"),
        ("--asset BAC --size 1% --duration 0s", "--duration must be"),
        ("--asset BAC --size 1% --duration 1e12h", "limit"),
        ("--asset BAC --size 1% --duration 1h --runs 0", "--runs must be"),
        ("--asset BAC --size 1% --duration 1h --runs x", "--runs"),
        ("--asset BAC --size 1% --duration 1h --side up", "--side must be"),
        ("--asset BAC --duration 1h", "--quantity"),
        ("--asset BAC --size 1%", "either --duration"),
        ("--asset BAC --size 1% --duration 1h --rate 5%", "either --duration"),
        ("--asset BAC --size 1% --rate 0.1", "--participation must be a percentage"),
        ("--asset BAC --size 100,200 --duration 1h", "one number or several"),
        ("--asset BAC --size 1,5% --duration 1h", "one number or several"),
        ("--asset BAC --size 1% --duration 1h --jobs 0", "--jobs must be"),
        ("--asset BAC --size 1% --duration 1h --sise 2", "--sise"),
    ],
)
def test_bad_input_gets_one_line(call, tmp_path, line, message):
    status, out, error = call(f"impact {line}")
    assert (status, out, error.count("\n")) == (2, "", 1)
    assert message in error
    assert not list(tmp_path.iterdir())


def test_sizes_and_durations_as_people_type_them():
    times = ["90", "90s", "1.5 min", "1m30s", "0.025H", "90000ms"]
    assert [parsing.duration(text) for text in times] == pytest.approx([90] * 6)
    sizes = ["5000", "5,000", "5k", "5e3", "0.5%", "5000 shares"]
    assert [parsing.size(text, 1e6) for text in sizes] == [5000] * 6
    with pytest.raises(ValueError, match="--quantity"):
        parsing.size("0,5%", 1e6)


def test_the_square_root_appears_at_a_fixed_rate_only(call, tmp_path):
    lattice(1, liquidity=10, depth=10, zeta=0.1).save(tmp_path / "m.toml")
    line = "impact --model m.toml --size 1000,2000 --size 4,000 --runs 6 --seed 1 --jobs 1 --json"
    for timing, fixed, expected in (
        ("--rate 100%", "participation", 0.5),
        ("--duration 1600", "duration", 1),
    ):
        result = json.loads(call(f"{line} {timing}")[1])
        (law,) = result["exponents"]
        assert law["fixed"] == fixed and law["exponent_error"] < 0.05 * widening(6)
        assert law["exponent"] == pytest.approx(expected, abs=4 * law["exponent_error"])
        assert list(pd.read_csv(f"{result['out']}/impact.csv").quantity) == [1000, 2000, 4000]


def test_a_models_volume_is_not_called_shares_and_no_error_prints_as_zero(call, tmp_path):
    lattice(1, liquidity=1000, depth=10, zeta=0.05).save(tmp_path / "m.toml")
    status, out, _ = call("impact --model m.toml --size 5 --duration 5s --runs 2 --seed 1 --jobs 1")
    assert status == 0 and "buy 5 units" in out and "shares" not in out and "± 0.00 " not in out


def test_several_durations_and_a_store(call):
    line = "impact --asset BAC --size 50k --duration 10s,1min --runs 2 --jobs 1 --store runs"
    first, second = call(line)[1], call(line)[1]
    assert "at a fixed quantity of 50,000 shares" in first
    assert first.partition("Saved")[0] == second.partition("Saved")[0]
    status, _, error = call(f"{line} --side sell")
    assert status == 2 and "side was 'buy' and is 'sell'" in error


def test_a_missing_extra_gives_the_line_that_installs_it(call, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    status, _, error = call("impact --asset BAC --size 1% --duration 1h --scheduler 127.0.0.1:1")
    assert status == 2 and 'pip install -e ".[cluster]"' in error


def test_assets_are_listed(call):
    assert len(json.loads(call("assets --json")[1])["assets"]) == 108
    assert "15,620,000" in call("assets")[1]


def test_help_loads_no_heavy_library():
    script = "import sys, marketsim.cli as c; c.main(['--help']); sys.exit('numpy' in sys.modules)"
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert "impact" in done.stdout


def test_news_adds_risk_and_leaves_the_impact(capsys, tmp_path):
    line = "impact --asset BAC --size 1% --duration 5min --runs 24 --seed 1 --jobs 1 --json --out"
    found = []
    for name, flags in (("calm", []), ("news", ["--volatility", "1%"])):
        assert main([*line.split(), str(tmp_path / name), *flags]) == 0
        found.append(json.loads(capsys.readouterr().out))
    calm, news = found
    brownian = 100 * (300 / 23_400 / 3) ** 0.5  # of the mean price over five minutes, in bp
    assert calm["risk_bp"] < 0.3 * brownian < news["risk_bp"] < 1.4 * brownian
    assert abs(news["impact_bp"] - calm["impact_bp"]) < 4 * news["impact_error_bp"] + 1
