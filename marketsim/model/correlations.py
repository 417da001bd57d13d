"""Correlation matrices: a user's is checked, and an estimate is mended."""

from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np

from marketsim.base import checks
from marketsim.base.types import Floats

SLACK = 1e-6  # of rounding, in an entry
Rows = tuple[tuple[float, ...], ...]


def checked(given: Any, names: Sequence[str]) -> Floats:
    """The matrix of one number for every pair, of rows in the assets' order, or of a DataFrame."""
    count = len(names)
    if isinstance(given, Real):
        return _equal(checks.finite("correlation", given), count)
    matrix = _as_array(given, names)
    for what, is_wrong in (
        ("must be a finite number", ~np.isfinite(matrix)),
        ("must be 1", np.diag(np.abs(np.diag(matrix) - 1) > SLACK)),
        ("must be from -1 to 1", np.abs(matrix) > 1 + SLACK),
    ):
        for row, column in np.argwhere(is_wrong)[:1]:
            pair = f"{names[row]} with {'itself' if row == column else names[column]}"
            raise ValueError(f"the correlation of {pair} {what}, got {matrix[row, column]:g}")
    for row, column in np.argwhere(np.abs(matrix - matrix.T) > SLACK)[:1]:
        raise ValueError(
            f"correlation must be symmetric, but {names[row]} with {names[column]} is "
            f"{matrix[row, column]:g} and the reverse is {matrix[column, row]:g}"
        )
    matrix = np.clip((matrix + matrix.T) / 2, -1, 1)
    np.fill_diagonal(matrix, 1)
    _refuse_negative_variance(matrix, names)
    return matrix


def _equal(correlation: float, count: int) -> Floats:
    if abs(correlation) > 1:
        raise ValueError(f"correlation must be from -1 to 1, got {correlation:g}")
    if correlation * (count - 1) < -1 - SLACK:
        raise ValueError(
            f"{count} assets cannot all have the correlation {correlation:g}, because their sum "
            f"would have a variance below 0; the lowest is {-1 / (count - 1):.3g}"
        )
    return np.where(np.eye(count, dtype=bool), 1.0, correlation)


def _as_array(given: Any, names: Sequence[str]) -> Floats:
    if hasattr(given, "loc") and hasattr(given, "columns"):
        for labels in (given.index, given.columns):
            if sorted(map(str, labels)) != sorted(names):
                raise ValueError(
                    f"correlation must have the assets' names, {', '.join(names):.200}, as its "
                    f"index and its columns, got {', '.join(map(str, labels)):.200}"
                )
        given = given.rename(index=str, columns=str).loc[list(names), list(names)]
    try:
        matrix = np.asarray(given)
    except ValueError:
        raise ValueError("the rows of correlation must all be of one length") from None
    if matrix.dtype.kind not in "fiu":
        raise TypeError(f"correlation must be a number or a matrix of numbers, got {given!r:.200}")
    if matrix.shape != (len(names),) * 2:
        raise ValueError(
            f"correlation must be one number, or a matrix of {len(names)} by {len(names)} for "
            f"these assets, got the shape {matrix.shape}"
        )
    return matrix.astype(float)


def _refuse_negative_variance(matrix: Floats, names: Sequence[str]) -> None:
    variances, mixes = np.linalg.eigh(matrix)
    if variances[0] < -SLACK * len(matrix):
        weights = np.abs(mixes[:, 0])
        chief = [names[i] for i in np.argsort(-weights)[:5] if weights[i] > weights.max() / 4]
        raise ValueError(
            "correlation is not positive semidefinite, so no prices can have it: a portfolio "
            f"chiefly of {', '.join(chief)} would have the variance {variances[0]:.2g}; "
            "bring their correlations closer to each other, or to 0"
        )


def mended(matrix: Floats) -> Floats:
    """A correlation matrix near a symmetric one, which loses its negative eigenvalues."""
    root = root_of(matrix)
    mended = root @ root.T
    np.fill_diagonal(mended, 1)
    return np.clip(mended, -1, 1)


def root_of(matrix: Floats) -> Floats:
    """It turns independent normal scores into ones with the correlations of `mended(matrix)`."""
    variances, mixes = np.linalg.eigh(matrix)
    root = (mixes * np.sqrt(np.maximum(variances, 0))) @ mixes.T
    return root / np.linalg.norm(root, axis=1, keepdims=True)


def between_others(matrix: Floats) -> Floats:
    """With 0 for each asset with itself."""
    return np.where(np.eye(len(matrix), dtype=bool), 0.0, matrix)
