"""A report as plain text, and as JSON."""

import io
import json
import math
import textwrap
from collections.abc import Iterable
from typing import Any

from rich import box
from rich import table as rich_table
from rich.console import Console

from marketsim.reports.parts import Card, Heading, Part, Picture, Table, Text

PROSE_WIDTH, TABLE_WIDTH = 100, 120


def as_text(parts: Iterable[Part], width: int = TABLE_WIDTH) -> str:
    return "\n\n".join(_shown(part, width) for part in parts if _is_printed(part))


def _is_printed(part: Part) -> bool:
    return not (isinstance(part, Picture) or (isinstance(part, Text) and part.tone == "key"))


def _shown(part: Any, width: int) -> str:
    if isinstance(part, Table):
        return _table(part, width)
    if isinstance(part, Card):
        return "\n  ".join([f"{part.heading}:", *part.items])
    if isinstance(part, Heading) or part.tone in ("lead", "fixed"):
        return part.text
    lines = part.text.split("\n")
    return "\n".join(textwrap.fill(line, PROSE_WIDTH, break_on_hyphens=False) for line in lines)


def _table(part: Table, width: int) -> str:
    table = rich_table.Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for place, heading in enumerate(part.headings):
        table.add_column(heading, justify="right" if place else "left", overflow="fold")
    for row in part.rows:
        table.add_row(*row)
    plain: dict[str, Any] = {"markup": False, "emoji": False, "highlight": False}
    text = io.StringIO()
    Console(file=text, width=width, color_system=None, force_jupyter=False, **plain).print(table)
    return "\n".join(line.rstrip() for line in text.getvalue().splitlines())


def as_json(result: dict[str, Any]) -> str:
    return json.dumps(_finite(result), indent=2, allow_nan=False)


def _finite(value: Any) -> Any:
    """JSON has no NaN or infinity, so they become null."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
