"""Which instants go into the average."""

import datetime
import re
from abc import ABC, abstractmethod
from typing import Any

import attrs
import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from marketsim.base import checks, durations
from marketsim.base.types import Ints
from marketsim.feeds import zones
from marketsim.feeds.times import DAY, LATEST, NO_TIME, SECOND, TimeReader, has_zone, spoken

# A longer gap in the data is taken for a closed market: it counts once, and takes no time.
SILENCE = 600 * SECOND
JITTER = 60 * SECOND  # how far times may run backwards before the file counts as unsorted
MAX_SAMPLES = 5_000_000


def nanoseconds(name: str, value: Any) -> int:
    if isinstance(value, datetime.timedelta):
        value = value.total_seconds()
    seconds = durations.parse(name, value, day=86_400) if isinstance(value, str) else value
    if not 1e-9 <= checks.positive(name, seconds) < LATEST / SECOND:
        raise ValueError(f"{name} must lie between a nanosecond and a century, got {value!r}")
    return round(seconds * SECOND)


@attrs.define
class Period:
    """The user's `start`, `end` and `hours`, in `timezone` or else in the file's `stated` one."""

    start: Any = None
    end: Any = None
    hours: str | None = None
    timezone: str | None = None
    stated: zones.StatedOffsets = attrs.Factory(zones.StatedOffsets)

    def __attrs_post_init__(self) -> None:
        if self.timezone is not None and not zones.is_zone(self.timezone):
            raise ValueError(
                "timezone must be a name such as 'America/New_York', or an offset such as "
                f"'+08:00', got {self.timezone!r}"
            )
        self.bounds(0)
        self.spans()

    @property
    def is_everything(self) -> bool:
        return self.start is None and self.end is None and self.hours is None

    def bounds(self, first_time: int) -> tuple[int | None, int | None]:
        """A bare time of day falls on the day of the data's `first_time`."""
        midnight = int(self.local(np.array([first_time]))[0]) // DAY * DAY
        start, end = (
            self._instant(n, v, midnight) for n, v in (("start", self.start), ("end", self.end))
        )
        if start is not None and end is not None and end < start and first_time:
            raise ValueError(f"end, {spoken(end)}, is before start, {spoken(start)}")
        return start, end

    def spans(self) -> list[tuple[int, int]]:
        """The time of day at which each span of `hours` opens, and its length."""
        clock, found = r"([01]?\d|2[0-4])(?::([0-5]\d))?", []
        for span in [] if self.hours is None else re.split("[,;]", str(self.hours)):
            if not (match := re.fullmatch(rf"{clock}\s*[-–]\s*{clock}", span.strip())):
                raise ValueError(
                    "hours must be such as '09:30-16:00' or '09:30-11:30,13:00-15:00', "
                    f"got {self.hours!r}"
                )
            first, last = (int(match[i]) * 3600 + int(match[i + 1] or 0) * 60 for i in (1, 3))
            found.append((first * SECOND, (last - first) * SECOND % DAY or DAY))
        return found

    @property
    def longest_gap(self) -> int:
        """Between two books of one session. Within stated hours the market is known to be open."""
        spans = self.spans()
        breaks = [(other - start - length) % DAY for start, length in spans for other, _ in spans]
        longest = max((length for _, length in spans), default=0)
        return max(SILENCE, min(longest, min(breaks, default=0) - 1))

    def holds(self, times: Ints, start: int | None, end: int | None) -> NDArray[np.bool_]:
        inside = (times >= (NO_TIME if start is None else start)) & (end is None or times <= end)
        if spans := self.spans():
            local = self.local(times)
            inside &= np.any([(local - first) % DAY <= length for first, length in spans], axis=0)
        return inside

    def local(self, times: Ints) -> Ints:
        if self.timezone is not None:
            return times + zones.offsets_in(self.timezone, times)
        return times + self.stated.at(times) if self.stated else times

    def _instant(self, name: str, value: Any, midnight: int) -> int | None:
        if value is None:
            return None
        text = str(value).strip()
        time = int(TimeReader().read(pa.array([text]))[0]) if text else NO_TIME
        if time == NO_TIME:
            raise ValueError(
                f"{name} must be a time such as '2024-01-31 09:30', '09:30' or a number of "
                f"seconds, got {value!r}"
            )
        if re.fullmatch(r"[-\d.e+]+", text) and text.count("-") < 2:
            return time + (midnight if time < 2 * DAY and midnight > 365 * DAY else 0)
        time += midnight if time < DAY else (DAY - 1) * (name == "end" and ":" not in text)
        if has_zone(text):
            return time
        # The second round is for a time near a change of the offset.
        utc = np.array([time])
        for _ in range(2):
            utc = time - (self.local(utc) - utc)
        return int(utc[0])


class Steady:
    """Takes the times of a recording, batch by batch, and irons out their jitter."""

    latest: int | None = None

    def steadied(self, times: Ints) -> Ints:
        """The latest time so far, and then `times`, made never to run backwards."""
        steady = np.maximum.accumulate(
            np.append(times[0] if self.latest is None else self.latest, times)
        )
        allowed = 0 if len(times) > 2 and (times[1:] < times[:-1]).mean() > 0.5 else JITTER
        if len(late := np.flatnonzero((steady[1:] - times > allowed) & (times != NO_TIME))):
            raise ValueError(
                f"its times run backwards, from {spoken(steady[late[0] + 1])} to "
                f"{spoken(times[late[0]])}; sort it by time"
            )
        steady[steady == NO_TIME] = steady[(steady != NO_TIME).argmax()]
        self.latest = int(steady[-1])
        return steady


class Clock(Steady, ABC):
    """Takes the times of a recording, batch by batch, and says which rows to sample."""

    @abstractmethod
    def beats(self, times: Ints) -> tuple[Ints, Ints]:
        """The instants before the last of `times`, and how many of the rows come by each."""

    @abstractmethod
    def last_beats(self) -> Ints:
        """The instants that see the last row of all."""


class Instants(Clock):
    """Samples at the given times, which are sorted."""

    def __init__(self, instants: Ints) -> None:
        self._instants = instants

    def beats(self, times: Ints) -> tuple[Ints, Ints]:
        steady = self.steadied(times)
        due = self._instants[slice(*self._instants.searchsorted(steady[[0, -1]]))]
        return due, steady[1:].searchsorted(due, "right")

    def last_beats(self) -> Ints:
        if self.latest is None:
            return self._instants[:0]
        return self._instants[
            slice(*self._instants.searchsorted([self.latest, self.latest + JITTER]))
        ]


class Metronome(Clock):
    """Samples at each multiple of `every` after `origin`; if it `closes`, once past the end.

    A gap longer than `silence` gets one sample at most.
    """

    def __init__(
        self, every: int, origin: int, closes: bool = False, silence: float = SILENCE
    ) -> None:
        self._every, self._origin, self._closes, self._silence = every, origin, closes, silence
        self.count = 0

    def beats(self, times: Ints) -> tuple[Ints, Ints]:
        steady = self.steadied(times)
        due = -((self._origin - steady) // self._every)  # the first beat at or after each time
        counts = np.diff(due)
        counts = np.where(np.diff(steady) > self._silence, np.minimum(counts, 1), counts)
        self.count += int(counts.sum())
        if self.count > MAX_SAMPLES:
            raise ValueError(f"every makes over {MAX_SAMPLES:,} samples, the limit; make it longer")
        rows = np.repeat(np.arange(len(times)), counts)
        within = np.arange(len(rows)) - np.repeat(np.cumsum(counts) - counts, counts)
        return self._origin + (due[rows] + within) * self._every, rows

    def last_beats(self) -> Ints:
        if self.latest is None:
            return np.empty(0, np.int64)
        wait = (self._origin - self.latest) % self._every
        if self._closes:
            return np.array([self.latest + wait])
        return np.array([] if wait and self.count else [self.latest], np.int64)
