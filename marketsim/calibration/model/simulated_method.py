"""Fits the `best_quote` market itself to the data's mean book and spread."""

import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
import pandas as pd

from marketsim import theory
from marketsim.base.types import Floats
from marketsim.calibration.model import curve, data_errors, valley
from marketsim.calibration.model.curve import Point
from marketsim.calibration.model.curve_method import POOR_FIT, Binned
from marketsim.calibration.model.moments import SPREAD_TOLERANCES, Target
from marketsim.calibration.model.result import WIDEST, Fit, Interval, Simulated
from marketsim.calibration.model.tally import SQUARES
from marketsim.calibration.model.trial import Measured
from marketsim.calibration.model.valley import Box, Emulator, Search, Simulator
from marketsim.calibration.model.zeta_profile import CONFIDENCE

TICKS_TO_A_SPREAD, FINEST = 4, 24  # the second is ticks to a depth that are enough
SPREADS_TO_A_LENGTH = 30  # no market's l_l is longer than this many spreads
START_ZETAS, START_RATIOS = 7, (0.03, 0.3, 1)
CHECKS, LADDER = 8, 8
SIMULATIONS = (
    START_ZETAS * len(START_RATIOS) + valley.ROUND_SIZE * len(valley.SCALES) + 2 * CHECKS + LADDER
)
ROUGH_ZETA = 0.3
MAY_FOLLOW, FOLLOWS, TRIAL_ROUNDS = 0.25, 0.08, 2
ONE_TICK = 1.05  # a mean spread below this shows nothing of a low ζ
DENSEST = 1e4  # orders per tick²


def fit_simulated(
    start: Fit,
    ranges: list[Binned],
    effort: float,
    options: dict[str, Any],
    done: Callable[[int], None],
) -> Fit:
    """`start` is the curve's fit. `ranges` is the data out to a safe reach, and with its tail."""
    assert start.lot is not None
    rough = curve.fit_at(ranges[1].edges, ranges[1].volume, ROUGH_ZETA, highest_ratio=2)
    depth, spread = rough.depth, ranges[0].tally.mean_spread
    coarseness = max(int(min(spread / TICKS_TO_A_SPREAD, depth / FINEST)), 1)
    target, wide = (
        Target(ranges[0], coarseness, start.lot),
        Target(ranges[1], coarseness, start.lot, True),
    )
    box = _box(rough, target)
    simulator = Simulator(
        math.ceil(1.7 * wide.data.edges[-1] / coarseness) + 2, effort, options, done
    )
    zetas = np.exp(np.linspace(max(box.low[2], box.high[2] - 3.5), box.high[2] - 0.25, START_ZETAS))
    points = box.clip(np.array([_start(rough, target, z, r) for z in zetas for r in START_RATIOS]))
    trials = simulator(points)
    point, misfit = valley.best_start(wide, points, trials)
    if misfit > MAY_FOLLOW:
        point, wide = valley.best_start(target, points, trials)[0], target
    walk, safe, target = Search(simulator, box, point), target, wide
    for number, scale in enumerate(valley.SCALES):
        emulator = walk.round(target, scale, min(max(number - 3, 1), valley.LAST_ROUNDS))
        # As for the curve, the tail stays in only if the model turns out to follow it.
        if number == TRIAL_ROUNDS and target.residual(emulator.at(walk.point)) > FOLLOWS:
            target = safe
    emulator, point = walk.emulator(target, valley.LAST_ROUNDS), walk.point

    trials = simulator(np.tile(point, (CHECKS, 1)), _lag_in_steps(start, target, point))
    fitted = np.mean([target.moments_of(each) for each in trials], axis=0)
    gain = _gain(target, emulator, fitted)
    moves = _errors(target, emulator, fitted, simulator.rng) @ gain.T
    intervals = _intervals(point, moves, gain @ (target.moments - fitted), box, start, target)
    low, high = intervals["zeta"]
    notes = list(start.warnings)
    if target.spreads.mean() < ONE_TICK or high > WIDEST * low:
        high = _highest_zeta(simulator, target, point, box)
        intervals["zeta"] = 0.0, high
        intervals["latent_length"] = 0.0, high * intervals["depth"][1]
        cause = (
            "is nearly always one tick"
            if target.spreads.mean() < ONE_TICK
            else "hardly depends on it"
        )
        notes.append(f"zeta has only an upper bound, since the spread {cause}")
    fit = attrs.evolve(
        start,
        **_parameters(point, start, target),
        method="simulated",
        intervals=intervals,
        zeta_range=[intervals["zeta"]],
        residual=target.residual(fitted),
        reach=float(target.data.edges[-1]) * start.tick,
        book=target.data.table(fitted[:-2] * target.size).assign(**_variability(target, trials)),
        simulated=_beside_data(
            start, target, trials, _by_lot(simulator, target, point, fitted, gain)
        ),
    )
    return attrs.evolve(fit, warnings=notes + _misses(fit))


def _box(rough: Point, target: Target) -> Box:
    depth = rough.depth / target.coarseness
    liquidity = rough.liquidity * target.coarseness**2 / target.lot
    if not liquidity * depth**2 > 1 or liquidity > DENSEST:
        raise ValueError(
            f"with orders of {target.lot:g} the book would hold about {liquidity * depth**2:.2g} "
            "of them, which cannot be simulated; give the size of one order as lot (--lot)"
        )
    reach = target.data.edges[-1] / target.coarseness
    highest = min(SPREADS_TO_A_LENGTH * target.spreads.mean() / depth, valley.HIGHEST_ZETA)
    low = valley.point_of(
        liquidity / 200, max(reach / 40, 0.5), min(valley.SHORTEST / depth, highest / 20), 0
    )
    high = valley.point_of(
        50 * liquidity, max(2 * reach, 1.5 * depth), highest, valley.HIGHEST_RATIO
    )
    return Box(low, high)


def _start(near: Point, target: Target, zeta: float, ratio: float) -> Floats:
    """The curve's depth, and the liquidity that gives its volume at this ζ and l_r/l_l."""
    before, after = (
        theory.stability_map(a, b).revealed_volume.item()
        for a, b in (
            (near.zeta, near.revealed_zeta),
            (min(zeta, 1), max(ratio * min(zeta, 1), 1e-9)),
        )
    )
    liquidity = near.liquidity * before / after * target.coarseness**2 / target.lot
    return valley.point_of(liquidity, near.depth / target.coarseness, zeta, ratio)


def _parameters(point: Floats, start: Fit, target: Target) -> dict[str, Any]:
    (liquidity, depth, zeta, ratio), tick = valley.values(point), start.tick * target.coarseness
    return {
        "liquidity": liquidity * target.lot / tick**2,
        "depth": depth * tick,
        "latent_length": zeta * depth * tick,
        "revealed_length": ratio * zeta * depth * tick,
    }


def _gain(target: Target, emulator: Emulator, fitted: Floats) -> Floats:
    """[parameter, moment]: how the estimate moves with the data."""
    weights = target.weights(fitted)
    return np.linalg.pinv(weights[:, None] * emulator.slopes, 1e-6) * weights


def _errors(target: Target, emulator: Emulator, fitted: Floats, rng: np.random.Generator) -> Floats:
    """The data's, and the emulator's own, which is the noise of a mean over its simulations."""
    count = len(emulator.scatter)
    own = rng.normal(size=(data_errors.DRAWS, count)) @ emulator.scatter * math.sqrt(2) / count
    return target.errors(fitted, emulator.slopes) + own


def _intervals(
    point: Floats, moves: Floats, unfinished: Floats, box: Box, start: Fit, target: Target
) -> dict[str, Interval]:
    """`unfinished` is the step that the search would take next, which counts as error too."""
    moves = moves + np.random.default_rng(1).normal(size=(len(moves), 1)) * unfinished
    drawn = pd.DataFrame(
        _parameters(x, start, target) for x in box.clip(point + np.vstack([moves, -moves]))
    )
    drawn["zeta"] = drawn.latent_length / drawn.depth
    ends = drawn.quantile([(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2])
    return {name: (float(ends[name].iloc[0]), float(ends[name].iloc[1])) for name in ends}


def _highest_zeta(simulator: Simulator, target: Target, point: Floats, box: Box) -> float:
    """Raise ζ at the same l_r, until the spread is clearly wider than the data's."""
    ladder = np.tile(point, (LADDER, 1))
    ladder[:, 2] = np.linspace(point[2], box.high[2], LADDER + 1)[1:]
    revealed_zeta = math.prod(valley.values(point)[2:])
    ladder[:, 3] = np.log(revealed_zeta / np.exp(ladder[:, 2]) + valley.STILL)
    seen = target.moments[-2]
    errors = target.errors(target.moments, np.ones((len(target.moments), 1)))[:, -2]
    allowed = seen + np.quantile(np.abs(errors), CONFIDENCE) + 3 * SPREAD_TOLERANCES[0]
    found = np.maximum.accumulate([target.moments_of(each)[-2] for each in simulator(ladder)])
    if found[-1] < allowed:
        return valley.HIGHEST_ZETA
    return math.exp(np.interp(allowed, found, ladder[:, 2]))


def _by_lot(
    simulator: Simulator, target: Target, point: Floats, fitted: Floats, gain: Floats
) -> dict[str, float]:
    """ζ for orders half and twice as large, by one step of the emulator."""
    found = {}
    for name, factor in (("zeta_half_lot", 0.5), ("zeta_double_lot", 2.0)):
        other = Target(target.data, target.coarseness, factor * target.lot)
        trials = simulator(np.tile(point - [math.log(factor), 0, 0, 0], (CHECKS // 2, 1)))
        change = fitted - np.mean([other.moments_of(each) for each in trials], axis=0)
        found[name] = min(
            math.exp(point[2] + np.clip((gain @ change)[2], -5, 5)), valley.HIGHEST_ZETA
        )
    return found


def _data_lag(target: Target) -> tuple[float, Floats]:
    """The usual seconds between the data's books, and the moves of its mid over those, in ticks."""
    seconds, mid, _ = target.data.tally.quotes.T
    if not (len(seconds) > 2 and np.isfinite(seconds).all() and np.ptp(seconds) > 0):
        return math.nan, np.empty(0)
    gaps, order = np.diff(np.unique(seconds)), seconds.argsort(kind="stable")
    lag = float(max(np.median(gaps), min(gaps.mean(), 1.0)))
    later = np.minimum(seconds[order].searchsorted(seconds + lag / 1.2), len(seconds) - 1)
    is_near = np.abs(seconds[order][later] - seconds - lag) < lag / 2
    return lag, (mid[order][later] - mid)[is_near]


def _lag_in_steps(start: Fit, target: Target, point: Floats) -> float:
    lag = _data_lag(target)[0]
    if not start.volume_rate or math.isnan(lag):
        return 0.0
    return lag * start.volume_rate / target.lot / (0.25 * math.exp(point[0]))


def _variability(target: Target, trials: list[Measured]) -> dict[str, Floats]:
    """The standard deviation of the volume at one of the data's levels."""
    data, variance = target.data, np.mean([each.variance for each in trials], axis=0)
    return {
        "deviation": np.sqrt(
            np.maximum(data_errors.mean_of(data.spans, SQUARES) - data.volume**2, 0)
        ),
        "fitted_deviation": target.lot * np.sqrt(np.maximum(target.binned(variance), 0)),
    }


def _beside_data(
    start: Fit, target: Target, trials: list[Measured], by_lot: dict[str, float]
) -> Simulated:
    spreads, moves = (
        np.concatenate([getattr(t, name) for t in trials]) for name in ("spreads", "moves")
    )
    tick, (lag, seen) = start.tick * target.coarseness, _data_lag(target)
    shares = {"data": target.spreads, "fitted": spreads}
    table = pd.DataFrame(
        {name: pd.Series(x * tick).value_counts(normalize=True) for name, x in shares.items()}
    )
    return Simulated(
        tick=float(f"{tick:.12g}"),
        mean_spread=float(spreads.mean() * tick - (tick - start.tick)),
        lag=lag,
        volatility=math.sqrt((moves**2).mean()) * tick if len(moves) else math.nan,
        data_volatility=math.sqrt((seen**2).mean()) * start.tick if len(seen) else math.nan,
        spreads=table.fillna(0).sort_index().rename_axis("spread").reset_index(),
        **by_lot,
    )


def _misses(fit: Fit) -> list[str]:
    assert fit.simulated is not None
    market, notes = fit.simulated, []
    if fit.residual > POOR_FIT:
        notes.append(f"a poor fit: it misses the average book by {fit.residual:.0%}")
    for name, ours, theirs, tolerance in (
        ("mean spread", market.mean_spread, fit.mean_spread, 1.25),
        (
            "variability of a level's volume",
            fit.book.fitted_deviation.mean(),
            fit.book.deviation.mean(),
            1.5,
        ),
        (f"volatility over {market.lag:.3g} s", market.volatility, market.data_volatility, 1.5),
    ):
        if theirs > 0 and not (math.isnan(ours) or 1 / tolerance < ours / theirs < tolerance):
            notes.append(
                f"the model misses the {name}: its own is {ours / theirs:.2g} times the data's"
            )
    return notes
