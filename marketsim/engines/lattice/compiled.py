"""Lends the books to the kernel, and takes in what it did."""

from collections.abc import Callable
from typing import Any

import numpy as np

from marketsim.base.jit.compiling import specialised
from marketsim.base.rows import packing
from marketsim.engines.lattice.books.pair import BookPair
from marketsim.engines.lattice.kernel import selection, state, zones
from marketsim.engines.lattice.kernel.advance import PROGRESS, advance
from marketsim.engines.lattice.rules import rules_of
from marketsim.engines.recorder import Recorder
from marketsim.model import Model

# Levels times steps in one call: about a tenth of a second, so that Ctrl-C is heard.
WORK_PER_CALL = 10_000_000
WORK_PER_LOT = 5  # that trades
_PROGRESS = packing(PROGRESS)


class Kernel:
    """Only its zones' borders are state. It draws from the exchange's random bits."""

    is_matching = False  # the latest call stopped for room, within a step
    _memory: Any = None  # the exchange's, when the arrays were gathered
    _arrays: state.Books
    _scratch: state.Scratch
    _trading_work: int  # of one step
    _rules: state.Rules | None = None
    _advance: Callable[..., None] | None = None

    def __init__(self, model: Model, books: BookPair) -> None:
        self._model, self._books = model, books
        self._size, self._borders = 0, np.empty((2, zones.COUNT + 1), np.int64)

    def follow(self, model: Model) -> None:
        self._model, self._rules = model, None

    def run(self, step: int, last_step: int, recorder: Recorder, until: float = 0.0) -> int:
        """Run at most up to `last_step`, and return the latest step that was begun.

        If it gets there, it also takes the samples that are due before the time `until`.
        """
        books: Any = self._books
        grid, exchange, clock = books.grid, books.exchange, books.exchange.clock
        if exchange.memory is not self._memory:
            self._gather()
        if not (rules := self._rules):
            rules = self._rules = rules_of(model := self._model, books, clock)
            self._trading_work = int(WORK_PER_LOT * model.volume_rate * clock.dt / model.lot)
        is_mixed = bool(self._model.others)
        if is_mixed and not self.is_matching:
            books.revealed_store.parts()  # shares out what agents have traded since
        most_steps = 1 + WORK_PER_CALL // (grid.size + self._trading_work)
        if last_step > step + most_steps:
            last_step, until = step + most_steps, 0.0
        if self.is_matching:
            self._progress["last_step"], self._progress["until"] = step, 0.0
        else:
            centre = round(2 * (grid.centre - grid.origin))
            _PROGRESS.pack_into(
                self._raw, 0, step, last_step, recorder.taken, centre, 0, 0, 0, until
            )
        arguments = self._memory, self._arrays, rules, self._scratch, recorder.samples
        self._advance = self._advance or specialised(advance, *arguments, self._progress)
        self._advance(*arguments, self._progress)
        step, _, recorder.taken, centre, self.is_matching, waiting, *_ = _PROGRESS.unpack(self._raw)
        clock.move_to(clock.step_time(step))
        if not self.is_matching:
            books.move_centre(grid.origin + centre / 2)
            if is_mixed:
                books.latent_store.add_up()
            books.settle()
        elif waiting:
            line = np.empty(2 * self._scratch.arrivals[:waiting, 2].sum(), np.int64)
            self._scratch = self._scratch._replace(line=line)
        return step

    def _gather(self) -> None:
        """The revealed book's arrays lie in the exchange's memory, which moves when it grows."""
        books, exchange = self._books, self._books.exchange
        size, rows = books.grid.size, 2 * len(self._model.populations)
        if size != self._size:
            self._size, self._borders[:], self._memory = size, zones.ABSENT, None
        if self._memory is None:
            self._rules = None
            self._raw = bytearray(PROGRESS.itemsize)
            self._progress = np.frombuffer(self._raw, PROGRESS)
            self._spans = np.zeros((2, rows, 2), np.int64)
            self._scratch = state.Scratch(
                rng=exchange.header["rng"],
                words=np.empty(size, np.uint64),
                leaving=np.empty(size, np.int64),
                falling=np.empty(size, np.int64),
                lanes=np.empty((5, selection.STRIDE)),
                chosen=np.empty((2, size, 2), np.int64),
                arrivals=np.empty((rows * size, 3), np.int64),
                line=np.empty(256, np.int64),
                totals=np.empty((4, size)),
            )
        self._scratch = self._scratch._replace(rng=exchange.header["rng"])
        stores: Any = books.latent_store, books.revealed_store
        self._memory, span = exchange.memory, exchange.header["span"]
        self._arrays = state.Books(
            latent=stores[0].unsettled_parts,
            parts=stores[1].unsettled_parts,
            revealed=exchange.crowd,
            far_field=books.far_field.lots,
            entered=books.far_field.entered,
            latent_span=self._spans[0],
            part_span=span if rows == 2 else self._spans[1],
            revealed_span=span,
            borders=self._borders,
        )

    def __getstate__(self) -> dict[str, Any]:
        return {name: vars(self)[name] for name in ("_model", "_books", "_size", "_borders")}
