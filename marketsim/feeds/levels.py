"""Tables of (time, side, price, size): either whole books, or updates of single levels."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from marketsim.feeds import cells, long
from marketsim.feeds.batches import MAX_LEVELS, Book, Books, Change, Context, Events, Fault, batched
from marketsim.feeds.columns import Columns
from marketsim.feeds.long import Rows
from marketsim.feeds.tables import Table

DELETES = ("d", "delete", "deleted", "remove", "removed")
CHOOSE = "say which with format 'long' or 'updates' (--format)"


def _rows(table: Table, columns: Columns, context: Context) -> Iterator[Rows]:
    chunks = long.rows_of(table, columns, ("count", "is_snapshot", "action"), context)
    return long.in_time_order(long.dated(chunks, "time" in columns.roles, context))


def format_of(table: Table, columns: Columns, context: Context) -> str:
    """ "long" or "updates". The headings are the same, so the rows have to tell."""
    if {"is_snapshot", "update"} & columns.roles.keys():
        return "updates"
    first = next(_rows(table, columns, context), None)
    if first is None:
        return "long"
    rows = pd.DataFrame(long.picked(first, ~long.is_garbled(first))).iloc[:200_000]
    books = rows.groupby("time").agg(rows=("side", "size"), sides=("side", "nunique"))
    later, deletes = books.iloc[1:], rows[rows["size"] == 0]
    if len(later):
        opening = books.rows.iloc[0]
        is_small = ((later.rows <= opening / 4) | (later.rows == 1)).mean() > 0.5
        if is_small and (len(deletes) or (later.sides == 1).mean() > 0.5):
            if "id" in columns.roles:
                raise ValueError(f"it has order ids but no actions; name those, or {CHOOSE}")
            return "updates"
        # Books with zeros in them are whole ladders, and so have much the same length each time.
        is_uneven = later.rows.quantile(0.1) < 0.7 * books.rows.quantile(0.9)
        is_thin = later.rows.median() <= opening / 2 and later.sides.min() == 2
        if is_small or is_thin or (len(deletes) and is_uneven):
            raise ValueError(f"the rows could be whole books or updates of levels; {CHOOSE}")
    repeats = rows.duplicated(["time", "side", "price"]) & (rows["size"] > 0)
    if repeats.mean() > 0.05 and "id" not in columns.roles:
        if "time" not in columns.roles:
            raise ValueError(
                "its levels repeat, and it has no column of times; name one with --columns time=…"
            )
        raise ValueError(
            f"line {rows.line[repeats].iloc[0]} repeats a level at the same time, so the rows "
            f"could be single orders, to add up, or updates; {CHOOSE}. If they are several "
            "books, name a column that tells them apart as time or symbol (--columns)"
        )
    return "long"


def books(table: Table, columns: Columns, context: Context) -> Iterator[Books]:
    return batched(_books(_rows(table, columns, context)))


def _books(chunks: Iterator[Rows]) -> Iterator[Book]:
    unfinished: list[Rows] = []
    direction = 0
    for chunk in chunks:
        rows = long.joined([*unfinished, chunk])
        starts = np.append(0, 1 + np.flatnonzero(np.diff(rows["time"])))
        steps = np.sign(np.diff(rows["time"][starts]))
        direction = direction or (steps[0] if len(steps) else 0)
        if len(wrong := np.flatnonzero(steps != direction)):
            line = rows["line"][starts[wrong[0] + 1]]
            raise ValueError(f"line {line} is out of order, and the table is too long to sort")
        if len(rows["time"]) - starts[-1] > 2 * MAX_LEVELS:
            raise ValueError(f"a book has over {MAX_LEVELS:,} levels on one side, the limit")
        yield from _split(rows, starts)
        unfinished = [long.picked(rows, slice(starts[-1], None))]
    for rows in unfinished:
        yield from _split(rows, np.array([0, len(rows["time"])]))


def _split(rows: Rows, starts: np.ndarray) -> Iterator[Book]:
    fields = np.array([rows[name] for name in ("price", "size", "count") if name in rows])
    is_padding = np.isnan(rows["price"]) & ~(rows["size"] > 0)
    garbled = long.is_garbled(rows) & ~is_padding
    for start, stop in zip(starts[:-1].tolist(), starts[1:].tolist(), strict=True):
        part, side, bad = fields[:, start:stop], rows["side"][start:stop], garbled[start:stop]
        line = rows["line"][start + bad.argmax()]
        fault = Fault.GARBLED if bad.any() else Fault.NONE
        yield Book(rows["time"][start], part[:, side == 0], part[:, side == 1], line, fault)


def _opening_book(rows: Rows) -> np.ndarray:
    """The rows of a file's first instant, if they are a whole book and not just more updates."""
    first, counts = rows["time"] == rows["time"][0], np.unique(rows["time"], return_counts=True)[1]
    is_large = counts[0] >= 4 * np.median(counts[1:] if len(counts) > 1 else 1)
    return first & (is_large and np.ptp(rows["side"][first]) == 1 and rows["size"][first].all())


def updates(table: Table, columns: Columns, context: Context) -> Iterator[Events]:
    """Tardis marks each fresh book with `is_snapshot`, and what came before it is then void."""
    was_snapshot = has_begun = False
    for rows in _rows(table, columns, context):
        context.skip(long.UNREADABLE, rows["line"][long.is_garbled(rows)])
        rows = long.picked(rows, ~long.is_garbled(rows))
        change = np.full(len(rows["time"]), Change.SET, np.int8)
        if "action" in rows:
            change[np.isin(rows["action"], DELETES)] = Change.DELETE
        if "is_snapshot" not in rows and len(change):
            rows["is_snapshot"] = np.where(_opening_book(rows) & (not has_begun), "true", "false")
        if len(change):
            is_snapshot = np.isin(rows["is_snapshot"], cells.TRUE)
            if not has_begun and is_snapshot.any():
                early = slice(is_snapshot.argmax())
                context.skip("updates before the first snapshot", rows["line"][early])
                change[early] = Change.NOTHING
            starts = np.flatnonzero(is_snapshot & ~np.append(was_snapshot, is_snapshot[:-1]))
            rows = {
                name: np.insert(column, starts, column[starts]) for name, column in rows.items()
            }
            change = np.insert(change, starts, Change.CLEAR)
            was_snapshot, has_begun = is_snapshot[-1], True
        price = np.where(rows["side"] == cells.BID, 1, -1) * np.maximum(rows["price"], 0)
        yield Events(rows["time"], change, price, rows["size"], np.zeros(len(change)), None)
