"""Reads the manual's pages and runs their examples, in the current folder.

A `python` block is run, unless it has a title, which names the file that it is saved as. Each line
of an `sh` block that starts with `marketsim` is run. A `text` block right after a block shows its
output, and `python -m tests.manual` writes those afresh.
"""

import io
import re
import shlex
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import chdir, redirect_stderr, redirect_stdout
from pathlib import Path
from typing import NamedTuple

import marketsim as ms
from marketsim.cli import main
from tests.book_data import poisson_books
from tests.markets import lattice

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(
    r'^```(?P<language>\w*)(?: title="(?P<file>[^"]+)")?\n(?P<code>.*?)^```\n'
    r"(?:\n```text\n(?P<shown>.*?)^```\n)?",
    re.DOTALL | re.MULTILINE,
)
# Added to a command, these make it brief. The last value of an option is the one that counts.
BRIEFLY = {name: ["--runs", "2", "--jobs", "1"] for name in ("impact", "compare", "backtest")}
BRIEFLY["stress"] = ["--runs", "1", "--jobs", "1"]
BRIEFLY["twin"] = ["--effort", "0.01", "--jobs", "1"]


class Printed(NamedTuple):
    block: re.Match
    text: str


def commands(block: re.Match) -> list[list[str]]:
    """Each command of a shell block as words. A program is named without its folder."""
    parts = re.split(r"\n|&&", block["code"].replace("\\\n", " "))
    split = (shlex.split(part, comments=True) for part in parts)
    return [[Path(words[0]).name, *words[1:]] for words in split if words]


def run_command(arguments: list[str]) -> None:
    with redirect_stderr(io.StringIO()) as errors:
        assert main(arguments) == 0, f"marketsim {shlex.join(arguments)}: {errors.getvalue()}"


def run_briefly(arguments: list[str]) -> None:
    if "--scheduler" in arguments:  # the cluster's own tests start one
        place = arguments.index("--scheduler")
        del arguments[place : place + 2]
    run_command(arguments + BRIEFLY.get(arguments[0], []))


def make_files(folder: Path, tutorial: Path) -> None:
    """What the later pages take their reader to have: data, and what the tutorial made."""
    twin = ms.Twin()
    run = ms.Market(twin, seed=1).run(1800, sample_every=1, levels=3)
    for place in (folder, folder / "day", folder / "another-day"):
        place.mkdir(exist_ok=True)
        run.book.to_csv(place / "book.csv", index=False)
        run.trades.to_csv(place / "trades.csv", index=False)
    poisson_books(lattice(1, 20, 10), 40).to_csv(folder / "deep-book.csv", index=False)
    twin.save(folder / "my-twin" / "twin.toml")
    for block in BLOCK.finditer(tutorial.read_text("utf-8")):
        if block["file"]:
            (folder / block["file"]).write_text(block["code"], "utf-8")


def give_files(page: Path, folder: Path) -> None:
    """Copies those of `make_files` that the page does not make itself."""
    if page.stem not in ("README", "tutorial"):
        made_here = ["my-twin"] if page.stem == "twins" else []
        shutil.copytree(folder, ".", ignore=shutil.ignore_patterns(*made_here), dirs_exist_ok=True)


def run_examples(page: Path, run=run_command) -> Iterator[Printed]:
    names = {"__name__": "example"}
    for block in BLOCK.finditer(page.read_text("utf-8")):
        with redirect_stdout(io.StringIO()) as printed:
            if block["file"]:
                Path(block["file"]).write_text(block["code"], "utf-8")
            elif block["language"] == "python":
                exec(compile(block["code"], str(page), "exec"), names)
            elif block["language"] == "sh":
                for program, *arguments in commands(block):
                    if program == "marketsim":
                        run(arguments)
        yield Printed(block, printed.getvalue())


def show_output(page: Path) -> None:
    text = page.read_text("utf-8")
    if all(block["shown"] is None for block in BLOCK.finditer(text)):
        return
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        sys.path.append(folder)
        results = list(run_examples(page))
    for block, printed in reversed(results):
        if block["shown"] is not None:
            lines = "".join(f"{line.rstrip()}\n" for line in printed.splitlines())
            text = text[: block.start("shown")] + lines + text[block.end("shown") :]
    page.write_text(text, "utf-8")


if __name__ == "__main__":
    for each in PAGES:
        show_output(each)
