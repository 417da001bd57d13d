"""What every reader gives: batches of books, events or trades, and a count of what it left out."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from enum import IntEnum
from typing import Any, NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from marketsim.base.types import Floats, Ints
from marketsim.feeds.ledger import OTHER_TIMES, Account
from marketsim.feeds.symbols import Selection
from marketsim.feeds.zones import StatedOffsets

CELLS_PER_BATCH = 500_000
MAX_LEVELS = 2_000_000  # on one side of one book
ABSURD = 100  # times the best price: such a level is a placeholder
HUGE = 1e100  # a larger number is garbled, and would overflow the sums
UNREADABLE = "lines that could not be read"
GARBLED, CROSSED = "books with a garbled number", "crossed or locked books"
ASTRAY = "books whose prices are far from those just before and after them"
ASKS_ONLY, BIDS_ONLY, EMPTY = "books with asks only", "books with bids only", "empty books"
MUCH = 0.2  # of the books: where so many are skipped for one reason, its causes are given
_ONE_SIDED = (
    "the rows may be changes or trades and not whole books (format), or the market may have been "
    "closed (hours) or at its price limit"
)
CAUSES = {
    GARBLED: "a level needs a price and a size, and no size may be negative",
    CROSSED: "bids and asks may be swapped (columns), instruments or venues may be mixed (name "
    "their column as symbol), deletions may be missing, or the market may have been in an "
    "auction (hours)",
    ASKS_ONLY: _ONE_SIDED,
    BIDS_ONLY: _ONE_SIDED,
    EMPTY: "their prices or sizes are blank, or not above 0",
}


class NothingUsable(ValueError):
    """The source was read to its end, and all of it was left out."""


class Fault(IntEnum):
    NONE = 0
    GARBLED = 1
    HALTED = 2
    UNKNOWN = 3  # a stream has lost messages
    UNFINISHED = 4  # the exchange's event has more records to come
    ASTRAY = 5  # its prices are far from those just before and after it
    CLOSED = 6  # the file says that the market is closed, or in an auction


class Books(NamedTuple):
    """`price`, `size` and `orders` are [side, book, level], unsorted, padded with NaN."""

    time: Ints
    price: Floats
    size: Floats
    line: Ints
    fault: NDArray[np.int8]
    traded: Floats  # since the book before
    orders: Floats | None = None
    weight: Ints | None = None  # how many of the file's rows each book took, unless it is one

    def rows(self, which: Any) -> "Books":
        picked = (None if x is None else x[:, which] if x.ndim == 3 else x[which] for x in self)
        return Books(*picked)  # type: ignore[arg-type]

    def best_quotes(self) -> tuple[Floats, Floats]:
        """Each book's bid and ask, or NaN, among the levels that have a price and a size."""
        price = np.where((self.size > 0) & (self.price > 0), self.price, np.nan)
        return np.fmax.reduce(price[0], axis=1), np.fmin.reduce(price[1], axis=1)

    def rows_taken(self, which: Any) -> int:
        return int(np.count_nonzero(which) if self.weight is None else self.weight[which].sum())


class Change(IntEnum):
    """What an event does to an order, or to a level."""

    NOTHING = 0
    SET = 1
    REDUCE = 2
    INCREASE = 3
    DELETE = 4
    # Bitstamp's: the size is what remains, so a fall is a fill. An order stays deleted.
    CREATED = 5
    CHANGED = 6
    DELETED = 7
    # These act on the whole book.
    CLEAR = 8
    LOSE = 9  # it is unknown until the next CLEAR
    HORIZON = 10  # a snapshot ends, and what lies beyond its last levels is unknown
    TRIM = 11  # to as many levels a side as the event's size


class Events(NamedTuple):
    """An ask's price is negated. `id` is None for updates of whole levels."""

    time: Ints
    change: NDArray[np.int8]
    price: Floats
    size: Floats
    traded: Floats
    id: NDArray[Any] | None
    is_complete: bool = False  # an exchange's own feed, with every trade and every auction


class Mark(IntEnum):
    """What a file says of a trade."""

    NONE = 0
    HIDDEN = 1
    AUCTION = 2
    UNSIDED = 3  # Databento gives no side for hidden orders and auctions
    DEDUCED = 4  # the side is that of the later of the two orders
    CODED = 5  # the side is one of two codes, and which of them buys is not said
    SUMMARY = 6  # it adds up fills, which another channel may give one by one
    # These are left out.
    DOUBTED = 7
    OFF_BOOK = 8
    OFFICIAL = 9  # an auction's price, told again
    CANCELLED = 10


class Trades(NamedTuple):
    """`sign` is 1 if the aggressor bought, −1 if it sold, and 0 if that is not known.

    `lean` is the sign of the price less the mid, where a trade's own row has quotes.
    `line` and `id` serve the cleaning, which then drops them.
    """

    time: Ints
    price: Floats
    size: Floats
    sign: NDArray[np.int8]
    mark: NDArray[np.int8]
    lean: NDArray[np.int8] | None = None
    line: Ints | None = None
    id: Ints | None = None  # 0 where there is none

    def rows(self, which: Any) -> "Trades":
        return Trades(*(None if x is None else x[which] for x in self))  # type: ignore[arg-type]


class Feed(NamedTuple):
    """One file, LOBSTER's pair, or a stream with its snapshots. It has books, trades or both."""

    name: str
    format: str
    batches: Callable[["Context"], Iterator[Any]] | None
    trades: Callable[["Context"], Iterator[Trades]] | None = None
    vendor: str = ""  # where the layout is one vendor's own
    aside: str = ""  # why it is not read, if it is not
    auctions: Callable[["Context"], Any] | None = None  # reads it, if it is a list of them
    open_spans: Callable[[], Ints] | None = None  # the start and the end of each, if it says


@attrs.define
class Context:
    """The user's choices for one reading, and what the readers have to report."""

    format: str | None = None
    columns: Mapping[str, str] = attrs.Factory(dict)
    symbol: str | None = None
    file: str = ""  # the one being read
    skipped: Counter[str] = attrs.Factory(Counter)
    ignored_levels: int = 0
    books: int = 0  # usable or not
    flaw: str = ""  # the first cell that could not be read, in words
    notes: list[str] = attrs.Factory(list)
    selection: Selection = attrs.Factory(lambda self: Selection(self.symbol), takes_self=True)
    tick: float | None = None  # if the format states it
    # The sizes of new orders, summed, and their number.
    order_volume: float = 0
    order_count: int = 0
    offsets: StatedOffsets = attrs.Factory(StatedOffsets)
    accounts: list[Account] = attrs.Factory(lambda: [Account()])  # the last is the open one
    short_names: dict[str, str] = attrs.Factory(dict)  # for the paths that were given
    # Which of some times lie within the chosen ones. It is None if all were chosen.
    are_wanted: Callable[[Ints], NDArray[np.bool_]] | None = None
    sampling: str = ""  # which books are looked at, in words, unless all are
    _places: dict[str, list[tuple[int, str]]] = attrs.Factory(dict)  # lines, and their files
    _scopes: dict[str, str] = attrs.Factory(dict)  # what each count is of, if that needs saying

    @property
    def symbols(self) -> list[str]:
        return self.selection.names

    def fresh(self) -> "Context":
        """The same choices and notes, with nothing counted."""
        fresh = Context(self.format, self.columns, self.symbol, notes=list(self.notes))
        fresh.offsets, fresh.short_names = self.offsets, self.short_names
        return fresh

    def open(self, file: str, read_for: str) -> None:
        self.file = file
        self.accounts.append(Account(read_for))

    def count(self, file: str, rows: int) -> None:
        self.accounts[-1].rows[file] += rows

    def keep(self, rows: Any) -> None:
        self.accounts[-1].kept += int(rows)

    def pass_over(self, reason: str, rows: Any) -> None:
        """Leaves out rows that were not wanted, which needs no warning."""
        if rows:
            self.accounts[-1].left_out[reason] += int(rows)

    def warn(self, note: str) -> None:
        if note not in self.notes:
            self.notes.append(note)

    @property
    def beyond_times(self) -> str:
        """Follows a count that takes no notice of the chosen times."""
        return "; that counts rows outside the chosen times too" if self.are_wanted else ""

    def skip(self, reason: str, lines: Any, times: Ints | None = None) -> None:
        """Warns of each of `lines`, where 0 stands for no line.

        Given their `times`, it passes over those that were not wanted anyway.
        """
        if not len(lines):
            return
        if times is None:
            self._scopes[reason] = self.beyond_times
        elif self.are_wanted:
            is_wanted = self.are_wanted(times)
            self.pass_over(OTHER_TIMES, np.count_nonzero(~is_wanted))
            lines = lines[is_wanted]
        self._leave_out(reason, lines, len(lines))

    def skip_books(self, reason: str, lines: Any, rows: int) -> None:
        """Warns of books within the chosen times, which took so many `rows` of the file."""
        self._leave_out(reason, lines, rows)
        if len(lines) and self.sampling:
            self._scopes[reason] = f"; that counts {self.sampling}, and not the file's rows"
        elif rows > len(lines):
            total = sum(account.left_out[reason] for account in self.accounts)
            self._scopes[reason] = f"; they took {total:,} rows"

    def _leave_out(self, reason: str, lines: Any, rows: int) -> None:
        if len(lines):
            self.pass_over(reason, rows)
            self.skipped[reason] += len(lines)
            known = self._places.setdefault(reason, [])
            for line in lines[:100] if len(known) < 3 else ():
                if line and len(known) < 3 and (line, self.file) not in known:
                    known.append((line, self.file))

    def take_back(self, reason: str, line: int) -> None:
        """A row that was skipped has turned out to be of use."""
        self.skipped -= Counter([reason])
        self.accounts[-1].left_out -= Counter([reason])
        self._places[reason] = [place for place in self._places[reason] if place[0] != line]

    def skips_in_words(self) -> list[str]:
        return [
            self.shortened(
                f"skipped {count:,}: {reason}{self._where(reason)}{self._scopes.get(reason, '')}"
                + self._cause(reason)
            )
            for reason, count in self.skipped.items()
        ]

    def shortened(self, note: str) -> str:
        """Without the folders of this machine, since warnings go on pages that others read."""
        for path in sorted(self.short_names, key=len, reverse=True):
            note = note.replace(path, self.short_names[path])
        return note

    def _where(self, reason: str) -> str:
        words, last_file = [], None
        for line, file in self._places[reason]:
            words.append(f"line {line}" if file == last_file else f"line {line} of {file}")
            last_file = file
        more = ", …" * (self.skipped[reason] > len(words))
        return f" ({', '.join(words)}{more})" if words else ""

    def _cause(self, reason: str) -> str:
        if reason in (GARBLED, UNREADABLE) and self.flaw:
            return f"; {self.flaw}"
        count = self.skipped[reason]
        if reason in CAUSES and count > MUCH * self.books:
            return f". That is {100 * count / max(self.books, count):.0f} %: {CAUSES[reason]}"
        return ""

    def warnings(self) -> list[str]:
        ignored = (
            f"ignored {self.ignored_levels:,}: levels priced at 0 or less, or at over {ABSURD} "
            "times the quotes"
        )
        notes = [self.shortened(note) for note in self.notes]
        return notes + self.skips_in_words() + [ignored] * bool(self.ignored_levels)


class Book(NamedTuple):
    """One snapshot. Each side has the rows price, size and perhaps orders."""

    time: int
    bids: Floats
    asks: Floats
    line: int = 0
    fault: int = Fault.NONE
    traded: float = 0.0
    weight: int = 1


def batched(books: Iterable[Book]) -> Iterator[Books]:
    waiting: list[Book] = []
    widest = 1
    for book in books:
        width = max(book.bids.shape[1], book.asks.shape[1], 1)
        if width > MAX_LEVELS:
            raise ValueError(f"a book has over {MAX_LEVELS:,} levels on one side, the limit")
        if waiting and (len(waiting) + 1) * max(widest, width, 20) > CELLS_PER_BATCH:
            yield _padded(waiting, widest)
            waiting, widest = [], 1
        waiting.append(book)
        widest = max(widest, width)
    if waiting:
        yield _padded(waiting, widest)


def _padded(books: list[Book], width: int) -> Books:
    fields = np.full((len(books[0].bids), 2, len(books), width), np.nan)
    for row, book in enumerate(books):
        fields[:, 0, row, : book.bids.shape[1]] = book.bids
        fields[:, 1, row, : book.asks.shape[1]] = book.asks
    time, _, _, line, fault, traded, weight = zip(*books, strict=True)
    return Books(
        np.array(time, np.int64),
        fields[0],
        fields[1],
        np.array(line, np.int64),
        np.array(fault, np.int8),
        np.array(traded, float),
        fields[2] if len(fields) > 2 else None,
        np.array(weight, np.int64),
    )
