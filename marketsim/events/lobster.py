"""Exports a log as the message and orderbook files of LOBSTER."""

import itertools
from bisect import bisect_left, insort
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TextIO

import pandas as pd
import pyarrow.dataset as ds

from marketsim.base import checks, files
from marketsim.events import reader
from marketsim.events.replay import BOOK_EVENTS, order_level_settings

SUBMISSION, PARTIAL_CANCEL, DELETION, EXECUTION, HIDDEN_EXECUTION = 1, 2, 3, 4, 5
CROSS, HALT = 6, 7
HALTED, QUOTING, RESUMED = -1, 0, 1  # the price of a HALT message
PHASE_EVENTS = ["call", "halt", "auction", "open", "close"]
PRICE_SCALE = 10_000
EMPTY_PRICE = 9_999_999_999
USUAL_START = "2000-01-03 09:30"
MAX_LEVELS = 1000
BUY, SELL = 1, -1
Row = tuple[float, str, int, str, float, float]
COLUMNS = ("time", "event", "order_id", "side", "price", "quantity")
NUMBERS = ("order_id", "price")  # which the rows of phases lack


def export_lobster(
    log: files.PathLike,
    folder: files.PathLike,
    *,
    levels: int = 10,
    open_time: float | None = None,
    asset: str | None = None,
    overwrite: bool = False,
) -> tuple[Path, Path]:
    """Write a LOBSTER message file and orderbook file, and return their paths.

    An auction is one cross trade, of type 6, and a halt has messages of type 7. A log of several
    days makes one pair of files, whose times go on from the first midnight.

    Args:
        log: The folder of a log from a twin, or from the `orders` engine.
        folder: Where to write them.
        levels: How many prices the orderbook file has on each side.
        open_time: What time 0 becomes, in seconds after midnight. By default it is the market's
            own time of day, or 09:30 if it has no hours.
        asset: Which one, of a basket's log.
        overwrite: Allow files of the same names to be replaced.
    """
    settings = order_level_settings(log, asset)
    model, start = settings["model"], pd.Timestamp(settings.get("start_time") or USUAL_START)
    if open_time is None:
        open_time = (start - start.normalize()).total_seconds()
    if checks.integer("levels", levels, 1) > MAX_LEVELS:
        raise ValueError(f"levels must be at most {MAX_LEVELS}, got {levels}")
    open_time = checks.non_negative("open_time", open_time)
    for name, value, unit in (("tick", model.tick, 1 / PRICE_SCALE), ("lot", model.lot, 1)):
        if abs(value / unit - round(value / unit)) > 1e-6 * min(1, value / unit):
            raise ValueError(
                f"LOBSTER needs a {name} that is a multiple of {unit:g}, got {value:g}"
            )
    ticker = "".join(filter(str.isalnum, asset or model.name))[:30] or "SIM"
    span = f"{round(open_time * 1000)}_{round((open_time + reader.last_time(log)) * 1000)}"
    paths = [
        files.as_path(folder) / f"{ticker}_{start:%Y-%m-%d}_{span}_{kind}_{levels}.csv"
        for kind in ("message", "orderbook")
    ]
    with (
        files.atomic(paths[0], overwrite=overwrite) as message_draft,
        files.atomic(paths[1], overwrite=overwrite) as book_draft,
        open(message_draft, "w", encoding="ascii", newline="") as messages,
        open(book_draft, "w", encoding="ascii", newline="") as books,
    ):
        exporter = _Exporter(messages, books, levels)
        for time, rows in itertools.groupby(_rows(log, asset), key=lambda row: row[0]):
            exporter.replay(open_time + time, rows)
    return paths[0], paths[1]


def _rows(log: files.PathLike, asset: str | None) -> Iterator[Row]:
    for part in reader.parts(log, ds.field("event").isin(BOOK_EVENTS + PHASE_EVENTS), asset=asset):
        columns = (part[name].fill_null(0) if name in NUMBERS else part[name] for name in COLUMNS)
        yield from zip(*(column.to_numpy().tolist() for column in columns), strict=True)


@dataclass(slots=True)
class _Order:
    id: int
    direction: int
    price: int
    size: int


class _Ladder:
    """One side's sizes by price."""

    def __init__(self, direction: int, levels: int) -> None:
        self._direction, self._levels = direction, levels
        self._sizes: dict[int, int] = {}
        self._ranks: list[int] = []  # −direction·price, so that the best comes first
        self.cells = self._format()

    def change(self, price: int, size: int) -> None:
        rank = -self._direction * price
        if rank not in self._sizes:
            insort(self._ranks, rank)
        self._sizes[rank] = self._sizes.get(rank, 0) + size
        place = bisect_left(self._ranks, rank)
        if not self._sizes[rank]:
            del self._sizes[rank], self._ranks[place]
        if place < self._levels:
            self.cells = self._format()

    def is_reached_by(self, price: int) -> bool:
        return bool(self._ranks) and -self._direction * price >= self._ranks[0]

    def _format(self) -> list[str]:
        sign = -self._direction
        cells = [f"{sign * rank},{self._sizes[rank]}" for rank in self._ranks[: self._levels]]
        return cells + [f"{sign * EMPTY_PRICE},0"] * (self._levels - len(cells))


class _Exporter:
    """Within a step the market's book may cross, and LOBSTER's never does.

    So an order that would cross is held back: it trades as the aggressor, or is submitted when
    the step is over. In a call it is held until the auction, whose orders leave as cancellations.
    """

    def __init__(self, messages: TextIO, books: TextIO, levels: int) -> None:
        self._messages, self._books = messages, books
        self._ladders = {BUY: _Ladder(BUY, levels), SELL: _Ladder(SELL, levels)}
        self._shown: dict[int, _Order] = {}
        self._held: dict[int, _Order] = {}
        self._held_levels: set[tuple[int, int]] = set()
        self._time = ""
        self._is_call = self._is_halted = False

    def replay(self, time: float, rows: Iterator[Any]) -> None:
        self._time = f"{time:.9f}"
        for _, event, order_id, side, price, quantity in rows:
            if event in PHASE_EVENTS:
                self._change_phase(event, price, quantity)
                continue
            direction = BUY if side == "buy" else SELL
            order = _Order(order_id, direction, round(price * PRICE_SCALE), round(quantity))
            if event == "trade" and not self._is_call:  # the aggressor's row comes first
                self._trade(order, next(rows)[2])
                continue
            if event != "add":
                self._reduce(order_id, order.size)
            if event in ("add", "move"):
                self._submit(order)
        if not self._is_call:
            self._release()

    def _change_phase(self, event: str, price: float, quantity: float) -> None:
        if event == "auction":
            if size := round(quantity):
                self._emit(CROSS, _Order(-1, SELL, round(price * PRICE_SCALE), size), size, 0)
            return
        self._is_call = event in ("call", "halt")
        if not self._is_call:
            self._release()
        if event == "halt":
            self._is_halted = True
            self._notify(HALTED)
            self._notify(QUOTING)
        elif self._is_halted and not self._is_call:
            self._is_halted = False
            self._notify(RESUMED)

    def _notify(self, state: int) -> None:
        self._emit(HALT, _Order(0, SELL, state, 0), 0, 0)

    def _release(self) -> None:
        held, self._held, self._held_levels = self._held, {}, set()
        for order in held.values():
            self._submit(order)

    def _submit(self, order: _Order) -> None:
        level = order.direction, order.price
        # Behind a held order it must wait too, or the queue would change its order.
        if self._ladders[-order.direction].is_reached_by(order.price) or level in self._held_levels:
            self._held[order.id] = order
            self._held_levels.add(level)
        else:
            self._shown[order.id] = order
            self._emit(SUBMISSION, order, order.size, order.size)

    def _trade(self, taker: _Order, maker_id: int) -> None:
        """An execution of the resting order. An aggressor that was shown leaves the book first."""
        self._reduce(taker.id, taker.size)
        if maker_id in self._shown:
            self._reduce(maker_id, taker.size, EXECUTION)
        else:
            hidden = _Order(0, -taker.direction, taker.price, taker.size)
            self._emit(HIDDEN_EXECUTION, hidden, taker.size, 0)
            self._reduce(maker_id, taker.size)

    def _reduce(self, order_id: int, size: int, kind: int | None = None) -> None:
        home = self._shown if order_id in self._shown else self._held
        if order := home.get(order_id):  # an aggressor may never have rested
            order.size -= size
            if not order.size:
                del home[order_id]
            if home is self._shown:
                self._emit(kind or (PARTIAL_CANCEL if order.size else DELETION), order, size, -size)

    def _emit(self, kind: int, order: _Order, size: int, change: int) -> None:
        if change:
            self._ladders[order.direction].change(order.price, change)
        self._messages.write(
            f"{self._time},{kind},{order.id},{size},{order.price},{order.direction}\n"
        )
        pairs = zip(self._ladders[SELL].cells, self._ladders[BUY].cells, strict=True)
        self._books.write(",".join(itertools.chain.from_iterable(pairs)) + "\n")
