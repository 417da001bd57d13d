"""How volume, volatility and spread vary between the days of a recording."""

import numpy as np

from marketsim.analysis import scorecard
from marketsim.analysis.observed import Observed, simulated
from marketsim.analysis.sessions import SHORTEST, Session
from marketsim.base.types import Floats
from marketsim.model import Twin

VARYING = {
    "day_volumes": "volume_rate",
    "day_volatilities": "volatility_60",
    "day_spreads": "spread",
}
WHOLE = 0.7  # of the trading day; a shorter one would differ by its hours
OWN_DAYS = 12


def kinds_of_day(twin: Twin, recorded: Observed, rng: np.random.Generator) -> dict[str, Floats]:
    """The twin's parameters, if there are several whole days.

    The twin's days already differ by chance, so only the rest of the recorded scatter is added.
    """
    rows = round(twin.trading_day / recorded.every)
    days = [day for day in _days(recorded.sessions, rows) if _rows(day) >= WHOLE * rows]
    if len(days) < 2:
        return {}
    seeds = rng.integers(2**32, size=OWN_DAYS).tolist()
    own = _logs([[simulated(twin, rows, recorded.every, 1, seed)] for seed in seeds])
    seen = _logs(days)
    with np.errstate(all="ignore"):
        unexplained = 1 - own.var(axis=0, ddof=1) / seen.var(axis=0, ddof=1)
        deviations = (seen - seen.mean(axis=0)) * np.sqrt(unexplained.clip(0))
    factors = np.exp(np.nan_to_num(deviations, posinf=0, neginf=0))
    return dict(zip(VARYING, factors.T, strict=True))


def _days(sessions: list[Session], rows: int) -> list[list[Session]]:
    """A market that never closes has sessions that run on into the next day."""
    days: list[list[Session]] = []
    latest = rows
    for session in sessions:
        for start in range(-session.offset, session.rows - SHORTEST, rows):
            offset, stop = max(-start, 0), min(start + rows, session.rows)
            if offset <= latest:
                days.append([])
            if stop - max(start, 0) >= SHORTEST:
                days[-1].append(session.cut(max(start, 0), stop))
            latest = offset
    return days


def _rows(day: list[Session]) -> int:
    return sum(session.rows for session in day)


def _logs(days: list[list[Session]]) -> Floats:
    statistics = [each for each in scorecard.MAIN if each.name in VARYING.values()]
    found = [scorecard.values(day, statistics) for day in days]
    with np.errstate(divide="ignore"):
        return np.log([[each[name] for name in VARYING.values()] for each in found])
