"""Sums up the runs of a shock.

Every figure is read from the mean path over the runs. The worst minute of a single run would be bad
by chance alone. Errors come from drawing the runs again, with replacement.
"""

import math
from typing import Any

import attrs
import numpy as np
import pandas as pd

from marketsim.base.result import Summarised
from marketsim.base.types import Floats
from marketsim.experiments.stress.minutes import MINUTE, episodes
from marketsim.experiments.stress.shock import AFTER, Shock

DRAWS = 200
ERRORS = {
    "trough_bp": "trough_error_bp",
    **{
        name: f"{name}_error" for name in ("rebound", "spread_ratio", "depth_ratio", "volume_ratio")
    },
}


@attrs.frozen(eq=False, repr=False)
class Stress(Summarised):
    """What a shock did, in the mean of many runs. Ratios are to the same market undisturbed.

    Each figure of the `summary` is also a property, and has a standard error beside it.

    Attributes:
        summary: `trough_bp` is how far the mid went the shock's way in the worst minute, and
            `rebound` the share of that which was regained 20 minutes after the shock. For the
            worst minute, `spread_ratio` is the spread, and `depth_ratio` the depth near the price
            on the side that was hit. `volume_ratio` is other traders' volume during the shock.
            `crisis_share` and `halted_share` are the shares of runs with a crisis and with a halt.
        paths: The move and the ratios, by `asset` and by `minute` from the shock's start.
        assets: The same figures for each asset of a basket.
        crises: The `replica`, `asset`, `start_minute` and `end_minute` of each crisis.
        warnings: What deserves care, in sentences.
    """

    _kind = "stress"

    summary: dict[str, Any]
    paths: pd.DataFrame
    assets: pd.DataFrame
    crises: pd.DataFrame
    warnings: list[str]


def summarise(shock: Shock, rows: pd.DataFrame, settings: dict[str, Any]) -> Stress:
    """`rows` joins what the shock gave for each run."""
    runs, first = rows.replica.nunique(), shock.minutes.start
    crises = pd.DataFrame(
        [
            (run, asset, first + start, first + end)
            for (run, asset), own in rows.groupby(["replica", "asset"], sort=False)
            for start, end in episodes(own.is_critical.to_numpy(bool))
        ],
        columns=["replica", "asset", "start_minute", "end_minute"],
    ).astype({"replica": int, "asset": str, "start_minute": int, "end_minute": int})

    figures, paths = {}, []
    for asset in shock.twins:
        own = rows[rows.asset == asset]
        measured = _Measured(shock, own)
        share = crises.replica[crises.asset == asset].nunique() / runs
        figures[asset] = measured.with_errors() | {
            "crisis_share": share,
            "crisis_share_error": math.sqrt(share * (1 - share) / runs),
            "halted_share": own.replica[own.halted > 0].nunique() / runs,
        }
        paths.append(measured.path().assign(asset=asset))

    summary = figures[shock.asset] | settings | {"filled": float(rows.filled.sum() / runs)}
    assets = pd.DataFrame([{"asset": asset} | each for asset, each in figures.items()])
    return Stress(summary, pd.concat(paths, ignore_index=True), assets, crises, _doubts(summary))


class _Measured:
    """One asset's series, each indexed [run, minute]."""

    def __init__(self, shock: Shock, rows: pd.DataFrame) -> None:
        def series(name: str) -> Floats:
            return rows[name].to_numpy(float).reshape(-1, len(shock.minutes))

        self.shock, self.minutes = shock, np.array(shock.minutes)
        self.moves = series("move_bp")
        self.shares = {"critical_share": series("is_critical"), "halted_share": series("halted")}
        depth = "bid_depth" if shock.side == "sell" else "ask_depth"
        self.pairs = {}
        for key, name in (("spread", "spread"), ("depth", depth), ("volume", "volume")):
            calm = series(f"calm_{name}")
            if shock.follow:  # which shares no luck with it, so its minutes would add only noise
                calm = np.broadcast_to(calm.mean(axis=1, keepdims=True), calm.shape)
            self.pairs[key] = series(name), calm

    def ratio(self, key: str, runs: Any) -> Floats:
        """Runs that are halted in a minute have no say in it."""
        shocked, calm = (each[runs] for each in self.pairs[key])
        usual = np.where(np.isnan(shocked), 0, calm).sum(axis=0)
        return np.nansum(shocked, axis=0) / np.where(usual > 0, usual, math.nan)

    def figures(self, runs: Any) -> dict[str, float]:
        shock, started = self.shock, self.minutes >= 0
        fall = (-1 if shock.side == "sell" else 1) * self.moves[runs].mean(axis=0)[started]
        trough = float(fall.max())
        later = min(fall.argmax() + AFTER, len(fall) - 1) if shock.follow else -1
        during = started & (self.minutes < shock.duration / MINUTE)
        volume, usual = (each[runs][:, during].sum() for each in self.pairs["volume"])
        return {
            "trough_bp": trough,
            "rebound": float(1 - fall[later] / trough) if trough > 0 else math.nan,
            "spread_ratio": float(np.fmax.reduce(self.ratio("spread", runs)[started])),
            "depth_ratio": float(np.fmin.reduce(self.ratio("depth", runs)[started])),
            "volume_ratio": float(volume / usual) if usual else math.nan,
        }

    def with_errors(self) -> dict[str, float]:
        count, found = len(self.moves), {}
        draws = np.random.default_rng(0).integers(count, size=(DRAWS, count))
        errors = pd.DataFrame(map(self.figures, draws)).std()
        for name, value in self.figures(slice(None)).items():
            found[name], found[ERRORS[name]] = value, float(errors[name]) if count > 1 else math.nan
        return found

    def path(self) -> pd.DataFrame:
        low, high = np.quantile(self.moves, [0.05, 0.95], axis=0)
        moves = {"move_bp": self.moves.mean(axis=0), "move_low_bp": low, "move_high_bp": high}
        ratios = {f"{key}_ratio": self.ratio(key, slice(None)) for key in self.pairs}
        shares = {name: each.mean(axis=0) for name, each in self.shares.items()}
        return pd.DataFrame({"minute": self.minutes} | moves | ratios | shares)


def _doubts(summary: dict[str, Any]) -> list[str]:
    doubts = []
    if summary["filled"] < 0.99 * summary["quantity"]:
        doubts.append(
            f"only {summary['filled'] / summary['quantity']:.0%} of the order was filled, because "
            "the book ran out or trading was halted"
        )
    if not summary["fragility"]:
        doubts.append("this twin has no fragility, so nobody panics; fitted twins usually have 1")
    if summary["halts"] and not summary["halted_share"] and summary["halts"]["move"]:
        doubts.append("no run moved far enough to be halted")
    return doubts
