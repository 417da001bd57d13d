"""What `compare` returns, and how it follows from the runs."""

import itertools
import math
from typing import Any

import attrs
import numpy as np
import pandas as pd
from scipy.special import chdtri, stdtrit

from marketsim.analysis.statistics import efficient, means
from marketsim.base import durations
from marketsim.experiments.compare_run import DRIFTS, INTERVALS
from marketsim.experiments.recorded_days import OnDays

RUNS_PER_DRIFT = 4
CONFIDENCE = 0.95
CASE = ["strategy", "duration"]
BENCHMARKS = ("vwap", "close")


@attrs.frozen(eq=False, repr=False)
class Comparison(OnDays):
    """What `compare` found, in bp of the arrival price and positive against the trader.

    Intervals are 95 %. The markets' drifts have a mean of 0, so the means are corrected by a
    regression on them. That takes most of the news out of the intervals, and none out of the risk.
    A recording moves in the same way in every run, so there its move stays in the means and is no
    part of the risk. In `days`, each strategy's figure is its shortfall less its `timing_bp`.

    Attributes:
        table: For each `strategy` and `duration`, the means of `analysis.execution_cost`;
            `shortfall_low_bp` and `shortfall_high_bp`; `risk_bp`, the shortfall's standard
            deviation, with its interval; `peak_impact_bp`; and `impact_left`, the share of that
            which remains one duration after the deadline. `impact_cost_bp` is the part of the
            shortfall that is due to impact; `impact_bp` is its earlier name. On a twin, the
            unaffected price's move before the fills is taken out of it, and is `timing_bp`.
            `vwap_slippage_bp` is the fills' mean price, before fees, against that of all trades
            until the deadline. `close_slippage_bp` is the same against that day's last price. Each
            has its interval, and its standard deviation as `vwap_risk_bp` or `close_risk_bp`.
        differences: For each pair, the `dearer` less the `cheaper`, its interval, and
            `within_noise`.
        paths: By `time`, the mid less that of the same market without the strategy.
        runs: Every run's costs, and in `drift_*` how its market moved without any strategy.
        seed: The root seed, which repeats the result.
        duration: The seconds that each strategy was given; of several, the longest.
        summary: The impact that the square-root law gives, and the prefactor that it assumes.
        assets: For a basket, the same costs for each `asset`, with its `side`, its `quantity` and
            its `weight` in the list's value. The other tables are of the whole list.
    """

    _kind = "compare"

    table: pd.DataFrame
    differences: pd.DataFrame
    paths: pd.DataFrame
    runs: pd.DataFrame
    seed: int
    duration: float
    summary: dict[str, float] = attrs.field(factory=dict, kw_only=True)
    assets: pd.DataFrame | None = attrs.field(default=None, kw_only=True)

    @property
    def strategies(self) -> pd.DataFrame:
        """The `table`, under the name that it has in the command's JSON."""
        return self.table

    @property
    def run_count(self) -> int:
        """How many runs each strategy had. The command's JSON has it as `runs` too."""
        return int(self.table.runs.min())

    @property
    def frontier(self) -> pd.DataFrame:
        """Cost against risk, by rising risk. A row is `efficient` if no other is lower in both."""
        table = self.table[[*CASE, "shortfall_bp", "risk_bp"]]
        table = table.assign(efficient=efficient(table.shortfall_bp, table.risk_bp))
        return table.sort_values("risk_bp", kind="stable", ignore_index=True)

    @property
    def title(self) -> str:
        """What was compared, in a line."""
        return f"{self.settings['market']}: {self.settings['order']}"


def labels(rows: pd.DataFrame) -> pd.Series:
    """What to call each row's case: its strategy, with its duration if there are several."""
    if rows.duration.nunique() == 1:
        return rows.strategy
    return rows.strategy.astype(str) + " in " + rows.duration.map(durations.spoken)


def summarise(rows: pd.DataFrame) -> Comparison:
    seed, assets = rows.attrs["seed"], None
    rows = rows.assign(impact_cost_bp=rows.impact_bp)
    if "asset" in rows:
        groups = rows[rows.asset != ""].groupby([*CASE, "asset"], sort=False)
        assets = pd.DataFrame(
            dict(zip([*CASE, "asset"], key, strict=True))
            | {"weight": own.weight.mean()}
            | _costs(own.drop(columns="move_bp"))
            for key, own in groups
        )
        rows = rows[rows.asset == ""].drop(columns=["asset", "weight"])
    runs = rows[rows.time == 0].drop(columns=["time", "move_bp"]).reset_index(drop=True)
    paths = means(rows[[*CASE, "time", "move_bp"]], [*CASE, "time"]).drop(columns="runs")
    paths = paths.rename(columns={"move_bp_error": "move_error_bp"})
    by_case = dict(list(paths.groupby(CASE, sort=False)))
    table = pd.DataFrame(
        dict(zip(CASE, case, strict=True)) | _costs(own) | _impact(by_case[case])
        for case, own in runs.groupby(CASE, sort=False)
    )
    differences, longest = _differences(runs), float(table.duration.max())
    return Comparison(table, differences, paths, runs, seed, longest, assets=assets)


def _estimate(values: Any, drifts: Any = None) -> tuple[float, float, float]:
    """The mean where the `drifts` are 0, and its interval. Runs with no value are left out."""
    values = np.asarray(values, float)
    known = ~np.isnan(values)
    if known.sum() < 2:
        return math.nan, math.nan, math.nan
    values, design = values[known], np.ones((known.sum(), 1))
    if drifts is not None and len(values) >= RUNS_PER_DRIFT * DRIFTS:
        design = np.column_stack([design, drifts[known]])
    solver = np.linalg.pinv(design)
    mean, left = float(solver[0] @ values), values - design @ (solver @ values)
    freedom = len(values) - np.linalg.matrix_rank(design)
    error = math.sqrt((left @ left) / freedom * (solver[0] @ solver[0]))
    half = stdtrit(freedom, (1 + CONFIDENCE) / 2) * error
    return mean, mean - half, mean + half


def _drifts_of(runs: pd.DataFrame) -> Any:
    return runs.filter(like="drift_").to_numpy()


def _costs(runs: pd.DataFrame) -> dict[str, Any]:
    shortfall, drifts = runs.shortfall_bp, _drifts_of(runs)
    found = {name: _estimate(runs[name], drifts)[0] for name in runs.filter(like="_bp")}
    found |= runs[["fill_rate", "passive_share"]].mean().to_dict()
    _, found["shortfall_low_bp"], found["shortfall_high_bp"] = _estimate(shortfall, drifts)
    # The variance's interval is the wider of a normal sample's and that from its own scatter.
    squares = (shortfall - shortfall.mean()) ** 2 * len(runs) / (len(runs) - 1)
    variance, least, most = _estimate(squares)
    normal = variance * (len(runs) - 1) / chdtri(len(runs) - 1, [0.025, 0.975])
    risks = np.sqrt([variance, max(min(least, normal[0]), 0), max(most, normal[1])])
    found |= dict(zip(("risk_bp", "risk_low_bp", "risk_high_bp"), risks, strict=True))
    for benchmark in (each for each in BENCHMARKS if f"{each}_slippage_bp" in runs):
        slippage = runs[f"{benchmark}_slippage_bp"]
        # The unaffected price's move from the deadline to the close has a mean of 0 too.
        steadier = slippage + runs.later_move if benchmark == "close" else slippage
        names = (f"{benchmark}_slippage{end}_bp" for end in ("", "_low", "_high"))
        found |= dict(zip(names, _estimate(steadier, drifts), strict=True))
        found[f"{benchmark}_risk_bp"] = slippage.std()
    return found | {"runs": len(runs)}


def _impact(path: pd.DataFrame) -> dict[str, float]:
    peak = path.move_bp.max()
    has_left = peak > 0 and len(path) > 2 * INTERVALS  # a recording may end sooner
    left = path.move_bp.iloc[-1] / peak if has_left else math.nan
    return {"peak_impact_bp": peak, "impact_left": left}


def _differences(runs: pd.DataFrame) -> pd.DataFrame:
    """Run by run, so that what the strategies shared cancels."""
    cases = dict(list(runs.sort_values("replica", kind="stable").groupby(labels(runs))))
    costs = {name: own.shortfall_bp.to_numpy() for name, own in cases.items()}
    drifts = {name: _drifts_of(own) for name, own in cases.items()}
    ranked, rows = sorted(cases, key=lambda name: _estimate(costs[name], drifts[name])[0]), []
    for cheaper, dearer in itertools.combinations(ranked, 2):
        first, second = drifts[cheaper], drifts[dearer]
        if np.array_equal(first, second):
            extra, low, high = _estimate(costs[dearer] - costs[cheaper], first)
        else:  # two durations: each is corrected by its own drifts, as in the table
            extra, low, high = _between_durations(costs[dearer], second, costs[cheaper], first)
        rows.append((cheaper, dearer, extra, low, high, not low > 0))
    columns = ["cheaper", "dearer", "difference_bp", "low_bp", "high_bp", "within_noise"]
    return pd.DataFrame(rows, columns=columns)


def _between_durations(
    dearer: Any, its_drifts: Any, cheaper: Any, other_drifts: Any
) -> tuple[float, float, float]:
    extra = _estimate(dearer, its_drifts)[0] - _estimate(cheaper, other_drifts)[0]
    _, low, high = _estimate(dearer - cheaper, np.column_stack([its_drifts, other_drifts]))
    return extra, extra - (high - low) / 2, extra + (high - low) / 2
