"""Tells what each file is."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from math import isfinite
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from marketsim.base.files import as_path
from marketsim.events import schema
from marketsim.feeds import grouping, parse, times
from marketsim.feeds.batches import Context, Feed
from marketsim.feeds.files import json_values, sources
from marketsim.feeds.files.chunks import FrameTable, ParquetTable, Table
from marketsim.feeds.files.delimited import DelimitedTable
from marketsim.feeds.files.sources import Source
from marketsim.feeds.parse import plain
from marketsim.feeds.streams import sequencing
from marketsim.feeds.streams.captures import Capture, Values
from marketsim.feeds.streams.messages import CHOOSABLE_KEYS
from marketsim.feeds.tables import (
    auction_rows,
    book_rows,
    json_records,
    kinds,
    level_rows,
    order_rows,
    order_trades,
    trade_rows,
)
from marketsim.feeds.tables.columns import IDENTITY, PATTERNS, Columns, listed
from marketsim.feeds.tables.trade_rows import is_named_trades
from marketsim.feeds.vendors import hftbacktest, lean, lobster, own_log

TABLE_READERS: dict[str, Any] = {
    "wide": book_rows.books,
    "long": level_rows.books,
    "updates": level_rows.updates,
    "orders": order_rows.events,
    "trades": None,
}
NEEDS = {
    "long": ("side", "price", "size"),
    "updates": ("time", "side", "price", "size"),
    "orders": ("time", "id", "action", "side", "price", "size"),
    "trades": ("time", "price", "size"),
}
ALWAYS_USED = ("time", "date", "millisecond", *IDENTITY)
_OF_LEVELS = ("side", "price", "size", "count", "level", "is_snapshot", "update", "action")
OF_TRADES = (*trade_rows.ROLES, *kinds.MARK_ROLES, "trade_id", "id")
USES = {
    "wide": (*PATTERNS, "action", "flags"),
    "long": (*_OF_LEVELS, *PATTERNS),
    "updates": _OF_LEVELS,
    "orders": (*NEEDS["orders"], *order_rows.ROLES),
    "trades": ("bid_price", "ask_price"),
}
STREAMS = ("updates", "orders", "log", "stream")
AUCTIONS, ONLY_FOR_DAYS = "auctions", "it lists auctions, which only a twin's fit and a replay use"
FORMATS = (*TABLE_READERS, "json", "stream", "lobster", "log")


@contextmanager
def naming(name: str) -> Iterator[None]:
    """Puts the file's name before a reader's complaint."""
    try:
        yield
    except (ValueError, pa.ArrowException) as error:
        raise ValueError(f"{name}: {error}") from None


def feeds(
    source: Any, context: Context, expects_trades: bool = False, is_lenient: bool = False
) -> list[Feed]:
    """`source` is a path, a DataFrame, or a list of them.

    If it `is_lenient`, a file in a folder or an archive is set aside if it is not understood.
    """
    found: list[Feed] = []
    refused: list[Feed] = []
    frames: list[pd.DataFrame] = []
    named: set[Source] = set()
    files: dict[Source, None] = {}
    items = source if isinstance(source, list | tuple) else [source]
    for item in items:
        if isinstance(item, pd.DataFrame):
            frames.append(auction_rows.as_recorded(item))
        elif not isinstance(item, str | os.PathLike):
            raise TypeError(f"source must be a path, a DataFrame or a list of them, got {item!r}")
        elif ((path := as_path(item)) / schema.SETTINGS_FILE).is_file() or context.format == "log":
            found.append(own_log.feed(str(item), path))
        else:
            with naming(str(item)):
                files |= dict.fromkeys(sources.expand(path))
            named.add(Source(path))
    paths = [as_path(item) for item in items if not isinstance(item, pd.DataFrame)]
    context.short_names.update(sources.short_names(paths))
    with naming(", ".join(dict.fromkeys(str(file.path.parent) for file in files))[:200]):
        pairs = grouping.paired(grouping.of_symbol(list(files), context))
    detector = _Detector(context, len(frames) + len(pairs) == 1, expects_trades)
    for frame in frames:
        with naming("the table"):
            found += detector.table("the table", FrameTable(frame))
    for file, messages in pairs.items():
        try:
            with naming(file.name):
                found += detector.file(file, messages)
        except ValueError as error:
            if not is_lenient or file in named:
                raise
            refused.append(
                Feed(file.name, "", None, aside=str(error).removeprefix(f"{file.name}: "))
            )
    formats = {feed.format for feed in found}
    found = grouping.joined(found + detector.capture_feeds(), detector.tables, context)
    if refused and not found:
        raise ValueError(f"{refused[0].name}: {refused[0].aside}")
    if not found:
        raise ValueError(f"there is no file to read in {source!r}")
    if unused := [role for role in context.columns if role not in detector.used]:
        heading = context.columns[unused[0]]
        raise ValueError(f"{found[0].name}: there is no column {heading!r} to read as {unused[0]}")
    for role in [role for role in context.columns if role not in detector.applied]:
        context.warn(
            f"the column {context.columns[role]!r} was not read as {role}, which the format "
            f"{found[0].format!r} has no use for"
        )
    if context.format in (*TABLE_READERS, "lobster") and context.format not in formats | {"trades"}:
        raise ValueError(
            f"{found[0].name}: it holds {found[0].format!r}, which cannot be read in the format "
            f"{context.format!r}"
        )
    return found + refused


def auction_feeds(source: Any, context: Context) -> list[Feed]:
    """For a source that is said to list auctions, whatever it looks like."""
    if not isinstance(source, str | os.PathLike | pd.DataFrame | list | tuple):
        raise TypeError(f"auctions must be a file or a table that lists them, got {source!r}")
    own = Context(AUCTIONS, offsets=context.offsets, short_names=context.short_names)
    found = feeds(source, own, expects_trades=True)
    if other := next((feed for feed in found if not feed.auctions), None):
        raise ValueError(f"{other.name}: a list of auctions is a table of time, price and size")
    return found


def _has_prints(columns: Columns) -> bool:
    """Beside levels. Databento's bbo and Shanghai's snapshots only repeat the last trade."""
    is_repeat = columns.is_shanghai or (columns.is_databento and "action" not in columns.roles)
    return set(NEEDS["trades"]) <= columns.roles.keys() and not is_repeat


class _Detector:
    """Among several files, a chosen column or format need not fit them all."""

    def __init__(self, context: Context, is_alone: bool, expects_trades: bool) -> None:
        self._context, self._is_alone = context, is_alone
        self._wants_trades, self._expects_trades = expects_trades, expects_trades and is_alone
        self._by_number = bool(context.columns) and all(map(str.isdigit, context.columns.values()))
        self._captures: list[Capture] = []
        self.tables: dict[Feed, tuple[Table, Columns]] = {}
        self.used: set[str] = set()  # the roles whose chosen columns have been found
        self.applied: set[str] = set()  # those of them that the file's format reads

    def file(self, source: Source, messages: Source | None) -> list[Feed]:
        context, name = self._context, source.name
        if sources.is_parquet(source):
            return self.table(name, ParquetTable(source))
        if array := hftbacktest.feed(source):
            return [array]
        for note in sources.dbn_notes(source):
            context.warn(note)
        if (context.format in ("json", "stream") and self._is_alone) or json_values.is_json(source):
            if self._capture(name, partial(json_values.values, source)):
                return []
            records = json_records.as_table(source, context.warn)
            if not self._is_header(records.headings):
                raise ValueError("its JSON holds no lists of bids and asks, nor prices and sizes")
            return self.table(name, records)
        table = DelimitedTable(source, self._is_header)
        if self._by_number:
            return self.table(name, table)
        if not context.columns and (ticks := lean.feed(table)):
            return [ticks]
        is_pair = messages is not None and lobster.is_messages(messages)
        if messages is None and not context.columns and lobster.is_messages(source):
            return [Feed(name, "lobster", None, partial(lobster.trades, source))]
        if context.format == "lobster" or (
            not context.format and lobster.is_orderbook(table, is_pair)
        ):
            if len(table.headings) % 4 or not table.headings:
                raise ValueError(
                    f"it has {len(table.headings)} columns, and LOBSTER has four a level"
                )
            trades = partial(lobster.trades, messages) if messages else None
            return [Feed(name, "lobster", partial(lobster.books, source, table, messages), trades)]
        if table.has_header or trade_rows.name_columns(table, context):
            return self.table(name, table)
        headings = next((row for row in table.sample if len(row) >= len(table.headings)), [])
        self._columns(headings)  # names a chosen column that is not there
        raise ValueError(self._unknown_layout(headings))

    def table(self, name: str, table: Table) -> list[Feed]:
        context, columns = self._context, self._columns(table.headings)
        if not columns.level_numbers and json_records.has_lists(table.headings):
            if self._capture(name, partial(json_records.rows_as_values, table)):
                return []
            raise ValueError("its columns of bids and asks hold no lists of prices and sizes")
        self.used |= columns.chosen
        if columns.level_numbers:
            columns.check_levels()
            context.notes += columns.notes
        is_list = not self._is_alone and auction_rows.is_list(name, table, columns, context)
        if is_list or context.format == AUCTIONS:
            read = partial(auction_rows.auctions, table, columns)
            return [Feed(name, AUCTIONS, None, aside=ONLY_FOR_DAYS, auctions=read)]
        kinds.survey(table, columns)
        if columns.is_shanghai:
            columns.midnight = times.day_in_name(name)
        elif self._by_number:
            columns.midnight = times.day_in_name(Path(name).name)
        kind = self._table_format(name, table, columns)
        if kind not in TABLE_READERS:
            raise ValueError(f"it is a table, which cannot be read in the format {kind!r}")
        missing = [role for role in NEEDS.get(kind, ()) if role not in columns.roles]
        if kind == "long" and len(columns.level_numbers) == 1:
            missing = []
        if missing or (kind == "wide" and not columns.level_numbers):
            raise ValueError(
                f"the format {kind!r} needs {', '.join(missing) or 'levels such as bid_price_1'}, "
                f"not found among {listed(table.headings)}; name the columns with --columns"
            )
        has_trades = kind == "trades"
        if has_trades and columns.level_numbers and not _has_prints(columns):
            raise ValueError("its rows are books, each of which repeats the last trade")
        if kind == "wide" and _has_prints(columns):
            # Beside a book, a price and a size are as often the last price and the day's volume.
            has_trades = "action" in columns.roles or is_named_trades(name)
            has_trades |= self._wants_trades
        used = {*USES[kind], *(OF_TRADES * has_trades), *ALWAYS_USED}
        self.applied |= {role for role in columns.chosen if role in used}
        read_trades = (
            order_trades.trades if kind == "orders" else trade_rows.trades if has_trades else None
        )
        reads_books, reads_trades = (
            read and partial(read, table, columns) for read in (TABLE_READERS[kind], read_trades)
        )
        vendor = "Databento" if columns.is_databento else "Shanghai" * columns.is_shanghai
        if kind == "trades" and auction_rows.states_phases(table, columns):
            vendor = own_log.VENDOR
        feed = Feed(name, kind, reads_books, reads_trades, vendor)
        self.tables[feed] = table, columns
        return [feed]

    def capture_feeds(self) -> list[Feed]:
        """Files of messages that change a book are one stream, with the files of its snapshots."""
        books = [file for file in self._captures if file.has_books]
        found = [Feed(f.name, "json", None, f.trades) for f in self._captures if not f.has_books]
        changing = [file for file in books if file.has_changes]
        if not changing and self._context.format != "stream":
            return found + [Feed(file.name, "json", file.books, file.trades) for file in books]
        if not books:
            return found
        is_timed = any(file.is_timed for file in changing or books)
        read = partial(sequencing.events if is_timed else sequencing.untimed_books, books)
        name = (changing or books)[0].name + f" and {len(books) - 1} more" * (len(books) > 1)

        def trades(context: Context) -> Iterator[Any]:
            return (part for file in changing or books for part in file.trades(context))

        return [*found, Feed(name, "stream" if is_timed else "json", read, trades)]

    def _capture(self, name: str, values: Values) -> bool:
        capture = Capture(name, values, self._context)
        if not (capture.has_books or capture.has_trades):
            return False
        if self._is_alone and self._context.format not in (None, "json", "stream", "trades"):
            raise ValueError(
                f"it holds messages, which cannot be read in the format {self._context.format!r}"
            )
        self._captures.append(capture)
        found = {role for role, key in self._context.columns.items() if plain(key) in capture.keys}
        self.used |= found
        self.applied |= found & set(CHOOSABLE_KEYS)
        return True

    def _columns(self, headings: list[str]) -> Columns:
        return Columns(headings, self._context.columns, must_have=self._is_alone)

    def _is_header(self, cells: list[str]) -> bool:
        is_numbering = cells in ([str(n + first) for n in range(len(cells))] for first in (0, 1))
        if self._by_number and not is_numbering and any(map(isfinite, map(parse.number, cells))):
            return False
        try:
            columns = self._columns(cells)
        except ValueError:
            return False
        has_levels = bool(columns.level_numbers) or json_records.has_lists(cells)
        return has_levels or {"price", "size"} <= columns.roles.keys()

    def _unknown_layout(self, headings: list[str]) -> str:
        needs = NEEDS["trades" if self._expects_trades else "long"]
        missing = [role for role in needs if role not in Columns(headings, {}).roles]
        found = f"found no {' or '.join(missing) or 'header'} among {listed(headings)}"
        if self._expects_trades:
            return f"{found}. Name the columns, as in columns={{'price': 'px', 'size': 3}}"
        return (
            f"{found}, nor levels such as bid_price_1. Name the columns, as in --columns "
            "time=ts,side=dir,price=px,size=3 or bid_price=BP{n},bid_size=BV{n},… If it is no "
            "part of the recording, name the files that are"
        )

    def _table_format(self, name: str, table: Table, columns: Columns) -> str:
        context, trial = self._context, self._context.fresh()  # its counts are thrown away
        if context.format and self._is_alone:
            return context.format
        if columns.level_numbers:
            if _has_prints(columns) and "action" not in columns.roles and self._expects_trades:
                return "trades"  # each with the quotes beside it
            if context.format not in (None, "trades"):
                return str(context.format)
            is_one = len(columns.level_numbers) == 1
            return "long" if is_one and book_rows.is_ladder(table, columns, trial) else "wide"
        if trade_rows.holds_trades(name, table, columns, trial, self._expects_trades):
            return "trades"
        if context.format:
            return context.format
        if not columns.is_long or (self._expects_trades and "time" not in columns.roles):
            raise ValueError(self._unknown_layout(table.headings))
        if {"id", "action"} <= columns.roles.keys():
            return "orders"
        kind = level_rows.format_of(table, columns, trial)
        if kind == "updates" and not {"is_snapshot", "update"} & columns.roles.keys():
            has_actions = "action" in columns.roles
            why = "they have actions but no order ids" if has_actions else "few share a time"
            context.warn(f"the rows were replayed as updates of levels, since {why}")
        return kind
