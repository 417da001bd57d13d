"""Results go to standard output, and everything else to standard error."""

import json
import math
import os
import re
import shutil
import sys
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Annotated, Any

import attrs
from rich import box
from rich.console import Console
from rich.table import Table
from typer import Option

from marketsim.base import checks, files

JsonFlag = Annotated[bool, Option("--json", help="Print one JSON object and nothing else.")]
FORMULA = re.compile(r"\s*[-=+@]")
VERDICTS = {"trusted": "It can be trusted for", "misses": "It misses", "untested": "Not tested"}


def note(message: str) -> None:
    print(message, file=sys.stderr)


def print_json(result: dict[str, Any]) -> None:
    print(as_json(result))


def as_json(result: dict[str, Any]) -> str:
    return json.dumps(_finite(result), indent=2, allow_nan=False)


def warn(notes: Iterable[str]) -> None:
    for each in notes:
        checks.warn_user(each)


def wrapped(paragraph: str) -> str:
    return textwrap.fill(paragraph, 100)


def print_verdict(verdict: dict[str, list[str]]) -> None:
    """Of a fit of either kind."""
    for key, topics in verdict.items():
        if topics:
            print(f"\n{VERDICTS[key]}:", *topics, sep="\n  ")


@contextmanager
def working(label: str) -> Iterator[None]:
    console = Console(stderr=True)
    with console.status(label) if console.is_terminal else nullcontext():
        yield


def _finite(value: Any) -> Any:
    """JSON has no NaN or infinity, so they become null."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for place, heading in enumerate(headings):
        table.add_column(heading, justify="right" if place else "left", overflow="fold")
    for row in rows:
        table.add_row(*row)
    Console(markup=False, highlight=False, width=None if sys.stdout.isatty() else 120).print(table)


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

    def present(self, result: Any, more: dict[str, Any] | None = None, closing: str = "") -> None:
        """Save a `Result` with its page, and print it. `more` joins its JSON."""
        from marketsim.reports import results, text
        from marketsim.reports.parts import Heading

        report = results.describe(result)
        page = results.write(result, report, self.folder, self.overwrite)
        if self.json:
            return self.print_json(report.json | (more or {}) | {"report": str(page)})
        width = shutil.get_terminal_size().columns if sys.stdout.isatty() else text.TABLE_WIDTH
        print(text.as_text([Heading(report.title), *report.parts], width))
        print(f"\n{closing}Saved {page}")

    def save_text(self, name: str, text: str) -> None:
        files.write_text(self.folder / name, text, overwrite=self.overwrite)

    def save_table(self, name: str, table: Any) -> None:
        """Text that starts like a formula gets an apostrophe, so a spreadsheet keeps it as text."""
        safe = table.map(lambda x: f"'{x}" if isinstance(x, str) and FORMULA.match(x) else x)
        self.save_text(name, safe.to_csv(index=False, float_format="%.10g", lineterminator="\n"))

    def save_picture(self, name: str, figure: Any) -> Path:
        from marketsim.plots import style

        return style.save(figure, self.folder / name, overwrite=self.overwrite)

    def print_json(self, result: dict[str, Any]) -> None:
        print_json(result | {"out": str(self.folder)})
