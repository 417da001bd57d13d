"""`marketsim basket`: its options, and the names of its assets."""

import re
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from marketsim.base import files
from marketsim.cli import order_options, output

MODEL = "basket.toml"
DATE_AT_END = re.compile(r"(?<=.)[-_ ]\d{4}-?\d\d-?\d\d$")


def basket(
    *,
    sources: Annotated[
        list[str],
        Argument(
            help="A file or folder for each asset, as PATH or NAME=PATH. Those of one NAME, or "
            "whose names differ only in a date at the end, are one asset's."
        ),
    ],
    name: Annotated[str, Option(help="The basket's name.")] = "",
    twin: Annotated[
        list[str] | None, Option(help="NAME=FILE: an asset's twin that is fitted already.")
    ] = None,
    cross_impact: Annotated[
        float, Option(help="How far a trade in one asset moves the others, from 0 to 1.")
    ] = 1,
    fitting: order_options.Fitting,
    report: output.Report,
) -> None:
    """Fit several markets that move together, from recordings of the same hours."""
    options: dict[str, Any] = fitting.given() | {"name": name, "cross_impact": cross_impact}
    if options.pop("symbol", None) is not None:
        raise ValueError("a basket has no one --symbol; give a mixed file as SPY=FILE BAC=FILE")
    recordings, twins = _by_asset(sources), dict(map(_twin, twin or ()))

    from marketsim.calibration.basket.fit_basket import fit_basket
    from marketsim.cli import compiling

    stem = f"basket-{name or '-'.join(recordings)}"
    with report.opened(stem, [MODEL, "correlations.csv"]), compiling.announced():
        fit = fit_basket(recordings, twins=twins, **options)
        output.warn(fit.warnings)
        report.present(fit, {"model": str(report.folder / MODEL)})


def _by_asset(sources: list[str]) -> dict[str, Any]:
    found: dict[str, list[Path]] = {}
    labels: dict[str, str] = {}
    for source in sources:
        name, path = _named(source)
        path.stat()
        if not name:
            label = path.absolute().name.split(".")[0]
            if label in labels:
                raise ValueError(
                    f"{labels[label]} and {source} would both be called {label}; name them, as in "
                    f"A={labels[label]} B={source}"
                )
            name, labels[label] = DATE_AT_END.sub("", label), source
        found.setdefault(name, []).append(path)
    return {name: paths if paths[1:] else paths[0] for name, paths in found.items()}


def _named(text: str) -> tuple[str, Path]:
    name, _, path = text.partition("=")
    if path and not files.as_path(text).exists():
        return name, files.as_path(path)
    return "", files.as_path(text)


def _twin(text: str) -> tuple[str, Any]:
    from marketsim.model import Twin

    name, path = _named(text)
    twin = Twin.load(path / "twin.toml" if path.is_dir() else path)
    return name or twin.name, twin
