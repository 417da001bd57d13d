"""LOBSTER's orderbook file, with the times, trades and halts of its message file."""

import re
from collections.abc import Iterator

import numpy as np

from marketsim.base.types import Floats
from marketsim.events.lobster import EXECUTION, HIDDEN_EXECUTION, PRICE_SCALE, SUBMISSION
from marketsim.feeds.batches import UNREADABLE, Books, Context, Fault, Mark, Trades
from marketsim.feeds.files.delimited import DelimitedTable
from marketsim.feeds.files.sources import Source
from marketsim.feeds.ledger import NOT_TRADES
from marketsim.feeds.parse import number
from marketsim.feeds.symbols import Label
from marketsim.feeds.tables import in_order
from marketsim.feeds.times import NO_TIME, SECOND, after_midnight

HALT, RESUMES = 7, 1  # a type, and the price of such a message when trading starts again
CROSS = 6  # the type of an auction's trade
# From this day on, Nasdaq gives every hidden execution the same side.
UNSIDED_SINCE = int(np.datetime64("2014-07-14", "ns").astype(np.int64))
MESSAGE_COLUMNS = {"time": 0, "type": 1, "size": 3, "price": 4}


def partner(source: Source) -> Source | None:
    """The other file of a pair, by its name."""
    name = source.member or source.path.name
    words = list(re.finditer("orderbook|message", name))
    if not words:
        return None
    word = words[-1]
    other = (
        name[: word.start()] + {"message": "orderbook"}.get(word[0], "message") + name[word.end() :]
    )
    return source._replace(member=other) if source.member else Source(source.path.with_name(other))


def is_orderbook(table: DelimitedTable, has_messages: bool = False) -> bool:
    """Rows of ask price, ask size, bid price, bid size, all whole. Some people add a header."""
    if (table.has_header and not has_messages) or len(table.headings) % 4 or not table.headings:
        return False
    rows = [list(map(number, row[:4])) for row in table.sample[:200] if len(row) >= 4]
    whole = [row for row in rows if all(cell.is_integer() for cell in row)]
    return sum(row[0] > max(row[2], 99) for row in whole) > len(rows) / 2


def message_table(source: Source) -> DelimitedTable:
    return DelimitedTable(source, lambda row: len(row) > 5 and all(map(_is_word, row[:6])))


def _is_word(cell: str) -> bool:
    return cell[:1].isalpha()


def is_messages(source: Source) -> bool:
    """Rows of seconds after midnight, type, id, size, price and direction."""
    table = message_table(source)
    if len(table.headings) not in (6, 7) or (
        table.has_header
        and "type" not in table.headings[1].lower()
        and "event" not in table.headings[1].lower()
    ):
        return False
    rows = [list(map(number, row[:6])) for row in table.sample[:200] if len(row) >= 6]
    fits = [
        0 <= r[0] < 1e6 and r[1] in range(1, 8) and r[4].is_integer() and abs(r[5]) == 1
        for r in rows
    ]
    return sum(fits) > 0.9 * len(rows)


def _is_wanted(source: Source, context: Context) -> bool:
    ticker = re.search(r"([^/\\_]+)_(\d{4}-\d\d-\d\d_[^/\\]*)$", source.name)
    return context.selection.keeps(Label(ticker[1] if ticker else ""))


def _midnight(source: Source) -> int:
    date = re.findall(r"_(20\d\d-[01]\d-[0-3]\d)_", source.name)
    return int(np.datetime64(date[-1], "ns").astype(np.int64)) if date else 0


def trades(source: Source, context: Context) -> Iterator[Trades]:
    """A message gives the resting order's direction, so the aggressor's is the other."""
    if not _is_wanted(source, context):
        return
    for chunk in message_table(source).chunks([0, 1, 3, 4, 5], ()):
        time, kind, size, price, direction = (chunk.numbers[place] for place in (0, 1, 3, 4, 5))
        is_trade = np.isin(kind, [EXECUTION, HIDDEN_EXECUTION, CROSS])
        context.count(source.name, len(kind))
        context.skip(UNREADABLE, chunk.line[~np.isfinite(kind)])
        context.pass_over(NOT_TRADES, np.count_nonzero(np.isfinite(kind) & ~is_trade))
        mark = np.select([kind == HIDDEN_EXECUTION, kind == CROSS], [Mark.HIDDEN, Mark.AUCTION])
        has_side = (np.abs(direction) == 1) & (kind != CROSS)
        has_side &= (kind != HIDDEN_EXECUTION) | (_midnight(source) < UNSIDED_SINCE)
        sign = np.where(has_side, -direction, 0).astype(np.int8)
        stamps = after_midnight(_midnight(source), time, SECOND)
        found = Trades(
            stamps, price / PRICE_SCALE, size, sign, mark.astype(np.int8), line=chunk.line
        )
        yield found.rows(is_trade)


def books(
    source: Source, table: DelimitedTable, messages: Source | None, context: Context
) -> Iterator[Books]:
    if not _is_wanted(source, context):
        return
    reader = _Messages(messages, context) if messages else None
    if not reader:
        context.warn(
            "there is no LOBSTER message file beside the book, so no times, trades or halts"
        )
    places = range(len(table.headings))
    for chunk in table.chunks(places, ()):
        context.count(source.name, count := len(chunk.line))
        # [level, ask or bid, price or size, row]
        cells = np.array([chunk.numbers[place] for place in places]).reshape(-1, 2, 2, count)
        price, size = cells[:, ::-1].transpose(2, 1, 3, 0)
        price /= PRICE_SCALE
        time, fault, traded = (
            reader.take(count)
            if reader
            else (np.full(count, NO_TIME), np.zeros(count, np.int8), np.zeros(count))
        )
        yield Books(time, price, size, chunk.line, fault, traded)
    if reader:
        reader.check_finished()


class _Messages:
    """Hands out as many rows as the orderbook file has just given."""

    def __init__(self, source: Source, context: Context) -> None:
        self._name, self._context = source.name, context
        table = message_table(source)
        if len(table.headings) < 6:
            raise ValueError(f"{source.name} has fewer than the six columns of LOBSTER's messages")
        self._chunks = (
            {name: chunk.numbers[place] for name, place in MESSAGE_COLUMNS.items()}
            for chunk in table.chunks(list(MESSAGE_COLUMNS.values()), ())
        )
        self._waiting: dict[str, Floats] = dict.fromkeys(MESSAGE_COLUMNS, np.empty(0))
        self._halted = False
        self._midnight = _midnight(source)

    def take(self, count: int) -> tuple[np.ndarray, np.ndarray, Floats]:
        while len(self._waiting["time"]) < count:
            if (more := next(self._chunks, None)) is None:
                raise ValueError(f"it has more rows than its message file, {self._name}")
            self._waiting = in_order.joined([self._waiting, more])
        time, kind, size, price = in_order.picked(self._waiting, slice(count)).values()
        self._waiting = in_order.picked(self._waiting, slice(count, None))

        notices = np.flatnonzero(kind == HALT)
        states = np.append(self._halted, price[notices] != RESUMES)
        halted = states[notices.searchsorted(np.arange(count), "right")]
        self._halted = states[-1]
        readable = (np.abs(time) < 1e9) & np.isfinite(kind) & np.isfinite(size)
        fault = np.where(readable, halted * Fault.HALTED, Fault.GARBLED).astype(np.int8)
        new = readable & (kind == SUBMISSION)
        self._context.order_volume += size[new].sum()
        self._context.order_count += int(new.sum())
        traded = np.where(readable & ((kind == EXECUTION) | (kind == HIDDEN_EXECUTION)), size, 0)
        return (
            after_midnight(self._midnight, np.where(readable, time, np.nan), SECOND),
            fault,
            traded,
        )

    def check_finished(self) -> None:
        if len(self._waiting["time"]) or next(self._chunks, None):
            raise ValueError(f"it has fewer rows than its message file, {self._name}")
