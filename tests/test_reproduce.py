import runpy
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

SCRIPT = Path(__file__).parents[1] / "analysis" / "reproduce.py"


def test_the_quick_reproduction_makes_every_figure_and_resumes(tmp_path, monkeypatch, capsys):
    def reproduce(*flags):
        monkeypatch.setattr("sys.argv", [str(SCRIPT), *options, *flags])
        runpy.run_path(str(SCRIPT), run_name="__main__")

    options = ["--jobs", "1", "--out", str(tmp_path)]
    monkeypatch.syspath_prepend(SCRIPT.parent / "paper")
    monkeypatch.setattr("impact_runs.SAMPLES", 48)  # the points of each path
    reproduce("--quick")
    first = capsys.readouterr().out
    assert len(list(tmp_path.glob("*.png"))) == 8 and "nan" not in first
    assert (pd.read_csv(tmp_path / "1-books-claims.csv").holds == "yes").all()

    runs = {path: path.stat().st_mtime_ns for path in tmp_path.glob("runs/*/*.parquet")}
    (tmp_path / "3-volatility-claims.csv").unlink()
    command = [sys.executable, SCRIPT, *options, "--quick"]
    second = subprocess.run(command, capture_output=True, encoding="utf-8", check=False)
    assert second.stdout == first and second.stderr.count("kept") == 7, second.stderr
    assert runs and runs == {p: p.stat().st_mtime_ns for p in tmp_path.glob("runs/*/*.parquet")}

    with pytest.raises(SystemExit):
        reproduce()
    assert "holds the quick figures" in capsys.readouterr().err
