"""Plain Python, which checks every index, and numba's documented interface give what runs give."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.kernel import short_runs

ROOT = Path(__file__).parents[2]


def in_python(script, **variables):
    return subprocess.run(
        [sys.executable, "-c", script],
        env=os.environ | variables,
        cwd=ROOT,
        capture_output=True,
        text=True,
    )


def assert_same(process, names):
    assert process.returncode == 0, process.stderr
    found = json.loads(process.stdout)
    for name, expected in short_runs.results(names).items():
        assert found[name] == pytest.approx(expected, rel=1e-9, abs=1e-6), name


def test_every_engine_stays_within_its_tables_and_runs_as_it_does_compiled():
    pytest.importorskip("gymnasium")
    script = """
import pytest
from marketsim.exchange import outlets, rows
from tests.kernel.short_runs import RUNS, main
main(RUNS)

# A planted fault: the table of trades is small, and never asks for room.
outlets.TRADE_ROWS, rows.SPARE = 4, -1000
with pytest.raises(IndexError, match="index 4 is out of bounds"):
    main(["following"])
"""
    assert_same(in_python(script, NUMBA_DISABLE_JIT="1"), short_runs.RUNS)


def test_a_later_numba_runs_the_exchange_with_none_of_its_insides_touched():
    """`.ci/later-numba` does so for the engines, which take minutes to compile in that way."""
    script = """
import sys, tests.kernel.later_numba
from tests.kernel.short_runs import main
main(["exchange"])
assert not [name for name in sys.modules if name.endswith(("backends.tuned", "backends.linking"))]
"""
    assert_same(in_python(script), ["exchange"])


def test_only_the_compiling_package_and_a_strategys_desk_import_numba():
    """The announcement of a first run uses numba's documented events."""
    users = {
        path.relative_to(ROOT / "marketsim").as_posix()
        for path in (ROOT / "marketsim").rglob("*.py")
        if re.search(r"^\s*(from|import) (numba|llvmlite)", path.read_text("utf-8"), re.MULTILINE)
    }
    outside = {name for name in users if "base/jit/" not in name}
    assert outside <= {"cli/compiling.py", "market/strategy/desk.py"}
