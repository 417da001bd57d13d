"""When a market trades: `Hours` as users state them, and the `Timetable` that a run follows."""

import datetime
import math
import re
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from itertools import count, pairwise
from typing import Any, NamedTuple

import attrs

from marketsim.base import checks

DAY = 86_400.0
ROUNDING = 1e-12  # of a time, as a share of it
_TIME_OF_DAY = re.compile(r"([0-9]{1,2}):([0-5][0-9])(?::([0-5][0-9]))?")
_EXAMPLES = "such as '09:30-16:00' or '09:30-11:30,13:00-15:00'"


def seconds_of(name: str, time: Any) -> float:
    """Seconds after midnight, from "14:00", "14:00:30" or a `datetime.time`."""
    if isinstance(time, datetime.time):
        time = time.isoformat()
    if not isinstance(time, str):
        raise TypeError(f"{name} must be a time of day, such as '14:00', got {time!r}")
    if found := _TIME_OF_DAY.fullmatch(time.strip()):
        hours, minutes, seconds = (int(part or 0) for part in found.groups())
        if (total := 3600.0 * hours + 60 * minutes + seconds) <= DAY:
            return total
    raise ValueError(f"{name} must be a time of day, such as '14:00', got {time!r}")


def _spans_of(sessions: Any) -> tuple[tuple[float, float], ...]:
    if not isinstance(sessions, str):
        raise TypeError(f"sessions must be text, {_EXAMPLES}, got {sessions!r}")
    spans: list[tuple[float, float]] = []
    for session in re.split("[,;]", sessions):
        if session.count("-") != 1:
            raise ValueError(f"sessions must be {_EXAMPLES}, got {sessions!r}")
        start, end = (seconds_of(f"each time in {sessions!r}", t) for t in session.split("-"))
        if start == end:
            raise ValueError(f"the session {session.strip()} is empty; a whole day is 00:00-24:00")
        length = (end - start) % DAY or DAY
        start = spans[-1][1] + (start - spans[-1][1]) % DAY if spans else start % DAY
        spans.append((start, start + length))
    if spans[-1][1] - spans[0][0] > DAY:
        raise ValueError(f"sessions must be in order and must not overlap, got {sessions!r}")
    return tuple(spans)


@attrs.frozen
class Hours:
    """When a market trades. Every day is alike, and there are no weekends.

    In a *call*, orders rest without trading. It ends with an auction at a single price.

    Args:
        sessions: Such as "09:30-16:00", or "09:30-11:30,13:00-15:00" for a day with a break.
        opening_call: The seconds of the call before the first session. With 0 there is no auction.
        closing_call: The last seconds of the last session, which are a call. Likewise.
    """

    sessions: str
    opening_call: float = 0.0
    closing_call: float = 0.0

    def __attrs_post_init__(self) -> None:
        for name in ("opening_call", "closing_call"):
            object.__setattr__(self, name, checks.non_negative(name, getattr(self, name)))
        spans = self.spans
        night, last_session = DAY - (spans[-1][1] - spans[0][0]), spans[-1][1] - spans[-1][0]
        if self.opening_call > night:
            raise ValueError(
                f"opening_call must fit in the night of {night:g} s, got {self.opening_call:g}"
            )
        if self.closing_call >= last_session:
            raise ValueError(
                f"closing_call must be under the last session's {last_session:g} s, "
                f"got {self.closing_call:g}"
            )

    @property
    def spans(self) -> tuple[tuple[float, float], ...]:
        """Each session's start and end, in seconds after the midnight before the first."""
        return _spans_of(self.sessions)

    @property
    def length(self) -> float:
        """The seconds of a day's sessions, which include the closing call."""
        return sum(end - start for start, end in self.spans)


class Change(NamedTuple):
    """At `time` the market enters `phase`. A call ends with an auction, whatever follows it."""

    time: float
    phase: str  # "call", "open" or "closed"
    occasion: str  # the day's "open", its "close", or a "break"


class Timetable:
    """Changes of phase, numbered in order. With `hours` they recur daily. Times are the market's.

    Number 0 is the one in force at time 0. `origin` is the time of day of time 0, in seconds.
    """

    def __init__(
        self, changes: Sequence[Change], origin: float, hours: Hours | None = None
    ) -> None:
        self._changes, self.origin, self.hours = list(changes), origin, hours
        self.period, self._daily_seconds = (DAY, hours.length) if hours else (math.inf, math.inf)
        self._times = [change.time for change in changes]
        self._first = self._place_at(0.0)
        self.auctions = {change.occasion for change in changes if change.phase == "call"}

    @classmethod
    def daily(cls, hours: Hours, start: Any = None) -> "Timetable":
        """Time 0 is at the time of day `start`, or else where the first opening call begins."""
        if not isinstance(hours, Hours):
            raise TypeError(f"hours must be such as ms.Hours('09:30-16:00'), got {hours!r}")
        spans = hours.spans
        opens, closes = spans[0][0], spans[-1][1]
        day = [Change(opens - hours.opening_call, "call", "open")] if hours.opening_call else []
        day.append(Change(opens, "open", "open"))
        for (_, pauses), (resumes, _) in pairwise(spans):
            day += [Change(pauses, "closed", "break"), Change(resumes, "open", "break")]
        if hours.closing_call:
            day.append(Change(closes - hours.closing_call, "call", "close"))
        day.append(Change(closes, "closed", "close"))
        origin = day[0].time if start is None else seconds_of("start", start)
        changes = [each._replace(time=each.time - origin) for each in day]
        return cls(changes, origin % DAY, hours)

    def _place_at(self, time: float) -> int:
        if self.period == math.inf:
            return bisect_right(self._times, time) - 1
        days, within = divmod(time - self._times[0], self.period)
        return int(days) * len(self._times) + bisect_right(self._times, self._times[0] + within) - 1

    def number_at(self, time: float) -> int:
        """Of the change in force at `time`."""
        return self._place_at(time) - self._first

    def __getitem__(self, number: int) -> Change:
        """One that does not recur is open before its first change, and stays as its last is."""
        place = self._first + number
        if self.period < math.inf:
            days, place = divmod(place, len(self._changes))
            time, phase, occasion = self._changes[place]
            return Change(time + days * self.period, phase, occasion)
        if place >= len(self._changes):
            return self._changes[-1]._replace(time=math.inf)
        return self._changes[place] if place >= 0 else Change(-math.inf, "open", "open")

    def next(self, time: float, phase: str, occasion: str | None = None) -> float:
        """When the first such change after `time` comes; infinite if none does."""
        first = self.number_at(time) + 1
        for number in range(first, first + len(self._changes)):
            change = self[number]
            if change.phase == phase and occasion in (None, change.occasion):
                return change.time
        return math.inf

    def sessions(self, time: float) -> Iterator[tuple[float, float, bool]]:
        """From the one in force at `time`, or the next: start, end, and whether it opens a day.

        A session includes its closing call, and not its opening call.
        """
        first = self.number_at(time)
        first -= self[first][1:] == ("call", "close")
        for number in count(first):
            change = self[number]
            if change.time == math.inf:
                return
            if change.phase == "open":
                last = number + (self[number + 1][1:] == ("call", "close"))
                yield change.time, self[last + 1].time, change.occasion == "open"

    def trading_seconds(self, start: float, end: float) -> float:
        """Those of the sessions between two times."""
        seconds = 0.0
        for opens, closes, _ in self.sessions(start):
            if opens >= end:
                break
            seconds += min(closes, end) - max(opens, start)
        return seconds

    def after_trading(self, start: float, seconds: float, margin: float = 0.0) -> float:
        """When the sessions have run that long since `start`; or `margin` before one ends."""
        if self.hours and (days := seconds // self._daily_seconds - 1) > 0:
            start, seconds = start + days * DAY, seconds - days * self._daily_seconds
        for opens, closes, _ in self.sessions(start):
            begins = max(opens, start)
            if begins + seconds <= closes * (1 + ROUNDING):
                return max(min(begins + seconds, closes - margin), begins)
            seconds -= closes - begins
        return math.inf


def timetable_of(model: Any, hours: Any, start: Any) -> Timetable | None:
    """From `Market`'s arguments. `hours` is None for the model's own, and False for none."""
    if hours is None:
        hours = getattr(model, "hours", None)
    if hours is not None and hours is not False:
        return Timetable.daily(hours, start)
    if start is not None:
        raise ValueError(
            f"start={start!r} needs a market with hours, such as hours=ms.Hours('09:30-16:00')"
        )
    return None


def times_in_force(timetable: Timetable | None) -> set[str]:
    """Those that a resting order may have in a market with this timetable."""
    return {"gtc", "day", *timetable.auctions} if timetable else {"gtc"}
