"""The parts from which a result is described. All their text is plain, and never markup."""

from collections.abc import Callable, Iterable, Sequence
from importlib import import_module
from typing import TYPE_CHECKING, Any

import attrs

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_COLUMNS = 6
VERDICTS = {"trusted": "It can be trusted for", "misses": "It misses", "untested": "Not tested"}


def _as_rows(rows: Iterable[Iterable[Any]]) -> list[list[str]]:
    return [[str(cell) for cell in row] for row in rows]


@attrs.frozen
class Heading:
    text: str


@attrs.frozen
class Text:
    """A paragraph. Its `tone` may be "quiet", "lead", "fixed" for aligned lines, or "key".

    A lead and fixed lines are printed unwrapped. A key explains the terms, and is only on the page.
    """

    text: str
    tone: str = ""


@attrs.frozen
class Table:
    """On a page, the rows whose places are in `shaded` stand out."""

    headings: Sequence[str]
    rows: list[list[str]] = attrs.field(converter=_as_rows)
    shaded: Sequence[int] = ()

    def upright(self) -> "Table":
        """With its rows and columns swapped, if it has too many columns and fewer rows."""
        if len(self.headings) <= max(MOST_COLUMNS, len(self.rows) + 1):
            return self
        headings, *rows = zip(self.headings, *self.rows, strict=True)
        return Table(headings, rows)


@attrs.frozen
class Card:
    """A list under a heading. Its `tone` may be "trusted" or "misses". Neighbours share a row."""

    heading: str
    items: Sequence[str]
    tone: str = ""


@attrs.frozen(eq=False)
class Picture:
    """It is saved as a file too, if it has a `name`. The text leaves it out."""

    draw: Callable[[], "Figure"]
    description: str
    name: str = ""


Part = Heading | Text | Table | Card | Picture


@attrs.frozen
class Report:
    """All that is shown of a result.

    Attributes:
        title: Its first line.
        parts: What is printed.
        json: What a command prints with --json.
        files: Tables, which become CSV, and models and texts, each by the name of its file. A
            function stands for what it returns.
        warnings: What deserves care. A command has said these on standard error already.
        page: What the page holds, if that is not just `parts`. `plot` draws its first picture.
    """

    title: str
    parts: Sequence[Part]
    json: dict[str, Any] = attrs.field(factory=dict)
    files: dict[str, Any] = attrs.field(factory=dict)
    warnings: Sequence[str] = ()
    page: Sequence[Part] = attrs.field(default=attrs.Factory(lambda own: own.parts, True))

    @property
    def pictures(self) -> list[Picture]:
        return [part for part in self.page if isinstance(part, Picture)]


def drawing(function: str, *arguments: Any) -> Callable[[], "Figure"]:
    """A call of `module.function` in `marketsim.plots`, which is imported only when it is made."""
    module, name = function.split(".")
    return lambda: getattr(import_module(f"marketsim.plots.{module}"), name)(*arguments)


def verdict_cards(verdict: dict[str, list[str]]) -> list[Card]:
    """Of a fit of any kind."""
    return [Card(VERDICTS[key], topics, key) for key, topics in verdict.items() if topics]
