"""Local time: the offsets that a file states, and clocks that go back at midnight or in autumn."""

import re
from collections.abc import Callable
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from marketsim.base.types import Ints

NO_TIME = int(np.iinfo(np.int64).min)
SECOND = 10**9
MINUTE, HOUR, DAY = 60 * SECOND, 3600 * SECOND, 86_400 * SECOND
OVERNIGHT = 18 * HOUR  # a time of day that falls by more has passed midnight
OFFSET = re.compile(r"([+-])([01]\d):?([0-5]\d)?$")
NAMED = re.compile(r"\s*\[?\b([A-Za-z]{2,}/[A-Za-z][\w/+-]*)\]?$")
# CST, BST and IST each stand for several zones.
ABBREVIATIONS = {"ET": "America/New_York", "CT": "America/Chicago"} | {
    name: f"Etc/GMT{-hours:+}"
    for name, hours in [
        *[("EST", -5), ("EDT", -4), ("CDT", -5), ("PST", -8), ("PDT", -7)],
        *[("CET", 1), ("CEST", 2), ("MSK", 3), ("HKT", 8), ("JST", 9)],
    ]
}


class StatedOffsets:
    """How far the local time of a recording is ahead of UTC, wherever its times say so."""

    def __init__(self) -> None:
        self._changes: dict[int, int] = {}  # the offset from each time on

    def __bool__(self) -> bool:
        return any(self._changes.values())

    def add(self, times: Ints, offsets: Ints) -> None:
        known = np.flatnonzero(times != NO_TIME)
        known = known[np.argsort(times[known], kind="stable")]
        changes = known[np.diff(offsets[known], prepend=DAY) != 0]
        for time, offset in zip(times[changes].tolist(), offsets[changes].tolist(), strict=True):
            is_earliest = time < min(self._changes, default=time + 1)
            if is_earliest or self.at(np.array([time]))[0] != offset:
                self._changes[time] = offset

    def at(self, times: Ints) -> Ints:
        starts, offsets = np.array(sorted(self._changes.items()), np.int64).T
        return offsets[np.maximum(starts.searchsorted(times, "right") - 1, 0)]


@lru_cache(maxsize=1024)
def written_offset(text: str) -> int | None:
    """The nanoseconds of the "-05:00" with which `text` ends."""
    if not (match := OFFSET.search(text)):
        return None
    return int(f"{match[1]}1") * (int(match[2]) * HOUR + int(match[3] or 0) * MINUTE)


def offsets_in(zone: str, times: Ints) -> Ints:
    """`zone` is a name, or an offset."""
    if (fixed := written_offset(zone)) is not None and "/" not in zone:
        return np.full(len(times), fixed)
    index = pd.DatetimeIndex(times.view("datetime64[ns]"), tz="UTC")
    return index.tz_convert(zone).tz_localize(None).asi8 - times


def is_zone(name: str) -> bool:
    try:
        return bool(OFFSET.fullmatch(name) or ZoneInfo(name))
    except (KeyError, ValueError, OSError, TypeError):
        return False


def split_name(text: str) -> tuple[str, str]:
    """A time, and the zone that is named after it, if any."""
    if match := NAMED.search(text):
        return text[: match.start()], match[1]
    rest, _, word = text.rpartition(" ")
    return (rest, ABBREVIATIONS[word]) if word in ABBREVIATIONS else (text, "")


def to_utc(local: Ints, zone: str, latest: int) -> Ints:
    """A time of the repeated hour is of its first round, unless that would run backwards."""
    if not is_zone(zone):
        raise ValueError(f"the time zone {zone[:40]!r} is not known; write America/New_York")
    index = pd.DatetimeIndex(local.view("datetime64[ns]"))
    first, second = (
        index.tz_localize(zone, np.full(len(local), is_summer), "shift_forward").asi8
        for is_summer in (True, False)
    )
    so_far = np.maximum.accumulate(np.maximum(first, max(latest, 0)))
    return np.where(first < so_far - MINUTE, second, first)


class Unwinding:
    """Keeps a file's own order where its clock goes back, by moving all the later times on."""

    def __init__(self, warn: Callable[[str], None]) -> None:
        self._warn, self._shift, self._latest = warn, 0, NO_TIME

    def __call__(self, times: Ints, is_wall_clock: bool) -> Ints:
        if not is_wall_clock and times[0] > DAY and not self._shift:
            return times
        known = times != NO_TIME
        own = times if known.all() else times[known]
        if not len(own):
            return times
        before = np.append(own[0] if self._latest == NO_TIME else self._latest, own[:-1])
        falls, self._latest = np.flatnonzero(own < before - MINUTE), int(own[-1])
        shifts = [self._step(before[i], own[i], is_wall_clock) for i in falls[:1000].tolist()]
        # A file with other falls as well is out of order, and is sorted or refused.
        if not (shifts and all(shifts) and len(shifts) == len(falls) and shifts.count(HOUR) < 2):
            return np.where(known, times + self._shift, NO_TIME) if self._shift else times
        if DAY in shifts:
            self._warn("the times have no date and pass midnight, so a new day was begun there")
        if HOUR in shifts:
            self._warn(
                "the times go through the hour that repeats when summer time ends, so an hour was "
                "added to all the later ones; write them with their offset, or in UTC"
            )
        steps, times = np.zeros(len(own), np.int64), times.copy()
        steps[falls] = shifts
        times[known] += self._shift + steps.cumsum()
        self._shift += sum(shifts)
        return times

    def _step(self, before: int, after: int, is_wall_clock: bool) -> int:
        is_undated = 0 <= after < before <= DAY
        if is_undated and before - after > OVERNIGHT:
            return DAY
        is_small_hour = before // HOUR == after // HOUR and 1 <= after // HOUR % 24 <= 3
        return HOUR * bool(is_wall_clock and is_small_hour and (is_undated or _ends_summer(after)))


def _ends_summer(time: int) -> bool:
    """In Europe, in North America, or in Australia and New Zealand."""
    day = pd.Timestamp(time)
    is_week = (day.month == 10 and day.day > 24) or (day.month in (4, 11) and day.day < 8)
    return is_week and day.day_name() == "Sunday"
