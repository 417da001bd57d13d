"""The impact of a metaorder, averaged over many markets."""

import itertools
import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import attrs
import numpy as np
import pandas as pd

from marketsim.agents import Metaorder
from marketsim.analysis.kinds import Kind
from marketsim.analysis.statistics import means, widening
from marketsim.base import checks, durations
from marketsim.base.files import PathLike
from marketsim.base.side import parse_side
from marketsim.experiments import ensemble
from marketsim.experiments.impact_results import Impact, joining
from marketsim.experiments.recorded_days import Markets, Ran, keeps_warnings
from marketsim.experiments.sweeps import sweep
from marketsim.experiments.trial import INTERVALS, Trial, simulate
from marketsim.market.fees import Fees
from marketsim.model import Halts, Hours, Twin
from marketsim.model.assets import volume_unit

VALUES = ("value", "value_error")
BOOKS = [f"{book}_{side}" for book in ("latent", "revealed") for side in ("bid", "ask")]
SLIPPAGES = ("vwap_slippage", "close_slippage")
MOST_RUNS = 200
ROUGH = 0.1  # an error, as a share of the impact


def impact(
    model: Any,
    side: str,
    quantity: float | Sequence[float],
    duration: float | Sequence[float],
    *,
    twin: Twin | None = None,
    volatility: float = 0.0,
    fees: Fees | None = None,
    follow: Any = None,
    hours: Hours | None = None,
    start: str | None = None,
    halts: Halts | None = None,
    runs: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    executor: Any = None,
    store: PathLike | None = None,
    accept_changes: bool = False,
    progress: bool = True,
) -> Any:
    """Trade `quantity` evenly over `duration` in many markets, and measure the price's answer.

    On a twin it is measured against the unaffected price, on a replay against the recorded mid,
    and on a model net of the news. It returns an `Impact`, or `Impacts` for several orders.

    Args:
        model: A `Twin`, a `Model` of the paper, a `Replay`, or a list of replays with one a day.
        side: "buy" or "sell".
        quantity: How much to trade, in whole lots; or a list of quantities.
        duration: In the model's unit of time, which is seconds on a twin; or a list of durations.
        twin: Beside replays: a `Twin` to run as well, whose days the recorded ones are held to.
        volatility: That of added `News`, in price per √time. A twin has its own news already.
        fees: As for `Market`.
        follow: As for `Market`.
        hours: As for `Market`. A duration counts only the seconds of the sessions.
        start: The time of day at which to begin, such as "14:00", on a twin that has hours or on
            a recording's own clock. With this or `hours`, each run goes on to the day's close, to
            measure the slippage against it.
        halts: As for `Market`.
        runs: How many markets; by default up to 200, by their cost, and at least 16, or 40
            on a twin.

    The other arguments are those of `sweep`.
    """
    sweeping, news = ensemble.sweeping(locals()), checks.non_negative("volatility", volatility)
    sizes, lengths = ensemble.several("quantity", quantity), ensemble.several("duration", duration)
    trials = [
        Trial(side=parse_side(side).value, quantity=size, duration=x, volatility=news, fees=fees)
        for x, size in itertools.product(lengths, sizes)
    ]
    markets = Markets(model, twin, follow, hours=hours, start=start, halts=halts)
    return measure(markets, trials, **sweeping)


def default_runs(trials: list[Trial]) -> int:
    """It depends on no timing, so a seed fixes the result."""
    fewest, seconds = trials[0].kind.impact_runs
    runs = seconds * len(trials) / sum(trial.work() for trial in trials)
    return int(min(max(runs, fewest), MOST_RUNS))


@keeps_warnings
def measure(
    markets: Markets, orders: list[Trial], at_fixed_rate: bool = False, **options: Any
) -> Any:
    """Sweep trials that differ only in quantity and duration, in each of the markets."""
    first, longest = orders[0], max(order.duration for order in orders)
    for kind in markets.all:
        if kind.noun == "basket":
            raise ValueError("impact takes one asset; for a basket, compare works a list of orders")
        agent = Metaorder(first.side, first.quantity, first.duration)
        ensemble.rehearse(first.on(kind).kind, agent, longest, 1.5 * longest, first.fees)
        if not kind.model.volume_rate:
            raise ValueError(f"this {kind.noun} has a volume_rate of 0, so no law gives an impact")
    ran, results = markets.run(partial(_sweep_on, orders), **options), []
    for order in orders:
        own = [Ran(kind, _rows_of(order, rows)) for kind, rows in ran]
        summarise = partial(_summarise, order)
        results.append(markets.result(own, ["series", "x"], summarise, _figures, {}))
    return results[0] if len(results) == 1 else joining(results, at_fixed_rate)


def _sweep_on(
    orders: list[Trial], kind: Kind, runs: int | None, jobs: int | None, **options: Any
) -> pd.DataFrame:
    trials = [order.on(kind) for order in orders]
    for doubt in kind.doubts() + kind.closures(max(trial.duration for trial in trials)):
        checks.warn_user(doubt)
    runs = default_runs(trials) if runs is None else checks.integer("runs", runs, 1)
    jobs = ensemble.jobs_for(
        runs * sum(trial.work() for trial in trials), jobs, options["executor"]
    )
    points = [{"quantity": t.quantity, "duration": t.duration} for t in trials]
    shared = attrs.asdict(
        trials[0],
        recurse=False,
        filter=lambda key, value: key.name not in points[0] and value is not None,
    )
    rows = sweep(partial(simulate, **shared), points, runs=runs, jobs=jobs, **options)
    return rows[rows.failure.isna()] if "failure" in rows else rows


def _rows_of(order: Trial, rows: pd.DataFrame) -> pd.DataFrame:
    own = rows[(rows.quantity == order.quantity) & (rows.duration == order.duration)]
    if own.empty:
        raise RuntimeError(f"every run of quantity {order.quantity:g} failed")
    return own


def _figures(rows: pd.DataFrame) -> pd.DataFrame:
    table = rows[rows.x == 0].pivot(index="replica", columns="series", values="value")
    return table[["impact", "cost"]].add_suffix("_bp")


def _summarise(order: Trial, kinds: Sequence[Kind], rows: pd.DataFrame) -> Impact:
    """`rows` joins what `simulate` gave for each run, or the means of each of several days."""
    trials, runs = [order.on(kind) for kind in kinds], rows.replica.nunique()
    trial, kind = trials[0], kinds[0]
    if len(kinds) > 1:  # each day has its own bins for the book
        rows = rows[(rows.replica == 0) | ~rows.series.str.startswith(tuple(BOOKS))]
    table = means(rows[["series", "x", "value"]], ["series", "x"])
    mean, error = (table.pivot(index="x", columns="series", values=v) for v in VALUES)
    found, error = set(table.series), error * widening(runs)
    if len(kinds) == 1:
        # Runs can all agree on a grid of prices, while up to 3 in `runs` would be a step further.
        step = 1e4 * kind.model.tick / 2 / mean.price[0]
        error["impact"] = error["impact"].clip(lower=1.5 * step / runs)

    def columns(names: Any, unit: str = "") -> pd.DataFrame:
        both = {}
        for name in names:
            both[name + unit] = mean[name] if name in found else math.nan
            both[f"{name}_error{unit}"] = error[name] if name in found else math.nan
        return pd.DataFrame(both).dropna(how="all")

    path = columns(["mid", "execution", "fair"], "_bp")
    path.insert(0, "time", time := path.index.to_numpy() * trial.duration / INTERVALS)
    laws, main = {}, trial.laws()[0]
    for by_day in zip(*(each.laws(time) for each in trials), strict=True):
        column, moves = f"{by_day[0].key}_bp", np.mean([law.moves for law in by_day], axis=0)
        path[column] = np.where(path.index <= INTERVALS, moves / mean.price[0] * 1e4, np.nan)
        laws[column] = float(path[column][INTERVALS])
    path["move_bp"], path["move_error_bp"] = path.mid_bp, path.mid_error_bp
    expected = laws[f"{main.key}_bp"]
    laws[f"{main.key}_cost_bp"] = 2 / 3 * expected  # the mean of a square root
    slippages = [x for x in SLIPPAGES if x in found and mean[x].notna().any()]
    summary = (
        columns(["impact", "cost", "last_fill"], "_bp").iloc[0].to_dict()
        | (columns(slippages, "_bp").iloc[0].to_dict() if slippages else {})
        | ({"halted_share": float(mean.halted[0])} if "halted" in found else {})
        | ({"fees_bp": float(mean.fees[0])} if "fees" in found else {})
        | {"risk_bp": float(rows.value[rows.series == "whole_cost"].std())}
        | laws
        | kind.assumptions()
        | {
            "quantity": trial.quantity,
            "duration": trial.duration,
            "participation": float(np.mean([each.participation for each in trials])),
            "filled": float(mean.filled[0]),
            "fill_rate": float(mean.filled[0]) / trial.quantity,
            "runs": runs,
            "crisis_share": float(mean.crisis[0]),
            "emptied_share": float(mean.crisis[0]),
        }
    )
    names = (f"{name}_{when}" for when in ("before", "end") for name in BOOKS)
    books = columns(name for name in names if name in found).rename_axis(kind.book_axis)
    _warn(trial, summary)
    notes = kind.remarks(summary) + (_on_precision(summary) if len(kinds) == 1 else [])
    tables = path.reset_index(drop=True), books.reset_index()
    return Impact(summary, *tables, rows.attrs["seed"], notes, settings=_settings(trial))


def _settings(trial: Trial) -> dict[str, Any]:
    kind = trial.kind
    return {
        "asset": trial.model.name,
        "side": trial.side,
        "wrong_side": kind.wrong_side,
        "laws": {law.key: law.name for law in trial.laws() if law.applies},
        "origin": kind.origin_name,
        "tick": trial.model.tick,
        "volume_unit": volume_unit(trial.model.name),
    }


def _warn(trial: Trial, summary: dict[str, Any]) -> None:
    if summary["filled"] < trial.quantity * (1 - 1e-9):
        checks.warn_user(
            f"the book ran out: {summary['filled']:,.0f} of {trial.quantity:,.10g} "
            f"{volume_unit(trial.model.name)} filled"
        )
    if summary["emptied_share"] > 0:
        checks.warn_user(
            f"a side of the book emptied in {summary['emptied_share']:.0%} of the runs; "
            "the last defined mid stands in while it is empty"
        )


def _on_precision(summary: dict[str, Any]) -> list[str]:
    impact, error, runs = abs(summary["impact_bp"]), summary["impact_error_bp"], summary["runs"]
    if not error > ROUGH * impact:
        return []
    what = f"impact of {summary['quantity']:,.10g} in {durations.spoken(summary['duration'])}"
    if 2 * error > impact:
        return [f"With {runs} runs, the {what} cannot be told from 0; use more."]
    needed = runs * (error / widening(runs) / impact / (ROUGH / 2)) ** 2
    return [
        f"The error is {error / impact:.0%} of the {what}. About "
        f"{max(float(f'{needed:.1g}'), 2 * runs):,.0f} runs would bring it to {ROUGH / 2:.0%}."
    ]
