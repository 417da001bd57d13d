"""Where the commands' results go: nothing is lost to another command, or left by a killed one."""

import os
import subprocess
import sys
import time
from pathlib import Path

import pytest

import marketsim as ms
from marketsim.base import files
from marketsim.cli import main
from tests.book_data import poisson_books
from tests.markets import lattice

ORDER = "--model twin.toml --duration 20s --runs 2 --jobs 1"
# It is killed while it writes a file in a new folder, and another in one that was named.
KILLED = """
import os, pathlib
from marketsim.base import files
with files.new_folder(pathlib.Path("results/day-twin")) as new, files.atomic(new / "a") as one:
    with files.atomic("named/book.parquet") as other:
        one.write_text("half"), other.write_text("half")
        os._exit(9)
"""


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ms.Twin().save("twin.toml")


class Stop(ValueError):
    pass


@pytest.mark.parametrize(
    ("line", "work"),
    [
        ("simulate --model twin.toml", "experiments.days.write_day"),
        (f"impact {ORDER} --size 9", "experiments.impact.measure"),
        (f"compare {ORDER} --size 9", "experiments.comparison.compare"),
        (f"backtest agent.py {ORDER}", "experiments.backtesting.backtest"),
        ("twin book.csv", "calibration.twin.fit_twin.fit_twin"),
        ("calibrate book.csv", "cli.calibrating.calibrate"),
    ],
)
def test_a_command_that_starts_while_another_works_takes_its_own_folder(line, work, monkeypatch):
    Path("agent.py").write_text("import marketsim as ms; agent = ms.NoiseTrader(1, 1)")
    poisson_books(lattice(), 3).to_csv("book.csv")
    seen = []

    def start_another(*_, **__):
        seen.append(len(list(Path("results").iterdir())))
        if len(seen) == 1:
            main(line.split())
        raise Stop

    monkeypatch.setattr(f"marketsim.{work}", start_another)
    assert main(line.split()) == 2
    assert seen == [1, 2] and not Path("results").exists()


@pytest.mark.parametrize("has_links", [True, False])
def test_a_file_that_appears_while_another_is_written_is_kept(has_links, monkeypatch):
    if not has_links:
        monkeypatch.setattr(os, "link", lambda *_: Path("absent").stat())
    with pytest.raises(FileExistsError), files.atomic("out/result") as draft:
        draft.write_text("second")
        files.write_text("out/result", "first")
    assert [path.read_text() for path in Path("out").iterdir()] == ["first"]


@pytest.mark.skipif(os.name != "posix", reason="elsewhere a draft is cleared only when it is old")
def test_the_drafts_of_a_killed_command_are_cleared_and_no_others():
    assert subprocess.run([sys.executable, "-c", KILLED]).returncode == 9
    assert len(list(Path().glob("**/.draft-*"))) == 3
    elsewhere = [Path(f"named/.draft-{'0' * 8}-1-{digit * 32}") for digit in "01"]
    for path, days in zip(elsewhere, (0, 30), strict=True):
        path.touch()
        os.utime(path, (time.time() - days * 86_400,) * 2)
    line = ["simulate", "--model", "twin.toml", "--duration", "5s"]
    with files.atomic("named/live") as live:
        live.touch()
        assert main(line) == main([*line, "--out", "named"]) == 0
        assert set(Path().glob("**/.draft-*")) == {live, elsewhere[0]}
    assert os.listdir("results") == ["day-twin"]
