"""What an ordinary recording shows of stress.

It shows how the spread grows with volatility, which sets `caution`. Of `fragility` it shows only an
upper bound, since its makers bore its wildest minute. Below that, the value is an extrapolation.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from marketsim.analysis.observed import Observed, lookalike
from marketsim.analysis.sessions import Session
from marketsim.base.types import Floats
from marketsim.engines.flow.book import stress
from marketsim.engines.flow.state import event_rate
from marketsim.experiments.stress.minutes import WIDE
from marketsim.model import Twin
from marketsim.model.twin_parameters import USUAL_FRAGILITY

MOVES_A_MINUTE = 12
EVENTS, MOST_DAYS = 2e6, 8  # simulated at each of two cautions
BLOCK = 10  # minutes, whose errors go together
CAUTION_SCATTER = 0.7  # the standard deviation of its prior
LEAST_CAUTION, MOST_CAUTION = -0.6, 1.2


class Growth(NamedTuple):
    """The power of a minute's volatility that its mean spread follows."""

    power: float
    error: float


def with_stress(twin: Twin, recorded: Observed) -> Twin:
    twin = twin.replace(fragility=min(USUAL_FRAGILITY, round(most_fragility(twin, recorded), 2)))
    return twin.replace(caution=round(_caution(twin, recorded), 2))


def in_words(twin: Twin, recorded: Observed) -> str:
    return (
        f"Its fragility of {twin.fragility:g}, which says how readily makers panic, is an "
        "extrapolation from two crashes of silver. The recording shows only that it is at most "
        f"about {most_fragility(twin, recorded):.2g}."
    )


def growth(days: list[Observed]) -> Growth:
    minutes = np.concatenate([_minutes(s, day.every) for day in days for s in day.sessions])
    moving = minutes[minutes[:, 0] > 0]
    if len(moving) < 2 * BLOCK or not np.ptp(moving[:, 0]):
        return Growth(0.0, math.inf)
    volatility, spread = (np.log(moving) - np.log(moving).mean(axis=0)).T
    squares = volatility @ volatility
    power = volatility @ spread / squares
    misses = volatility * (spread - power * volatility)
    blocks = np.add.reduceat(misses, np.arange(0, len(misses), BLOCK))
    return Growth(float(power), math.sqrt(blocks @ blocks) / squares)


def most_fragility(twin: Twin, recorded: Observed) -> float:
    """With more, the recorded moves would have made a crisis where the recording has none."""
    usual_spread = np.concatenate([each.spread for each in recorded.sessions]).mean()
    full_panic = (1 + stress.OTHER_SIDE) * stress.RETREAT * twin.volatility * stress.MINUTE**0.5
    highest = 0.1
    for session in recorded.sessions if twin.volatility else ():
        moves, spreads, seconds = _looks(session, recorded.every)
        variance = _remembered(moves**2 / seconds / twin.volatility**2, seconds / stress.MINUTE, 1)
        habit = _remembered(np.log(np.maximum(variance, 1)), seconds / stress.HABIT_TIME, 0)
        surprise = np.sqrt(variance * np.exp(-habit)) / stress.BEARABLE_SURPRISE
        panic_allowed = np.maximum(spreads, WIDE * usual_spread) / full_panic
        highest = np.max(surprise * (1 - panic_allowed), initial=highest)
    return float(1 / highest)


def _caution(twin: Twin, recorded: Observed) -> float:
    """The growth is nearly linear in it. A noisy miss is mended only in part."""
    events = event_rate(twin) * recorded.rows * recorded.every
    seeds = range(min(math.ceil(EVENTS / events), MOST_DAYS))
    sturdy = (twin.replace(fragility=0.01, caution=each) for each in (0, 1))  # so none panics
    without, with_one = (growth([lookalike(t, recorded, seed) for seed in seeds]) for t in sturdy)
    seen, slope = growth([recorded]), max(with_one.power - without.power, 0.0)
    # Under this, a miss is not worth a change in the spread's other statistics.
    noise = math.hypot(seen.error, without.error, 0.03)
    caution = slope * (seen.power - without.power) / (slope**2 + (noise / CAUTION_SCATTER) ** 2)
    return min(max(caution, LEAST_CAUTION), MOST_CAUTION) + 0.0


def _looks(session: Session, every: float) -> tuple[Floats, Floats, float]:
    """The mid's moves about five seconds apart, the mean spread during each, and their length."""
    rows = max(round(stress.LOOK / every), 1)
    moves = np.diff(session.mid[::rows])
    return moves, session.spread[: len(moves) * rows].reshape(-1, rows).mean(axis=1), rows * every


def _minutes(session: Session, every: float) -> Floats:
    """A row for each: the root mean square of its moves, and its mean spread."""
    moves, spreads, _ = _looks(session, every)
    whole = len(moves) - len(moves) % MOVES_A_MINUTE
    squares, spreads = (x[:whole].reshape(-1, MOVES_A_MINUTE).mean(1) for x in (moves**2, spreads))
    return np.c_[np.sqrt(squares), spreads]


def _remembered(values: Floats, weight: float, start: float) -> Floats:
    weight = min(weight, 1.0)
    return lfilter([weight], [1, weight - 1], values, zi=[(1 - weight) * start])[0]
