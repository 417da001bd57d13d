"""Fits the joint book of two populations, and tests whether the second is warranted.

A shape has no clock, so each population is taken to trade half of the volume. That sets only how
the two disturb each other near the price.

The second is warranted if noise would mimic it in under 5 % of trials, the two depths differ by
half or more, and the misfit falls by a fifth and by two points.
"""

import itertools
import math

import numpy as np
import pandas as pd
from scipy.interpolate import PchipInterpolator
from scipy.optimize import least_squares

from marketsim.base.types import Floats
from marketsim.calibration.model import curve, data_errors
from marketsim.calibration.model.curve_method import Binned
from marketsim.calibration.model.result import Pair
from marketsim.calibration.model.zeta_profile import CONFIDENCE
from marketsim.model import Model
from marketsim.theory.joint import Joint

FADED = 0.08  # a second hump may be far lower than the first
FEWEST_BINS = 12
COARSE_STEP = 0.08
ZETAS, RATIOS = (0.01, 0.9), (0.01, 5)
# To be warranted, the second must also be this much deeper, and mend this much of the residual.
DEEPER, MENDED, MENDED_SHARE = 1.5, 0.02, 0.2


def fit_pair(data: Binned) -> Pair:
    edges, volume = data.edges, data.volume
    if len(volume) < FEWEST_BINS:
        raise ValueError(f"the book shows {len(volume)} levels, too few to fit two populations")
    parameters, shapes = _library(edges)
    single = min(
        (curve.fit_at(edges, volume, zeta) for zeta in np.geomspace(0.01, 1, 10).tolist()),
        key=lambda point: point.misfit,
    )
    low = np.tile([-np.inf, math.log(0.3), *np.log([ZETAS[0], RATIOS[0]])], 2)
    high = np.tile([np.inf, math.log(5 * edges[-1]), *np.log([ZETAS[1], RATIOS[1]])], 2)
    start = np.clip(_best_sum(parameters, shapes, volume), low + 1e-3, high - 1e-3)
    low[::4], high[::4] = start[::4] - 8, start[::4] + 8
    size = np.linalg.norm(volume)
    found = least_squares(
        lambda x: (_joint_curve(edges, start + x - 1) - volume) / size,
        np.ones(8),
        bounds=(low - start + 1, high - start + 1),
        diff_step=5e-3,
        ftol=1e-3,
        max_nfev=15,
    )
    x, fitted, slopes = start + found.x - 1, volume + size * found.fun, size * found.jac
    errors = data_errors.total(data.spans, edges, data.tally.mean_spread, fitted, slopes)
    chance = _chance_of_one(single, shapes, volume, errors)
    one, two = data.residual(single.curve), data.residual(fitted)
    is_distinct = abs(x[1] - x[5]) > math.log(DEEPER) and one - two > max(
        MENDED, MENDED_SHARE * one
    )
    return Pair(
        warranted=bool(chance < 1 - CONFIDENCE and is_distinct),
        p_value=chance,
        residual=two,
        single_residual=one,
        populations=_table(x, slopes, errors, data.tally.tick),
        book=data.table(fitted).assign(single=single.curve),
    )


def _models(x: Floats) -> list[Model]:
    """`x` has the logarithms of liquidity, depth, ζ and l_r/l_l, for one and then the other."""
    return [
        Model.from_lengths(
            liquidity=liquidity,
            depth=depth,
            latent_length=zeta * depth,
            revealed_length=ratio * zeta * depth,
            reveal_rate=1 / (liquidity * (zeta * depth) ** 2),
        )
        for liquidity, depth, zeta, ratio in np.exp(x).reshape(2, 4).tolist()
    ]


def _joint_curve(edges: Floats, x: Floats) -> Floats:
    joint = Joint(Model.from_populations(_models(x)), COARSE_STEP)
    within = PchipInterpolator(joint.faces, joint.volumes())(np.minimum(edges, joint.faces[-1]))
    return np.diff(within) / np.diff(edges)


def _library(edges: Floats) -> tuple[Floats, Floats]:
    """Single populations of unit liquidity: (depth, ζ, l_r/l_l), and the shape of each."""
    depths = np.geomspace(max(edges[-1] / 300, 0.5), edges[-1], 36)
    kinds = list(itertools.product((0.05, 0.2, 0.5), (0.02, 0.1, 0.3, 1, 3)))
    shapes = [curve.shape(edges, zeta, depths, (ratio * zeta) ** (2 / 3)) for zeta, ratio in kinds]
    return np.array([(depth, *kind) for kind in kinds for depth in depths]), np.vstack(shapes)


def _best_sum(parameters: Floats, shapes: Floats, volume: Floats) -> Floats:
    """The two that fit best if they simply add, by least squares for every pair at once."""
    overlaps, own = shapes @ shapes.T, shapes @ volume
    norms = np.diag(overlaps)
    determinant = np.outer(norms, norms) * (1 + 1e-9) - overlaps**2
    weights = (own[:, None] * norms - overlaps * own) / determinant
    explained = weights * own[:, None] + weights.T * own
    explained[(weights <= 0) | (weights.T <= 0)] = 0
    first, second = np.unravel_index(explained.argmax(), explained.shape)
    sizes = np.maximum([weights[first, second], weights[second, first]], 1e-12 * volume.max())
    return np.log([sizes[0], *parameters[first], sizes[1], *parameters[second]])


def _chance_of_one(single: curve.Point, shapes: Floats, volume: Floats, errors: Floats) -> float:
    """How often the data's error alone would make some second population help as much."""
    unfitted = np.eye(len(volume)) - single.slopes @ np.linalg.pinv(single.slopes)
    directions = shapes @ unfitted
    directions /= np.linalg.norm(directions, axis=1, keepdims=True) + 1e-300
    seen, by_chance = (
        (directions @ (volume - single.curve)).max(),
        (errors @ directions.T).max(axis=1),
    )
    return float((1 + (by_chance >= seen).sum()) / (1 + len(errors)))


def _table(x: Floats, slopes: Floats, errors: Floats, tick: float) -> pd.DataFrame:
    # ζ and l_r are often all but free; the ridge keeps their linear effect within their bounds.
    ridge = np.diag(np.tile([0, 0, 1, 1], 2)) * np.median(
        errors**2
    ) + 1e-12 * slopes.var() * np.eye(8)
    moves = errors @ slopes @ np.linalg.inv(slopes.T @ slopes + ridge)
    widths = np.exp(np.minimum(np.quantile(np.abs(moves), CONFIDENCE, axis=0)[1::4], 7))
    rows = [
        {
            "liquidity": model.liquidity / tick**2,
            "depth": model.depth * tick,
            "depth_low": model.depth * tick / width,
            "depth_high": model.depth * tick * width,
            "latent_length": model.latent_length * tick,
            "revealed_length": model.revealed_length * tick,
        }
        for model, width in zip(_models(x), widths, strict=True)
    ]
    return pd.DataFrame(rows).sort_values("depth", ignore_index=True)
