"""One level or one order a row. Turns such tables into arrays in order of time."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from marketsim.feeds import cells, wide
from marketsim.feeds.batches import Context
from marketsim.feeds.columns import Columns, read_roles
from marketsim.feeds.tables import Table
from marketsim.feeds.times import NO_TIME

Rows = dict[str, Any]
MOST_ROWS_TO_SORT = 1_500_000
UNREADABLE = "lines that could not be read"


def rows_of(
    table: Table, columns: Columns, roles: tuple[str, ...], context: Context
) -> Iterator[Rows]:
    """Arrays for time, line, side, price, size, and those of `roles` that the table has."""
    if not columns.is_long:
        yield from _ladders(table, columns, context)
        return
    sides, scale = None, wide.FixedPoint(columns)
    for rows in read_roles(table, columns, ("side", "price", "size", *roles), (), context):
        sides = sides or cells.side_codes(columns.names[columns.roles["side"]], rows["side"])
        rows["side"], rows["price"] = cells.coded(rows["side"], sides), scale(rows["price"])
        for role in rows.keys() & {"id", "action", "is_snapshot"}:
            rows[role] = cells.mapped(rows[role], lambda text: text.strip().lower(), object)
        yield rows


def _ladders(table: Table, columns: Columns, context: Context) -> Iterator[Rows]:
    """A bid and an ask in each row, and a row for each level."""
    for rows in read_roles(table, columns, (), list(columns.levels.values()), context):
        yield {
            "time": np.repeat(rows["time"], 2),
            "line": np.repeat(rows["line"], 2),
            "side": np.tile(np.array([0, 1], np.int8), len(rows["line"])),
            **{f: wide.levels_of(f, rows, columns)[:, :, 0].T.ravel() for f in ("price", "size")},
        }


def picked(rows: Rows, which: Any) -> Rows:
    return {name: column[which] for name, column in rows.items()}


def joined(parts: list[Rows]) -> Rows:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def is_garbled(rows: Rows) -> Any:
    bad_size = ~np.isfinite(rows["size"]) | (rows["size"] < 0)
    return (rows["side"] == cells.UNKNOWN) | ~np.isfinite(rows["price"]) | bad_size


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


def dated(chunks: Iterator[Rows], has_times: bool, context: Context) -> Iterator[Rows]:
    """A level with an unreadable time is garbled, and takes the time of the row before it."""
    latest = NO_TIME
    for rows in chunks:
        is_data = (rows["side"] != cells.UNKNOWN) | np.isfinite(rows["price"])
        if "action" not in rows:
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
