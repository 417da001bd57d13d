"""Every scenario and every example in the manual runs, and every link in it leads somewhere."""

import json
import re
import runpy
import sys
import tomllib
from functools import partial

import matplotlib.pyplot as plt
import pytest
from matplotlib.figure import Figure

import marketsim as ms
from tests import manual
from tests.manual import BLOCK, PAGES, ROOT

SCENARIOS = sorted(ROOT.glob("scenarios/*.py"))
# These only repeat the same runs for longer, to narrow their errors.
SHORTENED = {
    "hedged_order": ["2"],
    "pairs_trade": ["2"],
    "impact_against_size": ["2", "BAC"],
    "impact_decay": ["2"],
    "may_2010": ["1"],
    "news": ["1"],
    "train_a_policy": ["1"],
}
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
    folder = tmp_path_factory.mktemp("reader")
    manual.make_files(folder, ROOT / "docs" / "tutorial.md")
    return folder


@pytest.fixture
def briefly(monkeypatch):
    monkeypatch.setattr(ms, "fit_twin", partial(ms.fit_twin, effort=0.01, jobs=1))
    monkeypatch.setattr(Figure, "draw", lambda *_: None)  # slow, and tested elsewhere


@pytest.mark.parametrize("script", SCENARIOS, ids=lambda path: path.stem)
def test_scenario(script, capsys, monkeypatch):
    monkeypatch.setattr("sys.argv", [str(script), *SHORTENED.get(script.stem, [])])
    runpy.run_path(str(script), run_name="__main__")
    printed = capsys.readouterr().out
    assert printed and "nan" not in printed.lower()


@each_page
def test_examples_run(page, readers_files, briefly):
    manual.give_files(page, readers_files)
    for block, printed in manual.run_examples(page, manual.run_briefly):
        assert block["shown"] is None or (printed and block["shown"]), block["code"]


def test_the_notebook_runs_and_its_results_show_themselves(briefly, monkeypatch):
    def with_two_runs(study, *arguments, **options):
        return study(*arguments, **options | {"runs": 2, "jobs": 1})

    for name in ("backtest", "stress"):
        monkeypatch.setattr(ms, name, partial(with_two_runs, getattr(ms, name)))
    names, shown = {"__name__": "example"}, []
    for cell in json.loads((ROOT / "scenarios" / "tour.ipynb").read_text("utf-8"))["cells"]:
        if cell["cell_type"] == "code":
            *statements, last = "".join(cell["source"]).splitlines()
            exec("\n".join(statements), names)
            shown.append(eval(last, names)._repr_html_())  # as Jupyter shows a cell's last line
    assert len(shown) == 4 and all("<table" in page for page in shown)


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
