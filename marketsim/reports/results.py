"""What `Result`'s methods do, for every kind of result.

A saved result is a folder with a page, pictures and tables for people, and `KIND.result`, which is
all that `load` reads. No file takes its name until all are written, and that one comes last.
Results of different kinds may share a folder.
"""

import re
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from marketsim.base import files
from marketsim.base.result import Result, kind_of_result
from marketsim.reports import archive, text
from marketsim.reports.parts import Heading, Report, Text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PAGE, SUFFIX = "report.html", ".result"
KIND_OF_PAGE = re.compile(rb'<meta name="marketsim" content="(\w+)">')
FORMULA = re.compile(r"\s*[-=+@]")
MOST_CSV_ROWS = 2**20 - 1  # a spreadsheet opens no more


def describe(result: Result) -> Report:
    return archive.report_module(kind_of_result(result)).describe(result)


def as_text(result: Result) -> str:
    report = describe(result)
    warnings = [Text(f"warning: {note}") for note in report.warnings]
    return text.as_text([Heading(report.title), *report.parts, *warnings])


def as_html(result: Result, is_whole: bool = False) -> str:
    from marketsim.reports import page

    report = describe(result)
    return page.as_html(report, page.drawn(report), kind_of_result(result) if is_whole else None)


def plot(result: Result) -> "Figure":
    import matplotlib.pyplot as plt  # only now, since it may start a window system

    if not (pictures := describe(result).pictures):
        raise ValueError("this result holds no numbers to draw")
    figure = pictures[0].draw()
    return plt.figure(FigureClass=lambda *_, **__: figure)  # type: ignore[arg-type]


def save(result: Result, where: files.PathLike, overwrite: bool) -> Path:
    return write(result, describe(result), files.as_path(where), overwrite)


def write(result: Result, report: Report, folder: Path, overwrite: bool) -> Path:
    """Returns where the page is."""
    from marketsim.reports import page

    if folder.exists() and not folder.is_dir():
        raise FileExistsError(f"{folder} is a file, and a result needs a folder")
    kind = str(kind_of_result(result))
    own, page_name = kind + SUFFIX, name_of_page(folder, kind)
    contents = {name: item for name, item in report.files.items() if not _is_too_long(item)}
    pictures = {picture.name: picture for picture in report.pictures if picture.name}
    names = [own, page_name, *pictures, *contents]
    for name in () if overwrite else names:
        files.refuse_existing(folder / name)
    images = page.drawn(report)
    contents |= {name: images[picture] for name, picture in pictures.items()}
    contents[page_name] = page.as_html(report, images, kind)
    with ExitStack() as stack:  # it gives the names in the reverse order
        drafts = {
            name: stack.enter_context(files.atomic(folder / name, overwrite=overwrite))
            for name in names
        }
        archive.write(result, drafts[own])
        for name, content in contents.items():
            _write(content, drafts[name])
    return folder / page_name


def name_of_page(folder: Path, kind: str) -> str:
    """A page of another kind keeps its name. Those of earlier releases were all twins'."""
    with suppress(OSError), open(folder / PAGE, "rb") as file:
        mark = KIND_OF_PAGE.search(file.read(1000))
        if kind != (mark[1].decode() if mark else "twin"):
            return f"{kind}.html"
    return PAGE


def _is_too_long(content: Any) -> bool:
    return isinstance(content, pd.DataFrame) and len(content) > MOST_CSV_ROWS


def _write(content: Any, path: Path) -> None:
    if callable(content):
        content = content()
    if isinstance(content, pd.DataFrame):
        content = as_csv(content)
    if isinstance(content, str):
        content = content.encode(errors="replace")
    if isinstance(content, bytes):
        path.write_bytes(content)
    else:
        content.save(path, overwrite=True)


def as_csv(table: pd.DataFrame) -> str:
    """Text that starts like a formula gets an apostrophe, so a spreadsheet keeps it as text."""

    def kept_as_text(cell: Any) -> Any:
        return f"'{cell}" if isinstance(cell, str) and FORMULA.match(cell) else cell

    safe = table.rename(columns=kept_as_text)
    for name in safe.select_dtypes(exclude=["number", "bool"]):
        safe[name] = safe[name].map(kept_as_text)
    return safe.to_csv(index=False, float_format="%.10g", lineterminator="\n")


def load(where: files.PathLike, wanted: type[Result]) -> Result:
    path = files.as_path(where)
    path.stat()
    if path.is_dir():
        found = sorted(each for each in path.glob(f"*{SUFFIX}") if not each.name.startswith("."))
        found = [each for each in found if each.stem == kind_of_result(wanted)] or found
        if not found:
            raise FileNotFoundError(f"{path} holds no saved result: it has no {SUFFIX} file")
        if len(found) > 1:
            names = ", ".join(each.name for each in found)
            raise ValueError(f"{path} holds several results; give the path of one of {names}")
        path = found[0]
    result = archive.read(path)
    if not isinstance(result, wanted):
        raise ValueError(
            f"{path} holds a result of the kind {type(result).__name__}, not {wanted.__name__}; "
            "read it with ms.Result.load"
        )
    return result
