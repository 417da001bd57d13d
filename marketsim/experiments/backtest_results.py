"""What `backtest` returns, and how it follows from the runs."""

from collections.abc import Sequence

import attrs
import numpy as np
import pandas as pd

from marketsim.analysis.kinds import Kind
from marketsim.analysis.profit import PARTS, ratio_of_sums
from marketsim.analysis.statistics import means, widening
from marketsim.base import durations
from marketsim.base.types import Floats
from marketsim.experiments.backtest_run import INTERVALS, LAGS, MONEY, OF_EACH_ASSET
from marketsim.experiments.recorded_days import OnDays

FIGURES = (*MONEY, "drawdown", "volume", "fills", "position", "largest_position", "closing_cost")
HELD_TO_A_TWIN = ("profit", "spread", "adverse_selection", "volume")
# Each share, and the two sums that make it.
SHARES = {"fill_rate": ("volume", "ordered"), "passive_share": ("passive", "volume")}


@attrs.frozen(eq=False, repr=False)
class Backtest(OnDays):
    """What `backtest` found. Profits are in money, and each `*_error` is a standard error.

    Four parts add up to a run's `profit`:

    - `spread` is the gain of the fills' prices against the mid just before each.
    - `adverse_selection` is that of the mid's move in the `horizon` after each fill.
    - `inventory` is that of its move from then until the end.
    - `fees` is rebates less fees.

    Attributes:
        summary: The means over the runs of what `runs` holds; `profit_deviation`, the standard
            deviation of one run's profit; `profit_margin`, half the width of the mean profit's 95 %
            interval, which allows for few runs; and `win_rate`, the share of runs with a profit.
        runs: For each run, its `seed`, `profit` and four parts; `drawdown`, the largest fall of the
            profit from an earlier peak; the `volume` and the number of `fills`; the last `position`
            and the `largest_position` either way; `closing_cost`, what it would cost beyond the mid
            to close the last position at once; `fill_rate`, the volume over the size of all orders
            placed; and `passive_share`.
        mark_outs: By `lag`, the fills' gain at the mid that much later, in bp of their value.
        paths: By `time`, the mean profit and parts, and the profit's 5th and 95th percentiles.
        seed: The root seed, which repeats the result.
        duration: The seconds in each run.
        horizon: The seconds that part adverse selection from inventory.
        assets: For a basket, the means of each `asset`. The other figures are sums over the assets,
            but for `largest_position`, which is the largest in any one.
    """

    _kind = "backtest"

    summary: dict[str, float]
    runs: pd.DataFrame
    mark_outs: pd.DataFrame
    paths: pd.DataFrame
    seed: int
    duration: float
    horizon: float
    assets: pd.DataFrame | None = attrs.field(default=None, kw_only=True)

    @property
    def run_count(self) -> int:
        """How many rows `runs` has. The command's JSON has it as `runs` too."""
        return len(self.runs)

    @property
    def title(self) -> str:
        """What was run, in a line."""
        agent, market, terms = (self.settings[key] for key in ("agent", "market", "terms"))
        return ", ".join([f"{agent} on {market}", f"for {durations.spoken(self.duration)}", *terms])


def figures(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.groupby(["replica", "series"]).value.last().unstack()[list(HELD_TO_A_TWIN)]


def summarise(
    duration: float, horizon: float, kinds: Sequence[Kind], rows: pd.DataFrame
) -> Backtest:
    seeds = rows.drop_duplicates("replica")[["replica", "seed"]].reset_index(drop=True)
    # [run, place], for each series
    of = {
        name: own.value.to_numpy().reshape(len(seeds), -1) for name, own in rows.groupby("series")
    }
    last = {name: values[:, -1] for name, values in of.items()}
    runs = seeds.assign(**{name: last[name] for name in FIGURES}).round({"fills": 0})
    runs = runs.astype({"fills": int})
    summary = means(runs).iloc[0].drop("runs").to_dict()
    for name, (above, below) in SHARES.items():
        runs[name] = last[above] / np.where(last[below], last[below], np.nan)
        summary[name], summary[f"{name}_error"] = ratio_of_sums(last[above], last[below])
    summary["profit"] = sum(summary[name] for name in PARTS)  # and not only to within rounding
    summary["profit_deviation"] = float(runs.profit.std())
    summary["profit_margin"] = 2 * widening(len(runs)) * summary["profit_error"]
    summary["win_rate"] = float((runs.profit > 0).mean())

    mark_outs = pd.DataFrame(
        [ratio_of_sums(1e4 * g, m) for g, m in zip(of["gain"].T, of["marked"].T, strict=True)],
        columns=["mark_out_bp", "mark_out_error_bp"],
    )
    mark_outs.insert(0, "lag", horizon * np.array(LAGS) / 60)
    low, high = np.quantile(of["profit"], [0.05, 0.95], axis=0)
    paths = pd.DataFrame(
        {"time": np.linspace(0, duration, INTERVALS + 1)}
        | {name: of[name].mean(axis=0) for name in MONEY}
        | {"profit_error": pd.DataFrame(of["profit"]).sem(), "profit_low": low, "profit_high": high}
    )
    mark_outs = mark_outs[mark_outs.lag < duration]
    assets = _assets(of, list(kinds[0].model)) if "asset_profit" in of else None
    return Backtest(
        summary, runs, mark_outs, paths, rows.attrs["seed"], duration, horizon, assets=assets
    )


def _assets(of: dict[str, Floats], names: list[str]) -> pd.DataFrame:
    columns = {name: of[f"asset_{name}"].ravel() for name in OF_EACH_ASSET}
    runs = pd.DataFrame({"asset": names * len(of["profit"])} | columns)
    return means(runs, "asset").drop(columns="runs")
