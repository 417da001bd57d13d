"""Runs the scenarios and the manual's examples of each earlier release, unchanged, on today's code.

Usage: python .ci/released_examples.py [NAME ...]

They are taken from git, so it needs a clone with its history. A NAME, such as `tutorial` or `news`,
keeps only the pages and scenarios of that name. Python runs as it was written, and commands are
given few runs. It takes several minutes, and exits with 1 if any example fails.
"""

import io
import os
import re
import runpy
import shutil
import subprocess
import sys
import tempfile
import traceback
from collections.abc import Callable
from contextlib import chdir, redirect_stderr, redirect_stdout
from functools import partial
from pathlib import Path
from unittest import mock

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT))
os.environ["MPLBACKEND"] = "Agg"

from tests import manual  # noqa: E402

RELEASES = {"0.1.0": "4ced341", "0.2.0": "271ee44"}
A_FILE = re.compile(r"\.(csv|gz|toml|py)$")


def unpack(commit: str, folder: Path) -> None:
    """Without the release's package, so that nothing can import that by accident."""
    archive = folder.with_suffix(".zip")
    wanted = ["README.md", "docs", "scenarios"]
    subprocess.run(["git", "archive", "-o", archive, commit, *wanted], cwd=ROOT, check=True)
    shutil.unpack_archive(archive, folder)


def run_scenario(script: Path) -> None:
    with mock.patch("sys.argv", [str(script)]):
        runpy.run_path(str(script), run_name="__main__")


def run_page(page: Path, readers_files: Path | None, skipped: list[str]) -> None:
    """The first manual's commands name files of its reader's, which are not there to be read."""

    def run(arguments: list[str]) -> None:
        files = [word for word in arguments if A_FILE.search(word)]
        if not readers_files and files:
            skipped.append(" ".join(arguments))
        else:
            manual.run_briefly(arguments)

    if readers_files:
        manual.give_files(page, readers_files)
    list(manual.run_examples(page, run))


def passes(label: str, example: Callable[[], None]) -> bool:
    """Runs it in an empty folder, and shows what it printed only if it fails."""
    printed = io.StringIO()
    with (
        tempfile.TemporaryDirectory() as folder,
        chdir(folder),
        mock.patch("sys.path", [folder, *sys.path]),
    ):
        try:
            with redirect_stdout(printed), redirect_stderr(printed):
                example()
        except Exception:
            print(f"FAILED  {label}\n{printed.getvalue()[-2000:]}{traceback.format_exc()}")
            return False
    print(f"ok      {label}")
    return True


def main(names: list[str]) -> int:
    results: list[bool] = []
    skipped: list[str] = []
    for version, commit in RELEASES.items():
        with tempfile.TemporaryDirectory() as scratch:
            release, readers_files = Path(scratch, "release"), None
            unpack(commit, release)
            if version != "0.1.0":
                readers_files = Path(scratch, "reader")
                manual.make_files(readers_files, release / "docs" / "tutorial.md")
            examples = {
                path: partial(run_scenario, path) for path in release.glob("scenarios/*.py")
            }
            for page in release.rglob("*.md"):
                examples[page] = partial(run_page, page, readers_files, skipped)
            for path, example in sorted(examples.items()):
                if not names or path.stem in names:
                    results.append(passes(f"{version} {path.relative_to(release)}", example))
    for command in skipped:
        print(f"not run, since it names a reader's file: marketsim {command}")
    print(f"{sum(results)} of {len(results)} pages and scenarios ran")
    return 0 if results and all(results) else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
