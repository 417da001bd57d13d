"""A report as HTML, with no script, that needs no network. The template escapes all text."""

import base64
import io
from collections.abc import Mapping
from functools import cache
from importlib import resources
from itertools import groupby

import jinja2

from marketsim.base.version import VERSION
from marketsim.reports.parts import Picture, Report

DOTS_AN_INCH = 130


def drawn(report: Report) -> dict[Picture, bytes]:
    """Each picture as a PNG, drawn once for both its file and the page."""
    images = {}
    for picture in report.pictures:
        image = io.BytesIO()
        picture.draw().savefig(image, format="png", dpi=DOTS_AN_INCH, metadata={"Software": None})
        images[picture] = image.getvalue()
    return images


def as_html(report: Report, images: Mapping[Picture, bytes], kind: str | None = None) -> str:
    """A whole page for a result of that `kind`, or else a piece that a notebook can hold."""
    groups = groupby(report.page, lambda part: type(part).__name__)
    return _template().render(
        report=report,
        groups=[(name, list(parts)) for name, parts in groups],
        images={picture: base64.b64encode(data).decode() for picture, data in images.items()},
        kind=kind,
        version=VERSION,
    )


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["sentence"] = _sentence
    source = resources.files("marketsim.reports").joinpath("data/page.html")
    return environment.from_string(source.read_text(encoding="utf-8"))


def _sentence(text: str) -> str:
    return text[:1].upper() + text[1:] + "." * (not text.endswith("."))
