"""Joins the books, the mechanisms and the kernel into an engine."""

from typing import Any, ClassVar

import attrs
import numpy as np
import pandas as pd

from marketsim.base import checks
from marketsim.base.clock import Clock
from marketsim.base.streams import Streams
from marketsim.base.types import Floats
from marketsim.engines.engine import Engine, Options
from marketsim.engines.lattice import changes, settings, start
from marketsim.engines.lattice.books.continuous import ContinuousPair
from marketsim.engines.lattice.books.grid import MAX_LEVELS
from marketsim.engines.lattice.books.latent import LatentBook, LatentOrders
from marketsim.engines.lattice.books.pair import BOOK_COLUMNS, BookPair, ParticlePair
from marketsim.engines.lattice.books.revealed import RevealedBook
from marketsim.engines.lattice.compiled import Kernel
from marketsim.engines.lattice.kernel.observe import fair_level, observe_one
from marketsim.engines.lattice.schedule import Schedule
from marketsim.engines.recorder import MID, Recorder
from marketsim.exchange.order import Order
from marketsim.model import Model

PAIRS = {"counts": BookPair, "orders": ParticlePair, "meanfield": ContinuousPair}


class Lattice(Engine):
    largest_jump = MAX_LEVELS / 4
    lacks: ClassVar = {
        **dict.fromkeys(
            ("hours", "start", "halts"),
            "a Model trades in steps that match all its crossing orders, in a unit of time of its "
            "own, so it has no clock of the day and no call in which orders could wait",
        ),
        "background": "a Model's mechanisms move orders with `market.latent` and `market.revealed`",
        "unaffected": (
            "only a Twin has an unaffected price; on a Model, run the same seed without the "
            "agent, or measure from the starting price plus `News.move`"
        ),
        "price_moves": (
            "a Model's price comes from its book, so it has no future apart from the agents' "
            "orders; forecast needs a Twin or a Replay"
        ),
    }

    def __init__(
        self, model: Model, name: str, clock: Clock, streams: Streams, options: Options
    ) -> None:
        if options.log_latent and name != "orders":
            raise ValueError('log_latent needs log=FOLDER and engine="orders"')
        self.name, self.model = name, model
        self._settings = chosen = settings.choose(
            model, name, options.wrong_side, options.levels, options.dt
        )
        self._warm_up = start.choose_warm_up(model, chosen, options.warm_up)
        settings.warn_if_unstable(model)
        self._schedule = Schedule(options.mechanisms)
        grid, self._contents = start.stationary_start(model, chosen, streams, self._warm_up)
        super().__init__(grid.units, chosen.dt, clock, streams)
        self._books = books = PAIRS[name](
            chosen.wrong_side, grid, self.rng, self.exchange, self.crises, len(model.populations)
        )
        books.latent_store.logs_latent = bool(options.log_latent)
        self._latent_orders = LatentOrders(books.latent)
        self._kernel = None
        if options.compiled and name == "counts":
            self._kernel = Kernel(model, books)
        self._steps, self.due = 0, chosen.dt
        self.settle, self.reference = books.settle, books.reference  # type: ignore[method-assign]

    def start(self, market: Any) -> None:
        self._market = market
        self._books.load(vars(self).pop("_contents"))

    def _usable_kernel(self) -> Kernel | None:
        return self._kernel if self._schedule.is_stock and not self._latent_orders else None

    @property
    def path(self) -> str:  # type: ignore[override]
        return "compiled" if self._usable_kernel() else "numpy"

    def run(self, until: float, recorder: Recorder) -> bool:
        clock, kernel = self.clock, self._usable_kernel()
        if kernel:
            self._steps = kernel.run(self._steps, clock.steps_by(until), recorder, until)
        else:
            self.sample_before(self.due, recorder)
            self._steps += 1
            self._schedule.step(self._market, clock, self.due)
            self._books.end_step()
        self.due = clock.step_time(self._steps + 1)
        return not (kernel and kernel.is_matching)

    def mid(self) -> float:
        return self._books.mid(super().mid())

    def fair(self) -> float:
        books = self._books
        totals = np.vstack([books.latent._all_lots(), books.revealed._all_lots()])
        return books.grid.origin + fair_level(totals)

    def recorder(self, times: Floats, levels: int) -> Recorder:
        return Recorder(self.units, times, levels, BOOK_COLUMNS, self._books.grid.margin)

    def take_samples(self, before: float, recorder: Recorder) -> None:
        """One of them."""
        grid, index = self._books.grid, recorder.taken
        totals = np.empty((4, grid.size))
        totals[:2] = self._books.latent._all_lots()
        observe_one(self.exchange.memory, recorder.samples, index, totals, grid.origin, grid.centre)
        recorder.samples.values[index, MID] = self.mid()
        recorder.taken += 1

    def move_fair_price(self, ticks: int) -> None:
        self._books.move_latent(ticks)

    def changed(self, model: Model, population: int, parameters: dict[str, Any]) -> Model:
        model = changes.changed(model, population, parameters)
        settings.check_change(model, self._settings)
        return model

    def adopt(self, model: Model) -> None:
        self.model = model
        if self._kernel:
            self._kernel.follow(model)

    def check_run(self, duration: float) -> float:
        chosen, steps = self._settings, duration / self.clock.dt
        settings.check_end(chosen, self.clock.time + duration)
        trades = self.model.volume_rate * duration / self.model.lot
        if self.name == "meanfield":
            return 3 * steps
        if chosen.wrong_side == "in_place" and self.name == "counts":  # a trade is a whole level
            return min(trades, self._books.grid.size * steps)
        return trades

    def check_price(self, ticks: int) -> None:
        if ticks < 0 < self.reference():
            checks.warn_user(
                f"an order has the price {self.units.price(ticks):g}, below 0, while the market is "
                f"at {self.units.price(self.reference()):g}"
            )

    def settings(self) -> dict[str, Any]:
        return attrs.asdict(self._settings) | {
            "warm_up": self._warm_up,
            "log_latent": self._books.latent_store.logs_latent,
            "mechanisms": [type(mechanism).__name__ for mechanism in self._schedule.mechanisms],
        }

    def snapshot(self) -> pd.DataFrame:
        return self._books.snapshot()

    def find(self, order_id: int) -> Order | None:
        return super().find(order_id) or self._books.latent._find(order_id)

    def latent(self) -> LatentBook:
        return self._books.latent

    def revealed(self) -> RevealedBook:
        return self._books.revealed

    def latent_orders(self) -> LatentOrders:
        return self._latent_orders

    def mechanisms(self) -> Schedule:
        return self._schedule

    def wrong_side(self) -> str:
        return self._settings.wrong_side

    def levels(self) -> int:
        return self._books.grid.size

    def __str__(self) -> str:
        return f"{self.name}, {self._settings.wrong_side}, {self.path}"


create = Lattice
