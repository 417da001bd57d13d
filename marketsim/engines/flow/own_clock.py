"""The flow's own clock. It runs in the sessions, and stands still at night and in breaks.

So the world never hears of a night, and a night costs nothing. The closing call and halts are part
of a session. The world goes on through them, which keeps it independent of the agents.
"""

import math
from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

from marketsim.base.jit.compiling import inlined
from marketsim.base.jit.fields import Fields
from marketsim.model.hours import Change, Timetable


class Clocked(Fields):
    now: float
    lag: float  # behind the market's clock; between sessions, as it will be in the next


@inlined
def own_time(flow: Clocked, market_time: float) -> float:
    return max(market_time - flow.lag, flow.now)


class Standstill(NamedTuple):
    """In the market's time. A night `wakes` when the next day's first orders come."""

    number: int  # of the timetable's change that begins it
    resumes: int  # and of the one that ends it
    start: float
    end: float
    wakes: float | None


def _is_in_session(change: Change) -> bool:
    return change.phase == "open" or (change.phase, change.occasion) == ("call", "close")


def standstills(timetable: Timetable, number: int) -> Iterator[Standstill]:
    """From the change of that number on, and from time 0 on."""
    while timetable[number].time < math.inf:
        first = timetable[number]
        if _is_in_session(first):
            number += 1
            continue
        resumes = next(later for later in count(number) if _is_in_session(timetable[later]))
        end = timetable[resumes].time
        has_night = first.occasion == "close" and end > first.time
        wakes = timetable[number + 1].time if has_night else None
        yield Standstill(number, resumes, max(first.time, 0.0), end, wakes)
        number = resumes


def place_in_day(timetable: Timetable) -> tuple[float, float]:
    """The seconds of a day's sessions, and how many of them have passed at time 0."""
    length = timetable.trading_seconds(0.0, timetable.period)
    left = timetable.trading_seconds(0.0, timetable.next(0.0, "closed", "close"))
    return length, max(length - left, 0.0)


def sessions_of(timetable: Timetable | None) -> list[tuple[float, float]]:
    """For the day of time 0: the seconds of sessions up to the end of each, and the lag in it."""
    if not timetable:
        return []
    close, passed = timetable.next(0.0, "closed", "close"), place_in_day(timetable)[1]
    sessions, seconds = [], 0.0
    for number in range(timetable.number_at(close - timetable.period), timetable.number_at(close)):
        if _is_in_session(change := timetable[number]):
            lag = change.time - (seconds - passed)
            seconds += timetable[number + 1].time - change.time
            sessions.append((seconds, lag))
    return sessions
