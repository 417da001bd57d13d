"""Every ζ that the data allows, and with it an interval for each other parameter.

The fit often has two optima far apart, so error bars from the curvature at one would mislead.
Instead each ζ on a grid is tested: would its fit trail the best by this much, were it the truth?
"""

import math
from typing import NamedTuple

import numpy as np

from marketsim.base.types import Floats
from marketsim.calibration.model import curve, data_errors
from marketsim.calibration.model.curve import Point
from marketsim.calibration.model.result import Interval

CONFIDENCE = 0.95
REFINEMENTS = 4
NARROWEST_GAP = 2  # between two stretches of ζ; the linear refits cannot be trusted with less
GRID = np.concatenate(
    [
        np.geomspace(curve.LOWEST_ZETA, 0.1, 8)[:-1],
        np.geomspace(0.1, curve.HIGHEST_ZETA, 14),
    ]
)


class Profile(NamedTuple):
    """Lengths are in ticks."""

    points: list[Point]
    slack: Floats  # above 0 where a point is allowed, and 1 at the best
    errors: Floats  # draws of the data's error

    @property
    def best(self) -> Point:
        return min(self.points, key=lambda point: point.misfit)

    @property
    def allowed(self) -> list[Point]:
        return [point for point, slack in zip(self.points, self.slack, strict=True) if slack > 0]

    def zeta_ranges(self) -> list[Interval]:
        """Each reaches halfway, in logarithm, to the nearest ζ that was refused."""
        zetas = np.array([point.zeta for point in self.points])
        borders = np.concatenate([zetas[:1], np.sqrt(zetas[1:] * zetas[:-1]), zetas[-1:]])
        ends = borders[np.flatnonzero(np.diff(self.slack > 0, prepend=False, append=False))]
        is_real_gap = np.repeat(ends[2::2] > NARROWEST_GAP * ends[1:-1:2], 2)
        ends = ends[np.concatenate([[True], is_real_gap, [True]])]
        return [(low, high) for low, high in ends.reshape(-1, 2).tolist()]

    def intervals(self) -> dict[str, Interval]:
        """The hull, over the allowed ζ, of the intervals at each; narrow where ζ barely fits."""
        ends: dict[str, list[float]] = {}
        ranges = self.zeta_ranges()
        for point, slack in zip(self.points, self.slack, strict=True):
            if slack <= 0:
                continue
            liquidity, depth, layer = (self.errors @ np.linalg.pinv(point.slopes, 1e-8).T).T
            by_liquidity, by_depth, by_layer = (
                np.array([-1, 1]) * np.quantile(np.abs(moves), CONFIDENCE) * math.sqrt(slack)
                for moves in (liquidity, depth, layer + point.layer * depth * 2 / 3)
            )
            depths = point.depth * np.exp(np.clip(by_depth, -7, 7))
            low, high = next(r for r in ranges if r[0] <= point.zeta <= r[1])
            for name, values in {
                "liquidity": point.liquidity * np.exp(np.clip(by_liquidity, -7, 7)),
                "depth": depths,
                "latent_length": depths * [low, high],
                "revealed_length": point.depth * np.clip(point.layer + by_layer, 0, 100) ** 1.5,
            }.items():
                ends.setdefault(name, []).extend(values.tolist())
        return {name: (min(values), max(values)) for name, values in ends.items()}


def profile(edges: Floats, spans: Floats, spread: float) -> Profile:
    volume, zetas = data_errors.mean_of(spans), GRID.tolist()
    points: list[Point] = []
    for _ in range(REFINEMENTS + 1):
        points = sorted(
            points + [curve.fit_at(edges, volume, z) for z in zetas],
            key=lambda p: p.zeta,
        )
        best = min(points, key=lambda point: point.misfit)
        errors = data_errors.total(spans, edges, spread, best.curve, best.slopes)
        found = Profile(points, _slack(points, errors), errors)
        zetas = _unresolved(found)
    return found


def _slack(points: list[Point], errors: Floats) -> Floats:
    """Refits every draw at every ζ, with each fit taken as linear in its other parameters."""
    curves, misfits = np.array([p.curve for p in points]), np.array([p.misfit for p in points])
    tables = []
    for point in points:
        unfitted = np.eye(len(point.curve)) - point.slopes @ np.linalg.pinv(point.slopes, 1e-8)
        gaps, left = (curves - point.curve) @ unfitted, errors @ unfitted
        tables.append((gaps**2).sum(axis=1)[:, None] + 2 * gaps @ left.T + (left**2).sum(axis=1))
    refits = np.array(tables)  # [fitted ζ, true ζ, draw]
    trailing = np.einsum("iid->id", refits) - refits.min(axis=0)
    # On a coarse grid the truth would seem never to trail; the slope along ζ makes up for that.
    along = np.gradient(curves, axis=0)
    for row, point in enumerate(points):
        step = along[row] - point.slopes @ (np.linalg.pinv(point.slopes, 1e-8) @ along[row])
        length = max(math.sqrt(step @ step), 1e-300)
        pull = np.abs(errors @ step) / length
        trailing[row] = np.maximum(trailing[row], pull**2 - np.maximum(pull - length, 0) ** 2)
    thresholds = np.quantile(trailing, CONFIDENCE, axis=1) + 1e-12 * (curves[0] @ curves[0])
    return 1 - (misfits - misfits.min()) / thresholds


def _unresolved(found: Profile) -> list[float]:
    """The midpoints beside each optimum, and across each border of the allowed set."""
    misfits, allowed = np.array([point.misfit for point in found.points]), found.slack > 0
    padded = np.pad(misfits, 1, constant_values=np.inf)
    is_optimum = (misfits < padded[:-2]) & (misfits < padded[2:])
    is_optimum &= misfits <= np.sort(misfits[is_optimum])[:2].max(initial=0)
    wanted = (allowed[1:] != allowed[:-1]) | is_optimum[1:] | is_optimum[:-1]
    zetas = np.array([point.zeta for point in found.points])
    return np.sqrt(zetas[1:] * zetas[:-1])[wanted][:8].tolist()
