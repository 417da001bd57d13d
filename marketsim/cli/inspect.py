"""`marketsim inspect`: what the readers make of a recording."""

from pathlib import Path
from typing import Annotated

import attrs
from typer import Argument, Option

from marketsim.cli import order_options, output, parsing

PICTURE = "recording.png"

Text = str | None


def inspect(
    *,
    sources: Annotated[list[Path], Argument(help="Files or folders of books and trades.")],
    format: order_options.Format = None,
    columns: Annotated[Text, Option(help="Roles and headings: time=ts,side=dir,size=qty.")] = None,
    reading: order_options.Reading,
    report: output.Report,
) -> None:
    """Show what is read from a recording, and account for every row."""
    roles = None if columns is None else parsing.roles(columns)
    stem = sources[0].absolute().name.split(".")[0]
    with report.opened(f"inspect-{stem}", [PICTURE]):
        from marketsim.feeds import inspection

        with output.working("Reading"):
            found = inspection.inspect(
                list(sources),
                format=format and format.strip().lower(),
                columns=roles,
                **reading.given(),
            )
        found = found if found.instruments else attrs.evolve(found, name=stem)
        for note in found.warnings:
            output.note(f"warning: {note}")
        report.present(found, {"picture": str(report.folder / PICTURE)})
