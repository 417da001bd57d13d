"""Runs `marketsim calibrate`, and prints and saves what it finds."""

from pathlib import Path
from typing import Any

import attrs
import pandas as pd

from marketsim.base import files
from marketsim.calibration.model.calibrate import calibrate, calibrate_windows
from marketsim.calibration.model.result import (
    PARAMETERS,
    Fit,
    clear_differences,
    interval_in_words,
    unit_of,
)
from marketsim.cli import output
from marketsim.cli.compiling import compiled_for
from marketsim.feeds.files.sources import Source
from marketsim.feeds.vendors import lobster
from marketsim.model import Model
from marketsim.plots import calibration as pictures

FILES = PICTURE, BOOK, NUMBERS, MODEL = "fit.png", "book.csv", "fit.json", "model.toml"
COMPARISON_FILES = "fits.png", "fits.csv"
MOST_STATEMENTS = 8


def fitted(paths: list[Path], window: str | None, each: bool, options: dict[str, Any]) -> list[Fit]:
    """One fit, or one for every `window`, or one for `each` asset."""
    is_quick = options["method"] == "curve"
    options = options | {"progress": not is_quick}
    with output.working("Fitting") if is_quick else compiled_for(Model.from_asset("BAC"), True):
        if window:
            return calibrate_windows(paths, window, **options)
        return _by_asset(paths, options) if each else [calibrate(paths, **options)]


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
    found = fit.to_dict() | {"model": model and str(folder / MODEL), "out": str(folder)}
    report.save_table(BOOK, fit.book)
    report.save_text(NUMBERS, output.as_json(found) + "\n")
    report.save_picture(PICTURE, pictures.report(fit))
    if model:
        model.save(folder / MODEL, overwrite=report.overwrite)
    output.warn(fit.warnings)
    if report.json:
        return output.print_json(found)
    span = "" if fit.start == "unknown" else f", from {fit.start} to {fit.end}"
    print(f"{fit.name}: {fit.snapshots:,} snapshots ({fit.format}), {fit.skipped:,} skipped{span}")
    print(f"Mean price {fit.mean_price:.6g}, tick {fit.tick:g}, spread {fit.mean_spread:.3g}\n")
    summary = fit.summary()
    output.print_table(list(summary.columns), summary.to_numpy().tolist())
    print(
        f"\nThe fit misses the average book by {fit.residual:.1%}, "
        f"out to {100 * fit.reach / fit.mean_price:.2g}% of the price."
    )
    if market := fit.simulated:
        print(
            f"The fitted market's mean spread is {market.mean_spread:.3g}, "
            f"with orders of {fit.lot:g}."
            f"\nzeta would be about {market.zeta_half_lot:.2g} with orders half as large, "
            f"and {market.zeta_double_lot:.2g} with twice"
            + ("." if fit.is_determined("zeta") else "; both are as loose as zeta itself.")
        )
    if fit.pair:
        print(fit.pair)
        for row in fit.pair.populations.itertuples() if fit.pair.warranted else ():
            print(
                f"  depth {row.depth:.3g} ({row.depth_low:.3g} to {row.depth_high:.3g}), "
                f"liquidity {row.liquidity:.2g}"
            )
    output.print_verdict(fit.verdict)
    print(f"\nSaved {', '.join(FILES if model else FILES[:-1])} in {folder}")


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


def present_several(fits: list[Fit], one_asset: bool, report: output.Report) -> None:
    compared = ["depth", "zeta"] + ["liquidity"] * one_asset  # assets share no unit of volume
    report.save_table(COMPARISON_FILES[1], pd.DataFrame(map(_row, fits)))
    picture = report.save_picture(COMPARISON_FILES[0], pictures.comparison_report(fits))
    shared = [note for note in fits[0].warnings if all(note in fit.warnings for fit in fits)]
    output.warn(shared)
    output.warn([f"{f.name}: {note}" for f in fits for note in f.warnings if note not in shared])
    statements = [line for name in compared for line in _differences(fits, name)]
    if report.json:
        found = [fit.to_dict() for fit in fits]
        return report.print_json({"fits": found, "differences": statements})
    rows = []
    for fit in fits:
        intervals = (interval_in_words(fit, name, unit_of(fit, name)) for name in compared)
        rows.append([fit.name, f"{fit.snapshots:,}", *intervals, f"{fit.residual:.1%}"])
    output.print_table(["", "snapshots", "depth (% of price)", *compared[1:], "residual"], rows)
    print("\nThese are 95% intervals.", *statements, f"Saved {picture} and its table", sep="\n")


def _differences(fits: list[Fit], parameter: str) -> list[str]:
    found = clear_differences(fits, parameter)
    if not found:
        return [f"{parameter}: the intervals tell no two apart."]
    lines = [
        f"{parameter}: higher in {fits[place].name} than in "
        + (", ".join(fits[n].name for n in lower) if len(lower) < 4 else f"{len(lower)} others")
        for place, lower in sorted(found.items(), key=lambda item: -len(item[1]))
    ]
    return lines[:MOST_STATEMENTS]


def _row(fit: Fit) -> dict[str, Any]:
    row = {key: getattr(fit, key) for key in ("name", "start", "end", "snapshots", "residual")}
    for name in PARAMETERS:
        low, high = fit.intervals[name]
        row |= {name: getattr(fit, name), f"{name}_low": low, f"{name}_high": high}
    return row | {"critical_zeta": fit.critical_zeta}
