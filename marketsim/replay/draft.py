"""The one reading of a recording, kept in its own units until its tick and lot are known."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from marketsim.base.types import Floats, Ints, Records
from marketsim.engines.replay import tape
from marketsim.engines.replay.spool import Spool
from marketsim.feeds.calls import Call
from marketsim.feeds.changes import ChangeReader, Changes
from marketsim.feeds.cleaning.sessions import Pauses
from marketsim.feeds.reading import Reader
from marketsim.feeds.tick import infer_tick
from marketsim.feeds.times import SECOND
from marketsim.feeds.timetable import NEVER
from marketsim.feeds.trade_table import trade_tables

BID, ASK, LAST_BID, LAST_ASK = range(4)
DRAFT = np.dtype(
    [
        ("time", "i8"),
        ("price", "f8"),
        ("size", "f8"),
        ("edges", "f8", 4),  # of a change of the book, as in `Changes`
        ("trades_before", "i4"),
        ("entry", "i4"),
        ("kind", "i4"),
        ("side", "i4"),
    ]
)
NUMBERED_AT_A_TIME = 8192  # rows; a run's table holds that many entries beyond the book's
MOST_PRICES, NEAR = 100_000, 0.05  # the tick is judged by prices within that share of the quotes
FINEST_LOT = 9  # decimals


class Draft:
    """`changes` and `trades` are in order of time."""

    def __init__(self, reader: Reader, has_calls: bool) -> None:
        self.changes, self.trades = Spool(DRAFT), Spool(DRAFT)
        self._entries, self._decimals = _Entries(), 0
        self._prices, self._edges = np.empty(0), np.full(4, np.nan)
        self.prints: list[Call] = []  # the auctions among the trades
        reader.check_has_books()
        notes = self._read_trades(reader)
        self.books = ChangeReader(reader, self.prints if has_calls else [])
        reader.pauses = Pauses()
        for changes in self.books.changes():
            self._note_units(changes)
            self.changes.append(self._rows_of(changes))
        if not self.changes.count:
            raise ValueError(reader.why_no_books())
        self.warnings, self._stated_tick = reader.context.warnings(), reader.context.tick
        self.busy, reader.pauses = reader.sessions(), None  # each spell's first and last time
        if reader.format == "log":  # a simulated market closes only when it says so
            spans = np.array([[0, NEVER]]) if reader.stated_spans is None else reader.stated_spans
            self.busy = np.subtract(spans, (0, 1)).clip(self.busy[0, 0], self.busy[-1, 1])
        self.warnings += [note for note in notes if note not in self.warnings]

    def _read_trades(self, reader: Reader) -> list[str]:
        context, last_trade = reader.fresh_context(), None
        for trades in filter(len, trade_tables(reader, context)):
            rows = _trade_rows(trades)
            self._note_sizes(rows["size"])
            self.trades.append(rows)
            self.prints += _auctions_among(rows, last_trade)
            last_trade = int(rows["time"][-1])
        return context.warnings()

    @property
    def price_range(self) -> tuple[float, float]:
        """Of the prices near the quotes."""
        return self._prices.min(), self._prices.max()

    @property
    def tick(self) -> float:
        return self._stated_tick or infer_tick(self._prices)

    @property
    def lot(self) -> float:
        """1, or the power of ten below it that every size is a multiple of."""
        return float(f"1e-{self._decimals}")

    def _note_units(self, changes: Changes) -> None:
        self._note_sizes(changes.size)
        if len(self._prices) < MOST_PRICES:
            price = np.abs(changes.price)
            quote = np.where(changes.price > 0, changes.edges[:, BID], changes.edges[:, ASK])
            self._prices = np.union1d(self._prices, price[np.abs(price - quote) <= NEAR * quote])

    def _note_sizes(self, sizes: Floats) -> None:
        while self._decimals < FINEST_LOT and not is_whole(sizes * 10.0**self._decimals).all():
            self._decimals += 1

    def _rows_of(self, changes: Changes) -> Records:
        rows = np.zeros(len(changes.time), DRAFT)
        for name in ("time", "size", "edges", "trades_before"):
            rows[name] = getattr(changes, name)
        rows["price"], rows["side"] = np.abs(changes.price), changes.price < 0
        if not self.books.has_orders:
            rows["kind"] = self._kinds_of_levels(rows)
        is_over = (rows["size"] == 0) & (rows["kind"] != tape.HIDE)
        for start in range(0, len(rows), NUMBERED_AT_A_TIME):
            part = slice(start, start + NUMBERED_AT_A_TIME)
            rows["entry"][part] = self._entries.numbers(changes.key[part], is_over[part])
        return rows

    def _kinds_of_levels(self, rows: Records) -> Ints:
        """Nothing is known of the prices beyond a side's last level."""
        begins = np.diff(rows["time"], prepend=-1) != 0
        first_of_instant = np.maximum.accumulate(np.arange(len(rows)) * begins)
        edges_before = np.vstack([self._edges, rows["edges"]])[first_of_instant]
        self._edges = rows["edges"][-1].copy()
        side, price, is_there = rows["side"], rows["price"], rows["size"] > 0
        cases = {
            tape.SAME_BOOK: price == 0,
            tape.REVEAL: is_there & is_out_of_view(side, price, edges_before),
            tape.HIDE: ~is_there & is_out_of_view(side, price, rows["edges"]),
        }
        return np.select(list(cases.values()), list(cases), tape.SIZE)


def is_out_of_view(side: Any, price: Floats, edges: Floats) -> Any:
    return np.where(side, price > edges[:, LAST_ASK], price < edges[:, LAST_BID])


def is_whole(values: Floats) -> Any:
    """Up to the errors of sums and differences of floats."""
    return np.abs(values - np.rint(values)) <= 1e-6 * np.minimum(values, 1) + 1e-13 * values


def _auctions_among(trades: Records, last_trade: int | None) -> Iterator[Call]:
    """Where several prices print at one instant, the largest fill's stands for them all."""
    fills = trades[trades["kind"] == tape.PRINT]
    for time in np.unique(fills["time"]).tolist():
        own = fills[fills["time"] == time]
        place = trades["time"].searchsorted(time)
        before = int(trades["time"][place - 1]) if place else last_trade
        price = own["price"].item(own["size"].argmax())
        yield Call(time, price, float(own["size"].sum()), len(own), before)


def _trade_rows(trades: pd.DataFrame) -> Records:
    rows, time = np.zeros(len(trades), DRAFT), trades["time"].to_numpy()
    is_dated = time.dtype.kind == "M"
    rows["time"] = time.astype("M8[ns]").view(np.int64) if is_dated else np.rint(time * SECOND)
    rows["price"], rows["size"] = trades["price"], trades["size"]
    rows["side"] = trades["side"] == "sell"
    rows["kind"] = np.where(trades["auction"], tape.PRINT, tape.TRADE)
    return rows


class _Entries:
    """Gives small numbers to orders or levels, and uses those of the departed again."""

    def __init__(self) -> None:
        self._numbers: dict[Any, int] = {}
        self._free: list[int] = []

    def numbers(self, keys: Any, is_over: Any) -> Ints:
        codes, distinct = pd.factorize(keys)
        numbers = np.array([self._number(key) for key in distinct.tolist()])
        ends_over = np.zeros(len(distinct), np.bool_)
        ends_over[codes] = is_over  # the last row of each key counts
        self._free += map(self._numbers.pop, distinct[ends_over].tolist())
        return numbers[codes]

    def _number(self, key: Any) -> int:
        number = self._numbers.get(key)
        if number is None:
            number = self._numbers[key] = self._free.pop() if self._free else len(self._numbers)
        return number
