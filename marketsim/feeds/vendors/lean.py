"""QuantConnect's Lean files of US equities' ticks: trades, and best quotes one side a row.

A row has the milliseconds since midnight, its prices and sizes, the exchange's letter, the
conditions as bits in hexadecimal, and 1 if the tick is suspicious. The date is in the file's name.
"""

import re
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from marketsim.feeds import parse, symbols, times
from marketsim.feeds.batches import Books, Context, Fault, Feed, Mark, Trades
from marketsim.feeds.files.chunks import Chunk
from marketsim.feeds.files.delimited import DelimitedTable
from marketsim.feeds.tables.book_rows import Quotes

PRICE_SCALE = 10_000
TRADE_WIDTH, QUOTE_WIDTH = 6, 8
OFF_EXCHANGE = "D"  # FINRA's facility
# By bit, as Lean's TradeConditionFlags and QuoteConditionFlags number them.
TRADE_BITS = {
    Mark.NONE: (0, 4, 5, 10, 11, 12, 13, 15, 23, 27, 28, 29, 30, 31),
    Mark.AUCTION: (6, 7, 8, 21),
    Mark.OFF_BOOK: (1, 2, 3, 9, 14, 16, 17, 18, 19, 20, 22, 25),
    Mark.OFFICIAL: (24, 26),
}
NO_QUOTE = 100  # beside the members of Fault: an indication, a price band, or a quote not firm
QUOTE_BITS = {
    Fault.NONE: (0, 1, 2, 3, 8, 11, 13, 20, 21),
    Fault.HALTED: (4, 5, 7, 9, 12, 14, 15, 16, 17, 22),
    NO_QUOTE: (6, 10, 18, 19),
}


def feed(table: DelimitedTable) -> Feed | None:
    """None unless the table is such a file."""
    width = len(table.headings)
    rows = [row for row in table.sample[:200] if len(row) >= width]
    if table.has_header or width not in (TRADE_WIDTH, QUOTE_WIDTH):
        return None
    if 2 * sum(_fits(row[:width]) for row in rows) <= len(rows):
        return None
    if width == TRADE_WIDTH:
        return Feed(table.name, "trades", None, partial(_trades, table), "Lean")
    return Feed(table.name, "wide", partial(_books, table), vendor="Lean")


def _fits(row: list[str]) -> bool:
    time, *numbers = map(parse.number, row[:-3])
    is_whole = 0 <= time <= 86_400_000 and all(number.is_integer() for number in numbers)
    has_letter = re.fullmatch("[A-Za-z]", row[-3])
    return bool(is_whole and has_letter and _bits(row[-2]) >= 0 and parse.number(row[-1]) in (0, 1))


def _bits(text: str) -> int:
    """−1 unless it is hexadecimal. A spreadsheet may have taken it for a decimal number."""
    digits = re.sub(r"[.,]0$|[\s,.']", "", text[:40]) or "0"
    return int(digits, 16) if re.fullmatch(r"[0-9a-fA-F]+", digits) else -1


def _rows(table: DelimitedTable, bits: Any, context: Context) -> Iterator[tuple[Chunk, Any, Any]]:
    """Each chunk, with its times and the gravest meaning of each row's conditions."""
    if not context.selection.keeps(symbols.Label(symbols.in_file_name(table.name))):
        return
    width, midnight = len(table.headings), times.day_in_name(table.name)

    def gravest(text: str) -> int:
        number = _bits(text)
        if number < 0 or number >> sum(map(len, bits.values())):
            context.warn(f"the condition {text[:20]!r} is not known, and was read as regular")
            return 0
        return max((m for m in bits if any(number >> bit & 1 for bit in bits[m])), default=0)

    for chunk in table.chunks([*range(width - 3), width - 1], [width - 3, width - 2]):
        context.count(table.name, len(chunk.line))
        time = times.after_midnight(midnight, chunk.numbers[0], times.UNITS["ms"])
        yield chunk, time, parse.mapped(chunk.raw[width - 2], gravest, np.int8)


def _trades(table: DelimitedTable, context: Context) -> Iterator[Trades]:
    for chunk, time, mark in _rows(table, TRADE_BITS, context):
        is_off = parse.coded(chunk.raw[3], {OFF_EXCHANGE.lower(): 1}) == 1
        mark[is_off & (mark < Mark.OFF_BOOK)] = Mark.OFF_BOOK
        mark[(chunk.numbers[5] == 1) & (mark < Mark.DOUBTED)] = Mark.DOUBTED
        price, size = chunk.numbers[1] / PRICE_SCALE, chunk.numbers[2]
        yield Trades(time, price, size, np.zeros(len(time), np.int8), mark, line=chunk.line)


def _books(table: DelimitedTable, context: Context) -> Iterator[Books]:
    quotes = Quotes(context, is_one_side_a_row=True)
    for chunk, time, fault in _rows(table, QUOTE_BITS, context):
        price, size = (
            np.array([chunk.numbers[p], chunk.numbers[p + 2]])[..., None] for p in (1, 2)
        )
        is_unwanted = (fault == NO_QUOTE) | (chunk.numbers[7] == 1)
        reason = "quotes that are marked as suspicious, or as not firm"
        context.skip(reason, chunk.line[is_unwanted], time[is_unwanted])
        fault[time == times.NO_TIME] = Fault.GARBLED
        books = Books(time, price / PRICE_SCALE, size, chunk.line, fault, np.zeros(len(time)))
        if not is_unwanted.all():
            yield quotes.mended(books.rows(~is_unwanted))
