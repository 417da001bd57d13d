"""A file of JSON messages: what it holds, judged by its start, and then its messages in turn."""

import itertools
import re
from collections import Counter, deque
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from marketsim.feeds.batches import HUGE, UNREADABLE, Book, Books, Context, Fault, Trades, batched
from marketsim.feeds.files import json_values
from marketsim.feeds.streams import messages
from marketsim.feeds.streams.json_levels import Levels
from marketsim.feeds.streams.messages import Message, Print
from marketsim.feeds.times import NO_TIME

Values = Callable[[], Iterator[tuple[int, Any]]]
SURVEYED, SURVEYED_LEVELS = 3000, 300_000
TRADES_PER_BATCH, REMEMBERED_TRADES = 50_000, 5000
MOST_SUBJECTS = 8


class Capture:
    """`values` gives the file's JSON values with their lines, anew at each call."""

    def __init__(self, name: str, values: Values, context: Context) -> None:
        self.name, self._values = name, values
        self._chosen = tuple(context.columns.items())
        self.has_books = self.has_trades = False
        self.keys: set[str] = set()  # those seen in its first messages
        self.depth = 0  # that a subscription states
        self._channel: str | None = None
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
                subject = messages.subject(value) if len(subjects) < MOST_SUBJECTS else ""
                subjects.add(subject)
                context.skip(
                    "messages that hold no book" + f", marked {subject!r}" * bool(subject), [line]
                )
            for message in found:
                if not isinstance(message, Message) or not context.selection.keeps(message.label):
                    continue
                if _channel(message) in self._others:
                    continue
                if message.is_of_one_order and not self._reads_orders:
                    continue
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
            line, time, _, price, size, sign, _ = zip(*part, strict=True)
            trades = Trades(
                np.array(time, np.int64),
                np.array(price),
                np.abs(size),
                np.array(sign, np.int8),
                np.zeros(len(part), np.int8),
            )
            readable = (trades.time != NO_TIME) & (np.maximum(trades.price, trades.size) < HUGE)
            readable &= (trades.price > 0) & (trades.size > 0)
            context.skip(UNREADABLE, np.array(line)[~readable])
            yield trades.rows(readable)

    def _prints(self, context: Context) -> Iterator[Print]:
        """An exchange sends its latest trades again to a recorder that reconnects."""
        recent: deque[tuple[Any, ...]] = deque()
        known: set[tuple[Any, ...]] = set()
        for _, _, found in self._parsed(context):
            for trade in found:
                if not isinstance(trade, Print) or not context.selection.keeps(trade.label):
                    continue
                if trade.id is not None:
                    if (key := (trade.id, trade.price, trade.size)) in known:
                        context.skip("trades that were sent twice", [trade.line])
                        continue
                    known.add(key)
                    recent.append(key)
                    if len(recent) > REMEMBERED_TRADES:
                        known.remove(recent.popleft())
                yield trade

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
        has_begun = False
        for line, value in self._values():
            context.file = self.name
            try:
                found = messages.found_in(line, value, self._chosen)
            except messages.UnreadableTime as error:
                if not has_begun:
                    raise ValueError(f"{error}; write 2024-01-31 09:30:00") from None
                value = json_values.GARBLED
            if value is json_values.GARBLED:
                context.skip(UNREADABLE, [line])
                found = []
            has_begun = has_begun or bool(found)
            yield line, value, found

    def _kind(self, message: Message) -> str:
        return self._kinds.get(message.marker) or message.kind or self._kinds.get("*", "snapshot")

    def _survey(self, context: Context) -> list[Message]:
        books: list[Message] = []
        levels = 0
        for count, (_, value, found) in enumerate(self._parsed(context)):
            if count < 100 or not found:
                about = messages.flat(value)
                self.depth = about["depth"] if type(about.get("depth")) is int else self.depth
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
