"""What the figures' scripts share: the paper's units, stored sweeps, and the list of claims."""

import argparse
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import marketsim as ms
from marketsim.base import files
from marketsim.base.figures import with_error
from marketsim.experiments import dispatch
from marketsim.plots.style import COLOURS, band

__all__ = ["COLOURS", "Study", "band", "main", "market", "with_error"]

SEED = 1
MOST_WORKERS = 64


def market(zeta: float, ratio: float, ticks: int, density: float = 20, **options: Any) -> ms.Market:
    """L = k = ω = 1 and l_r/l_l = `ratio`; `ticks` to a depth, and `density` orders per tick²."""
    model = ms.Model.from_lengths(
        liquidity=1,
        depth=1,
        latent_length=zeta,
        revealed_length=ratio * zeta,
        reveal_rate=1,
        tick=1 / ticks,
        lot=1 / ticks**2 / density,
        price=100,
    )
    longest_dt = min(options.pop("longest_dt", np.inf), 0.25 / (zeta * ticks) ** 2)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ms.MarketWarning)  # some figures cross the critical line
        return ms.Market(model, dt=longest_dt, **{"wrong_side": "in_place"} | options)


class Study:
    """One figure, with its numbers and the claims that they test."""

    def __init__(self, name: str, options: argparse.Namespace) -> None:
        self.name, self.folder, self._options = name, options.out, options
        self._figure = Figure(layout="constrained")
        self._claims: list[dict[str, str]] = []
        self._tables: dict[str, pd.DataFrame] = {}

    def size(self, full: Any, quick: Any) -> Any:
        return quick if self._options.quick else full

    def sweep(self, label: str, function: Callable[..., Any], grid: Any, runs: int) -> pd.DataFrame:
        store = self.folder / "runs" / f"{self.name}-{label}"
        options = self._options.workers | {"accept_changes": self._options.accept_changes}
        rows = ms.sweep(function, grid, runs=runs, seed=SEED, store=store, **options)
        if "failure" in rows:
            raise RuntimeError(f"a run of {self.name} failed:\n{rows.failure.dropna().iloc[0]}")
        return rows

    def panels(self, rows: int, columns: int) -> list[Any]:
        self._figure.set_size_inches(4.6 * columns, 3.7 * rows)
        panels = list(self._figure.subplots(rows, columns, squeeze=False).flat)
        for letter, ax in zip("abcdefghijkl", panels, strict=False):
            ax.set_title(letter, loc="left", fontweight="bold")
            ax.grid(alpha=0.25)
        return panels

    def keep(self, label: str, table: pd.DataFrame) -> pd.DataFrame:
        self._tables[label] = table
        return table

    def claim(self, claim: str, measured: str, holds: bool, partly: bool = False) -> None:
        verdict = "yes" if holds else "in part" if partly else "no"
        self._claims.append({"claim": claim, "measured": measured, "holds": verdict})

    def make(self, script: Callable[["Study"], None]) -> pd.DataFrame:
        """The claims are written last, so they mark the figure as finished."""
        finished = self.folder / f"{self.name}-claims.csv"
        if finished.exists() and not self._options.overwrite:
            print(f"{self.name}: kept; --overwrite draws it again", file=sys.stderr)
            return pd.read_csv(finished)
        began = time.perf_counter()
        script(self)
        ms.plots.save(self._figure, self.folder / f"{self.name}.png", overwrite=True)
        for label, table in (self._tables | {"claims": pd.DataFrame(self._claims)}).items():
            path = self.folder / f"{self.name}-{label}.csv"
            files.write_text(path, table.to_csv(index=False), overwrite=True)
        print(f"{self.name}: {time.perf_counter() - began:.0f} s", file=sys.stderr)
        return pd.DataFrame(self._claims)


def main(scripts: dict[str, Callable[[Study], None]]) -> None:
    """Make the figures, and print their claims as a Markdown table."""
    parser = argparse.ArgumentParser(description="Reproduce the paper. Run it again to resume.")
    parser.add_argument("--quick", action="store_true", help="coarse grids and few runs")
    parser.add_argument("--out", type=Path, help="default: results/paper or results/paper-quick")
    parser.add_argument("--jobs", type=int, help="processes; default: all cores")
    parser.add_argument("--overwrite", action="store_true", help="draw finished figures again")
    parser.add_argument("--accept-changes", action="store_true", help="reuse runs of older code")
    options = parser.parse_args()
    options.out = options.out or Path("results", "paper-quick" if options.quick else "paper")
    lines = ["| Figure | Claim | Measured | Holds |", "|---|---|---|---|"]
    try:
        _claim_folder(options.out, "quick" if options.quick else "full")
        dispatch.check_choice(options.jobs, None)
        with dispatch.shared(options.jobs, None, MOST_WORKERS) as options.workers:
            for name, script in scripts.items():
                for row in Study(name, options).make(script).itertuples(index=False):
                    lines.append(f"| {name.split('-')[0]} | {' | '.join(row)} |")
    except (OSError, ValueError) as error:
        parser.exit(2, f"error: {error}\n".replace("accept_changes=True", "--accept-changes"))
    except KeyboardInterrupt:
        parser.exit(130, "stopped; run it again to resume\n")
    sys.stdout.reconfigure(encoding="utf-8")
    print(*lines, sep="\n")
    print(f"The figures and their numbers are in {options.out}", file=sys.stderr)


def _claim_folder(folder: Path, size: str) -> None:
    marker = folder / "size.txt"
    if not marker.exists():
        files.refuse_occupied(folder, "the paper's figures")
        files.write_text(marker, size)
    elif (found := marker.read_text("utf-8")) != size:
        raise ValueError(f"{folder} holds the {found} figures; choose another --out")
