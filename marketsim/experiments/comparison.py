"""Several execution strategies, each in the same markets."""

import itertools
import math
import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import redirect_stdout
from functools import partial
from typing import Any

import attrs
import numpy as np
import pandas as pd
from scipy.special import chdtri, stdtrit

from marketsim.agents import Execution
from marketsim.analysis.costs import execution_cost
from marketsim.analysis.kinds import Kind, kind_of, latest
from marketsim.analysis.statistics import means
from marketsim.base import checks, durations
from marketsim.base.figures import in_percent
from marketsim.base.files import PathLike
from marketsim.base.types import Floats
from marketsim.experiments import ensemble
from marketsim.experiments.recorded_days import Markets, OnDays, keeps_warnings
from marketsim.experiments.store import Folder
from marketsim.market import Market
from marketsim.market.agent import time_to_finish
from marketsim.market.fees import Fees
from marketsim.market.news import News
from marketsim.model import Twin
from marketsim.model.assets import volume_unit

Strategy = Callable[[str, float, float], Execution]
INTERVALS = 30  # samples while an order runs; as many follow it
DRIFTS, RUNS_PER_DRIFT = 4, 4
CONFIDENCE = 0.95


@attrs.frozen(eq=False, repr=False)
class Comparison(OnDays):
    """What `compare` found, in bp of the arrival price and positive against the trader.

    Intervals are 95 %. The markets' drifts have a mean of 0, so the means are corrected by a
    regression on them. That takes most of the news out of the intervals, and none out of the risk.
    A recording moves in the same way in every run, so there its move stays in the means and is no
    part of the risk. In `days`, each strategy's figure is its shortfall less its `timing_bp`.

    Attributes:
        table: For each strategy, the means of `analysis.execution_cost`; `shortfall_low_bp` and
            `shortfall_high_bp`; `risk_bp`, the shortfall's standard deviation, with its interval;
            `peak_impact_bp`; and `impact_left`, the share of that which remains one duration after
            the deadline. On a twin, the unaffected price's move before the fills is taken out of
            `impact_bp`, and stands beside it as `timing_bp`.
        differences: For each pair, the `dearer` less the `cheaper`, its interval, and
            `within_noise`.
        paths: By `time`, the mid less that of the same market without the strategy.
        runs: Every run's costs, and in `drift_*` how its market moved without any strategy.
        seed: The root seed, which repeats the result.
        duration: The seconds that each strategy was given.
        summary: The impact that the square-root law gives, and the prefactor that it assumes.
    """

    _kind = "compare"

    table: pd.DataFrame
    differences: pd.DataFrame
    paths: pd.DataFrame
    runs: pd.DataFrame
    seed: int
    duration: float
    summary: dict[str, float] = attrs.field(factory=dict, kw_only=True)

    @property
    def strategies(self) -> pd.DataFrame:
        """The `table`, under the name that it has in the command's JSON."""
        return self.table

    @property
    def title(self) -> str:
        """What was compared, in a line."""
        return f"{self.settings['market']}: {self.settings['order']}"


@keeps_warnings
def compare(
    model: Any,
    strategies: Mapping[str, Strategy],
    side: str,
    quantity: float,
    duration: float,
    *,
    twin: Twin | None = None,
    volatility: float = 0.0,
    fees: Fees | None = None,
    follow: Any = None,
    runs: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    executor: Any = None,
    store: PathLike | None = None,
    accept_changes: bool = False,
    progress: bool = True,
) -> Comparison:
    """Work the same order with each strategy, in many markets, and compare their costs.

    Within a run, all meet the same starting book and the same news. The other arguments are those
    of `impact`.

    Args:
        strategies: Each by its name. A strategy is a subclass of `Execution`, or a function of
            (side, quantity, duration) that makes one.
        runs: How many markets, each with its own seed; by default 50, or 10 of a replay.
    """
    if not isinstance(strategies, Mapping) or not strategies:
        raise TypeError(f"strategies must be such as {{'twap': ms.Metaorder}}, got {strategies!r}")
    order = side, quantity, duration
    for name, strategy in strategies.items():
        if not (callable(strategy) and isinstance(strategy(*order), Execution)):
            raise TypeError(
                f"the strategy {name!r} must make an ms.Execution, as its subclasses do"
            )
    runs = None if runs is None else checks.integer("runs", runs, 2)
    checks.non_negative("volatility", volatility)
    markets = Markets(model, twin, follow)
    for kind in markets.all:
        first = next(iter(strategies.values()))(*order)
        ensemble.rehearse(kind, first, duration, 2 * duration, fees)

    def sweep_on(kind: Kind, runs: int | None, **options: Any) -> pd.DataFrame:
        if options["store"] is not None and accept_changes:
            _check_stored_names(options["store"], list(strategies))
        for doubt in kind.closures(duration):
            checks.warn_user(doubt)
        chosen = {"fees": fees, "follow": kind.follow}
        given = {name: value for name, value in chosen.items() if value is not None}
        given |= {"strategies": dict(strategies), "order": order, "volatility": volatility}
        cost = len(strategies) * kind.cost(2 * duration, duration)
        one = partial(_simulate, model=kind.model, **given)
        return ensemble.repeat(one, runs or kind.runs, cost, **options)

    ran = markets.run(sweep_on, **ensemble.sweeping(locals()))
    kind = markets.days[0]
    words = (
        f"{side} {quantity:,.10g} {volume_unit(kind.model.name)} in {durations.spoken(duration)}"
    )
    if volatility:
        daily = in_percent(volatility * math.sqrt(kind.day) / kind.model.price)
        words += f", with added news of {daily} a day"
    summarise = partial(_summarise, quantity, duration)
    return markets.result(ran, ["strategy", "time"], summarise, _figures, {"order": words})


def _figures(rows: pd.DataFrame) -> pd.DataFrame:
    """The market's own move would hide any difference between a recorded day and a twin's."""
    costs = rows[rows.time == 0].assign(net=lambda own: own.shortfall_bp - own.timing_bp)
    table = costs.pivot(index="replica", columns="strategy", values="net")
    return table[costs.strategy.unique()].add_suffix("_bp")


def _summarise(
    quantity: float, duration: float, kinds: Sequence[Kind], rows: pd.DataFrame
) -> Comparison:
    costs = rows[rows.time == 0].drop(columns=["time", "move_bp"])
    paths = means(rows[["strategy", "time", "move_bp"]], ["strategy", "time"]).drop(columns="runs")
    paths = paths.rename(columns={"move_bp_error": "move_error_bp"})
    table = pd.DataFrame(
        _summary(own, paths[paths.strategy == name])
        for name, own in costs.groupby("strategy", sort=False)
    )
    for row in table[(table.fill_rate - 1).abs() > 0.05].itertuples():
        rest = "the rest is priced as if it crossed the book at the deadline"
        rest = rest if row.fill_rate < 1 else rest.replace("the rest", "undoing the excess")
        checks.warn_user(
            f"{row.strategy} filled {row.fill_rate:.0%} on the {kinds[0].noun}; {rest}"
        )
    costs = costs.reset_index(drop=True)
    return Comparison(
        table,
        _differences(costs),
        paths,
        costs,
        rows.attrs["seed"],
        duration,
        summary=kinds[0].law_in_bp(quantity),
    )


def _check_stored_names(store: PathLike, names: list[str]) -> None:
    """The rows of one strategy can never stand for another's, whatever the user accepts."""
    table = next(Folder(store).tables(), None)
    if table is not None and "strategy" in table.column_names:
        stored = table["strategy"].unique().to_pylist()
        if set(stored) != set(names):
            raise ValueError(
                f"the store {store} holds the strategies {stored}, not {names}. "
                "To go on, use another folder"
            )


def _simulate(
    seed: int,
    model: Any,
    strategies: dict[str, Strategy],
    order: Any,
    volatility: float,
    **options: Any,
) -> pd.DataFrame:
    kind, duration = kind_of(model, options.get("follow")), order[2]
    more = ensemble.intervals_after(kind, duration, INTERVALS, INTERVALS)
    fine = kind.fine_samples(duration, INTERVALS)
    end = duration * (1 + more / INTERVALS)

    def fresh() -> Market:
        market = ensemble.open_market(model, seed, **options)
        market.add(News(volatility))
        return market

    def run_until(market: Market, time: float) -> pd.DataFrame:
        every, length = duration / INTERVALS / fine, max(min(time, end) - market.now, 0)
        with redirect_stdout(sys.stderr):  # a strategy's own prints must not spoil --json
            return market.run(length, sample_every=every, trades=False).prices

    arrival = (market := fresh()).reference_price
    prices = run_until(market, end)[::fine]
    alone = ensemble.filled_in(prices.mid, arrival)
    steady = np.asarray(prices.get("unaffected", np.append(arrival, alone[1:])))
    drifts = {} if kind.is_recorded else _drifts(steady[1 : INTERVALS + 1] / steady[0])
    tables = []
    for name, strategy in strategies.items():
        trader = (market := fresh()).add(strategy(*order))
        parts = [run_until(market, duration)]
        # The last messages may still be on their way at the deadline.
        parts.append(run_until(market, duration + time_to_finish(trader)))
        cost, fills = execution_cost(trader), trader.fills
        prices = pd.concat([*parts, run_until(market, end)], ignore_index=True)
        cost = (
            _with_timing(cost, trader, fills, prices) if "unaffected" in prices else cost
        ) | drifts
        mid = ensemble.filled_in(prices.mid, arrival)[::fine]
        move = 1e4 * trader.side.sign * (mid - alone) / arrival
        times = duration * np.arange(len(move)) / INTERVALS
        tables.append(pd.DataFrame({"strategy": name, "time": times, "move_bp": move} | cost))
    return pd.concat(tables, ignore_index=True)


def _drifts(relative: Floats) -> dict[str, float]:
    parts = np.array_split(1e4 * (relative - 1), DRIFTS)
    return {f"drift_{number}": part.mean() for number, part in enumerate(parts, 1)}


def _with_timing(
    cost: dict[str, float], trader: Execution, fills: pd.DataFrame, prices: pd.DataFrame
) -> dict[str, float]:
    """Splits the mid's move before the fills into the unaffected price's and the trader's own."""
    at_fills = latest(prices.time, prices.unaffected, fills.time)
    moves = at_fills - latest(prices.time, prices.unaffected, trader.arrival_time)
    bought = np.where(fills.side == "buy", fills.quantity, -fills.quantity)
    timing = float(1e4 * (bought @ moves) / (trader.arrival_price * trader.quantity))
    return cost | {"impact_bp": cost["impact_bp"] - timing, "timing_bp": timing}


def _estimate(values: pd.Series, drifts: Any = None) -> tuple[float, float, float]:
    """The mean where the `drifts` are 0, and its interval."""
    design = np.ones((len(values), 1))
    if drifts is not None and len(values) >= RUNS_PER_DRIFT * DRIFTS:
        design = np.column_stack([design, drifts.filter(like="drift_")])
    solver = np.linalg.pinv(design)
    mean, left = float(solver[0] @ values), values - design @ (solver @ values)
    freedom = len(values) - np.linalg.matrix_rank(design)
    error = math.sqrt((left @ left) / freedom * (solver[0] @ solver[0]))
    half = stdtrit(freedom, (1 + CONFIDENCE) / 2) * error
    return mean, mean - half, mean + half


def _summary(costs: pd.DataFrame, path: pd.DataFrame) -> dict[str, Any]:
    shortfall, peak = costs.shortfall_bp, path.move_bp.max()
    has_left = peak > 0 and len(path) > 2 * INTERVALS  # a recording may end sooner
    _, low, high = _estimate(shortfall, costs)
    # The variance's interval is the wider of a normal sample's and that from its own scatter.
    squares = (shortfall - shortfall.mean()) ** 2 * len(costs) / (len(costs) - 1)
    variance, least, most = _estimate(squares)
    normal = variance * (len(costs) - 1) / chdtri(len(costs) - 1, [0.025, 0.975])
    risks = np.sqrt([variance, max(min(least, normal[0]), 0), max(most, normal[1])])
    return (
        {"strategy": costs.strategy.iloc[0]}
        | {name: _estimate(costs[name], costs)[0] for name in costs.filter(like="_bp")}
        | costs[["fill_rate", "passive_share"]].mean().to_dict()
        | {"shortfall_low_bp": low, "shortfall_high_bp": high}
        | dict(zip(("risk_bp", "risk_low_bp", "risk_high_bp"), risks, strict=True))
        | {"peak_impact_bp": peak, "runs": len(costs)}
        | {"impact_left": path.move_bp.iloc[-1] / peak if has_left else math.nan}
    )


def _differences(costs: pd.DataFrame) -> pd.DataFrame:
    """Run by run, so that what the strategies shared cancels."""
    by_run = costs.pivot(index="replica", columns="strategy", values="shortfall_bp")
    drifts, rows = costs.drop_duplicates("replica").sort_values("replica"), []
    ranked = sorted(by_run, key=lambda name: _estimate(by_run[name], drifts)[0])
    for cheaper, dearer in itertools.combinations(ranked, 2):
        extra, low, high = _estimate(by_run[dearer] - by_run[cheaper], drifts)
        rows.append((cheaper, dearer, extra, low, high, not low > 0))
    columns = ["cheaper", "dearer", "difference_bp", "low_bp", "high_bp", "within_noise"]
    return pd.DataFrame(rows, columns=columns)
