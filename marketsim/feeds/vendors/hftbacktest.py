"""hftbacktest's arrays of events, as .npz or .npy, in its first layout and its present one.

The times are those of receipt. An event that came out of turn is stored twice, once for each clock.
"""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.lib import format as npy

from marketsim.feeds import times
from marketsim.feeds.batches import UNREADABLE, Change, Context, Events, Feed, Trades
from marketsim.feeds.files.sources import Source
from marketsim.feeds.ledger import NOT_TRADES
from marketsim.feeds.tables.in_order import Rows, picked

DEPTH, TRADE, CLEAR, SNAPSHOT, BEST, ADD, CANCEL, MODIFY, FILL = 1, 2, 3, 4, 5, 10, 11, 12, 13
KIND, SELL, BUY, LOCAL = 0xFF, 1 << 28, 1 << 29, 1 << 30
FIELDS = {"ev", "local_ts", "px", "qty"}
FIRST_WIDTH = 6  # event, the exchange's time, the time of receipt, side, price and size
ROWS_PER_BATCH, MOST_BYTES_BY_COLUMN = 200_000, 2_000_000_000
# A file gives its book in the fullest of these ways that it has. A fill's order is changed apart.
WAYS: tuple[dict[int, Change], ...] = (
    {ADD: Change.SET, MODIFY: Change.SET, CANCEL: Change.DELETE, FILL: Change.NOTHING},
    {DEPTH: Change.SET, SNAPSHOT: Change.SET},
    {BEST: Change.SET},
)
OF_ORDERS, OF_LEVELS, OF_QUOTES = WAYS


def feed(source: Source) -> Feed | None:
    """None unless the source is an array of numpy's."""
    with source.open() as file:
        if file.read(6) != npy.MAGIC_PREFIX:
            return None
    first = next(_rows(source, Context()), None)
    kinds = set() if first is None else set(np.unique(first["kind"]).tolist())
    way = next((way for way in WAYS if kinds & way.keys()), None)
    trades = partial(_trades, source)
    if way is None:
        return Feed(source.name, "trades", None, trades, "hftbacktest")
    kind = "orders" if way is OF_ORDERS else "updates"
    return Feed(source.name, kind, partial(_events, source, way), trades, "hftbacktest")


def _arrays(source: Source) -> Iterator[np.ndarray]:
    """Piece by piece, and never through pickle."""
    with source.open() as file:
        is_first_version = npy.read_magic(file) == (1, 0)
        read_header = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
        try:
            shape, by_column, kind = read_header(file)
        except Exception as error:  # numpy lets its tokenizer's errors through
            raise ValueError(f"the array's header is damaged: {error}") from None
        is_first = shape[1:] == (FIRST_WIDTH,) and kind.kind in "fi"
        if kind.hasobject or not (
            is_first or (len(shape) == 1 and set(kind.names or ()) >= FIELDS)
        ):
            raise ValueError(
                f"its array, of the shape {shape}, is not hftbacktest's, which has six columns or "
                f"the fields {', '.join(sorted(FIELDS))}"
            )
        row, step = kind.itemsize * math.prod(shape[1:]), shape[0] if by_column else ROWS_PER_BATCH
        if row * step > MOST_BYTES_BY_COLUMN:
            raise ValueError("its array is too large to be read by column; save it in C order")
        for start in range(0, shape[0], max(step, 1)):
            count = min(step, shape[0] - start)
            if len(data := file.read(count * row)) < count * row:
                raise ValueError("the array is cut short")
            yield np.frombuffer(data, kind).reshape(count, *shape[1:], order="CF"[by_column])  # type: ignore[call-overload]


def _rows(source: Source, context: Context) -> Iterator[Rows]:
    clock, done = times.TimeReader(), 0
    for array in _arrays(source):
        if array.dtype.names:
            flags = array["ev"].astype(np.int64)
            kind, side = flags & KIND, (flags & BUY > 0).astype(np.int8) - (flags & SELL > 0)
            price, size, time = array["px"], array["qty"], array["local_ts"].astype(np.int64)
            is_local = (flags & LOCAL > 0) | (flags >> 30 == 0)
        else:
            numbers = np.nan_to_num(array[:, :4], posinf=0, neginf=0).clip(-1, times.LATEST)
            kind, _, stamps, side = numbers.astype(np.int64).T
            price, size, is_local = array[:, 4], array[:, 5], stamps != -1
            time = clock.from_integers(np.where(is_local, stamps, times.NO_TIME))
        rows = {"kind": kind, "time": time, "side": np.sign(side).astype(np.int8)}
        rows |= {"price": price.astype(float), "size": size.astype(float)}
        rows["line"] = done + 1 + np.arange(len(array))
        rows["id"] = array["order_id"] if "order_id" in (array.dtype.names or ()) else rows["side"]
        done += len(array)
        context.count(source.name, len(array))
        context.pass_over("copies of events, on the exchange's clock", np.count_nonzero(~is_local))
        if is_local.any():
            yield picked(rows, is_local)


def _trades(source: Source, context: Context) -> Iterator[Trades]:
    for rows in _rows(source, context):
        context.pass_over(NOT_TRADES, np.count_nonzero(rows["kind"] != TRADE))
        rows = picked(rows, rows["kind"] == TRADE)
        mark = np.zeros(len(rows["time"]), np.int8)
        yield Trades(
            rows["time"], rows["price"], rows["size"], rows["side"], mark, line=rows["line"]
        )


def _events(source: Source, way: dict[int, Change], context: Context) -> Iterator[Events]:
    changes = way | {TRADE: Change.NOTHING, CLEAR: Change.CLEAR}
    levels, is_first = _Levels(), True
    for rows in _rows(source, context):
        rows = _readable(rows, changes, context)
        context.keep(len(rows["time"]))
        if is_first and way is OF_LEVELS and SNAPSHOT not in rows["kind"]:
            context.warn(
                f"{source.name} opens with no snapshot, so the book is incomplete unless the file "
                "before it, or that of its first snapshot, is read too"
            )
        is_first, change = False, np.zeros(len(rows["time"]), np.int8)
        for kind, effect in changes.items():
            change[rows["kind"] == kind] = effect
        traded = np.where(rows["kind"] == TRADE, rows["size"], 0)
        ids = rows["id"] if way is OF_ORDERS else rows["side"] if way is OF_QUOTES else None
        price = rows["side"] * rows["price"]
        events = Events(rows["time"], change, price, rows["size"], traded, ids, way is OF_ORDERS)
        yield levels.cleared(events, rows["side"]) if way is OF_LEVELS else events


def _readable(rows: Rows, changes: dict[int, Change], context: Context) -> Rows:
    kind = rows["kind"]
    is_used = np.isin(kind, list(changes))
    is_known = is_used | np.isin(kind, [known for way in WAYS for known in way])
    context.pass_over(
        "events that tell of the same book in another way", np.sum(is_known & ~is_used)
    )
    for unknown in np.unique(kind[~is_known])[:1].tolist():
        context.skip(f"events of an unknown kind, such as {unknown}", rows["line"][~is_known])
    is_whole = np.isfinite(rows["price"]) & (rows["size"] >= 0) & (rows["size"] < np.inf)
    is_whole &= (rows["side"] != 0) | np.isin(kind, [TRADE, CANCEL, FILL])
    is_whole = (is_whole | (kind == CLEAR)) & (rows["time"] > 0)
    context.skip(UNREADABLE, rows["line"][is_used & ~is_whole])
    return picked(rows, is_used & is_whole)


class _Levels:
    """Remembers the prices that have been set, since a side is cleared only as far as a price."""

    def __init__(self) -> None:
        self._prices = np.empty(0)

    def cleared(self, events: Events, sides: Any) -> Events:
        """Before each clearing, its levels are set to nothing. An ask's price is negated."""
        places: list[int] = []
        gone, done = [np.empty(0)], 0
        for row in [*np.flatnonzero(events.change == Change.CLEAR).tolist(), len(sides)]:
            is_set = events.change[done:row] == Change.SET
            self._prices, done = np.union1d(self._prices, events.price[done:row][is_set]), row
            if row < len(sides):
                edge = events.price[row]
                is_gone = (sides[row] * self._prices >= 0) & ~(self._prices < (edge or np.nan))
                gone.append(self._prices[is_gone])
                places += [row] * len(gone[-1])
                self._prices, events.change[row] = self._prices[~is_gone], Change.NOTHING
        new = (events.time[places], Change.SET, np.concatenate(gone), 0, 0)
        pairs: Any = zip(events[:5], new, strict=True)
        time, change, price, size, traded = (np.insert(old, places, more) for old, more in pairs)
        return Events(time, change, price, size, traded, None)
