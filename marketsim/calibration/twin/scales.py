"""What a recording gives directly, with no fitting: its scales and its daily profile."""

import math

import numpy as np
from scipy.special import ndtr

from marketsim.analysis import scorecard
from marketsim.analysis.pooling import Pool
from marketsim.analysis.sessions import Session
from marketsim.base.types import Floats
from marketsim.calibration.twin.trial import STATISTICS
from marketsim.model.sizes import SIZE_SCORE, mean_size
from marketsim.model.twin_recipe import Scales

SIZE_KNOTS = 23
# A recording cannot tell slower swings from its own level, and they make days differ too much.
SLOWEST, SWINGS_SEEN = 600.0, 20
PROFILE_PART = 1800.0  # seconds
ROUND_LOTS = [digit * 10**power for power in range(9) for digit in (5, 10)]
FEWEST_ROUND = 0.1  # of the orders
MOST_LOTS = 1e9  # in the largest size; a finer lot could overflow the exchange's counts


def measure(
    sessions: list[Session], every: float, lot: float | None, volume_rate: float | None
) -> Scales:
    """`volume_rate` is given if the sessions have no trades, whose sizes are then typical ones."""
    levels, tick = sessions[0].levels, sessions[0].tick
    seen = scorecard.values(sessions, (*scorecard.MAIN, STATISTICS["resizing_share"]))
    seconds = every * sum(session.rows for session in sessions)
    pool, spread = Pool(sessions), max(seen["spread"], tick)
    lot = lot or size_step(sessions)
    if volume_rate is None:
        sizes = _quantiles(pool.joined(lambda s: s.sizes), lot)
        volume_rate = sum(session.all_fills[:, 2].sum() for session in sessions) / seconds
    else:
        sizes = tuple(0.3 * seen["touch_size"] * np.exp(1.4 * SIZE_SCORE * np.array([-1, 0, 1])))
    if levels > 1 and seen["reach"] > spread / 2:
        reach = spread / 2 + (seen["reach"] - spread / 2) * 9 / (levels - 1)
    else:
        reach = 3 * spread
    volatilities = [seen[f"volatility_{span}"] / math.sqrt(span * every) for span in (60, 300)]
    return Scales(
        price=float(sessions[0].mid[0]),
        tick=tick,
        lot=lot,
        spread=spread,
        reach=max(reach, spread / 2 + 9 * tick),
        touch_size=seen["touch_size"],
        level_size=seen["depth"] / levels * (1 if levels > 2 else 2),
        pace=-math.log(1 - min(max(seen["resizing_share"], 0.005), 0.95)) / every,
        move_rate=max(seen["moving_share"], 0.002) / every,
        volume_rate=volume_rate,
        volatility=float(np.nanmean(volatilities)),
        order_sizes=sizes,
        slowest=min(SLOWEST, seconds / SWINGS_SEEN),
    )


def _quantiles(sizes: Floats, lot: float) -> tuple[float, ...]:
    """Quantiles with the mean of `sizes`, which a few huge orders can hold much of."""
    knots = np.quantile(sizes, ndtr(np.linspace(-SIZE_SCORE, SIZE_SCORE, SIZE_KNOTS)))
    top = knots > np.quantile(sizes, 0.9)
    floor = knots[~top].max()
    for _ in range(8):
        knots[top] = np.maximum(knots[top] * sizes.mean() / mean_size(list(knots), lot), floor)
    return tuple(knots.tolist())


def size_step(sessions: list[Session]) -> float:
    """The largest step that all the sizes at the best quotes and of the fills are multiples of."""
    sizes = np.unique(Pool(sessions).known(lambda s: np.r_[s.ask_size, s.bid_size, s.fills[:, 2]]))
    finest = math.ceil(math.log10(sizes[-1] / MOST_LOTS))
    for power in range(max(finest, 0), finest - 1, -1):
        steps = sizes / 10.0**power
        if np.abs(steps - np.rint(steps)).max() < 1e-4 and steps[0] > 0.5:
            return float(f"{np.gcd.reduce(np.rint(steps).astype(np.int64))}e{power}")
    return float(f"1e{finest}")


def daily_profile(
    sessions: list[Session], every: float, day: float, has_trades: bool
) -> tuple[float, ...]:
    """Activity in each half-hour of the day. It is smoothed, since one day's is mostly chance."""
    parts = max(round(day / PROFILE_PART), 2)
    counts, rows = np.zeros(parts), np.zeros(parts)
    for session in sessions:
        phase = (session.offset + np.arange(session.rows)) * every / day
        # A day that ran a little long ends in its last part. A market that never closes wraps.
        part = np.minimum(
            ((phase % 1 if phase[-1] > 1.2 else phase) * parts).astype(int), parts - 1
        )
        counted = slice(1, session.rows - 61)
        events = session.by_row() if has_trades else np.r_[session.moves(1) != 0, 0]
        counts += np.bincount(part[counted], events[counted], parts)
        rows += np.bincount(part[counted], minlength=parts)
    seen = np.flatnonzero(rows * every > PROFILE_PART / 6)
    level = np.interp(np.arange(parts), seen, np.log((counts[seen] + 1) / rows[seen]))
    activity = np.exp(np.convolve(np.pad(level, 1, "edge"), [0.2, 0.6, 0.2], "valid"))
    return tuple((activity / activity.mean()).tolist())


def round_sizes(sessions: list[Session], lot: float) -> dict[str, float]:
    """The size whose multiples the most market orders have beyond chance, and how often."""
    lots = np.rint(Pool(sessions).joined(lambda s: s.sizes) / lot)
    found = {}
    for step in ROUND_LOTS if len(lots) else ():
        large = lots[lots >= step / 2]
        excess = np.sum(large % step == 0) - len(large) / step
        if excess > max(FEWEST_ROUND * len(lots), 4 * math.sqrt(len(large) / step)):
            found[step] = excess * math.log(step), excess / (len(large) * (1 - 1 / step))
    if not found:
        return {}
    step = max(found, key=found.__getitem__)  # a coarser step says more about each order
    return {"round_size": float(f"{step * lot:.12g}"), "round_share": min(found[step][1], 1.0)}
