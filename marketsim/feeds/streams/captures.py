"""A file of JSON messages: what it holds, judged by its start, and then its messages in turn."""

import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from marketsim.feeds import symbols
from marketsim.feeds.batches import UNREADABLE, Book, Books, Context, Fault, Trades, batched
from marketsim.feeds.cleaning import marks
from marketsim.feeds.files import json_values
from marketsim.feeds.ledger import NOT_BOOKS, NOT_TRADES, OTHER_SYMBOLS
from marketsim.feeds.parse import plain
from marketsim.feeds.streams import messages
from marketsim.feeds.streams.json_levels import Levels, Unreadable
from marketsim.feeds.streams.messages import Message, Print
from marketsim.feeds.times import NO_TIME, TimeReader, has_zone

Values = Callable[[], Iterator[tuple[int, Any]]]
SURVEYED, SURVEYED_LEVELS = 3000, 300_000
TRADES_PER_BATCH = 20_000
MOST_SUBJECTS = 8
OTHER_CHANNELS = "rows of another channel of the same book"
OF_ORDERS = "level3"  # Kraken's channel of single orders


class Capture:
    """`values` gives the file's JSON values with their lines, anew at each call."""

    def __init__(self, name: str, values: Values, context: Context) -> None:
        self.name, self._values = name, values
        self._chosen = tuple(context.columns.items())
        self.has_books = self.has_trades = False
        self.keys: set[str] = set()  # those seen in its first messages
        self.depths: dict[str, int] = {}  # that subscriptions state, by symbol
        self._zoned_hours: set[tuple[str, str]] = set()  # of times that state their zone
        self._others: set[str] = set()  # channels of the same book that are not read
        self._kinds: dict[str, str] = {}  # by marker, where behaviour had to tell
        self._is_size_first = self._reads_orders = False
        self.opens_unmarked = False  # whether only its place shows which message is the snapshot
        books = self._settle_orders(self._survey(context.fresh()))
        if books:
            books = self._choose_channel(books, context)
            self._settle_order(books, context)
            self._settle_kinds(books, context)
        self.has_changes = any(self._kind(book) == "change" for book in books)
        self.is_timed = any(book.time != NO_TIME for book in books)
        self.first_time = next((book.time for book in books if book.time != NO_TIME), NO_TIME)
        self.first_number = books[0].last if books else None

    def messages(self, context: Context) -> Iterator[Message]:
        """Of the chosen instrument. The kind "gap" stands for lost ones; its marker says why."""
        counted, latest, subjects = None, None, set[str]()
        for line, value, found in self._parsed(context):
            if value is json_values.GARBLED:
                # Numbers or checksums would show whether it was one of the book's.
                if latest and latest.last is None and not latest.dialect.checksum:
                    yield _gap(latest, line, "a line cannot be read")
                continue
            number = value.get("sequence_num") if type(value) is dict else None
            if type(number) is int:
                if latest and counted is not None and number not in (counted, counted + 1):
                    yield _gap(latest, line, f"message {number} follows {counted}")
                counted = number
            if not found:
                self._note_depth(value)
                subject = messages.subject(value) if len(subjects) < MOST_SUBJECTS else ""
                subjects.add(subject)
                context.skip(
                    "messages that hold no book" + f", marked {subject!r}" * bool(subject), [line]
                )
            for message in found:
                if reason := self._why_not_read(message, context):
                    context.pass_over(reason, 1)
                    continue
                assert isinstance(message, Message)
                if self._is_size_first:
                    message.bids, message.asks = _swapped(message.bids), _swapped(message.asks)
                message.kind = self._kind(message)
                yield (latest := message)

    def books(self, context: Context) -> Iterator[Books]:
        """For a file in which each message is a whole book."""
        return batched(self._books(context))

    def trades(self, context: Context) -> Iterator[Trades]:
        prints = self._prints(context)
        while part := list(itertools.islice(prints, TRADES_PER_BATCH)):
            kinds = (np.int64, float, float, np.int8, np.int8, np.int64, np.int64)
            time, price, size, sign, mark, line, ids = map(np.array, zip(*part, strict=True), kinds)
            yield Trades(time, price, np.abs(size), sign, mark, None, line, ids)

    def _prints(self, context: Context) -> Iterator[tuple[Any, ...]]:
        kinds, channels, has_ids = marks.Kinds(marks.of_trade), set(), True
        for _, value, found in self._parsed(context):
            if not found and value is not json_values.GARBLED:
                context.pass_over(NOT_TRADES, 1)
            for trade in found:
                if not isinstance(trade, Print):
                    context.pass_over(NOT_TRADES, 1)
                elif not context.selection.keeps(trade.label):
                    context.pass_over(OTHER_SYMBOLS, 1)
                else:
                    mark = trade.mark
                    if trade.others:
                        mark = max(itertools.starmap(kinds.mark, trade.others)) or mark
                    has_ids &= trade.id is not None
                    channels.add("" if trade.mark else trade.channel)
                    identity = 0 if trade.id is None else hash((str(trade.id), trade.label.venue))
                    yield (
                        trade.time,
                        trade.price,
                        trade.size,
                        trade.sign,
                        mark,
                        trade.line,
                        identity,
                    )
        kinds.report(context.warn)
        if len(named := sorted(name[:40] for name in channels if name)) > 1 and not has_ids:
            context.warn(
                f"trades come on the channels {', '.join(named[:3])}, and have no ids to show "
                "whether those tell of the same fills"
            )

    def _why_not_read(self, message: Message | Print, context: Context) -> str:
        if not isinstance(message, Message):
            return NOT_BOOKS
        if not context.selection.keeps(message.label):
            return OTHER_SYMBOLS
        if self._others and _channel(message) in self._others:
            return OTHER_CHANNELS
        if message.channel == OF_ORDERS:
            raise ValueError(
                f"line {message.line} is of Kraken's channel level3, whose single orders are not "
                "read; record its channel book"
            )
        return OTHER_CHANNELS * (message.is_of_one_order and not self._reads_orders)

    def _note_depth(self, value: Any) -> None:
        about = messages.flat(value)
        if type(about.get("depth")) is int:
            asked = value.get("params")
            names = asked.get("symbol") if type(asked) is dict else None
            names = names if type(names) is list else [about.get("symbol", about.get("pair", ""))]
            self.depths |= {symbols.key(str(name)): about["depth"] for name in names}

    def _note_zone(self, value: Any, context: Context) -> None:
        for key, text in messages.flat(value).items():
            is_time = type(text) is str and plain(key) in messages.TIME_KEYS
            if not is_time or (hour := (text[:13], text[-6:])) in self._zoned_hours:
                continue
            if not text.endswith("Z") and has_zone(text):
                TimeReader(offsets=context.offsets).read(pa.array([ascii(text)[1:-1]]))
                self._zoned_hours |= {hour} if context.offsets else set()

    def _books(self, context: Context) -> Iterator[Book]:
        for message in self.messages(context):
            if message.kind == "change":
                raise ValueError(
                    f"line {message.line} changes a book, though the first {SURVEYED:,} messages "
                    "are whole books; pass format 'stream' (--format)"
                )
            if message.kind == "snapshot":
                bids, asks = (np.array(s).reshape(-1, 2).T for s in (message.bids, message.asks))
                yield Book(
                    message.time, bids, asks, message.line, Fault.GARBLED * message.is_garbled
                )

    def _parsed(self, context: Context) -> Iterator[tuple[int, Any, list[Message | Print]]]:
        has_begun, prices = False, dict[tuple[str, str], Any]()
        for line, value in self._values():
            context.file = self.name
            if type(value) is dict and "table" in value:
                messages.fill_in_prices(value, prices)
            try:
                found = messages.found_in(line, value, self._chosen)
            except Unreadable:
                if not has_begun:
                    raise
                value = json_values.GARBLED
            if value is json_values.GARBLED:
                context.skip(UNREADABLE, [line])
                found = []
            if found and (self._zoned_hours or not has_begun):
                self._note_zone(value, context)
            has_begun = has_begun or bool(found)
            context.count(self.name, len(found) or 1)
            yield line, value, found

    def _kind(self, message: Message) -> str:
        return self._kinds.get(message.marker) or message.kind or self._kinds.get("*", "snapshot")

    def _survey(self, context: Context) -> list[Message]:
        books: list[Message] = []
        levels = 0
        for count, (_, value, found) in enumerate(self._parsed(context)):
            if count < 100 or not found:
                self._note_depth(value)
            if count < 100:
                self.keys |= messages.keys_in(value)
            for item in found:
                self.has_trades |= isinstance(item, Print)
                self.has_books |= isinstance(item, Message) and item.marker != "match"
                if isinstance(item, Message) and context.selection.keeps(item.label):
                    books.append(item)
                    levels += len(item.bids) + len(item.asks)
            # The chosen instrument may start late in the file.
            if (count >= SURVEYED and (books or not self.has_books)) or (
                levels > SURVEYED_LEVELS and books[5:]
            ):
                break
        return books

    def _settle_orders(self, books: list[Message]) -> list[Message]:
        """Coinbase sends its matches without the other orders too, and beside changes of levels."""
        levels = [book for book in books if not book.is_of_one_order]
        has_orders = any(book.is_of_one_order and book.marker != "match" for book in books)
        self._reads_orders = has_orders and not any(book.kind == "change" for book in levels)
        return books if self._reads_orders else levels

    def _choose_channel(self, books: list[Message], context: Context) -> list[Message]:
        """One book may come on several channels, at different depths. The deepest is read."""
        depth: Counter[str] = Counter()
        for book in books:
            depth[_channel(book)] = max(depth[_channel(book)], len(book.bids) + len(book.asks))
        if OF_ORDERS in depth:
            depth[OF_ORDERS] = -1
        changing = {_channel(book) for book in books if book.kind == "change"}
        if any(book.dialect.is_fetched and not _channel(book) for book in books):
            depth.update(dict.fromkeys(changing, depth[""]))
        ranked = [channel for channel, _ in depth.most_common() if channel]
        # A channel of whole books may be what a channel of changes starts from.
        starts = {_channel(book) for book in books if book.kind != "change"}
        if len(ranked) > 1 and (changing <= starts or "" in starts or len(changing) > 1):
            self._others = set(ranked[1:])
            others = ", ".join(repr(channel[:40]) for channel in ranked[1:4])
            context.warn(f"the books were read from the channel {ranked[0][:40]!r}, not {others}")
        return [book for book in books if _channel(book) not in self._others]

    def _settle_order(self, books: list[Message], context: Context) -> None:
        """Prices lie close together and the sides apart. Sizes do neither."""
        whole = [
            b for b in books[:200] if b.kind != "change" and b.bids and b.asks and not b.is_garbled
        ]
        votes = [_width(b, 1) < min(_width(b, 0) / 10, 0.2) for b in whole if not b.dialect.name]
        if votes and np.mean(votes) > 0.9 and sum(len(b.bids) + len(b.asks) for b in whole) > 2:
            self._is_size_first = True
            context.warn(
                "each level was read as size and then price, since only so do they form a book"
            )
            for book in books:
                book.bids, book.asks = _swapped(book.bids), _swapped(book.asks)

    def _settle_kinds(self, books: list[Message], context: Context) -> None:
        markers = {book.marker for book in books}
        if context.format == "json":
            self._kinds = dict.fromkeys(markers, "snapshot")
            return
        marked = [book for book in books if book.kind == "snapshot"]
        if not marked and books[20:] and all(map(_is_full_ladder(books[0]), books)):
            self._kinds = dict.fromkeys(markers, "snapshot")  # the top of a book, sent whole
        unmarked = [book for book in books if not book.kind]
        if not unmarked:
            self.opens_unmarked = not marked and not books[0].dialect.name and _opens_large(books)
            return
        unlike = marked and marked[0].marker and unmarked[0].marker != marked[0].marker
        is_whole = all(map(_is_full_ladder((marked or books)[0]), unmarked))
        if (
            context.format == "stream"
            or (unlike and not is_whole)
            or _act_as_changes(books, unmarked)
        ):
            words = sorted({repr(book.marker[:30]) for book in unmarked[-100:] if book.marker})
            context.warn(
                f"the messages {'marked ' + ', '.join(words[:3]) if words else 'with no marker'} "
                "were replayed as changes; pass format 'json' (--format) if they are whole books"
            )
            self._kinds["*"] = "change"
            self.opens_unmarked = not marked and (not books[0].marker or _opens_large(books))


def _gap(like: Message, line: int, cause: str) -> Message:
    return Message(line, like.time, like.label, [], [], "gap", cause, "", like.dialect)


def _opens_large(books: list[Message]) -> bool:
    first, *later = (len(book.bids) + len(book.asks) for book in books)
    return bool(later and first >= 2 * np.quantile(later, 0.9))


def _channel(message: Message) -> str:
    """Without its symbol. An address is where a snapshot was fetched, and no channel."""
    return "" if "://" in message.channel else re.sub(r"^\w+@", "", message.channel)


def _swapped(levels: Levels) -> Levels:
    return [(second, first) for first, second in levels]


def _width(book: Message, item: int) -> float:
    """Of the book over its price, taking this item of a level as the price; infinite if no book."""
    bids, asks = ([level[item] for level in side[:10]] for side in (book.bids, book.asks))
    is_book = 0 < min(bids) <= max(bids) < min(asks) and len({*bids, *asks}) == len(bids + asks)
    return (max(asks) - min(bids)) / max(asks) if is_book else np.inf


def _is_full_ladder(model: Message) -> Callable[[Message], bool]:
    depth = len(model.bids)
    return lambda book: len(book.bids) == len(book.asks) == depth >= 3 and not _has_zeros(book)


def _has_zeros(book: Message) -> bool:
    return any(size == 0 and price > 0 for price, size in book.bids + book.asks)


def _act_as_changes(books: list[Message], unmarked: list[Message]) -> bool:
    """Changes delete levels, touch one side only, or are far shorter than the book before them."""
    later = [book for book in unmarked if book is not books[0]]
    if not later:
        return False
    lengths = np.array([len(book.bids) + len(book.asks) for book in later])
    opening = len(books[0].bids) + len(books[0].asks)
    one_sided = np.mean([bool(book.bids) != bool(book.asks) for book in later])
    deleting = np.mean([_has_zeros(book) for book in later])
    is_uneven = min(lengths.min(), opening) < 0.7 * max(lengths.max(), opening)
    opens_whole = bool(books[0].bids and books[0].asks)
    return bool(
        (deleting > 0.1 and is_uneven)
        or (opens_whole and one_sided > 0.5)
        or (opens_whole and np.mean(lengths <= opening / 4) > 0.8)
    )
