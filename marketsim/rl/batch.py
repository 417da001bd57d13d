"""Owns the memory of many markets: it seeds them, runs them on threads, and makes room.

Each market is a row of `_flows` and a row of `_books`. A row describes its own tables, and every
episode starts from the same blank, so what one market needed before cannot change any episode.
"""

import math
import os
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

import numpy as np

from marketsim.base.clock import Clock
from marketsim.base.jit import random
from marketsim.base.jit.bundle import Bundle, Memory
from marketsim.base.jit.compiling import CLAIMS_ATOMICALLY, Typed
from marketsim.base.jit.fields import dtype_of
from marketsim.base.streams import EXCHANGE, WORLD, Streams
from marketsim.base.types import Records
from marketsim.engines.flow import engine
from marketsim.engines.flow.path import Followed, path_of
from marketsim.engines.flow.state import FlowBlock
from marketsim.engines.flow.world.following import PATH
from marketsim.exchange.venue import Exchange
from marketsim.market.fees import Fees, levy
from marketsim.model import Twin
from marketsim.model.units import Units
from marketsim.rl import observing, stepping
from marketsim.rl.desk import Desk

Kind = TypeVar("Kind", bound=Bundle)
ROWS = 64  # of trades and of reports; compiled code empties them
MAX_BYTES = 16e9
_calls = Typed(stepping)


class Windows:
    """The stretches of a recording that episodes follow."""

    def __init__(self, followed: Followed, twin: Twin, duration: float) -> None:
        self._path = path_of(followed, twin, Streams(0).generator(WORLD, 1))
        self._followed, self._duration = followed, duration
        self._times = times = self._path["time"].copy()
        ends = times.searchsorted(times + duration, "right")
        self.rows = int((ends - np.arange(len(times))).max()) + 1

    def fill(self, window: Records, streams: Streams) -> None:
        start = self._followed.start_of_window(streams.generator(WORLD, 2).random(), self._duration)
        first = self._times.searchsorted(start, "right") - 1
        rows = self._path[first : first + self.rows]
        window[: len(rows)] = rows
        window["time"][: len(rows)] -= start
        window["time"][len(rows) :] = math.inf


class Batch:
    """Write what the learner wants in `desks`, `run`, and read `desks`, `levels` and `seen`."""

    def __init__(
        self,
        twin: Twin,
        terms: Records,
        windows: Windows | None,
        fees: Fees | None,
        *,
        size: int,
        levels: int,
        threads: int,
    ) -> None:
        flow, book = FlowBlock(twin), Exchange(Clock(1.0), Units(twin), np.random.SeedSequence(0))
        flow.size_impact(twin, engine.makers_of(twin))
        self.area_per_lot = flow.fields.impact.area_per_lot
        book.reserve(engine.slots_for(twin))
        book.resize(trades=ROWS, reports=ROWS)
        book.open_account(0)
        levy(fees, book)
        book.header["keeps_trades"] = True
        rows = windows.rows if windows else 0
        each = flow.memory.size + book.memory.size + rows * PATH.itemsize + 64 * levels
        if size * each > MAX_BYTES:
            raise ValueError(
                f"{size:,} markets of {each / 1e6:.2g} MB each are over the limit of "
                f"{MAX_BYTES / 1e9:g} GB; lower num_envs"
            )
        self._terms, self._windows = terms, windows
        self._threads = min(threads, size) if CLAIMS_ATOMICALLY else 1
        self._blank_flow = flow.memory
        # Past its first slot, nothing of an exchange is read before it is written.
        first_slot_ends = book.header["orders"]["at"] + book.tables["orders"].itemsize
        self._blank_book = book.memory[:first_slot_ends].copy()
        self._flows = np.zeros((size, flow.memory.size), np.uint8)
        self._books = np.zeros((size, book.memory.size), np.uint8)
        self._paths = np.zeros((size, rows), (np.record, PATH))
        self.levels = np.zeros((size, 2, 2, levels + 1))
        self.seen = np.zeros((size, len(observing.names(levels, False))))
        self.desks = np.zeros(size, (np.record, dtype_of(Desk)))
        self.desks["start_price"] = twin.price / twin.tick

    def restart(self, index: int, seed: int) -> None:
        """The next `run` makes this market what `Market(twin, seed=seed)` is at time 0."""
        desk, streams = self.desks[index], Streams(seed)
        desk["world_rng"] = random.seeded(streams.sequence(WORLD))
        desk["book_rng"] = random.seeded(streams.sequence(EXCHANGE))
        desk["stage"] = stepping.NEW
        if self._windows:
            self._windows.fill(self._paths[index], streams)
            desk["start_price"] = self._paths["price"][index, 0]

    def run(self) -> None:
        self._advance()
        while self.desks["stage"].any():
            for index in np.flatnonzero(self.desks["stage"] > stepping.DECIDED).tolist():
                self._make_room(index)
            self._advance()

    def _advance(self) -> None:
        arguments = (
            *(np.zeros(1, np.int64), self._terms, self.desks, self._flows, self._books),
            *(self._paths, self.levels, self.seen, self._blank_flow, self._blank_book),
        )
        others = self._threads - 1
        calls = [
            _pool(os.getpid(), others).submit(_calls.advance, *arguments) for _ in range(others)
        ]
        try:
            _calls.advance(*arguments)
        finally:
            for call in calls:
                if not call.cancel():
                    call.result()

    def _make_room(self, index: int) -> None:
        flow, book = _copy_of(FlowBlock, self._flows[index]), _copy_of(Exchange, self._books[index])
        flow.grow_if_full()
        book.reserve(0)
        self._flows = _with_row(self._flows, index, flow.memory)
        self._books = _with_row(self._books, index, book.memory)


@cache
def _pool(process: int, threads: int) -> ThreadPoolExecutor:
    """One for each process, because threads do not survive a fork."""
    return ThreadPoolExecutor(threads, "marketsim")


def _copy_of(kind: type[Kind], row: Memory) -> Kind:
    bundle = kind.__new__(kind)
    bundle.__setstate__({"memory": row.copy()})
    return bundle


def _with_row(rows: Memory, index: int, row: Memory) -> Memory:
    if row.size > rows.shape[1]:
        rows = np.pad(rows, ((0, 0), (0, row.size - rows.shape[1])))
    rows[index, : row.size] = row
    return rows
