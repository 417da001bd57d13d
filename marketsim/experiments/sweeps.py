"""Runs a function over a grid of parameters, many times each, into one table."""

import inspect
import json
import secrets
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from marketsim.base import checks
from marketsim.base.files import PathLike
from marketsim.base.result_table import ResultTable
from marketsim.base.version import VERSION
from marketsim.experiments import dispatch
from marketsim.experiments.guard.study import Study
from marketsim.experiments.plan import Grid, Plan, Task
from marketsim.experiments.progress import progress_bar
from marketsim.experiments.store import SETTINGS_FILE, Folder, Memory, join
from marketsim.experiments.worker import ABOUT, Job, Result


class Sweep(ResultTable):
    """A sweep's rows. It prints as any table does, and its page has the means."""

    _kind, _needs = "sweep", frozenset({"replica", "seed"})
    __str__ = __repr__ = pd.DataFrame.__repr__
    _repr_html_ = pd.DataFrame._repr_html_


def sweep(
    function: Callable[..., Any],
    grid: Grid = None,
    *,
    runs: int = 1,
    seed: int | None = None,
    jobs: int | None = None,
    executor: Any = None,
    store: PathLike | None = None,
    accept_changes: bool = False,
    collect: bool = True,
    progress: bool = True,
) -> pd.DataFrame:
    """Call `function(seed=..., **point)` at each point of a grid, and join what it returns.

    Args:
        function: Returns a dict or a DataFrame.
        grid: A dict of lists, for every combination, or a list of dicts, for just those points.
        runs: How many times to call it at each point, each with its own seed.
        seed: The root seed. If it is not given, it is picked, or taken from the store.
        jobs: Local processes; all cores by default. 1 runs everything in this process.
        executor: A `concurrent.futures` executor or a Dask `Client`, in place of `jobs`.
        store: A folder that keeps results as they finish. A second call does what is missing.
        accept_changes: Reuse a store's rows although the study has changed, or cannot be examined.
        collect: False leaves the results in the store, and returns only the failed runs.
        progress: Show a bar on standard error in a terminal, or in a notebook with ipywidgets.

    Returns:
        A table of the parameters, `replica`, `seed` and the results. A run that failed has a row
            without results, with its traceback in a column `failure`, and a warning says so.
    """
    plan = Plan(grid, runs)
    _check_function(function, plan)
    dispatch.check_choice(jobs, executor)
    if store is None and not collect:
        raise ValueError("collect=False needs a store, or the results would be lost")
    root = secrets.randbits(32) if seed is None else checks.integer("seed", seed, 0)
    kept = Memory() if store is None else Folder(store)
    if isinstance(kept, Folder):
        root = kept.settings["seed"] if kept.settings and seed is None else root
        texts = {x for point in plan.points for x in point.values() if isinstance(x, str)}
        study = Study(function, texts)
        kept.claim(root, sorted(plan.names), study, accept_changes)

    kept.admit(pa.Table.from_pylist(plan.points))
    seeds = plan.seeds(root)
    missing = ~np.isin(seeds, kept.finished_seeds())
    total = int(missing.sum())
    job = Job(function, is_watched=store is not None)
    outcomes = dispatch.results(job, plan.tasks(seeds, missing), total, jobs, executor)
    try:
        failures = _gather(outcomes, kept, len(plan), total, progress)
    finally:
        outcomes.close()
        if store is not None and job.has_run_here:
            study.note_side_effects()
    _report(failures, len(plan))

    rows = _once_each(kept.tables() if collect else [], seeds)
    if failures:
        failed = {"seed": [t.seed for t, _ in failures], "failure": [why for _, why in failures]}
        rows = pd.concat([rows, pd.DataFrame(failed)] if len(rows) else [pd.DataFrame(failed)])
    places = pd.Index(seeds).get_indexer(rows["seed"])
    order = np.argsort(places, kind="stable")
    return _finish(plan.labels(seeds, places[order]), rows.iloc[order], root, VERSION)


def read_sweep(store: PathLike) -> pd.DataFrame:
    """Every run in a store, by parameters and replica, without running anything."""
    folder = Folder(store)
    if not folder.settings:
        raise FileNotFoundError(f"{store} is not a sweep's store: it has no {SETTINGS_FILE}")
    labels = [*folder.settings["parameters"], "replica", "seed"]
    rows = _once_each(folder.tables())
    rows = rows.sort_values(labels, kind="stable") if len(rows) else rows.reindex(columns=labels)
    return _finish(
        rows[labels], rows, folder.settings["seed"], folder.settings["marketsim_version"]
    )


def _check_function(function: Any, plan: Plan) -> None:
    if not callable(function):
        raise TypeError(f"function must be callable, got {function!r}")
    try:
        inspect.signature(function).bind(seed=0, **plan.points[0])
    except TypeError as error:
        names = ", ".join(["seed", *plan.names])
        raise TypeError(f"function must take the keyword arguments {names}: {error}") from None


def _gather(
    outcomes: Iterable[dispatch.Finished], kept: Memory, planned: int, to_do: int, progress: bool
) -> list[tuple[Task, str]]:
    failures = []
    with progress_bar(planned, "runs", progress and to_do > 0, planned - to_do) as done:
        for finished in outcomes:
            good: list[Result] = []
            for task, outcome in finished:
                if isinstance(outcome, str):
                    failures.append((task, outcome))
                elif why := kept.admit(outcome.rows):
                    failures.append((task, why))
                else:
                    good.append(outcome)
            if good:
                kept.note([result.inputs for result in good])
                kept.add(join([result.rows for result in good]))
            done(len(finished))
    kept.tidy()
    return failures


def _report(failures: list[tuple[Task, str]], planned: int) -> None:
    if not failures:
        return
    task, why = min(failures, key=lambda failure: failure[0].seed)
    if len(failures) == planned:
        raise RuntimeError(f"every run failed. With {task}:\n{why}")
    checks.warn_user(
        f"{len(failures):,} of {planned:,} runs failed; their rows have a traceback in the column "
        f"`failure`. With {task}: {why.strip().splitlines()[-1]}"
    )


def _once_each(tables: Iterable[pa.Table], wanted: Any = None) -> pd.DataFrame:
    """The rows of the wanted runs. A run that stands in two tables is taken from the first."""
    seen: set[int] = set()
    parts = [pa.table({"seed": pa.array([], pa.int64())})]
    among = None if wanted is None else pd.Index(wanted)
    for table in tables:
        seeds = table["seed"].to_numpy()
        fresh = np.array([seed for seed in np.unique(seeds).tolist() if seed not in seen], np.int64)
        fresh = fresh if among is None else fresh[among.get_indexer(fresh) >= 0]
        seen.update(fresh.tolist())
        if len(fresh):
            parts.append(table.filter(pa.array(np.isin(seeds, fresh))))
    return join(parts).to_pandas(categories=[ABOUT] if seen else None)


def _finish(labels: pd.DataFrame, rows: pd.DataFrame, seed: int, version: str) -> pd.DataFrame:
    """Columns come in the order of the plan's runs, not in that of their finishing."""
    rows, labels = rows.reset_index(drop=True), labels.reset_index(drop=True)
    texts = rows[ABOUT] if ABOUT in rows else pd.Series(None, rows.index, object)
    abouts = {text: json.loads(text) for text in texts.dropna().unique()}
    names = list(dict.fromkeys(name for about in abouts.values() for name in about["columns"]))
    table = pd.concat([labels, rows[names + ["failure"] * ("failure" in rows)]], axis=1)
    table = table[~texts.isin([text for text, about in abouts.items() if about["empty"]])]
    markets = sorted({market for about in abouts.values() for market in about["markets"]})
    table.attrs.update(seed=seed, marketsim_version=version, markets=markets)
    return Sweep.from_table(table.reset_index(drop=True))
