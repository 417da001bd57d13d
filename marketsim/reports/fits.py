"""The report of several fits of the paper's model: of windows of time, or of assets."""

from typing import Any

import pandas as pd

from marketsim.calibration.model.result import (
    PARAMETERS,
    Fit,
    Fits,
    clear_differences,
    interval_in_words,
    unit_of,
)
from marketsim.reports.parts import Part, Picture, Report, Table, Text, drawing

RESULT = Fits
PICTURE, TABLE = "fits.png", "fits.csv"
MOST_STATEMENTS = 8


def describe(fits: Fits) -> Report:
    # Assets share no unit of volume.
    are_windows = all(fit.name == fit.start for fit in fits)
    compared = ["depth", "zeta"] + ["liquidity"] * are_windows
    rows = []
    for fit in fits:
        intervals = (interval_in_words(fit, name, unit_of(fit, name)) for name in compared)
        rows.append([fit.name, f"{fit.snapshots:,}", *intervals, f"{fit.residual:.1%}"])
    statements = [line for name in compared for line in _differences(fits, name)]
    parts: list[Part] = [
        Table(["", "snapshots", "depth (% of price)", *compared[1:], "residual"], rows),
        Text("\n".join(["These are 95% intervals.", *statements])),
        Picture(drawing("calibration.comparison_report", fits), "The fits together", PICTURE),
    ]
    return Report(
        f"The model fitted to {len(fits)} {'windows of time' if are_windows else 'assets'}",
        parts,
        {"fits": [fit.to_dict() for fit in fits], "differences": statements},
        {TABLE: pd.DataFrame(map(_row, fits))},
        fits.warnings,
    )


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
