"""Every scenario and every example in the manual runs, and every link in it leads somewhere."""

import re
import runpy
import shutil
import sys
import tomllib
from functools import partial

import matplotlib.pyplot as plt
import pytest
from matplotlib.figure import Figure

import marketsim as ms
from tests import manual
from tests.book_data import poisson_books
from tests.manual import BLOCK, PAGES, ROOT
from tests.markets import lattice

SCENARIOS = sorted(ROOT.glob("scenarios/*.py"))
SHORTENED = {"train_a_policy": ["1"]}  # in full it takes minutes
# Added to a command, these make it brief. The last value of an option is the one that counts.
BRIEFLY = {name: ["--runs", "2", "--jobs", "1"] for name in ("impact", "compare", "backtest")}
BRIEFLY["twin"] = ["--effort", "0.01", "--jobs", "1"]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda path: path.stem)


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch, workers_in_process):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    yield
    plt.close("all")
    sys.modules.pop("maker", None)


@pytest.fixture(scope="module")
def readers_files(tmp_path_factory):
    """What the later pages take their reader to have: data, and what the tutorial made."""
    folder, twin = tmp_path_factory.mktemp("reader"), ms.Twin()
    run = ms.Market(twin, seed=1).run(1800, sample_every=1, levels=3)
    for place in (folder, folder / "day", folder / "another-day"):
        place.mkdir(exist_ok=True)
        run.book.to_csv(place / "book.csv", index=False)
        run.trades.to_csv(place / "trades.csv", index=False)
    poisson_books(lattice(1, 20, 10), 40).to_csv(folder / "deep-book.csv", index=False)
    twin.save(folder / "my-twin" / "twin.toml")
    for block in BLOCK.finditer((ROOT / "docs" / "tutorial.md").read_text("utf-8")):
        if block["file"]:
            (folder / block["file"]).write_text(block["code"], "utf-8")
    return folder


@pytest.mark.parametrize("script", SCENARIOS, ids=lambda path: path.stem)
def test_scenario(script, capsys, monkeypatch):
    monkeypatch.setattr("sys.argv", [str(script), *SHORTENED.get(script.stem, [])])
    runpy.run_path(str(script), run_name="__main__")
    printed = capsys.readouterr().out
    assert printed and "nan" not in printed.lower()


@each_page
def test_examples_run(page, readers_files, tmp_path, monkeypatch):
    if page.stem not in ("README", "tutorial"):
        made_here = ["my-twin"] if page.stem == "twins" else []
        ignore = shutil.ignore_patterns(*made_here)
        shutil.copytree(readers_files, tmp_path, ignore=ignore, dirs_exist_ok=True)
    monkeypatch.setattr(ms, "fit_twin", partial(ms.fit_twin, effort=0.01, jobs=1))
    monkeypatch.setattr(Figure, "draw", lambda *_: None)  # slow, and tested elsewhere

    def run(arguments):
        if "--scheduler" in arguments:  # the cluster's own tests start one
            place = arguments.index("--scheduler")
            del arguments[place : place + 2]
        manual.run_command(arguments + BRIEFLY.get(arguments[0], []))

    for block, printed in manual.run_examples(page, run):
        assert block["shown"] is None or (printed and block["shown"]), block["code"]


@each_page
def test_other_commands_name_scripts_and_extras_that_exist(page):
    text = page.read_text("utf-8")
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    for script in re.findall(
        r"python3? (?:-m )?((?:analysis|scenarios|tests)(?:[/.](?!py\b)\w+)+)", text
    ):
        assert (ROOT / f"{script.replace('.', '/')}.py").is_file(), script
    for extras in re.findall(r'pip install [^\n]*?"\.\[(.*?)\]"', text):
        assert set(extras.split(",")) <= project["optional-dependencies"].keys()


def prose(page):
    return BLOCK.sub("", page.read_text("utf-8"))


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@each_page
def test_links_lead_to_a_file_and_a_heading(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose(page)):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"


def test_the_code_names_only_pages_that_exist():
    for folder in ("marketsim", "analysis", "scenarios", "tests"):
        for path in (ROOT / folder).rglob("*.py"):
            for name in re.findall(r"\bdocs/[\w-]+\.md", path.read_text("utf-8")):
                assert (ROOT / name).exists(), f"{path} names {name}"
