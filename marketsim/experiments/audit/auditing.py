"""Hands each strategy to a worker, and sums up their verdicts."""

import secrets
from functools import partial
from typing import Any

import pandas as pd

from marketsim.base import checks
from marketsim.experiments import dispatch, ensemble
from marketsim.experiments.audit import search
from marketsim.experiments.audit.attempts import FEWEST_RUNS
from marketsim.experiments.audit.strategies import SHORT_LIST, STRATEGIES
from marketsim.experiments.audit.survey import survey
from marketsim.model import Twin

MOST_RUNS = 10_000


def audit(
    model: Twin,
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

    Args:
        model: A `Twin`.
        short: Try five kinds with less effort, in a few seconds.
        runs: How many markets judge each strategy; 12 by default, or 8 if `short`.

    The other arguments are those of `sweep`.

    Returns:
        A row for each `strategy`. Its `gain` and standard `error` are in half-spreads for each
            unit traded. Its `limit` is 0 for taking, 0.4 for resting, and in between for a mix.
            Its `verdict` is "gains" if it passes the limit by twice its error, or else "safe" or
            "never traded". `attrs` has `passed`, which is true if all are safe, and a `summary`.
    """
    if not isinstance(model, Twin):
        raise TypeError(f"audit needs a Twin, whose unaffected price is known; got {model!r}")
    effort = search.SHORT if short else search.FULL
    if runs is not None:
        if checks.integer("runs", runs, FEWEST_RUNS) > MOST_RUNS:
            raise ValueError(f"runs must be at most {MOST_RUNS:,}, got {runs:,}")
        effort = effort._replace(runs=int(runs))
    dispatch.check_choice(jobs, executor)
    seed = secrets.randbits(32) if seed is None else checks.integer("seed", seed, 0)
    if short:
        jobs = ensemble.jobs_for(0.0, jobs, executor)

    seen = survey(model, seed)
    rows = ensemble.every_run(
        partial(search.examine, model, seen, effort),
        grid={"strategy": list(SHORT_LIST if short else STRATEGIES)},
        seed=seed,
        jobs=jobs,
        executor=executor,
        progress=progress,
    )
    table = rows.drop(columns=["replica", "seed"])
    table.attrs = {
        "passed": bool((table.verdict == search.SAFE).all()),
        "summary": _summary(table),
        "half_spread": seen.half_spread,
        "step": seen.step,
        "seed": seed,
    }
    return table


def _summary(table: pd.DataFrame) -> str:
    gainers, untested = (table[table.verdict == kind] for kind in (search.GAINS, search.UNTESTED))
    tested = len(table) - len(untested)
    sentences = []
    if tested:
        among = gainers if len(gainers) else table
        best = among.loc[(among.gain - among.limit).idxmax()]
        sentences.append(
            f"{len(gainers) or 'None'} of {tested} kinds of round trip gained more than is fair. "
            f"The best, '{best.strategy}', made {best.gain:+.2f} ± {best.error:.2f} half-spreads "
            f"for each unit traded, against a limit of {best.limit:.2f}."
        )
    if len(untested):
        names = ", ".join(f"'{name}'" for name in untested.strategy)
        sentences.append(f"These never traded, so they are not known to be safe: {names}.")
    return " ".join(sentences)
