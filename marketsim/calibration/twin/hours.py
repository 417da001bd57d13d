"""The hours that a recording shows: the minutes of the day in which most of its days have books.

Times are seconds after a midnight. A *stretch* is a span of books with no pause in it.
"""

from typing import Any

import numpy as np
import pandas as pd

from marketsim.base.types import Floats, Ints
from marketsim.model.hours import DAY, Hours

MINUTES = 1440
SHORTEST_STRETCH = 120.0  # what is shorter is the book that an auction has left
STILL = 60.0  # a day's first book that stands for this long was an auction's too
# In minutes. On one day alone, a shorter pause could be a halt or a hole in the data.
SHORTEST_BREAK, SHORTEST_LONE_BREAK = 4, 15
ASSUMED_CALLS = {"open": 600.0, "close": 60.0}
PUNCTUAL, ROUND_TIME = 1.5, 300.0
LATE_PRINT = 150.0  # a specialist may take this long to close a stock


def stretches_of(times: Floats, changes: Floats, every: float) -> Floats:
    """From the times of the books, and those at which a book changed or a trade was made."""
    ends = np.flatnonzero(np.diff(times) > max(STILL / 2, 6 * every))
    found = np.c_[times[np.r_[0, ends + 1]], times[np.r_[ends, -1]]]
    stirs = np.r_[changes, np.inf][changes.searchsorted(found[:, 0], "right")]
    found[:, 0] = np.where(stirs - found[:, 0] > max(STILL, 6 * every), stirs, found[:, 0]) - every
    return found[found[:, 1] - found[:, 0] >= SHORTEST_STRETCH]


def usual_sessions(stretches: Floats) -> Ints:
    """Rows of the minutes at which each starts and ends. There are none if it never closes."""
    edges = np.rint(stretches / 60).astype(np.int64)
    minutes = np.concatenate([np.empty(0, np.int64), *(np.arange(*each) for each in edges)])
    days_open = np.bincount(minutes % MINUTES, minlength=MINUTES)
    is_open = 2 * days_open >= max(days_open.max(), 1)
    starts = np.flatnonzero(is_open & ~np.roll(is_open, 1))
    ends = np.flatnonzero(~is_open & np.roll(is_open, 1))
    if not len(starts):
        return np.empty((0, 2), np.int64)
    ends = np.roll(ends, -1) if ends[0] < starts[0] else ends
    pauses = (np.roll(starts, -1) - ends) % MINUTES
    is_break = pauses >= (SHORTEST_BREAK if days_open.max() > 1 else SHORTEST_LONE_BREAK)
    # The longest pause is the night.
    order = np.roll(np.arange(len(starts)), -1 - pauses.argmax())
    sessions = np.c_[starts[order][np.roll(is_break[order], 1)], ends[order][is_break[order]]]
    if not len(sessions):
        return sessions
    return sessions[0, 0] + (sessions - sessions[0, 0]) % MINUTES


def days_of(stretches: Floats, sessions: Ints) -> Floats:
    """Rows of each day's first and last time. A day begins in the middle of the night."""
    dawn = 60 * (sessions[0, 0] + sessions[-1, 1] - MINUTES) / 2
    numbers = (stretches.mean(axis=1) - dawn) // DAY
    by_day = pd.DataFrame(stretches).groupby(numbers)
    return np.c_[by_day[0].min(), by_day[1].max()]


def hours_of(sessions: Ints, days: Floats, auctions: pd.DataFrame) -> tuple[Hours, list[str]]:
    """With calls where there are auctions. Also returns the kinds whose length was assumed."""
    spans, calls, assumed = 60.0 * sessions, {"open": 0.0, "close": 0.0}, []
    for kind, rows in auctions.groupby("kind"):
        length = rows["call"].dropna().median()  # pandas 2 warns if all are NaN
        if kind == "close":
            spans[-1, 1], seen = _close(spans[-1, 1], rows["time"], days[rows["day"], 1])
        else:
            spans[0, 0], seen = _open(spans[0, 0], rows["time"])
        length = length if length > 0 else seen
        if not length > 0:
            assumed.append(str(kind))
        calls[str(kind)] = length if length > 0 else ASSUMED_CALLS[str(kind)]
    night, last = DAY - (spans[-1, 1] - spans[0, 0]), spans[-1, 1] - spans[-1, 0]
    text = ",".join("-".join(map(_clock, span)) for span in spans)
    return Hours(text, min(calls["open"], night), min(calls["close"], last / 2)), assumed


def _open(usual: float, times: pd.Series) -> tuple[float, float]:
    """When the market opens, and for how long before that it has books, as some show in a call."""
    delay = float(_since(usual, times).min())
    is_punctual = (usual + delay) % ROUND_TIME < PUNCTUAL
    call = 60 * round(delay / 60) if is_punctual and delay > 0 else 0
    return usual + call, call


def _close(usual: float, times: pd.Series, last_books: Floats) -> tuple[float, float]:
    """When the market closes, and for how long before that it has no books."""
    delay = float(_since(usual, times).min())
    is_punctual = abs(delay - 60 * round(delay / 60)) < PUNCTUAL
    if not is_punctual and delay < LATE_PRINT and usual % ROUND_TIME == 0:
        return usual, 0.0
    closes = usual + 60 * max((delay + PUNCTUAL) // 60, 0)
    call = -float(np.median(_since(closes, last_books)))
    step = 60 if abs(call - 60 * round(call / 60)) < 10 else 5
    return closes, step * round(call / step)


def _since(time_of_day: float, times: Any) -> Any:
    """Below 0 for those that come before it."""
    return (times - time_of_day + DAY / 2) % DAY - DAY / 2


def _clock(seconds: float) -> str:
    minutes = round(seconds / 60) % MINUTES
    return f"{minutes // 60:02}:{minutes % 60:02}"
