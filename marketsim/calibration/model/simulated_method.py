"""Fits the `best_quote` market itself to the data's mean book and spread.

The spread opens steeply with ζ, so it tells what the book's shape cannot. It also depends on the
size of one order: `lot`, or else the mean size of the orders near the price.

1. The simulation takes a coarser tick if that leaves enough to the spread and the depth. The data's
   quotes are rounded outwards to match, and both are measured by the same code.
2. A start is chosen from a grid of markets over ζ and l_r/l_l, scaled from a curve fit.
3. Rounds of `search` follow. Good fits lie in a long, bent valley, because a shallower book at a
   higher ζ looks much the same. So the markets scatter widely along the valley, where the local
   formula is quadratic, and narrowly across it, where it is linear.
4. The intervals carry the data's error, the misfit and the simulations' noise through that formula.
5. If the spread is nearly always one tick, or hardly depends on ζ, then ζ is raised until the
   spread is clearly too wide. Only that upper bound is reported.

The volatility, and how much a level varies, are not fitted. The fit warns of each that it misses.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import attrs
import numpy as np
import pandas as pd

from marketsim import theory
from marketsim.base.types import Floats
from marketsim.calibration.model import curve, data_errors, trial
from marketsim.calibration.model.curve import Point
from marketsim.calibration.model.curve_method import Binned
from marketsim.calibration.model.moments import SPREAD_TOLERANCES, Target
from marketsim.calibration.model.result import POOR_FIT, WIDEST, Fit, Interval, Simulated, checks_of
from marketsim.calibration.model.runnable import DENSEST, TICKS_TO_A_SPREAD
from marketsim.calibration.model.tally import SQUARES
from marketsim.calibration.model.trial import Measured
from marketsim.calibration.model.zeta_profile import CONFIDENCE
from marketsim.calibration.search import Round, Search
from marketsim.calibration.simulations import Batch
from marketsim.calibration.surfaces import Valley

FINEST = 24  # ticks to a depth that are enough
SPREADS_TO_A_LENGTH = 30  # no market's l_l is longer than this many spreads
START_ZETAS, START_RATIOS = 7, (0.03, 0.3, 1)
CHECKS, LADDER = 8, 8
STEPS = 24_000  # of one simulation
PRIOR = np.array([1, 0.5, 1.2, 2])  # the standard deviations of a point around the start
ROUNDS = tuple(
    Round(14, scale / 4, 1, 1) for scale in (1, 0.8, 0.6, 0.5, 0.4, 0.3, 0.25, 0.25, 0.25)
)
SIMULATIONS = (
    START_ZETAS * len(START_RATIOS) + sum(each.points for each in ROUNDS) + 2 * CHECKS + LADDER
)
HIGHEST_RATIO, SHORTEST = 4, 0.1  # l_r/l_l, and l_l in ticks
ROUGH_ZETA = 0.3
MAY_FOLLOW, FOLLOWS, TRIAL_ROUNDS = 0.25, 0.08, 3
ONE_TICK = 1.05  # a mean spread below this shows nothing of a low ζ


Simulator = Callable[..., list[Measured]]  # of points, and of a lag for the mid's moves


class Box(NamedTuple):
    low: Floats
    high: Floats


def fit_simulated(start: Fit, ranges: list[Binned], effort: float, seed: int, batch: Batch) -> Fit:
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
    rng, reach = np.random.default_rng(seed), math.ceil(1.7 * wide.data.edges[-1] / coarseness) + 2

    def simulator(points: Floats, lag: float = 0.0) -> list[Measured]:
        each = partial(trial.simulate, steps=math.ceil(STEPS * effort), reach=reach, lag=lag)
        return [Measured(*arrays) for arrays in batch(each, points, rng)]

    zetas = np.exp(np.linspace(max(box.low[2], box.high[2] - 3.5), box.high[2] - 0.25, START_ZETAS))
    points = np.clip([_start(rough, target, z, r) for z in zetas for r in START_RATIOS], *box)
    trials = simulator(points)
    point, misfit = wide.nearest(points, trials)
    if misfit > MAY_FOLLOW:
        point, wide = target.nearest(points, trials)[0], target
    point, target, surface = _search(simulator, point, box, wide, target, rng)
    slopes, scatter = surface.slopes / PRIOR, surface.scatter

    trials = simulator(np.tile(point, (CHECKS, 1)), _lag_in_steps(start, target, point))
    fitted = np.mean([target.moments_of(each) for each in trials], axis=0)
    weights = target.weights(fitted - target.moments)
    gain = np.linalg.pinv(weights[:, None] * slopes, 1e-6) * weights  # of the point, by the data
    # The search's own error is the noise of a mean, and the step that it would take next.
    own = np.vstack([scatter * math.sqrt(2) / len(scatter), target.moments - fitted])
    errors = target.errors(fitted, slopes) + rng.normal(size=(data_errors.DRAWS, len(own))) @ own
    intervals = _intervals(point, errors @ gain.T, box, start, target)
    low, high = intervals["zeta"]
    notes = list(start.warnings)
    if (is_one_tick := target.spreads.mean() < ONE_TICK) or high > WIDEST * low:
        high = _highest_zeta(simulator, target, point, box)
        intervals["zeta"] = 0.0, high
        intervals["latent_length"] = 0.0, high * intervals["depth"][1]
        cause = "is nearly always one tick" if is_one_tick else "hardly depends on it"
        notes.append(f"zeta has only an upper bound, since the spread {cause}")
    fit = attrs.evolve(
        start,
        **_parameters(point, start, target),
        method="simulated",
        intervals=intervals,
        zeta_range=[intervals["zeta"]],
        residual=target.data.residual(fitted[:-2] * target.size),
        reach=float(target.data.edges[-1]) * start.tick,
        book=target.data.table(fitted[:-2] * target.size).assign(**_variability(target, trials)),
        simulated=_beside_data(
            start, target, trials, _by_lot(simulator, target, point, fitted, gain)
        ),
    )
    if fit.residual > POOR_FIT:
        notes.append(f"a poor fit: it misses the average book by {fit.residual:.0%}")
    misses = [f"the model misses {topic}: {how}" for topic, how in checks_of(fit).items() if how]
    return attrs.evolve(fit, warnings=notes + misses)


def _search(
    simulator: Simulator,
    start: Floats,
    box: Box,
    target: Target,
    without_tail: Target,
    rng: np.random.Generator,
    rounds: tuple[Round, ...] = ROUNDS,
) -> tuple[Floats, Target, Valley]:
    """The best point, the target that it suits, and the surface of that target's moments."""
    start = start.clip(*box)
    surface = Valley(len(target.moments), len(start))
    search = Search(surface, rng, *(np.array(box) - start) / PRIOR)

    def simulate(points: Floats, _: float) -> Floats:
        return np.array([target.moments_of(each) for each in simulator(start + PRIOR * points)])

    for number, each in enumerate(rounds, 1):
        search.aim(simulate, target.moments, 1 / target.weights(search.misses), [each])
        point, misfit = start + PRIOR * search.point, np.linalg.norm(search.misses[:-2])
        # As for the curve, the tail stays in only if the model turns out to follow it.
        if number == TRIAL_ROUNDS and misfit > FOLLOWS and target is not without_tail:
            return _search(simulator, point, box, without_tail, without_tail, rng, rounds[number:])
    return point, target, surface


def _box(rough: Point, target: Target) -> Box:
    depth = rough.depth / target.coarseness
    liquidity = rough.liquidity * target.coarseness**2 / target.lot
    if not liquidity * depth**2 > 1 or liquidity > DENSEST:
        raise ValueError(
            f"with orders of {target.lot:g} the book would hold about {liquidity * depth**2:.2g} "
            "of them, which cannot be simulated; give the size of one order as lot (--lot)"
        )
    reach = target.data.edges[-1] / target.coarseness
    highest = min(SPREADS_TO_A_LENGTH * target.spreads.mean() / depth, curve.HIGHEST_ZETA)
    low = trial.point_of(
        liquidity / 200, max(reach / 40, 0.5), min(SHORTEST / depth, highest / 20), 0
    )
    high = trial.point_of(50 * liquidity, max(2 * reach, 1.5 * depth), highest, HIGHEST_RATIO)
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
    return trial.point_of(liquidity, near.depth / target.coarseness, zeta, ratio)


def _parameters(point: Floats, start: Fit, target: Target) -> dict[str, Any]:
    (liquidity, depth, zeta, ratio), tick = trial.values(point), start.tick * target.coarseness
    return {
        "liquidity": liquidity * target.lot / tick**2,
        "depth": depth * tick,
        "latent_length": zeta * depth * tick,
        "revealed_length": ratio * zeta * depth * tick,
    }


def _intervals(
    point: Floats, moves: Floats, box: Box, start: Fit, target: Target
) -> dict[str, Interval]:
    drawn = pd.DataFrame(
        _parameters(x, start, target) for x in np.clip(point + np.vstack([moves, -moves]), *box)
    )
    drawn["zeta"] = drawn.latent_length / drawn.depth
    ends = drawn.quantile([(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2])
    return {name: (float(ends[name].iloc[0]), float(ends[name].iloc[1])) for name in ends}


def _highest_zeta(simulator: Simulator, target: Target, point: Floats, box: Box) -> float:
    """Raise ζ at the same l_r, until the spread is clearly wider than the data's."""
    ladder = np.tile(point, (LADDER, 1))
    ladder[:, 2] = np.linspace(point[2], box.high[2], LADDER + 1)[1:]
    revealed_zeta = math.prod(trial.values(point)[2:])
    ladder[:, 3] = np.log(revealed_zeta / np.exp(ladder[:, 2]) + trial.STILL)
    seen = target.moments[-2]
    errors = target.errors(target.moments, np.ones((len(target.moments), 1)))[:, -2]
    allowed = seen + np.quantile(np.abs(errors), CONFIDENCE) + 3 * SPREAD_TOLERANCES[0]
    found = np.maximum.accumulate([target.moments_of(each)[-2] for each in simulator(ladder)])
    if found[-1] < allowed:
        return curve.HIGHEST_ZETA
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
            math.exp(point[2] + np.clip((gain @ change)[2], -5, 5)), curve.HIGHEST_ZETA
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
