"""The impact of a metaorder, averaged over many markets."""

import math
from functools import partial
from typing import Any

import attrs
import numpy as np
import pandas as pd

from marketsim.agents import Metaorder
from marketsim.analysis.kinds import kind_of
from marketsim.analysis.statistics import PowerFit, fit_power_law, means
from marketsim.base import checks
from marketsim.base.files import PathLike
from marketsim.experiments import ensemble
from marketsim.experiments.sweeps import sweep
from marketsim.experiments.trial import INTERVALS, Trial, simulate
from marketsim.market.fees import Fees
from marketsim.model import Model, Twin
from marketsim.model.assets import volume_unit

VALUES = ("value", "value_error")
BOOKS = [f"{book}_{side}" for book in ("latent", "revealed") for side in ("bid", "ask")]
MOST_RUNS = 200


@attrs.frozen(eq=False, repr=False)
class Impact:
    """What `impact` found: means with standard errors, in bp and positive against the trader.

    Attributes:
        summary: `impact_bp`, the move of the mid by the last fill; `cost_bp`, the mean price paid,
            with spread and fees; what theory gives for each; and the rest of the command's JSON.
        path: By `time`, the mid, the execution price and the fair price, during the order and
            after.
        books: The volume per level before the order and at its end: by `price` on a model, and by
            `distance` from the unaffected price on a twin.
        seed: The root seed, which repeats the result.
        notes: How the result stands beside the law, and why, in sentences.
    """

    summary: dict[str, Any]
    path: pd.DataFrame
    books: pd.DataFrame
    seed: int
    notes: list[str]
    _law: str

    def __repr__(self) -> str:
        found = self.summary
        impact, cost = (
            f"{found[f'{name}_bp']:.2f} ± {found[f'{name}_error_bp']:.2f} bp"
            for name in ("impact", "cost")
        )
        figures = f"Impact {impact} and cost {cost} over {found['runs']} runs; {self._law}"
        return "\n".join([figures, *self.notes])


def impact(
    model: Model | Twin,
    side: str,
    quantity: float,
    duration: float,
    *,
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
) -> Impact:
    """Trade `quantity` evenly over `duration` in many markets, and measure the price's answer.

    On a twin it is measured against the unaffected price, and on a model net of the news.

    Args:
        model: A `Twin`, or a `Model` of the paper.
        side: "buy" or "sell".
        quantity: How much to trade, in whole lots.
        duration: In the model's unit of time; seconds, on a twin.
        volatility: That of added `News`, in price per √time. A twin has its own news already.
        fees: As for `Market`.
        follow: As for `Market`.
        runs: How many markets; by default 4 to 200, from an estimate of their cost.

    The other arguments are those of `sweep`.
    """
    order = Metaorder(side, quantity, duration)
    trial = Trial(
        model=model,
        side=order.side.value,
        quantity=order.quantity,
        duration=order.duration,
        volatility=checks.non_negative("volatility", volatility),
        fees=fees,
        follow=kind_of(model, follow).follow,
    )
    (found,) = measure(
        [trial],
        runs=runs,
        seed=seed,
        jobs=jobs,
        executor=executor,
        store=store,
        accept_changes=accept_changes,
        progress=progress,
    )
    return found


def default_runs(trials: list[Trial]) -> int:
    """It depends on no timing, so a seed fixes the result."""
    fewest, seconds = trials[0].kind.impact_runs
    runs = seconds * len(trials) / sum(trial.work() for trial in trials)
    return int(min(max(runs, fewest), MOST_RUNS))


def measure(
    trials: list[Trial], *, runs: int | None, jobs: int | None, executor: Any, **options: Any
) -> list[Impact]:
    """Sweep trials that differ only in quantity and duration."""
    first, longest = trials[0], max(trial.duration for trial in trials)
    order = Metaorder(first.side, first.quantity, first.duration)
    ensemble.rehearse(first.kind, order, longest, 1.5 * longest, first.fees)
    if not first.model.volume_rate:
        raise ValueError(
            "this market has a volume_rate of 0, so an order has nothing to trade with"
        )
    runs = default_runs(trials) if runs is None else checks.integer("runs", runs, 1)
    jobs = ensemble.jobs_for(runs * sum(trial.work() for trial in trials), jobs, executor)
    points = [{"quantity": t.quantity, "duration": t.duration} for t in trials]
    shared = attrs.asdict(
        first,
        recurse=False,
        filter=lambda key, value: key.name not in points[0] and value is not None,
    )
    work = partial(simulate, **shared)
    rows = sweep(work, points, runs=runs, jobs=jobs, executor=executor, **options)
    if "failure" in rows:
        rows = rows[rows.failure.isna()]
    results = []
    for trial in trials:
        own = rows[(rows.quantity == trial.quantity) & (rows.duration == trial.duration)]
        if own.empty:
            raise RuntimeError(f"every run of size {trial.quantity:g} failed")
        results.append(summarise(trial, own, rows.attrs["seed"]))
        _warn(trial, results[-1].summary)
    return results


def summarise(trial: Trial, rows: pd.DataFrame, seed: int) -> Impact:
    """`rows` joins what `simulate` gave for each run."""
    table = means(rows[["series", "x", "value"]], ["series", "x"])
    mean, error = (table.pivot(index="x", columns="series", values=v) for v in VALUES)
    found, kind = set(table.series), trial.kind

    def columns(names: Any, unit: str = "") -> pd.DataFrame:
        both = {}
        for name in names:
            both[name + unit] = mean[name] if name in found else math.nan
            both[f"{name}_error{unit}"] = error[name] if name in found else math.nan
        return pd.DataFrame(both).dropna(how="all")

    path = columns(["mid", "execution", "fair"], "_bp")
    path.insert(0, "time", time := path.index.to_numpy() * trial.duration / INTERVALS)
    laws, (main, *others) = {}, trial.laws(time)
    for law in (main, *others):
        column = f"{law.key}_bp"
        path[column] = np.where(path.index <= INTERVALS, law.moves / mean.price[0] * 1e4, np.nan)
        laws[column] = float(path[column][INTERVALS])
    expected = laws[f"{main.key}_bp"]
    laws[f"{main.key}_cost_bp"] = 2 / 3 * expected  # the mean of a square root
    summary = (
        columns(["impact", "cost", "last_fill"], "_bp").iloc[0].to_dict()
        | ({"fees_bp": float(mean.fees[0])} if "fees" in found else {})
        | {"risk_bp": float(rows.value[rows.series == "whole_cost"].std())}
        | laws
        | kind.assumptions()
        | {
            "quantity": trial.quantity,
            "duration": trial.duration,
            "participation": trial.participation,
            "filled": float(mean.filled[0]),
            "runs": rows.seed.nunique(),
            "crisis_share": float(mean.crisis[0]),
        }
    )
    names = (f"{name}_{when}" for when in ("before", "end") for name in BOOKS)
    books = columns(name for name in names if name in found).rename_axis(kind.book_axis)
    return Impact(
        summary,
        path.reset_index(drop=True),
        books.reset_index(),
        seed,
        kind.remarks(summary),
        f"the {main.name} gives {expected:.2f} bp",
    )


def _warn(trial: Trial, summary: dict[str, Any]) -> None:
    if summary["filled"] < trial.quantity * (1 - 1e-9):
        checks.warn_user(
            f"the book ran out: {summary['filled']:,.0f} of {trial.quantity:,.10g} "
            f"{volume_unit(trial.model.name)} filled"
        )
    if summary["crisis_share"] > 0:
        checks.warn_user(
            f"a side of the book emptied in {summary['crisis_share']:.0%} of the runs; "
            "the last defined mid stands in while it is empty"
        )
    for doubt in trial.kind.doubts():
        checks.warn_user(doubt)


@attrs.frozen
class Scaling:
    """Impact against `variable`, quantity or duration, while `fixed` keeps its `value`."""

    variable: str
    fixed: str
    value: float
    table: pd.DataFrame
    fit: PowerFit


def scalings(results: list[Impact], at_fixed_rate: bool) -> list[Scaling]:
    table = pd.DataFrame([result.summary for result in results])
    variable, fixed = "quantity", "duration"
    if at_fixed_rate:
        fixed, table["participation"] = "participation", table.participation.mean()
    elif table.quantity.nunique() == 1:
        variable, fixed = fixed, variable
    return [
        Scaling(
            variable,
            fixed,
            value,
            rows,
            fit_power_law(rows[variable], rows.impact_bp, rows.impact_error_bp),
        )
        for value, rows in table.sort_values(variable).groupby(fixed)
    ]
