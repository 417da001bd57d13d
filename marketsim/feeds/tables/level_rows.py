"""Tables of (time, side, price, size): either whole books, or updates of single levels."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from marketsim.feeds import parse
from marketsim.feeds.batches import (
    MAX_LEVELS,
    UNREADABLE,
    Book,
    Books,
    Change,
    Context,
    Events,
    Fault,
    batched,
)
from marketsim.feeds.files.chunks import Table
from marketsim.feeds.tables import in_order
from marketsim.feeds.tables.columns import Columns
from marketsim.feeds.tables.in_order import Part, Rows

SNAPSHOT = -2  # beside the members of Change, and −1 for a word that is not known
KINDS = {
    word: kind
    for kind, words in {
        SNAPSHOT: "snap snapshot s partial image initial init full refresh",
        Change.SET: "set update u change changed modify m replace delta diff incremental new "
        "insert n",
        Change.INCREASE: "add a increase",
        Change.REDUCE: "sub subtract reduce decrease match",
        Change.DELETE: "d delete deleted del remove removed",
        Change.CLEAR: "clear reset r",
    }.items()
    for word in words.split()
}
CHOOSE = "say which with format 'long' or 'updates' (--format)"


def _rows(table: Table, columns: Columns, context: Context) -> Iterator[Rows]:
    chunks = in_order.rows_of(table, columns, ("count", "is_snapshot", "update", "action"), context)
    return in_order.in_time_order(in_order.dated(chunks, "time" in columns.roles, context))


def _kinds(rows: Rows, columns: Columns) -> np.ndarray:
    """What each row does, by its markers."""
    kinds = np.full(len(rows["time"]), Change.SET, np.int8)
    for role in [role for role in ("action", "update", "is_snapshot") if role in rows]:
        words: dict[str, int] = dict(KINDS)
        if role == "is_snapshot" or columns.name_of(role) == "isupdate":
            whole, part = (parse.TRUE, parse.FALSE)[:: 1 if role == "is_snapshot" else -1]
            words = dict.fromkeys(whole, SNAPSHOT) | dict.fromkeys((*part, ""), Change.SET)
        found = pd.Series(rows[role]).map(words).fillna(-1).to_numpy(np.int8)
        if (unknown := (found == -1) & ~in_order.is_garbled(rows)).any():
            raise ValueError(
                f"line {rows['line'][unknown][0]} has the unknown kind of update "
                f"{rows[role][unknown][0][:30]!r}; write snapshot, set, add, sub or delete"
            )
        kinds = np.where(found == Change.SET, kinds, found)
    return kinds


def format_of(table: Table, columns: Columns, context: Context) -> str:
    """ "long" or "updates". The headings are the same, so the rows have to tell."""
    chunks = _rows(table, columns, context)
    if {"is_snapshot", "update", "action"} & columns.roles.keys():
        are_books = (np.isin(_kinds(rows, columns), [SNAPSHOT, -1]).all() for rows in chunks)
        return "long" if all(are_books) else "updates"
    first = next(chunks, None)
    if first is None:
        return "long"
    rows = pd.DataFrame(in_order.picked(first, ~in_order.is_garbled(first))).iloc[:200_000]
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
    per_row = 1 if columns.is_long else 2  # a ladder has a bid and an ask in each
    found = _books(_rows(table, columns, context))
    return batched(book._replace(weight=book.weight // per_row) for book in found)


def _books(chunks: Iterator[Rows]) -> Iterator[Book]:
    unfinished: list[Rows] = []
    direction = 0
    for chunk in chunks:
        rows = in_order.joined([*unfinished, chunk])
        starts = np.append(0, 1 + np.flatnonzero(np.diff(rows["time"])))
        steps = np.sign(np.diff(rows["time"][starts]))
        direction = direction or (steps[0] if len(steps) else 0)
        if len(wrong := np.flatnonzero(steps != direction)):
            line = rows["line"][starts[wrong[0] + 1]]
            raise ValueError(f"line {line} is out of order, and the table is too long to sort")
        if len(rows["time"]) - starts[-1] > 2 * MAX_LEVELS:
            raise ValueError(f"a book has over {MAX_LEVELS:,} levels on one side, the limit")
        yield from _split(rows, starts)
        unfinished = [in_order.picked(rows, slice(starts[-1], None))]
    for rows in unfinished:
        yield from _split(rows, np.array([0, len(rows["time"])]))


def _split(rows: Rows, starts: np.ndarray) -> Iterator[Book]:
    fields = np.array([rows[name] for name in ("price", "size", "count") if name in rows])
    is_padding = np.isnan(rows["price"]) & ~(rows["size"] > 0)
    garbled = in_order.is_garbled(rows) & ~is_padding
    for start, stop in zip(starts[:-1].tolist(), starts[1:].tolist(), strict=True):
        part, side, bad = fields[:, start:stop], rows["side"][start:stop], garbled[start:stop]
        line = rows["line"][start + bad.argmax()]
        fault = Fault.GARBLED if bad.any() else Fault.NONE
        bids, asks = part[:, side == 0], part[:, side == 1]
        yield Book(rows["time"][start], bids, asks, line, fault, weight=stop - start)


def _opening_book(rows: Rows) -> np.ndarray:
    """The rows of a file's first instant, if they are a whole book and not just more updates."""
    first, counts = rows["time"] == rows["time"][0], np.unique(rows["time"], return_counts=True)[1]
    is_large = counts[0] >= 4 * np.median(counts[1:] if len(counts) > 1 else 1)
    return first & (is_large and np.ptp(rows["side"][first]) == 1 and rows["size"][first].all())


def updates(table: Table, columns: Columns, context: Context) -> Iterator[Events]:
    chunks = in_order.whole_instants(_rows(table, columns, context))
    is_marked = bool(columns.roles.keys() & {"is_snapshot", "update"})
    return _replayable((_marked(rows, columns, context) for rows in chunks), is_marked, context)


def _marked(rows: Rows, columns: Columns, context: Context) -> Rows:
    """The readable rows, each with its `kind`."""
    kinds = _kinds(rows, columns)
    rows = rows | {"kind": kinds, "size": np.where(kinds == Change.DELETE, 0, rows["size"])}
    garbled = (in_order.is_garbled(rows) | (kinds == -1)) & (kinds != Change.CLEAR)
    context.skip(UNREADABLE, rows["line"][garbled])
    return in_order.picked(rows, ~garbled)


def _replayable(chunks: Iterator[Rows], is_marked: bool, context: Context) -> Iterator[Events]:
    """A snapshot makes void what came before it."""
    has_begun = False
    unfinished: list[Rows] = []  # a snapshot, which may go on in the next chunk
    for chunk in chunks:
        rows = in_order.joined([*unfinished, chunk])
        is_snapshot = rows["kind"] == SNAPSHOT
        if not len(is_snapshot):
            continue
        if not has_begun and is_snapshot.any():
            context.skip("updates before the first snapshot", rows["line"][: is_snapshot.argmax()])
            rows = in_order.picked(rows, slice(is_snapshot.argmax(), None))
        elif not has_begun and not is_marked:
            if len(rows["time"]) < 1000 and not unfinished:  # too few to judge by
                unfinished = [rows]
                continue
            rows["kind"][_opening_book(rows)] = SNAPSHOT
        has_begun, starts = True, _snapshot_starts(rows)
        done = starts[-1] if rows["kind"][-1] == SNAPSHOT else len(rows["kind"])
        unfinished = [in_order.picked(rows, slice(done, None))]
        if done:
            context.keep(done)
            yield _events(in_order.picked(rows, slice(done)))
    for rows in (rows for rows in unfinished if len(rows["time"])):
        if not has_begun:
            rows["kind"][_opening_book(rows)] = SNAPSHOT
        context.keep(len(rows["time"]))
        yield _events(rows)


def with_snapshots(books: list[Part], changes: list[Part], context: Context) -> Iterator[Events]:
    """Updates, with snapshots from other tables. At one time, the snapshot has the last word."""

    def chained(parts: list[Part], are_books: bool) -> Iterator[Rows]:
        def start(part: Part) -> int:
            return next((int(rows["time"][0]) for rows in _rows(*part, context.fresh())), 0)

        for table, columns in sorted(parts, key=start):
            for rows in in_order.whole_instants(_rows(table, columns, context)):
                rows = _marked(rows, columns, context)
                if are_books:
                    rows["kind"][:] = SNAPSHOT
                if len(rows["time"]):
                    yield {name: rows[name] for name in shared}

    shared = "time", "line", "side", "price", "size", "kind"
    chunks = in_order.interleaved(chained(changes, False), chained(books, True))
    return _replayable(chunks, True, context)


def _snapshot_starts(rows: Rows) -> np.ndarray:
    """One snapshot follows another where two instants each have both sides."""
    is_snapshot = rows["kind"] == SNAPSHOT
    begins = is_snapshot & ~np.append(False, is_snapshot[:-1])
    instants = np.flatnonzero(np.append(True, np.diff(rows["time"]) != 0))
    has_bids, has_asks = (
        np.logical_or.reduceat(is_snapshot & (rows["side"] == side), instants) for side in (0, 1)
    )
    is_book = has_bids & has_asks
    begins[instants[1:][is_book[1:] & is_book[:-1]]] = True
    return np.flatnonzero(begins & is_snapshot)


def _events(rows: Rows) -> Events:
    is_snapshot, starts = rows["kind"] == SNAPSHOT, _snapshot_starts(rows)
    ends = np.flatnonzero(is_snapshot & ~np.append(is_snapshot[1:], False))
    places, like = np.append(ends + 1, starts), np.append(ends, starts)
    markers = np.repeat([Change.HORIZON, Change.CLEAR], [len(ends), len(starts)])
    price = np.where(rows["side"] == parse.BID, 1, -1) * np.maximum(rows["price"], 0)
    is_match = rows.get("update", rows.get("action", "")) == "match"
    return Events(
        np.insert(rows["time"], places, rows["time"][like]),
        np.insert(np.where(is_snapshot, Change.SET, rows["kind"]), places, markers).astype(np.int8),
        np.insert(price, places, 0),
        np.insert(rows["size"], places, 0),
        np.insert(np.where(is_match, rows["size"], 0), places, 0),
        None,
    )
