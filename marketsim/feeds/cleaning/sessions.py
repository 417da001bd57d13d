"""Tells a closed market from a quiet one, by how long the data usually pauses."""

from collections import Counter

import numpy as np

from marketsim.base.types import Ints
from marketsim.feeds.sampling import SILENCE
from marketsim.feeds.times import SECOND

SHORTEST_BREAK = 60 * SECOND
RARE, FAR_LONGER = 0.01, 20  # a break is far longer than all but the rarest pauses
ON_A_GRID, MISSED_BEATS = 0.95, 5  # where nearly all books are evenly spaced, less will do
ENOUGH_TO_JUDGE = 200  # seconds in which something happened


class Pauses:
    """Takes the times of a recording in order, and keeps only its pauses of over a second."""

    def __init__(self) -> None:
        self._first = self._latest = 0
        self._long: list[Ints] = []
        self._usual: Counter[int] = Counter()  # the commonest gap of each batch
        self._gaps = self._busy_seconds = 0

    def add(self, times: Ints) -> None:
        if not self._long:
            self._first = self._latest = int(times[0])
        steady = np.maximum.accumulate(np.append(self._latest, times))
        gaps, self._latest = np.diff(steady), int(steady[-1])
        long = np.flatnonzero(gaps > SECOND)
        self._long.append(np.column_stack([steady[long], steady[long + 1]]))
        self._busy_seconds += int(np.count_nonzero(np.diff(steady // SECOND)))
        if len(gaps := gaps[gaps > 0]):
            middle = int(np.partition(gaps, len(gaps) // 2)[len(gaps) // 2])
            self._usual[middle] += int(np.count_nonzero(gaps == middle))
            self._gaps += len(gaps)

    def sessions(self) -> Ints:
        """The first and the last time of each."""
        long = np.concatenate(self._long)
        breaks = long[long[:, 1] - long[:, 0] > self._longest_pause(long[:, 1] - long[:, 0])]
        return np.concatenate([[self._first], breaks.ravel(), [self._latest]]).reshape(-1, 2)

    def _longest_pause(self, lengths: Ints) -> int:
        def ranked(share: float) -> int:
            place = int(share * self._busy_seconds)
            return int(np.sort(lengths)[-1 - place]) if place < len(lengths) else SECOND

        longest = SILENCE
        if self._gaps > 20 and max(self._usual.values()) >= ON_A_GRID * self._gaps:
            longest = MISSED_BEATS * ranked(0.5)
        elif self._busy_seconds >= ENOUGH_TO_JUDGE:
            longest = max(SHORTEST_BREAK, FAR_LONGER * ranked(RARE))
        is_sparse = self._busy_seconds > 3
        return max(min(longest, SILENCE), 3 * ranked(0.5) * is_sparse)


def own_spacing(times: Ints) -> tuple[int, int]:
    """A second, or the spacing of books that come less often; and the offset of their beat."""
    instants = np.unique(times)
    gaps = np.diff(instants)
    if len(gaps) < 2 or np.quantile(gaps, 0.1) < 1.2 * SECOND:
        return SECOND, 0
    usual = int(np.quantile(gaps, 0.25, method="lower"))
    if np.mean(gaps == usual) < 0.5:
        return max(round(np.median(gaps) / SECOND), 1) * SECOND, 0
    offsets, counts = np.unique(instants % usual, return_counts=True)
    return usual, int(offsets[counts.argmax()])
