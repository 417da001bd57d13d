"""Lends the books to the kernel, and takes in what it did."""

from collections.abc import Callable

import numpy as np

from marketsim.books import far_field
from marketsim.books.order import Order
from marketsim.books.pair import BookPair
from marketsim.books.side import BUY, SELL, SIDES, Side
from marketsim.events.schema import NOBODY, RAW_TRADE
from marketsim.kernel import alias, random, selection, state
from marketsim.kernel.advance import MATCHED, advance
from marketsim.kernel.jit import specialised
from marketsim.mechanisms.cancellation import cancel_probability
from marketsim.mechanisms.deposition import deposited_volume
from marketsim.mechanisms.diffusion import entering_lots, hop_probabilities
from marketsim.mechanisms.revealing import Revealing, switch_probabilities
from marketsim.model import Model
from marketsim.runtime.clock import Clock
from marketsim.runtime.recorder import Recorder

# Levels times steps in one call: about a tenth of a second, so that Ctrl-C is heard.
WORK_PER_CALL = 10_000_000
NO_AGENTS = np.empty((0, 4), np.int64)


class Kernel:
    def __init__(
        self, model: Model, books: BookPair, clock: Clock, seed: np.random.SeedSequence
    ) -> None:
        self._model, self._books, self._clock = model, books, clock
        self._rng = random.seeded(seed)
        self.totals = np.zeros(2)
        self._size = 0
        self._advance: Callable[..., tuple[int, int, int, int, int]] | None = None

    def advance(self, step: int, last_step: int, recorder: Recorder) -> int:
        """Run at least one step, at most up to `last_step`, and return the step reached."""
        books, grid = self._books, self._books.grid
        if grid.size != self._size:
            self._prepare()
        resting = [
            order
            for side in books.revealed._agents
            for queue in side.by_price.values()
            for order in queue
        ]
        agents = self._table(resting)
        arguments = (
            self._arrays,
            self._rules,
            self._scratch,
            recorder.samples,
            agents,
            grid.origin,
            round(2 * (grid.centre - grid.origin)),
            float(books.journal.last_ticks),
            step,
            min(last_step, step + WORK_PER_CALL // grid.size),
            recorder.taken,
        )
        self._advance = self._advance or specialised(advance, *arguments)
        step, recorder.taken, centre, trades, waiting = self._advance(*arguments)
        self._clock.move_to(self._clock.step_time(step))
        books.move_centre(grid.origin + centre / 2)
        books.revealed_store.changed(self._best_prices() if waiting == MATCHED else None)
        if resting:
            for order, ahead in zip(resting, agents[:, state.AHEAD].tolist(), strict=True):
                order._ahead = ahead
        if trades:
            books.journal.background_trades(self._scratch.trades[:trades])
        if waiting != MATCHED:
            self._finish_step(waiting)
        books.end_step()
        return step

    def _best_prices(self) -> dict[Side, int | None]:
        """After a whole step the kernel's spans end at the quotes."""
        origin = self._books.grid.origin
        (lowest, above_bid), (ask, above_asks) = self._arrays.revealed_span.tolist()
        return {
            BUY: origin + above_bid - 1 if lowest < above_bid else None,
            SELL: origin + ask if ask < above_asks else None,
        }

    def _table(self, resting: list[Order]) -> state.Ints:
        if not resting:
            return NO_AGENTS
        origin = self._books.grid.origin
        rows = [(o.side.row, o._ticks - origin, o._ahead, o._left) for o in resting]
        return np.array(rows, np.int64)

    def _finish_step(self, waiting: int) -> None:
        revealed, origin = self._books.revealed, self._books.grid.origin
        for row, level, lots in self._scratch.arrivals[:waiting].tolist():
            revealed._arrivals += [(SIDES[row], origin + level, NOBODY)] * lots
        revealed.uncross()
        revealed.admit_arrivals()

    def _prepare(self) -> None:
        books, model = self._books, self._model
        self._size = size = books.grid.size
        spans = np.zeros((2, 2, 2), np.int64)
        self._arrays = state.Books(*books.contents(), books.far_field.entered, *spans)
        self._rules = _rules(model, books, self._clock)
        arrivals = 4096 + int(8 * model.volume_rate * self._clock.dt / model.lot)
        self._scratch = state.Scratch(
            rng=self._rng,
            words=np.empty(size, np.uint64),
            leaving=np.empty(size, np.int64),
            falling=np.empty(size, np.int64),
            lanes=np.empty((3, selection.STRIDE)),
            chosen=np.empty((2, size, 2), np.int64),
            arrivals=np.empty((2 * size, 3), np.int64),
            line=np.empty(arrivals, np.int64),
            # Half of it holds any one step, since each trade of `uncross` empties a level.
            trades=np.empty(2 * (arrivals + 2 * size), RAW_TRADE),
            totals=self.totals,
        )


def _rules(model: Model, books: BookPair, clock: Clock) -> state.Rules:
    size, dt = books.grid.size, clock.dt
    above_mid = np.arange(-size, size) - np.array([[0.0], [0.5]])
    distance = np.stack([-above_mid, above_mid]) * model.tick
    reveal, withdraw = switch_probabilities(model, Revealing().gamma(distance / model.depth), dt)
    latent_hop, revealed_hop = hop_probabilities(model, dt)
    return state.Rules(
        latent_hop=alias.tables(latent_hop),
        revealed_hop=alias.tables(revealed_hop),
        halves=alias.tables(0.5),
        reveal=_chances(reveal),
        withdraw=_chances(withdraw),
        cancel=_chances(np.full_like(distance, cancel_probability(model, dt))),
        deposit=deposited_volume(model, dt) / model.lot,
        far=_far_rules(model, dt, latent_hop),
        best_quote=books.revealed._holds_wrong_side,
        margin=books.grid.margin,
        dt_numerator=clock.unit.numerator,
        dt_denominator=clock.unit.denominator,
    )


def _chances(probability: state.Floats) -> state.Chances:
    # Smaller chances than this never come up, and subnormal floats are slow.
    probability = np.where(probability > 1e-100, np.minimum(probability, 1 - 1e-15), 0)
    return state.Chances(probability, -np.log1p(-probability))


def _far_rules(model: Model, dt: float, hop: float) -> state.FarRules:
    period = 2 ** (np.arange(far_field.CELLS, dtype=np.int64) // 2)
    deposit = np.array([deposited_volume(model, dt * steps) for steps in period])
    return state.FarRules(
        period=period,
        inward=hop / 2 * period * far_field.INWARD,
        outward=hop / 2 * period * np.roll(far_field.OUTWARD, 1),
        cancel=np.array([cancel_probability(model, dt * steps) for steps in period]),
        deposit=deposit * far_field.WIDTHS / model.lot,
        entering=float(entering_lots(model, dt * period[-1])),
    )
