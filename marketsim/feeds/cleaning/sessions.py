"""Tells a closed market from a quiet one, by how long the data usually pauses."""

from collections import Counter
from collections.abc import Callable, Iterable

import numpy as np

from marketsim.base.types import Ints
from marketsim.feeds.batches import Books, Fault
from marketsim.feeds.sampling import SILENCE
from marketsim.feeds.times import NO_TIME, SECOND

SHORTEST_BREAK = 60 * SECOND
RARE, FAR_LONGER = 0.01, 20  # a break is far longer than all but the rarest pauses
ON_A_GRID, MISSED_BEATS = 0.95, 5  # where nearly all books are evenly spaced, less will do
ENOUGH_TO_JUDGE = 200  # seconds in which something happened
SHORTEST_STILL, FEWEST_CHANGES = 240 * SECOND, 20  # for a book that is only repeated


class Pauses:
    """Takes the times of a recording in order, and keeps only its pauses of over a second."""

    def __init__(self) -> None:
        self._first = self._latest = 0
        self._long: list[Ints] = []
        self._usual: Counter[int] = Counter()  # the commonest gap of each batch
        self._gaps = self._busy_seconds = 0
        self._stills = _Stills()

    def add_books(self, books: Books) -> None:
        """Beside their times, for a closure through which the last book is sent again and again."""
        self._stills.add(books)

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

    def sessions(self, trade_times: Callable[[], Iterable[Ints]] = tuple) -> Ints:
        """The first and the last time of each. The trades are read only if some book is still."""
        long = np.concatenate(self._long)
        breaks = long[long[:, 1] - long[:, 0] > self._longest_pause(long[:, 1] - long[:, 0])]
        if len(stills := self._stills.closures(breaks, self._latest, trade_times)):
            breaks = _united(np.concatenate([breaks, stills]))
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


class _Stills:
    """The spells in which the book stays as it is, judged by the last book of each second."""

    def __init__(self) -> None:
        self._latest: tuple[int, int] | None = None  # the last change, and a sum of its book
        self._spells: list[Ints] = []
        self._changes = 0

    def add(self, books: Books) -> None:
        is_last = np.append(np.diff(books.time // SECOND) != 0, True)
        rows = np.flatnonzero(is_last & (books.time != NO_TIME) & (books.fault != Fault.CLOSED))
        if self._latest is None:
            self._latest = int(books.time[(books.time != NO_TIME).argmax()]), 0
        if not len(rows):
            return
        price, size = books.price[:, rows], books.size[:, rows]
        with np.errstate(all="ignore"):
            # Each cell counts, in whatever order and however padded.
            sums = np.nan_to_num(price * (size + np.pi)).view(np.int64).sum(axis=(0, 2))
        time, book = self._latest
        is_new = (sums != np.append(book, sums[:-1])) | (books.traded[rows] > 0)
        changes = np.maximum.accumulate(np.append(time, books.time[rows[is_new]]))
        long = np.flatnonzero(np.diff(changes) > SECOND)
        self._spells.append(np.column_stack([changes[long], changes[long + 1]]))
        self._latest, self._changes = (int(changes[-1]), sums[-1]), self._changes + len(changes) - 1

    def closures(self, breaks: Ints, end: int, trade_times: Callable[[], Iterable[Ints]]) -> Ints:
        """The spells that are far longer than the rest, and in which nothing trades."""
        if self._latest is None or self._changes < FEWEST_CHANGES:
            return breaks[:0]
        spells = np.concatenate([*self._spells, [[self._latest[0], end]]])
        lengths = np.sort(spells[:, 1] - spells[:, 0])
        place = max(int(RARE * self._changes), FEWEST_CHANGES // 4)
        usual = lengths[-1 - place] if place < len(lengths) else SECOND
        longest = max(SHORTEST_STILL, FAR_LONGER * int(usual))
        spells = spells[spells[:, 1] - spells[:, 0] > longest]
        spells = spells[[not _is_pause(spell, breaks, longest) for spell in spells]]
        if not len(spells):
            return spells
        cuts = [spells.ravel(), *(times[_are_within(times, spells)] for times in trade_times())]
        edges = np.unique(np.concatenate(cuts))
        is_closed = (np.diff(edges) > longest) & _are_within(edges[:-1] + 1, spells)
        return np.column_stack([edges[:-1], edges[1:]])[is_closed]


def _is_pause(spell: Ints, breaks: Ints, margin: int) -> bool:
    """Whether it is little more than one of the `breaks`, which have no rows at all."""
    shared = np.minimum(breaks[:, 1], spell[1]) - np.maximum(breaks[:, 0], spell[0])
    return bool(len(breaks) and spell[1] - spell[0] - shared.max() < min(margin, shared.max()))


def _are_within(times: Ints, spans: Ints) -> np.ndarray:
    return spans.ravel().searchsorted(times) % 2 == 1


def _united(spans: Ints) -> Ints:
    """Those that overlap become one."""
    starts, ends = spans[np.argsort(spans[:, 0])].T
    ends = np.maximum.accumulate(ends)
    is_apart = starts[1:] >= ends[:-1]
    return np.column_stack([starts[np.append(True, is_apart)], ends[np.append(is_apart, True)]])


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


def are_open(times: Ints, sessions: Ints, after: int = 1) -> np.ndarray:
    """Whether each time lies in a session, or less than `after` past its end."""
    number = sessions[:, 0].searchsorted(times, "right") - 1
    return (number >= 0) & (times < sessions[number, 1] + after)
