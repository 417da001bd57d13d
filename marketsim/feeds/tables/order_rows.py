"""Tables of order events: Bitstamp's, Databento's MBO, and plain ones."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from marketsim.feeds import parse
from marketsim.feeds.batches import UNREADABLE, Change, Context, Events
from marketsim.feeds.files.chunks import Table
from marketsim.feeds.tables import book_rows, in_order
from marketsim.feeds.tables.columns import Columns
from marketsim.feeds.tables.in_order import Rows

# Of a resting order, by the size that traded.
EXECUTIONS = "e execute executed execution exec fill filled match trade".split()  # noqa: SIM905
ACTIONS = {
    name: change
    for change, names in {
        Change.SET: "a add added new insert open m modify modified update replace move",
        Change.REDUCE: "c reduce partial_cancel "
        + " ".join(EXECUTIONS),  # Databento's C may be partial
        Change.DELETE: "d delete cancel cancelled canceled remove removed expire done",
        Change.CLEAR: "r clear",
        Change.NOTHING: "t f n",  # Databento follows a trade with the changes that it causes
        Change.CREATED: "created order_created",
        Change.CHANGED: "changed order_changed",
        Change.DELETED: "deleted order_deleted",
    }.items()
    for name in names.split()
}
MOST_IN_ONE_EVENT = 1_000_000


def rows_of(table: Table, columns: Columns, context: Context) -> Iterator[Rows]:
    """With each row's `change`."""
    chunks = in_order.rows_of(table, columns, ("id", "action", "flags"), context)
    for rows in in_order.in_time_order(in_order.dated(chunks, True, context)):
        change = pd.Series(rows["action"]).map(ACTIONS).fillna(-1).to_numpy(np.int8, copy=True)
        if (change < 0).mean() > 0.01 and (change < 0).sum() > 1:
            place = (change < 0).argmax()
            raise ValueError(
                f"line {rows['line'][place]} has the unknown action "
                f"{rows['action'][place][:30]!r}; write add, modify or delete"
            )
        needs_details = ~np.isin(change, [Change.NOTHING, Change.CLEAR, Change.DELETE])
        lacks_details = np.where(
            change == Change.REDUCE,
            ~((rows["size"] >= 0) & np.isfinite(rows["size"])),
            in_order.is_garbled(rows) | (rows["id"] == ""),
        )
        context.skip(UNREADABLE, rows["line"][(change >= 0) & needs_details & lacks_details])
        for action in set(rows["action"][change < 0]):
            lines = rows["line"][rows["action"] == action]
            context.skip(f"lines with the unknown action {action[:30]!r}", lines)
        change[(change < 0) | (needs_details & lacks_details)] = Change.NOTHING
        yield rows | {"change": change}


def events(table: Table, columns: Columns, context: Context) -> Iterator[Events]:
    chunks = rows_of(table, columns, context)
    for rows in _whole_events(chunks) if "flags" in columns.roles else chunks:
        is_trade = pd.Series(rows["action"]).isin(["t", *EXECUTIONS]).to_numpy()
        traded = np.where(is_trade & np.isfinite(rows["size"]), rows["size"], 0)
        price = np.where(rows["side"] == parse.BID, 1, -1) * np.maximum(rows["price"], 0)
        yield Events(
            rows["time"],
            rows["change"],
            price,
            rows["size"],
            traded,
            rows["id"],
            columns.is_databento,
        )


def _whole_events(chunks: Iterator[Rows]) -> Iterator[Rows]:
    """Gives the records of one event the time of its last, so that no sample splits them."""
    unfinished: list[Rows] = []
    for chunk in chunks:
        rows = in_order.joined([*unfinished, chunk])
        flags = rows["flags"]
        ends = np.flatnonzero(book_rows.ends_event(flags))
        done = ends[-1] + 1 if len(ends) else len(flags) * (len(flags) > MOST_IN_ONE_EVENT)
        if len(ends):
            rows["time"][:done] = np.repeat(rows["time"][ends], np.diff(ends, prepend=-1))
        if done:
            yield in_order.picked(rows, slice(done))
        unfinished = [in_order.picked(rows, slice(done, None))]
    yield from (rows for rows in unfinished if len(rows["time"]))
