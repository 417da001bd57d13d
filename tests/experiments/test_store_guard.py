"""A store hands back a row only to the study that made it. Each attempt is a new process."""

import importlib
import json
import os
import pkgutil
import re
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

import marketsim as ms
from marketsim.cli import main
from marketsim.experiments.guard.fingerprint import describe
from tests.experiments.studies import CHANGES, HEADER, OPAQUE
from tests.markets import lattice

PACKAGE = Path(ms.__file__).parent
FORMATS = Path(__file__).parents[1] / "formats"
DRIVER = """
import contextlib, io, json, os, runpy, sys
import marketsim as ms
from marketsim.cli import main
from marketsim.experiments.guard import fingerprint
from matplotlib.figure import Figure

# The search of marketsim's own modules is slow, and no study changes them. The commands keep it.
search, fingerprint._patches = fingerprint._patches, list
Figure.draw = lambda *_: None
found, root = {}, os.getcwd()
for name in sorted(os.listdir("studies")):
    os.chdir(os.path.join(root, "studies", name))
    sys.path.insert(0, os.getcwd())
    sys.modules.pop("helper", None)
    f = runpy.run_path("study.py")["f"]
    try:
        stored = repr(ms.sweep(f, seed=1, jobs=1, store="store").v[0])
    except ValueError as error:
        stored = f"refused: {error}"
    found[name] = [stored, repr(f(seed=0)["v"])]
os.chdir(root)
fingerprint._patches = search
for name, line in json.loads(sys.argv[1]).items():
    with contextlib.redirect_stdout(io.StringIO()) as out:
        with contextlib.redirect_stderr(io.StringIO()) as errors:
            found[name] = [main(line.split()), out.getvalue(), errors.getvalue()]
json.dump(found, open("found.json", "w"))
"""
MINE = """
import marketsim as ms

class Mine(ms.Execution):
    def execute(self):
        yield from self.trade_to(self.quantity, self.duration / ‹1›2›)
"""
ORDER = (
    "--model m.toml --size 20 --duration 20 --seed 1 --jobs 1 --runs 2 --json --out o --overwrite"
)
COMPARE = f"compare {ORDER} --volatility 0%"
LINES = {
    "impact": f"impact {ORDER} --store impact --side ‹buy›sell›",
    "stock": f"{COMPARE} --store stock --strategy vwap,‹twap›passive›",
    "mine": f"{COMPARE} --store mine --strategy mine.py",
}


def version(text, is_edited):
    return re.sub("‹(.*?)›(.*?)›", r"\2" if is_edited else r"\1", text)


@pytest.fixture(scope="module")
def attempts(tmp_path_factory):
    """What three processes got: the first, one with nothing changed, and one after the edits."""
    root, found = tmp_path_factory.mktemp("guard"), []
    lattice().save(root / "m.toml")
    for number, is_edited in enumerate([False, False, True]):
        (root / "mine.py").write_text(version(MINE, is_edited))
        for name, text in (CHANGES | OPAQUE).items():
            # Comments and blank lines are no change.
            text = f"\n--- study.py\n# {number}" + "\n" * number + HEADER + version(text, is_edited)
            _, *files = re.split(r"\n--- (.*)\n", text)
            for file, content in zip(files[::2], files[1::2], strict=True):
                path = root / "studies" / name / file
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_text(content)
        lines = json.dumps({f"--{k}": version(line, is_edited) for k, line in LINES.items()})
        env = os.environ | {"PYTHONHASHSEED": str(number), "PYTHONPATH": str(PACKAGE.parent)}
        subprocess.run([sys.executable, "-B", "-c", DRIVER, lines], cwd=root, env=env, check=True)
        found.append(json.loads((root / "found.json").read_text()))
    return found


def test_an_unchanged_study_resumes(attempts):
    first, again, _ = attempts
    assert not [name for name in CHANGES if "refused" in first[name][0]]
    assert not {name: again[name][0] for name in CHANGES if again[name][0] != first[name][0]}


def test_no_change_brings_back_a_stale_row(attempts):
    first, _, edited = attempts
    assert not [name for name in CHANGES if edited[name][1] == first[name][1]]  # the edits matter
    assert not [name for name in CHANGES if "has other settings" not in edited[name][0]]


def test_what_cannot_be_examined_is_named(attempts):
    first, again, _ = attempts
    for cause in OPAQUE:
        assert "refused" not in first[cause][0]
        assert re.search(f"cannot examine .*{re.escape(cause)}", again[cause][0])


def test_the_commands_resume_and_name_what_changed(attempts):
    first, again, edited = attempts
    for name, cause in {
        "--impact": "side was 'buy' and is 'sell'",
        "--stock": "'twap'] and is a dict of ['vwap', 'passive']",
        "--mine": "the code of Mine.execute has changed",
    }.items():
        assert first[name][0] == 0 and again[name][:2] == first[name][:2]
        status, out, errors = edited[name]
        assert (status, out) == (2, "") and cause in errors and "--accept-changes" in errors


def sweep(function, store, **options):
    return ms.sweep(function, **{"seed": 1, "jobs": 1, "store": store} | options)


def test_an_edit_to_marketsim_under_one_version_is_a_change(tmp_path):
    shutil.copytree(PACKAGE, tmp_path / "marketsim", ignore=shutil.ignore_patterns("__pycache__"))
    script = "import marketsim as ms; ms.sweep(lambda seed: {'v': 1}, jobs=1, store='s')"
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    with (tmp_path / "marketsim/schedules.py").open("a") as file:
        file.write("twap = abs\n")
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert b"the code of marketsim has changed" in done.stderr


@pytest.mark.parametrize(
    "target", ["marketsim.Diffusion.step", "marketsim.market.run.crisis_table"]
)
def test_code_put_into_marketsim_is_a_change_though_no_study_names_it(
    tmp_path, monkeypatch, target
):
    def study(seed):
        return {"v": 1}

    sweep(study, tmp_path)
    monkeypatch.setattr(target, lambda *_: None)
    with pytest.raises(ValueError, match=f"{target.rpartition('.')[2]} was absent"):
        sweep(study, tmp_path)


def test_a_constant_of_marketsim_that_the_script_sets_is_a_change(tmp_path):
    script = """
import sys, marketsim as ms
from marketsim.model import assets, sizes
exec(sys.argv[1])
def f(seed): return {'v': ms.Model.from_asset('BAC').volume_rate}
try: print(ms.sweep(f, jobs=1, store='s', progress=False).v[0])
except ValueError as error: print(error)
"""

    def attempt(patch):
        env = os.environ | {"PYTHONPATH": str(PACKAGE.parent)}
        line = [sys.executable, "-c", script, patch]
        return subprocess.check_output(line, cwd=tmp_path, env=env, text=True)

    first = attempt("assets.TRADING_DAY = 1000")
    assert float(first) > 20 * ms.Model.from_asset("BAC").volume_rate
    assert attempt("assets.TRADING_DAY = 1000; import marketsim.feeds.files.sources") == first
    refusal = attempt("sizes.SCORES[0] = 0")
    assert "assets.TRADING_DAY was 1000 and is absent" in refusal and "sizes.SCORES" in refusal


def test_no_constant_of_marketsim_looks_changed_when_it_is_not():
    for module in pkgutil.walk_packages(ms.__path__, "marketsim."):
        if not module.name.endswith("__main__"):
            with suppress(ImportError):
                importlib.import_module(module.name)
    found = describe(abs)
    assert not found.unexamined and not [x for x in found.facts if x.startswith("marketsim.")]


def test_a_store_of_the_release_resumes_once_accepted(tmp_path):
    def square(seed, x):
        return {"square": -1}

    store = shutil.copytree(FORMATS / "1" / "sweep", tmp_path / "s")
    with pytest.raises(ValueError, match=r"cannot examine .* earlier marketsim"):
        sweep(square, store, grid={"x": [2]})
    accepted = sweep(square, store, grid={"x": [2]}, runs=3, accept_changes=True)
    assert accepted.square.tolist() == [4, 4, -1]
    assert sweep(square, store, grid={"x": [3]}, runs=3).square.tolist() == [9, 9, -1]


def test_a_worker_reports_the_files_that_it_reads(tmp_path):
    def read(seed, day):
        return {"v": (tmp_path / f"{day}.txt").read_text()}

    (tmp_path / "1.txt").write_text("old")
    sweep(read, tmp_path / "s", grid={"day": [1]}, jobs=2)
    (tmp_path / "1.txt").write_text("new")
    with pytest.raises(ValueError, match=r"1\.txt has changed"):
        sweep(read, tmp_path / "s", grid={"day": [1]})
    sweep(read, tmp_path / "s", grid={"day": [1]}, accept_changes=True)
    assert sweep(read, tmp_path / "s", grid={"day": [1]}, runs=2).v.tolist() == ["old", "new"]


def test_a_module_edited_since_its_import_is_named(tmp_path, monkeypatch):
    """New workers would import the edited file, and this process holds the old code."""
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "edited_later.py").write_text("def f(seed): return {'v': 1}")
    function = importlib.import_module("edited_later").f
    sweep(function, tmp_path / "s")
    (tmp_path / "edited_later.py").write_text("def f(seed): return {'v': 2}")
    with pytest.raises(ValueError, match="edited after Python imported it"):
        sweep(function, tmp_path / "s")


def test_a_store_without_rows_takes_a_mended_function_but_not_two_at_once(tmp_path):
    def intruded(seed):
        sweep(lambda seed: {"v": 2}, tmp_path)
        return {"v": 1}

    with pytest.raises(RuntimeError, match="every run failed"):
        sweep(lambda seed: 1 / 0, tmp_path)
    with pytest.raises(ValueError, match="another sweep has taken over"):
        sweep(intruded, tmp_path)
    assert ms.read_sweep(tmp_path).v.tolist() == [2]


def test_accepting_changes_never_swaps_one_strategy_for_another(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    lattice().save("m.toml")
    line = f"{COMPARE} --store s --strategy"
    assert main(f"{line} twap".split()) == 0
    assert main(f"{line} passive --accept-changes".split()) == 2
    assert "holds the strategies ['twap']" in capsys.readouterr().err
    assert main(f"{line} twap --size 21 --accept-changes".split()) == 0


def test_a_tilde_is_the_home_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path / "home"))
    lattice().save("~/m.toml")
    (tmp_path / "home/mine.py").write_text(version(MINE, False))
    line = f"{COMPARE} --model ~/m.toml --store ~/s --out ~/o --strategy ~/mine.py"
    assert main(line.split()) == 0 and len(ms.read_sweep("~/s"))
    assert main(line.replace("--overwrite", "").split()) == 2
    figure = importlib.import_module("matplotlib.figure").Figure((1, 1))
    saved = [ms.plots.save(figure, "~/p") for _ in range(2)]
    assert saved == [tmp_path / "home/p.png", tmp_path / "home/p-2.png"]
    assert (tmp_path / "home/o/table.csv").exists() and os.listdir() == ["home"]
