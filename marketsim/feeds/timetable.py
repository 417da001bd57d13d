"""When the rows of a recording take effect, if only some of its times are wanted."""

import numpy as np

from marketsim.base.types import Ints
from marketsim.feeds.sampling import Period, Steady
from marketsim.feeds.zones import DAY, MINUTE

NEVER = 2**63 - 1


class Timetable:
    """Takes the times of a recording in order. A row outside the period waits for its next part."""

    def __init__(self, period: Period) -> None:
        self._period, self._steady = period, Steady()
        self._bounds: tuple[int | None, int | None] | None = None
        self.latest = 0  # of the data so far, or the period's end once that has passed
        self.is_over = False

    def stamps(self, times: Ints) -> Ints:
        """They never run backwards, and are NEVER after the period's end."""
        stamps = self._steady.steadied(times)[1:]
        if self._bounds is None:
            self._bounds = self._period.bounds(int(stamps[0]))
        start, end = self._bounds
        self.latest = int(stamps[-1])
        if start is not None:
            stamps = np.maximum(stamps, start)
        if len(early := np.flatnonzero(~self._period.holds(stamps, None, None))):
            minutes = _minutes(int(stamps[0]), int(stamps[-1]) + 2 * DAY)
            minutes = minutes[self._period.holds(minutes, None, None)]
            stamps[early] = minutes[minutes.searchsorted(stamps[early])]
        if end is not None:
            stamps[stamps > end] = NEVER
            self.is_over, self.latest = self.latest > end, min(self.latest, end)
        return stamps

    def last_wanted(self) -> int:
        """The latest time so far that lies within the hours."""
        spells = self.closures(self.latest - DAY, self.latest)
        return next((start - 1 for start, end in spells if start <= self.latest < end), self.latest)

    def closures(self, first: int, last: int) -> list[tuple[int, int]]:
        """The spells between those times that lie outside the hours."""
        if self._period.hours is None:
            return []
        minutes = _minutes(first, last + 2 * DAY)
        is_open = self._period.holds(minutes + MINUTE // 2, None, None)
        closes = minutes[1:][is_open[:-1] & ~is_open[1:]]
        opens = np.append(minutes[is_open], NEVER)
        return [(int(time) + 1, int(opens[opens.searchsorted(time)])) for time in closes]


def _minutes(first: int, last: int) -> Ints:
    """Hours begin and end on whole ones."""
    return np.arange(first // MINUTE - 1, last // MINUTE + 1) * MINUTE
