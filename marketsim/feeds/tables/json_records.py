"""JSON that is a table of flat records, and tables whose cells hold JSON."""

import itertools
import json
from collections.abc import Callable, Iterator
from typing import Any

import pyarrow as pa

from marketsim.feeds import parse, symbols
from marketsim.feeds.files import json_values
from marketsim.feeds.files.chunks import SPOILT, RecordTable, Table
from marketsim.feeds.files.sources import Source
from marketsim.feeds.parse import plain

COINBASE_TRADE = {"time", "trade_id", "price", "size", "side"}


def as_table(source: Source, warn: Callable[[str], None]) -> RecordTable:
    """Such as Bitstamp's order events, ccxt's trades, or Databento's records."""

    def records() -> Iterator[tuple[int, dict[str, Any]]]:
        for line, value in json_values.values(source):
            if isinstance(value, dict):
                yield from ((line, row) for row in _flattened(value))
            else:
                yield line, dict.fromkeys(headings, SPOILT)

    headings: list[str] = []
    headings += dict.fromkeys(key for _, row in itertools.islice(records(), 100) for key in row)
    if set(headings) == COINBASE_TRADE and all(
        _is_coinbases(r) for _, r in itertools.islice(records(), 1)
    ):
        warn("the keys are those of Coinbase's trades, so each side was read as the maker's")
        table = RecordTable(
            [*sorted(COINBASE_TRADE - {"side"}), "maker_side"],
            lambda: ((line, row | {"maker_side": row.get("side")}) for line, row in records()),
        )
    else:
        table = RecordTable(headings, records)
    table.name = source.name
    return table


def _is_coinbases(row: dict[str, Any]) -> bool:
    return isinstance(row.get("price"), str) and row.get("side") in ("buy", "sell")


def _flattened(value: dict[str, Any]) -> Iterator[dict[str, Any]]:
    inner = value.get("data", value.get("result", value.get("results", {})))
    if isinstance(inner, list):
        yield from (row for row in inner if isinstance(row, dict))
    elif isinstance(inner, dict) and (inner or "data" not in value):
        row = value | inner
        if symbol := symbols.in_channel(str(value.get("channel", ""))):
            row.setdefault("symbol", symbol)
        if isinstance(row.get("hd"), dict):
            row |= row.pop("hd")
        if isinstance(row.get("levels"), list):
            levels = enumerate(level for level in row.pop("levels") if isinstance(level, dict))
            row |= {f"{key}_{n:02}": item for n, level in levels for key, item in level.items()}
        yield row


def has_lists(headings: list[str]) -> bool:
    """Whether a row's bids and asks may be one cell each, as when ccxt's books are saved."""
    return {"bids", "asks"} <= set(map(plain, headings))


def rows_as_values(table: Table) -> Iterator[tuple[int, Any]]:
    sides = [plain(heading) in ("bids", "asks") for heading in table.headings]
    for chunk in table.chunks((), range(len(sides))):
        columns = [_cells(chunk.raw[place], is_side) for place, is_side in enumerate(sides)]
        for line, *row in zip(chunk.line.tolist(), *columns, strict=True):
            if any(cell is json_values.GARBLED for cell in row):
                yield line, json_values.GARBLED
            else:
                yield line, dict(zip(table.headings, row, strict=True))


def _cells(column: pa.Array, is_side: bool) -> Iterator[Any]:
    if pa.types.is_temporal(column.type):
        column = column.cast(pa.string())
    values = (cell.as_py() for cell in column)
    return map(_parsed, values) if is_side and parse.is_text(column) else values


def _parsed(text: str | None) -> Any:
    """As JSON, or as Python prints lists."""
    try:
        return json.loads((text or "[]").translate(str.maketrans("'()", '"[]')))
    except (ValueError, RecursionError):
        return json_values.GARBLED
