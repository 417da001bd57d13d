"""A fit's simulations, run in batches on one pool of workers and under one progress bar."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from marketsim.base import checks
from marketsim.base.types import Floats
from marketsim.experiments import dispatch, ensemble
from marketsim.experiments.progress import progress_bar

# Takes a seed and a point, and gives the arrays that it measured.
Trial = Callable[[int, Floats], Sequence[Floats]]
# Runs a trial at each point, with seeds from the generator. Gives each one's arrays.
Batch = Callable[[Trial, Floats, np.random.Generator], list[list[Floats]]]


def check(effort: float, most: float, seed: int, jobs: int | None, executor: Any) -> None:
    checks.integer("seed", seed, 0)
    if not 0.01 <= checks.positive("effort", effort) <= most:
        raise ValueError(f"effort must be from 0.01 to {most:,}, got {effort}")
    dispatch.check_choice(jobs, executor)


@contextmanager
def batches(
    total: int, largest: int, jobs: int | None, executor: Any, progress: bool
) -> Iterator[Batch]:
    """For `total` simulations, of which at most `largest` run together."""

    def batch(trial: Trial, points: Floats, rng: np.random.Generator) -> list[list[Floats]]:
        grid, seed = {"index": list(range(len(points)))}, int(rng.integers(2**32))
        rows = ensemble.every_run(
            partial(_packed, trial, points), grid, seed=seed, progress=False, **workers
        )
        done(len(points))
        return [_unpacked(own) for _, own in rows.groupby("index")]

    with (
        progress_bar(total, "simulations", progress) as done,
        dispatch.shared(jobs, executor, largest) as workers,
    ):
        yield batch


def _packed(trial: Trial, points: Floats, seed: int, index: int) -> dict[str, Any]:
    """One column: how many arrays there are, their lengths, and their values."""
    arrays = trial(seed, points[index])
    return {"value": np.concatenate([[len(arrays)], [len(each) for each in arrays], *arrays])}


def _unpacked(rows: pd.DataFrame) -> list[Floats]:
    column = rows["value"].to_numpy(float)
    lengths, values = np.split(column[1:], [int(column[0])])
    return np.split(values, lengths[:-1].cumsum().astype(int))
