"""Joins an exchange's snapshots and changes into events, by their sequence numbers.

No change is applied unless every change since a snapshot has been. After a gap the book is unknown
until the next snapshot.
"""

import itertools
import re
from collections import ChainMap, deque
from collections.abc import Iterator, Mapping

import numpy as np

from marketsim.feeds import symbols
from marketsim.feeds.batches import UNREADABLE, Book, Books, Change, Context, Events, batched
from marketsim.feeds.rebuilding import RebuiltBook
from marketsim.feeds.streams.captures import Capture
from marketsim.feeds.streams.checksums import Checksums
from marketsim.feeds.streams.json_levels import Levels
from marketsim.feeds.streams.json_orders import Ledger
from marketsim.feeds.streams.messages import Message
from marketsim.feeds.times import NO_TIME, spoken

EVENTS_PER_BATCH = 100_000
REMEMBERED_CHANGES = 1000  # that may have arrived before the snapshot that they follow
KRAKEN_DEPTHS = (10, 25, 100, 500, 1000)
NO_BOOK = "changes with no snapshot before them, or after a gap"
Step = tuple[int, list[tuple[int, float, float]]]  # a time, and each event's change, price and size


def events(captures: list[Capture], context: Context) -> Iterator[Events]:
    waiting: list[Step] = []
    count = 0
    for step in _timed(_steps(captures, context)):
        waiting.append(step)
        if (count := count + len(step[1])) > EVENTS_PER_BATCH:
            yield _as_events(waiting)
            waiting, count = [], 0
    if waiting:
        yield _as_events(waiting)


def untimed_books(captures: list[Capture], context: Context) -> Iterator[Books]:
    """With no times to sample by, the book after each message."""

    def books() -> Iterator[Book]:
        replay = RebuiltBook(repairs=False)
        for _, rows in _steps(captures, context):
            replay.apply(_as_events([(0, rows)]), 0, len(rows))
            yield replay.book(NO_TIME, None)

    return batched(books())


def _as_events(steps: list[Step]) -> Events:
    time = np.repeat(np.array([time for time, _ in steps], np.int64), [len(r) for _, r in steps])
    cells = itertools.chain.from_iterable(row for _, rows in steps for row in rows)
    change, price, size = np.fromiter(cells, float, 3 * len(time)).reshape(-1, 3).T
    return Events(time, change.astype(np.int8), price, size, np.zeros(len(time)), None)


def _timed(steps: Iterator[Step]) -> Iterator[Step]:
    """A snapshot with no time takes that of the next change."""
    undated: list[tuple[int, float, float]] = []
    latest = NO_TIME
    for time, rows in steps:
        if time == NO_TIME and (undated or latest == NO_TIME or rows[0][0] == Change.CLEAR):
            undated = rows if rows[0][0] == Change.CLEAR else undated + rows
        else:
            latest = latest if time == NO_TIME else time
            yield latest, undated + rows
            undated = []
    if undated and latest != NO_TIME:
        yield latest, undated


def _steps(captures: list[Capture], context: Context) -> Iterator[Step]:
    def in_order(files: list[Capture]) -> Iterator[Message]:
        by_number = all(file.first_number is not None and not file.is_timed for file in files)
        files.sort(key=lambda file: (file.first_number or 0) if by_number else file.first_time)
        return (message for file in files for message in file.messages(context))

    changing = [file for file in captures if file.has_changes] or captures
    apart = in_order([file for file in captures if file not in changing])
    book = _Sequence(context, ChainMap(*(file.depths for file in captures)))
    snapshot, is_first = next(apart, None), True
    for message in in_order(changing):
        while snapshot and _comes_before(snapshot, message, book.is_known):
            if snapshot.last is not None and message.last is not None:
                snapshot.time = NO_TIME  # its place is settled, and its clock may be another
            yield from book.take(snapshot)
            snapshot, is_first = next(apart, None), False
        if is_first and changing[0].opens_unmarked and _could_be_whole(message):
            message.kind = "snapshot"
            context.warn("no message is marked as a snapshot, so the first was taken for one")
        is_first = False
        yield from book.take(message)
    for late in itertools.chain([snapshot] if snapshot else [], apart):
        if late.time != NO_TIME:
            yield from book.take(late)
        elif late.kind != "gap":
            context.pass_over("snapshots with no time, after the last change", 1)
    book.finish()


def _could_be_whole(message: Message) -> bool:
    return bool(message.bids and message.asks) and all(s for _, s in message.bids + message.asks)


def _comes_before(snapshot: Message, change: Message, is_known: bool) -> bool:
    if snapshot.last is not None and change.last is not None:
        return snapshot.last < change.last
    return not is_known if snapshot.time == NO_TIME else snapshot.time <= change.time


class _Sequence:
    """Follows the numbers of one book's messages."""

    def __init__(self, context: Context, depths: Mapping[str, int]) -> None:
        self._context, self._stated_depths = context, depths
        self.is_known = self._has_begun = self._is_fresh = False
        self._last: int | None = None
        self._time = NO_TIME
        self._depth = 0
        self._recent: deque[Message] = deque(maxlen=REMEMBERED_CHANGES)
        self._first_change: Message | None = None
        self._gaps: list[str] = []
        self._gap_count = 0
        self._checksums = Checksums()
        self._ledger: Ledger | None = None
        self._steps = [0, 0]  # how many steps of the numbers were 1, and how many were not

    def take(self, message: Message) -> Iterator[Step]:
        if message.kind == "gap":
            yield from self._lose(message, message.marker)
        elif message.is_garbled or any(size < 0 for _, size in message.bids + message.asks):
            self._context.skip(UNREADABLE, [message.line])
            yield from self._lose(message, "a message is garbled")
        elif message.kind == "snapshot" or self._restarts(message):
            self._context.keep(1)
            if self._restarts(message) and message.channel:  # and not as it is fetched
                self._recent.clear()
            if message.kind != "snapshot" and ".full." in message.channel:
                yield from self._lose(message, "the exchange has started its numbers again")
            else:
                yield from self._start(message)
        else:
            self._first_change = self._first_change or message
            self._recent.append(message)
            if self.is_known:
                yield from self._change(message)
            else:
                self._skip(message)

    def finish(self) -> None:
        if self._first_change and not self._has_begun:
            raise ValueError(
                f"line {self._first_change.line} changes a book, and there is no snapshot to start "
                "from. Name the snapshot's file too, or pass format 'json' (--format) if these "
                "are whole books"
            )
        if self._checksums.never_matched:
            self._context.warn(
                "the stream's checksums do not fit its first books, so a gap would go unnoticed"
            )
        if self._gaps:
            self._context.warn(
                f"the stream has {self._gap_count:,} gap{'s' * (self._gap_count > 1)} in its "
                "sequence, and the book is unknown until the next snapshot: "
                + "; ".join(self._gaps)
                + self._context.beyond_times
            )

    def _restarts(self, message: Message) -> bool:
        is_number = message.last is not None and message.last == message.dialect.restart
        return is_number and self._last != 0

    def _skip(self, change: Message) -> None:
        self._context.skip(NO_BOOK, [change.line])
        change.was_skipped = True

    def _start(self, snapshot: Message) -> Iterator[Step]:
        shows = snapshot.dialect.shows
        self.is_known = self._has_begun = self._is_fresh = True
        self._last, self._depth = snapshot.last, self._window(snapshot) * (shows == "trimmed")
        self._ledger = Ledger() if snapshot.orders else None
        self._checksums.clear()
        levels = self._levels(snapshot)
        self._fits_checksum(snapshot, levels)
        rows = [(int(Change.CLEAR), 0.0, 0.0), *_rows(levels)]
        rows += [(Change.HORIZON, 0.0, 0.0)] * (not shows)
        time = max(snapshot.time, self._time) if snapshot.time != NO_TIME else NO_TIME
        yield (NO_TIME if snapshot.dialect.is_stale and not snapshot.is_received else time), rows
        self._time = max(time, self._time)
        if snapshot.dialect.is_fetched and snapshot.last is not None:
            yield from self._catch_up(
                snapshot.last, is_pushed=shows == "window" and snapshot.marker != ""
            )

    def _catch_up(self, last: int, is_pushed: bool) -> Iterator[Step]:
        """Applies the changes that came before the snapshot that they follow."""
        early = [
            change for change in self._recent if change.last is not None and change.last > last
        ]
        if is_pushed and early and early[0].last != last + 1:  # the numbers have started again
            self._recent.clear()
            return
        for change in early:
            if not self.is_known:
                return
            yield from (steps := list(self._applied(change, max(change.time, self._time))))
            if change.was_skipped and steps and self.is_known:
                self._context.take_back(NO_BOOK, change.line)
                self._context.keep(1)
                change.was_skipped = False

    def _window(self, snapshot: Message) -> int:
        if named := re.fullmatch(r"book-(\d{1,6})", snapshot.channel):
            return int(named[1])
        seen = max(len(snapshot.bids), len(snapshot.asks))
        depths = self._stated_depths
        stated = depths.get(symbols.key(snapshot.label.symbol), depths.get("", 0))
        return max(stated, seen) if stated else next((d for d in KRAKEN_DEPTHS if d >= seen), seen)

    def _change(self, message: Message) -> Iterator[Step]:
        was_fresh, steps = self._is_fresh, list(self._applied(message, message.time))
        if not self.is_known:
            self._skip(message)
        elif steps:
            self._context.keep(1)
        elif was_fresh:
            self._context.pass_over("changes that the snapshot holds already", 1)
        else:
            self._context.skip("changes that came twice or late", [message.line])
        return iter(steps)

    def _applied(self, message: Message, time: int) -> Iterator[Step]:
        last = self._last
        if last is not None and message.last is not None and message.dialect.counts != "connection":
            if message.previous == last:  # OKX's numbers may stand still, or start again
                pass
            elif message.last <= last and message.dialect.name:
                if not self._is_fresh and last - message.last > 1000 * REMEMBERED_CHANGES:
                    yield from self._lose(message, f"the numbers fall from {last}")
                return
            elif not self._follows(message, last):
                number = message.last if message.first is None else message.first
                yield from self._lose(message, f"message {number} follows {last}")
                return
        levels = self._levels(message)
        if not self._fits_checksum(message, levels):
            yield from self._lose(message, "the book does not fit its checksum")
            return
        self._last, self._is_fresh, self._time = message.last, False, max(time, self._time)
        trim = Change.TRIM if self._depth else Change.NOTHING
        yield time, [*_rows(levels), (trim, 0.0, self._depth)]

    def _levels(self, message: Message) -> Levels:
        """With the asks' prices negated."""
        if message.orders is None:
            bids = [level for level in message.bids if level[0] > 0]
            return bids + [(-price, size) for price, size in message.asks if price > 0]
        if self._ledger is None:
            raise ValueError(
                f"line {message.line} tells of one order, and the snapshot names no orders; "
                "fetch it at level 3"
            )
        return self._ledger.apply(message.orders)

    def _fits_checksum(self, message: Message, levels: Levels) -> bool:
        return not message.dialect.checksum or self._checksums.is_right(
            levels, self._depth, message.checksum
        )

    def _follows(self, message: Message, last: int) -> bool:
        first = message.last if message.first is None else message.first
        assert first is not None
        if message.previous is not None:
            return self._is_fresh and message.first is not None and first <= last
        if message.dialect.counts:
            return first <= last + 1
        # Numbers that no exchange's rules explain are held to a step of 1 if they have kept to it.
        was_steady = self._steps[0] > 0 and not self._steps[1]
        self._steps[first != last + 1] += not was_steady or first == last + 1
        return first <= last + 1 or not was_steady or bool(message.dialect.name)

    def _lose(self, message: Message, cause: str) -> Iterator[Step]:
        """The book was last right at the message before."""
        if self.is_known:
            self.is_known, self._gap_count = False, self._gap_count + 1
            when = f", after {spoken(self._time)}" if self._time != NO_TIME else ""
            self._gaps += [f"on line {message.line}{when}, {cause}"][: 3 - len(self._gaps)]
            is_own_time = self._time == NO_TIME or (self._is_fresh and message.time != NO_TIME)
            yield message.time if is_own_time else self._time + 1, [(Change.LOSE, 0.0, 0.0)]


def _rows(levels: Levels) -> list[tuple[int, float, float]]:
    change = int(Change.SET)
    return [(change, price, size) for price, size in levels]
