"""Results go to standard output, and everything else to standard error."""

import os
import re
import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Annotated, Any

import attrs
from rich.console import Console
from typer import Option

from marketsim.base import checks, files
from marketsim.reports import text
from marketsim.reports.parts import Heading, Part

JsonFlag = Annotated[bool, Option("--json", help="Print one JSON object and nothing else.")]


def note(message: str) -> None:
    print(message, file=sys.stderr)


def print_json(result: dict[str, Any]) -> None:
    print(text.as_json(result))


def show(*parts: Part) -> None:
    width = shutil.get_terminal_size().columns if sys.stdout.isatty() else text.TABLE_WIDTH
    print(text.as_text(parts, width))


def warn(notes: Iterable[str]) -> None:
    for each in notes:
        checks.warn_user(each)


@contextmanager
def working(label: str) -> Iterator[None]:
    console = Console(stderr=True)
    with console.status(label) if console.is_terminal else nullcontext():
        yield


@attrs.define
class Report:
    """Where a command's results go. Its fields are the options that say so."""

    out: Annotated[Path | None, Option(help="Folder for results. [default: in results/]")] = None
    overwrite: Annotated[bool, Option("--overwrite", help="Replace results in --out.")] = False
    json: JsonFlag = False
    folder: Path = attrs.field(init=False)

    @contextmanager
    def opened(self, stem: str, names: Iterable[str]) -> Iterator["Report"]:
        """Settle the `folder` before any time is spent. Without --out, take one in results/."""
        usual = Path("results", re.sub(r"[^\w-]+", "-", stem)[:60].strip("-"))
        wanted = usual.parent if self.out is None else files.as_path(self.out)
        nearest = next(path for path in (wanted, *wanted.absolute().parents) if path.exists())
        if not nearest.is_dir() or not os.access(nearest, os.W_OK):
            raise ValueError(
                f"cannot write results: {nearest} is not a writable folder; change --out"
            )
        if self.out is not None:
            files.clear_drafts(wanted)
            for name in () if self.overwrite else names:
                files.refuse_existing(wanted / name, "pass --overwrite")
        with files.new_folder(usual) if self.out is None else nullcontext(wanted) as self.folder:
            yield self

    def present(
        self, result: Any, more: dict[str, Any] | None = None, files: dict[str, Any] | None = None
    ) -> None:
        """Save a `Result` with its page and any further `files`, and print it.

        `more` joins its JSON.
        """
        from marketsim.reports import results

        report = results.describe(result)
        report.files.update(files or {})
        page = results.write(result, report, self.folder, self.overwrite)
        if self.json:
            return self.print_json(report.json | (more or {}) | {"report": str(page)})
        show(Heading(report.title), *report.parts)
        models = [str(self.folder / name) for name in report.files if name.endswith(".toml")]
        print(f"\nSaved {' and '.join([*models, str(page)])}")

    def print_json(self, result: dict[str, Any]) -> None:
        print_json(result | {"out": str(self.folder)})
