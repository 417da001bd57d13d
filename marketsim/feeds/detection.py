"""Tells what each file is."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from marketsim.events import schema
from marketsim.feeds import json_books, json_values, levels, lobster, orders, sources, wide
from marketsim.feeds.batches import Context, Feed
from marketsim.feeds.columns import Columns, listed
from marketsim.feeds.delimited import DelimitedTable
from marketsim.feeds.sources import Source
from marketsim.feeds.tables import FrameTable, ParquetTable, Table

TABLE_READERS: dict[str, Any] = {
    "wide": wide.books,
    "long": levels.books,
    "updates": levels.updates,
    "orders": orders.events,
}
NEEDS = {
    "long": ("side", "price", "size"),
    "updates": ("time", "side", "price", "size"),
    "orders": ("time", "id", "action", "side", "price", "size"),
}
STREAMS = ("updates", "orders", "log")
FORMATS = (*TABLE_READERS, "json", "lobster", "log")


@contextmanager
def naming(name: str) -> Iterator[None]:
    """Puts the file's name before a reader's complaint."""
    try:
        yield
    except (ValueError, pa.ArrowException) as error:
        raise ValueError(f"{name}: {error}") from None


def feeds(source: Any, context: Context) -> list[Feed]:
    """`source` is a path, a DataFrame, or a list of them."""
    found: list[Feed] = []
    files: dict[Source, None] = {}
    for item in source if isinstance(source, list | tuple) else [source]:
        if isinstance(item, pd.DataFrame):
            with naming("the table"):
                found.append(_table_feed("the table", FrameTable(item), context))
        elif not isinstance(item, str | os.PathLike):
            raise TypeError(f"source must be a path, a DataFrame or a list of them, got {item!r}")
        elif (Path(item) / schema.SETTINGS_FILE).is_file() or context.format == "log":
            found.append(Feed(str(item), "log", partial(orders.logged_events, Path(item))))
        else:
            with naming(str(item)):
                files |= dict.fromkeys(sources.expand(Path(item)))
    for file, messages in _paired(files).items():
        with naming(file.name):
            found.append(_file_feed(file, messages, context))
    if not found:
        raise ValueError(f"there is no file to read in {source!r}")
    return found


def _paired(files: dict[Source, None]) -> dict[Source, Source | None]:
    """Each file, with its LOBSTER message file if it has one. Naming either brings both."""
    pairs: dict[Source, Source | None] = {}
    for file in files:
        other = lobster.partner(file)
        if other is None or not (other in files or (not other.member and other.path.is_file())):
            pairs[file] = None
        else:  # "message" sorts before "orderbook"
            pairs[max(file, other)] = min(file, other)
    return pairs


def _file_feed(source: Source, messages: Source | None, context: Context) -> Feed:
    if sources.is_parquet(source):
        return _table_feed(source.name, ParquetTable(source), context)
    if context.format == "json" or json_values.is_json(source):
        if context.format == "json" or json_books.has_books(source):
            return Feed(source.name, "json", partial(json_books.books, source))
        table: Table = json_books.as_table(source)
        if not _looks_like_header(table.headings, context):
            raise ValueError(
                "its JSON holds no lists of bids and asks, nor sides, prices and sizes"
            )
        return _table_feed(source.name, table, context)
    table = DelimitedTable(source, partial(_looks_like_header, context=context))
    if context.format == "lobster" or (context.format is None and lobster.is_orderbook(table)):
        if len(table.headings) % 4 or not table.headings:
            raise ValueError(f"it has {len(table.headings)} columns, and LOBSTER has four a level")
        return Feed(source.name, "lobster", partial(lobster.books, table, messages))
    if table.has_header or (context.columns and all(map(str.isdigit, context.columns.values()))):
        return _table_feed(source.name, table, context)
    if "message" in source.name and len(table.headings) in (6, 7):
        raise ValueError("it looks like LOBSTER's messages; their orderbook file must be beside it")
    headings = next((row for row in table.sample if len(row) == len(table.headings)), [])
    Columns(headings, context.columns)  # names a chosen column that is not there
    raise ValueError(_unknown_layout(headings))


def _looks_like_header(cells: list[str], context: Context) -> bool:
    try:
        columns = Columns(cells, context.columns)
    except ValueError:
        return False
    return columns.is_long or bool(columns.level_numbers)


def _unknown_layout(headings: list[str]) -> str:
    missing = [role for role in NEEDS["long"] if role not in Columns(headings, {}).roles]
    return (
        f"found no {' or '.join(missing)} among {listed(headings)}, nor levels such as "
        "bid_price_1. Name the columns, as in --columns time=ts,side=dir,price=px,size=3"
    )


def _table_feed(name: str, table: Table, context: Context) -> Feed:
    columns = Columns(table.headings, context.columns)
    if columns.level_numbers:
        columns.check_levels()
        context.notes += columns.notes
    kind = context.format or _table_format(table, columns, context)
    if kind not in TABLE_READERS:
        raise ValueError(f"it is a table, which cannot be read in the format {kind!r}")
    missing = [role for role in NEEDS.get(kind, ()) if role not in columns.roles]
    if kind == "long" and len(columns.level_numbers) == 1:
        missing = []
    if missing or (kind == "wide" and not columns.level_numbers):
        raise ValueError(
            f"the format {kind!r} needs {', '.join(missing) or 'levels such as bid_price_1'}, not "
            f"found among {listed(table.headings)}; name the columns with --columns"
        )
    return Feed(name, kind, partial(TABLE_READERS[kind], table, columns))


def _table_format(table: Table, columns: Columns, context: Context) -> str:
    trial = Context(columns=context.columns, symbol=context.symbol)  # its counts are thrown away
    if columns.level_numbers:
        is_ladder = len(columns.level_numbers) == 1 and wide.is_ladder(table, columns, trial)
        return "long" if is_ladder else "wide"
    if not columns.is_long:
        raise ValueError(_unknown_layout(table.headings))
    if {"id", "action"} <= columns.roles.keys():
        return "orders"
    if "action" in columns.roles:
        raise ValueError(
            "it has actions but no order ids; name them with --columns id=…, or pass --format"
        )
    kind = levels.format_of(table, columns, trial)
    if kind == "updates" and not {"is_snapshot", "update"} & columns.roles.keys():
        context.warn("the rows were replayed as updates of levels, since few share a time")
    return kind
