"""One level or one order a row. Turns such tables into arrays in order of time."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from marketsim.feeds import parse
from marketsim.feeds.batches import MAX_LEVELS, UNREADABLE, Context
from marketsim.feeds.files.chunks import Table
from marketsim.feeds.tables import actions, book_rows, databento
from marketsim.feeds.tables.columns import Columns
from marketsim.feeds.tables.role_arrays import read_roles
from marketsim.feeds.times import NO_TIME

Rows = dict[str, Any]
Part = tuple[Table, Columns]
MOST_ROWS_TO_SORT = 1_500_000


def rows_of(
    table: Table, columns: Columns, roles: tuple[str, ...], context: Context
) -> Iterator[Rows]:
    """Arrays for time, line, side, price, size, and those of `roles` that the table has."""
    if not columns.is_long:
        yield from _ladders(table, columns, context)
        return
    scale, signs = databento.FixedPoint(table, columns, context), book_rows.SignedSizes()
    sides = None
    for rows in read_roles(table, columns, ("side", "price", "size", *roles), (), context):
        sides = sides or parse.side_codes(columns.name_of("side"), rows["side"])
        written, rows["side"] = rows["side"], parse.coded(rows["side"], sides)
        rows["price"] = scale(rows["price"])
        if not context.flaw and "action" not in rows and rows["side"].min() == parse.UNKNOWN:
            row = int(rows["side"].argmin())
            text = str(written[row].as_py() or "")[:30]
            context.flaw = f"line {rows['line'][row]} has the side {text!r}"
        rows["size"] = signs(rows["size"], rows["side"] == parse.ASK)
        for role in rows.keys() & {"id", "is_snapshot", "update"}:
            rows[role] = parse.mapped(rows[role], lambda text: text.strip().lower(), object)
        if "action" in rows:
            rows["action"] = parse.mapped(rows["action"], actions.verb, object)
        yield rows


def _ladders(table: Table, columns: Columns, context: Context) -> Iterator[Rows]:
    """A bid and an ask in each row, and a row for each level."""
    for rows in read_roles(table, columns, (), list(columns.levels.values()), context):
        price, size = (book_rows.levels_of(f, rows, columns)[:, :, 0].T for f in ("price", "size"))
        yield {
            "time": np.repeat(rows["time"], 2),
            "line": np.repeat(rows["line"], 2),
            "side": np.tile(np.array([0, 1], np.int8), len(rows["line"])),
            "price": price.ravel(),
            "size": size.ravel(),
        }


def picked(rows: Rows, which: Any) -> Rows:
    return {name: column[which] for name, column in rows.items()}


def joined(parts: list[Rows]) -> Rows:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def is_garbled(rows: Rows) -> Any:
    bad_size = ~np.isfinite(rows["size"]) | (rows["size"] < 0)
    return (rows["side"] == parse.UNKNOWN) | ~np.isfinite(rows["price"]) | bad_size


def in_time_order(chunks: Iterator[Rows]) -> Iterator[Rows]:
    """Sorts a table that is small enough. `sampling` refuses a large one that is out of order."""
    head, count = [], 0
    for rows in chunks:
        head.append(rows)
        if (count := count + len(rows["time"])) > MOST_ROWS_TO_SORT:
            yield from itertools.chain(head, chunks)
            return
    if head:
        rows = joined(head)
        if (rows["time"][1:] <= rows["time"][:-1]).all() and rows["time"][0] > rows["time"][-1]:
            rows = picked(rows, slice(None, None, -1))  # newest first, within one instant too
        yield picked(rows, np.argsort(rows["time"], kind="stable"))


def whole_instants(chunks: Iterator[Rows]) -> Iterator[Rows]:
    """The same rows, cut so that no instant is split, unless it is longer than any book."""
    rest: list[Rows] = []
    for chunk in chunks:
        rows = joined([*rest, chunk])
        steps = np.flatnonzero(np.diff(rows["time"]))
        count = len(rows["time"])
        done = steps[-1] + 1 if len(steps) else count * (count > 2 * MAX_LEVELS)
        if done:
            yield picked(rows, slice(done))
        rest = [picked(rows, slice(done, None))]
    yield from (rows for rows in rest if len(rows["time"]))


def interleaved(first: Iterator[Rows], second: Iterator[Rows]) -> Iterator[Rows]:
    """Two sorted streams of chunks as one. At one time, the rows of `first` come first."""
    streams, heads = (first, second), [next(first, None), next(second, None)]
    while live := [head for head in heads if head is not None]:
        until, parts = min(head["time"][-1] for head in live), []
        for place, head in enumerate(heads):
            if head is not None:
                is_due = head["time"] <= until
                parts.append(picked(head, is_due))
                heads[place] = next(streams[place], None) if is_due.all() else picked(head, ~is_due)
        rows = joined(parts)
        yield picked(rows, np.argsort(rows["time"], kind="stable"))


def dated(chunks: Iterator[Rows], has_times: bool, context: Context) -> Iterator[Rows]:
    """A level with an unreadable time is garbled, and takes the time of the row before it."""
    latest = NO_TIME
    for rows in chunks:
        is_timed = (rows["time"] != NO_TIME) | (not has_times)  # a total has no time, nor a side
        is_data = (rows["side"] != parse.UNKNOWN) | (np.isfinite(rows["price"]) & is_timed)
        if not rows.keys() & {"action", "update"}:
            context.skip(UNREADABLE, rows["line"][~is_data])
            rows = picked(rows, is_data)
        known = rows["time"] != NO_TIME
        if has_times and not known.all():
            if latest == NO_TIME and not known.any():
                raise ValueError(f"the time on line {rows['line'][0]}, and on, cannot be read")
            times = np.append(
                rows["time"][known.argmax()] if latest == NO_TIME else latest, rows["time"]
            )
            places = np.maximum.accumulate(np.where(known, 1 + np.arange(len(known)), 0))
            rows |= {"time": times[places], "size": np.where(known, rows["size"], np.inf)}
        if len(known):
            latest = rows["time"][-1]
            yield rows
