"""Patterns of signs whose mean products are as near as can be to a given matrix."""

import numpy as np
from numpy.typing import NDArray

from marketsim.base.types import Floats
from marketsim.model.correlations import between_others, root_of

SWEEPS, MOST_FLIPS = 12, 128  # in one row and sweep
CLOSE_ENOUGH = 0.005


def signs_with(wanted: Floats, patterns: int) -> tuple[NDArray[np.int8], Floats]:
    """Returns signs[row, pattern], and their mean products. The diagonal of `wanted` is ignored.

    They start as the signs of correlated normal scores. Then each row in turn flips those that
    bring it nearer, which reaches matrices that normal scores cannot.
    """
    wanted = between_others(wanted)
    scores = np.random.default_rng(0).standard_normal((len(wanted), patterns))
    signs = np.where(
        root_of(np.sin(np.pi / 2 * wanted) + np.eye(len(wanted))) @ scores > 0, 1.0, -1
    )
    for _ in range(SWEEPS):
        misses = between_others(wanted - signs @ signs.T / patterns)
        if np.abs(misses).max() <= CLOSE_ENOUGH:
            break
        for row in range(len(wanted)):
            _flip_best(signs, misses, row)
    return signs.astype(np.int8), between_others(signs @ signs.T / patterns)


def _flip_best(signs: Floats, misses: Floats, row: int) -> None:
    ranked = np.argsort(signs[row] * (misses[row] @ signs))[:MOST_FLIPS]
    steps = 2 / signs.shape[1] * signs[:, ranked] * signs[row, ranked]
    steps[row] = 0
    after = misses[row, :, None] + np.c_[np.zeros(len(signs)), steps.cumsum(axis=1)]
    count = (after**2).sum(axis=0).argmin()
    signs[row, ranked[:count]] *= -1
    misses[row] = misses[:, row] = after[:, count]
