"""Books as exchanges and ccxt give them: objects with lists of bids and asks, however wrapped."""

import itertools
import math
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np

from marketsim.feeds import cells, json_values
from marketsim.feeds.batches import Book, Books, Context, Fault, batched
from marketsim.feeds.columns import ROLES, plain
from marketsim.feeds.long import UNREADABLE
from marketsim.feeds.sources import Source
from marketsim.feeds.tables import RecordTable, as_column
from marketsim.feeds.times import NO_TIME, TimeReader

DEEPEST_WRAPPING = 5
TIME_KEYS = (*(name for name in ROLES["time"] if name != "snapshot"), "timeexchange")
SYMBOL_KEYS = (*ROLES["symbol"], "s", "instid", "instrumentname", "stream")
UNDER = " "  # holds the key under which a book stands, which may be its symbol
KIND_KEYS = ("type", "action", "e", "channel")
UPDATE_WORDS = ("delta", "update", "l2update", "depthupdate", "change", "diff")


@lru_cache(maxsize=4096)
def _plain(key: str) -> str:
    return "eventtime" if key == "E" else plain(key)  # Binance's "e" is the kind of message


def has_books(source: Source) -> bool:
    first = itertools.islice(json_values.values(source), 1000)
    return any(next(_found(value, {}), None) for _, value in first)


def as_table(source: Source) -> RecordTable:
    """For a file of flat records, such as Bitstamp's order events."""

    def records() -> Iterator[tuple[int, dict[str, Any]]]:
        for line, value in json_values.values(source):
            if not isinstance(value, dict):
                yield line, dict.fromkeys(headings, "garbled")
            elif isinstance(inner := value.get("data", {}), dict) and (
                inner or "data" not in value
            ):
                yield line, value | inner

    headings: list[str] = []
    headings += dict.fromkeys(key for _, row in itertools.islice(records(), 100) for key in row)
    return RecordTable(headings, records)


def books(source: Source, context: Context) -> Iterator[Books]:
    clock, stamps = TimeReader("", context.warn), []

    def undated() -> Iterator[Book]:
        for stamp, book in _books(source, context):
            stamps.append(stamp)
            yield book

    for batch in batched(undated()):
        texts = [None if stamp is None else str(stamp) for stamp in stamps[: len(batch.time)]]
        del stamps[: len(texts)]
        yield batch._replace(time=clock.read(as_column(texts))) if any(texts) else batch


def _books(source: Source, context: Context) -> Iterator[tuple[Any, Book]]:
    for line, value in json_values.values(source):
        found = list(_found(value, {}))
        if not found:
            garbled = value is json_values.GARBLED
            context.skip(UNREADABLE if garbled else "messages that hold no book", [line])
        for sides, about in found:
            kinds = [str(about.get(key)).lower().partition("_")[0] for key in KIND_KEYS]
            if context.format != "json" and (words := set(kinds) & set(UPDATE_WORDS)):
                raise ValueError(
                    f"line {line} is marked {words.pop()!r}, so it changes a book and is not one. "
                    "Write updates as a table of time, side, price and size, or pass format 'json' "
                    "(--format) if these are whole books"
                )
            symbol = next((about[key] for key in SYMBOL_KEYS if about.get(key)), "")
            symbol = symbol or (about.get(UNDER, "") if len(found) > 1 else "")
            context.saw_symbols([str(symbol).upper()])
            if context.symbol is None or context.symbol.upper() == str(symbol).upper():
                keys = (
                    (_plain(context.columns["time"]),) if "time" in context.columns else TIME_KEYS
                )
                stamp = next((about[key] for key in keys if about.get(key) is not None), None)
                bids, asks = (_levels(sides.get(side) or []) for side in (cells.BID, cells.ASK))
                garbled = not (np.isfinite(bids).all() and np.isfinite(asks).all())
                yield stamp, Book(NO_TIME, bids, asks, line, garbled * Fault.GARBLED)


def _found(
    value: Any, outer: dict[str, Any], depth: int = 0
) -> Iterator[tuple[dict[int, list[Any]], dict[str, Any]]]:
    """Each book's sides, with the plain values that stand beside it or around it."""
    if isinstance(value, dict):
        entries = {_plain(key): item for key, item in value.items()}
        outer = outer | {k: v for k, v in entries.items() if not isinstance(v, dict | list)}
        sides = {
            cells.SIDES[k]: v
            for k, v in entries.items()
            if k in cells.SIDES and isinstance(v, list)
        }
        if sides:
            yield sides, outer
            return
    if isinstance(value, dict | list) and depth < DEEPEST_WRAPPING:
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            if isinstance(item, dict | list):
                is_name = isinstance(key, str) and not key[:1].isdigit()
                yield from _found(item, outer | {UNDER: key} if is_name else outer, depth + 1)


def _levels(levels: list[Any]) -> cells.Floats:
    """The rows price and size. Any third item of a level is ignored."""
    try:
        if all(type(level) is list for level in levels):
            return np.array([(float(x[0]), float(x[1])) for x in levels]).reshape(-1, 2).T
    except (TypeError, ValueError, IndexError, OverflowError):
        pass
    return np.array([_level(level) for level in levels]).reshape(-1, 2).T


def _level(level: Any) -> list[float]:
    if isinstance(level, dict):
        entries = {_plain(key): item for key, item in level.items()}
        level = [
            next((entries[k] for k in ROLES[r] if k in entries), None) for r in ("price", "size")
        ]
    if not isinstance(level, list) or len(level) < 2:
        return [math.inf, math.inf]
    return [cells.number(str(item)) for item in level[:2]]
