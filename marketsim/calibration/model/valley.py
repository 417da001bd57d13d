"""Simulated moments: Gauss-Newton steps on a local emulator, refitted around each new estimate.

A point is the logarithms of L, the depth, ζ and l_r/l_l + STILL, in simulated ticks and lots.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import lsq_linear

from marketsim.base.types import Floats
from marketsim.calibration.model import trial
from marketsim.calibration.model.moments import Target
from marketsim.calibration.model.trial import Measured
from marketsim.experiments.sweeps import sweep

STILL = 0.08  # so that l_r = 0 is a finite point
STEPS = 24_000
ROUND_SIZE = 14
# How widely each round's points scatter around the estimate.
SCALES = (1, 0.8, 0.6, 0.5, 0.4, 0.3, 0.25, 0.25, 0.25)
WIDTHS = np.array([0.25, 0.12, 0.3, 0.5])
MOST_STRETCH = 3  # of the scatter along the valley of good fits, and of its squeeze across it
CLEAR_SLOPE, LONGEST_AXIS = 0.7, 2.5  # in one simulation's noise; in WIDTHS
LAST_ROUNDS = 4  # that the final emulator is fitted to
HIGHEST_RATIO, HIGHEST_ZETA, SHORTEST = 4, 1.75, 0.1


class Simulator:
    def __init__(
        self, reach: int, effort: float, options: dict[str, Any], done: Callable[[int], None]
    ) -> None:
        self._shared = {"steps": math.ceil(STEPS * effort), "reach": reach}
        self._options, self._done = dict(options), done
        self.rng = np.random.default_rng(self._options.pop("seed"))

    def __call__(self, points: Floats, lag: float = 0.0) -> list[Measured]:
        grid = [
            dict(zip(("liquidity", "depth", "zeta", "ratio"), values(point), strict=True))
            | self._shared
            | {"lag": lag, "place": place}
            for place, point in enumerate(points)
        ]
        seed = int(self.rng.integers(2**32))
        rows = sweep(_simulate, grid, seed=seed, progress=False, **self._options)
        if "failure" in rows:
            raise RuntimeError(f"a simulation failed:\n{rows.failure.dropna().iloc[0]}")
        self._done(len(points))
        return [trial.unpacked(own) for _, own in rows.groupby("place")]


def _simulate(place: int, **arguments: Any) -> Any:
    """`place` tells equal points apart."""
    return trial.simulate(**arguments)


def point_of(liquidity: float, depth: float, zeta: float, ratio: float) -> Floats:
    return np.log([liquidity, depth, zeta, ratio + STILL])


def values(point: Floats) -> tuple[float, float, float, float]:
    liquidity, depth, zeta, shifted = np.exp(point).tolist()
    return liquidity, depth, zeta, shifted - STILL if shifted > STILL * 1.001 else 0.0


class Box(NamedTuple):
    low: Floats
    high: Floats

    def clip(self, points: Floats) -> Floats:
        return np.clip(points, self.low, self.high)


class Emulator(NamedTuple):
    centre: Floats
    moments: Floats  # at the centre
    slopes: Floats  # [moment, parameter]
    scatter: Floats  # [simulation, moment]: what it leaves unexplained

    def at(self, point: Floats) -> Floats:
        return self.moments + self.slopes @ (point - self.centre)


def emulate(points: Floats, moments: Floats, centre: Floats) -> Emulator:
    """The tangent at `centre` of a fit that may bend along the points' longest axis."""
    offsets = (points - centre) / WIDTHS
    longest = np.linalg.svd(offsets - offsets.mean(axis=0), full_matrices=False)[2][0]
    terms = np.column_stack([offsets, (offsets @ longest) ** 2])
    usual, mean = terms.mean(axis=0), moments.mean(axis=0)
    weights = np.linalg.lstsq(terms - usual, moments - mean, rcond=1e-8)[0]
    scatter = moments - mean - (terms - usual) @ weights
    return Emulator(centre, mean - usual @ weights, weights[:-1].T / WIDTHS, scatter)


def best_start(target: Target, points: Floats, trials: list[Measured]) -> tuple[Floats, float]:
    """The point that would fit best with its book stretched onto the data's, and its misfit."""
    found, book = [], target.emphasis * target.moments[:-2]
    for point, measured in zip(points, trials, strict=True):
        for stretch in np.geomspace(0.6, 1.7, 16).tolist():
            moments = target.moments_of(measured, stretch)
            shape = target.emphasis * moments[:-2]
            scale = max(float(shape @ book), 1e-9) / (float(shape @ shape) + 1e-9)
            misfit = float(np.linalg.norm(scale * shape - book))
            cost = (misfit / 0.04) ** 2 + ((moments - target.moments)[-2] / 0.3) ** 2
            # Each change would move the spread too, so small ones are safer.
            cost += (math.log(stretch) / 0.3) ** 2 + (math.log(scale) / 0.7) ** 2
            found.append((cost, point + np.log([scale / stretch, stretch, 1, 1]), misfit))
    return min(found, key=lambda each: each[0])[1:]


def valley_axes(emulator: Emulator, weights: Floats, scale: float) -> Floats:
    """[axis, parameter]: far along the valley, where noise would hide the slope, and near across
    it, where curvature would bias the emulator."""
    slopes = weights[:, None] * emulator.slopes * WIDTHS
    _, steepness, directions = np.linalg.svd(slopes, full_matrices=False)
    steepness = np.maximum(steepness, 1e-3 * steepness.max() + 1e-12)
    stretch = (np.exp(np.log(steepness).mean()) / steepness).clip(1 / MOST_STRETCH, MOST_STRETCH)
    lengths = scale * stretch
    # Near the critical line the valley is so flat that it must not narrow with the rounds.
    noise = np.linalg.norm(weights * emulator.scatter.std(axis=0))
    lengths[-1] = max(lengths[-1], min(CLEAR_SLOPE * noise / steepness[-1], LONGEST_AXIS))
    return lengths[:, None] * directions * WIDTHS


class Search:
    """Keeps every simulation, so that the target may change on the way."""

    def __init__(self, simulator: Simulator, box: Box, start: Floats) -> None:
        self._simulator, self._box, self.point = simulator, box, box.clip(start)
        self._rounds: list[tuple[Floats, list[Measured]]] = []
        self._latest: tuple[Emulator, Floats] | None = None  # with its weights

    def _axes(self, scale: float) -> Floats:
        if self._latest:
            return valley_axes(*self._latest, scale)
        axes = np.diag(WIDTHS)
        # L rises with ζ and l_r at the same mean book, so the valley runs about that way.
        axes[2:, 0] = WIDTHS[2:] * [0.3 * min(math.exp(self.point[2]), 1), 0.2]
        return scale * axes

    def round(self, target: Target, scale: float, memory: int) -> Emulator:
        """Simulate around the estimate, and move it by the emulator of the last `memory` rounds."""
        moves = np.linalg.qr(self._simulator.rng.normal(size=(ROUND_SIZE // 2, 4)))[0]
        axes = self._axes(scale)
        moves = math.sqrt(ROUND_SIZE / 2) * moves @ axes
        points = self._box.clip(self.point + np.vstack([moves, -moves]))
        self._rounds.append((points, self._simulator(points)))
        emulator = self.emulator(target, memory)
        here = emulator.at(self.point)
        weights, stride = target.weights(here), 2.5 * axes
        reach = np.linalg.norm(stride, axis=0)
        self._latest = emulator, weights
        # The last rows damp the step, so that it stays near the points that were simulated.
        slopes = np.vstack([weights[:, None] * emulator.slopes, 0.7 * np.linalg.inv(stride).T])
        wanted = np.append(weights * (target.moments - here), np.zeros(4))
        bounds = (
            self._box.clip(self.point - reach) - self.point,
            self._box.clip(self.point + reach) - self.point,
        )
        self.point = self.point + lsq_linear(slopes, wanted, bounds, method="bvls").x
        return emulator

    def emulator(self, target: Target, memory: int) -> Emulator:
        recent = self._rounds[-memory:]
        moments = [target.moments_of(each) for _, trials in recent for each in trials]
        return emulate(np.vstack([points for points, _ in recent]), np.array(moments), self.point)
