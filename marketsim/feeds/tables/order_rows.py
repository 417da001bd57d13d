"""Tables of order events: Bitstamp's, Databento's MBO, and plain ones."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from marketsim.feeds import parse
from marketsim.feeds.batches import UNREADABLE, Change, Context, Events
from marketsim.feeds.files.chunks import Table
from marketsim.feeds.tables import actions, databento, in_order
from marketsim.feeds.tables.columns import Columns
from marketsim.feeds.tables.in_order import Part, Rows
from marketsim.feeds.times import NO_TIME

ROLES = ("id", "action", "flags", "buyer", "seller", "sequence")
# What a row of orders or of trades gets for the columns that only the other kind has.
FILL = {
    "id": np.array([""], object),
    "action": np.array(["trade"], object),
    "change": np.array([Change.REDUCE], np.int8),
    "is_read": np.array([True]),
} | dict.fromkeys(("buyer", "seller"), np.zeros(1))
MOST_IN_ONE_EVENT = 1_000_000


def rows_of(table: Table, columns: Columns, context: Context) -> Iterator[Rows]:
    """With each row's `change`, and whether it `is_read`."""
    chunks = in_order.rows_of(table, columns, ROLES, context)
    for rows in in_order.in_time_order(in_order.dated(chunks, True, context)):
        change = (
            pd.Series(rows["action"]).map(actions.CHANGES).fillna(-1).to_numpy(np.int8, copy=True)
        )
        if (change < 0).mean() > 0.01 and (change < 0).sum() > 1:
            place = (change < 0).argmax()
            raise ValueError(
                f"line {rows['line'][place]} has the unknown action "
                f"{rows['action'][place][:30]!r}; write add, modify or delete"
            )
        if columns.is_databento and "flags" in rows:
            _replace_sides(rows, change)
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
        is_read = (change >= 0) & ~(needs_details & lacks_details)
        yield rows | {"change": np.where(is_read, change, 0), "is_read": is_read}


def _replace_sides(rows: Rows, change: np.ndarray) -> None:
    """Each side of a feed of best quotes is held as one order."""
    is_top = databento.has_flag(rows["flags"], databento.TOP_OF_BOOK) & (change == Change.SET)
    rows["id"][is_top] = np.where(rows["side"][is_top] == parse.BID, "best bid", "best ask")
    change[is_top & (np.isnan(rows["price"]) | (rows["size"] == 0))] = Change.DELETE


def events(table: Table, columns: Columns, context: Context) -> Iterator[Events]:
    chunks = rows_of(table, columns, context)
    if "flags" in columns.roles:
        chunks = _whole_events(chunks)
    if columns.is_databento and "flags" in columns.roles:
        chunks = _with_gaps(chunks, context)
    return as_events(chunks, context, columns.is_databento)


def as_events(chunks: Iterator[Rows], context: Context, is_complete: bool) -> Iterator[Events]:
    pairs = _Pairs()
    for rows in chunks:
        context.keep(np.count_nonzero(rows["is_read"]))
        is_trade = pd.Series(rows["action"]).isin(actions.TRADES).to_numpy()
        traded = np.where(is_trade & np.isfinite(rows["size"]), rows["size"], 0)
        price = np.where(rows["side"] == parse.BID, 1, -1) * np.maximum(rows["price"], 0)
        found = Events(
            rows["time"], rows["change"], price, rows["size"], traded, rows["id"], is_complete
        )
        yield pairs.filled(found, rows) if rows.keys() >= {"buyer", "seller"} else found


class _Pairs:
    """For trades that name both orders. Either may never have rested, as in Shanghai."""

    def __init__(self) -> None:
        self._resting: dict[str, tuple[float, float]] = {}  # the price and the size

    def filled(self, events: Events, rows: Rows) -> Events:
        """Each such trade reduces those of its orders that rest, and the passive one first."""
        ids = (np.nan_to_num(rows[r]).clip(0, 2**62).astype(np.int64) for r in ("buyer", "seller"))
        columns = (*events[:6], rows["side"], *ids)
        found = []
        for *event, side, buyer, seller in zip(*(c.tolist() for c in columns), strict=True):  # type: ignore[union-attr]
            time, change, price, size, traded, key = event
            if not (traded and (buyer or seller)):
                key = key.removesuffix(".0")
                self._note(key, change, price, size)
                found.append((time, change, price, size, traded, key))
                continue
            both = (seller, buyer) if side == parse.BID else (buyer, seller)
            resting = [key for key in map(str, both) if key in self._resting]
            for key in resting:
                found.append((time, Change.REDUCE, self._resting[key][0], size, traded, key))
                self._note(key, Change.REDUCE, price, size)
                traded = 0
            if not resting:
                found.append((time, Change.NOTHING, price, size, traded, ""))
        kinds = (np.int64, np.int8, float, float, float, object)
        time, change, price, size, traded, key = map(np.array, zip(*found, strict=True), kinds)
        return Events(time, change, price, size, traded, key, is_complete=True)

    def _note(self, key: str, change: int, price: float, size: float) -> None:
        if change == Change.SET:
            self._resting[key] = price, size
        elif change and key in self._resting:
            price, before = self._resting.pop(key)
            if change == Change.REDUCE and size < before:
                self._resting[key] = price, before - size


def with_trades(orders: Part, trades: Part, context: Context) -> Iterator[Events]:
    """Orders in one table, and in another the trades that name them, in the exchange's order."""

    def fills() -> Iterator[Rows]:
        for rows in in_order.rows_of(*trades, ROLES[3:], context):
            is_read = (rows["size"] > 0) & (rows["size"] < np.inf) & (rows["time"] != NO_TIME)
            context.skip(UNREADABLE, rows["line"][~is_read])
            yield in_order.picked(rows, is_read)

    def filled_out(chunks: Iterator[Rows]) -> Iterator[Rows]:
        for rows in filter(lambda rows: len(rows["time"]), chunks):
            usual = {name: cell.repeat(len(rows["time"])) for name, cell in FILL.items()}
            yield usual | {name: rows[name] for name in rows.keys() - {"flags"}}

    merged = in_order.interleaved(
        filled_out(rows_of(*orders, context)), filled_out(in_order.in_time_order(fills()))
    )
    chunks = in_order.whole_instants(merged)
    ordered = (in_order.picked(r, np.lexsort((r["sequence"], r["time"]))) for r in chunks)
    return as_events(ordered, context, True)


def _with_gaps(chunks: Iterator[Rows], context: Context) -> Iterator[Rows]:
    """From a record that warns of lost messages, the book is unknown until it is cleared."""
    for rows in chunks:
        is_lost = databento.has_flag(rows["flags"], databento.MAYBE_BAD_BOOK)
        if is_lost.any():
            rows["change"][is_lost] = Change.LOSE
            context.warn(
                "the feed has a gap, as the flag 4 shows, and the book is unknown from there until "
                "the next snapshot"
            )
        yield rows


def _whole_events(chunks: Iterator[Rows]) -> Iterator[Rows]:
    """Gives the records of one event the time of its last, so that no sample splits them."""
    unfinished: list[Rows] = []
    for chunk in chunks:
        rows = in_order.joined([*unfinished, chunk])
        flags = rows["flags"]
        ends = np.flatnonzero(databento.has_flag(flags, databento.LAST_OF_EVENT))
        done = ends[-1] + 1 if len(ends) else len(flags) * (len(flags) > MOST_IN_ONE_EVENT)
        if len(ends):
            rows["time"][:done] = np.repeat(rows["time"][ends], np.diff(ends, prepend=-1))
        if done:
            yield in_order.picked(rows, slice(done))
        unfinished = [in_order.picked(rows, slice(done, None))]
    yield from (rows for rows in unfinished if len(rows["time"]))
