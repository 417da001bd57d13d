"""Runs `marketsim calibrate`, and says what its saved model rests on."""

from pathlib import Path
from typing import Any

import attrs

from marketsim.base import files
from marketsim.calibration.model.calibrate import calibrate, calibrate_windows
from marketsim.calibration.model.result import Fit, Fits
from marketsim.cli import output
from marketsim.cli.compiling import compiled_for
from marketsim.feeds.files.sources import Source
from marketsim.feeds.vendors import lobster
from marketsim.model import Model
from marketsim.reports.fit import BOOK, MODEL, PICTURE
from marketsim.reports.results import name_of_page
from marketsim.reports.text import as_json

NUMBERS = "fit.json"
FILES = PICTURE, BOOK, NUMBERS, MODEL


def fitted(paths: list[Path], window: str | None, each: bool, options: dict[str, Any]) -> Fits:
    """One fit, or one for every `window`, or one for `each` asset."""
    is_quick = options["method"] == "curve"
    options = options | {"progress": not is_quick}
    with output.working("Fitting") if is_quick else compiled_for(Model.from_asset("BAC"), True):
        if window:
            return calibrate_windows(paths, window, **options)
        return Fits(_by_asset(paths, options) if each else [calibrate(paths, **options)])


def _by_asset(paths: list[Path], options: dict[str, Any]) -> list[Fit]:
    given = dict.fromkeys(Source(files.as_path(path)) for path in paths)
    pairs = ((source, lobster.partner(source)) for source in given)
    assets = [source.path for source, other in pairs if other not in given or other < source]  # type: ignore[operator]
    fits = [calibrate([path], **options) for path in assets]
    if len({fit.name for fit in fits}) < len(fits):
        fits = [attrs.evolve(f, name=str(path)[-40:]) for f, path in zip(fits, assets, strict=True)]
    return fits


def present(fit: Fit, report: output.Report) -> None:
    model, folder = fit.to_model() if fit.volume_rate else None, report.folder
    fit.warnings.extend(_about_model(fit, model))
    if model is None and (folder / MODEL).exists():
        fit.warnings.append(f"{folder / MODEL} is from an earlier fit")
    output.warn(fit.warnings)
    paths = {"model": model and str(folder / MODEL), "out": str(folder)}
    paths["report"] = str(folder / name_of_page(folder, "fit"))
    report.present(fit, paths, {NUMBERS: as_json(fit.to_dict() | paths) + "\n"})


def _about_model(fit: Fit, model: Model | None) -> list[str]:
    if model is None:
        return [
            f"no {MODEL} was saved: a book's shape has no clock, and the data has no trades; "
            "pass --daily-volume"
        ]
    notes = []
    if not fit.is_determined("depth"):
        notes.append("the saved model's depth is little more than a guess")
    if model.tick != fit.tick:
        notes.append(f"the saved model has a tick of {model.tick:g}, so that it runs in seconds")
    if model.lot != fit.lot:
        notes.append(f"the saved model's order size, {model.lot:g}, is a guess; pass --lot")
    return notes
