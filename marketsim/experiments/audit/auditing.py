"""Hands each strategy to a worker, and sums up their verdicts."""

import secrets
from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd

from marketsim.base import checks
from marketsim.base.result_table import ResultTable
from marketsim.experiments import dispatch, ensemble
from marketsim.experiments.audit import across, auctions, search
from marketsim.experiments.audit.attempts import FEWEST_RUNS
from marketsim.experiments.audit.grounds import Ground, ground_of
from marketsim.experiments.audit.strategies import PANICS, SHORT_LIST, STRATEGIES
from marketsim.experiments.audit.survey import Survey, survey
from marketsim.model import Basket, Twin

if TYPE_CHECKING:
    from marketsim.replay import Replay

MOST_RUNS, RUNS_ON_A_REPLAY = 10_000, 6


class Audit(ResultTable):
    _kind = "audit"
    _needs = frozenset({"strategy", "quantity", "gain", "error", "limit", "verdict"})

    @property
    def strategies(self) -> pd.DataFrame:
        return self


def audit(
    model: "Twin | Replay | Basket",
    *,
    short: bool = False,
    runs: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    executor: Any = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Try to make money from one's own impact, with only what a trader sees.

    Each kind of round trip is tried at many sizes and waits, and its best is judged on fresh seeds.
    A twin that has hours is also tried through its auctions.

    Args:
        model: A `Twin`, or a `Replay`, whose recording is cut into windows in place of seeds.
            On a `Basket` of twins, the round trips are across its two closest pairs of assets.
        short: Try five kinds with less effort, in a few seconds.
        runs: How many markets judge each strategy; 12 by default, 8 if `short`, 6 on a replay.

    The other arguments are those of `sweep`.

    Returns:
        A row for each `strategy`. Its `gain` and standard `error` are in half-spreads for each
            unit traded. Its `limit` is 0 for taking, 0.4 for resting, and in between for a mix.
            Its `verdict` is "gains" if it passes the limit by twice its error; "wide spread" if a
            maker would gain as much `without_impact`; "never traded"; or "safe". `attrs` has a
            `summary`, and `passed`, which is true if all traded and none gains.
    """
    effort = search.SHORT if short else search.FULL
    if runs is not None:
        if checks.integer("runs", runs, FEWEST_RUNS) > MOST_RUNS:
            raise ValueError(f"runs must be at most {MOST_RUNS:,}, got {runs:,}")
        effort = effort._replace(runs=int(runs))
    elif not isinstance(model, Twin | Basket):
        effort = effort._replace(runs=RUNS_ON_A_REPLAY)
    dispatch.check_choice(jobs, executor)
    seed = secrets.randbits(32) if seed is None else checks.integer("seed", seed, 0)
    if short:
        jobs = ensemble.jobs_for(0.0, jobs, executor)

    plan = across.plan if isinstance(model, Basket) else _plan
    examine, strategies, seen = plan(model, effort, short, seed)  # type: ignore[arg-type]
    rows = ensemble.every_run(
        examine,
        grid={"strategy": strategies},
        seed=seed,
        jobs=jobs,
        executor=executor,
        progress=progress,
    )
    table = rows.drop(columns=["replica", "seed"])
    table.attrs = {
        "name": model.name,
        "passed": bool(table.verdict.isin([search.SAFE, search.WIDE]).all()),
        "summary": _summary(table),
        "half_spread": seen.half_spread,
        "step": seen.step,
        "seed": seed,
    }
    return Audit.from_table(table)


def _plan(
    model: Any, effort: search.Effort, short: bool, seed: int
) -> tuple[Any, list[str], Survey]:
    """What makes a strategy's row, the strategies' names, and what a trader sees of the market."""
    is_twin = isinstance(model, Twin)
    ground = ground_of(model.replace(hours=None) if is_twin else model, effort.places)
    seen = survey(ground, seed)
    kinds = STRATEGIES | PANICS if is_twin and model.fragility else STRATEGIES
    names = [*(SHORT_LIST if short else kinds), *auctions.names_for(model, short)]
    return partial(_examine, model, ground, seen, effort), names, seen


def _examine(
    model: Any, ground: Ground, seen: Survey, effort: search.Effort, strategy: str, seed: int
) -> dict[str, Any]:
    if strategy in auctions.STRATEGIES:
        return auctions.examine(model, seen, effort.runs, strategy, seed)
    return search.examine(ground, seen, effort, strategy, seed)


def _summary(table: pd.DataFrame) -> str:
    def having(*verdicts: str) -> pd.DataFrame:
        return table[table.verdict.isin(verdicts)]

    def best(rows: pd.DataFrame) -> Any:
        return rows.loc[(rows.gain - rows.limit).idxmax()]

    gainers, sentences = having(search.GAINS), []
    if len(tested := having(search.SAFE, search.GAINS, search.WIDE)):
        sentences.append(
            f"{len(gainers) or 'None'} of {len(tested)} kinds of round trip gained from their own "
            "impact."
        )
    if len(rows := gainers if len(gainers) else having(search.SAFE)):
        row = best(rows)
        sentences.append(
            f"The best, '{row.strategy}', made {row.gain:+.2f} ± {row.error:.2f} half-spreads "
            f"for each unit traded, against a limit of {row.limit:.2f}."
        )
        if not len(gainers) and row.gain > row.limit:
            sentences.append("That is over the limit, but by less than twice its error.")
    if len(rows := having(search.WIDE)):
        row = best(rows)
        sentences.append(
            f"But the spread is wide for the risk, so quoting here is easy money: '{row.strategy}' "
            f"keeps {row.gain:.2f} of the half-spread, and {row.without_impact:.2f} without impact."
        )
    if len(rows := having(search.UNTESTED)):
        names = ", ".join(f"'{name}'" for name in rows.strategy)
        sentences.append(f"These never traded, so they are not known to be safe: {names}.")
    return " ".join(sentences)
