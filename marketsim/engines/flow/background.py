"""What users' own mechanisms may do to a twin's background orders.

Nothing here touches the world or its random stream, so the unaffected price stays as it was.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from marketsim.base import checks
from marketsim.base.jit.compiling import Typed
from marketsim.base.side import SIDES, Side, parse_side
from marketsim.base.types import Floats
from marketsim.engines.engine import Engine
from marketsim.engines.flow import entry
from marketsim.engines.flow.state import FlowBlock
from marketsim.engines.flow.world.takers import taker_rate
from marketsim.exchange.layout import NOBODY
from marketsim.model.parameter import between, share

MOST_FACTOR = 1000.0
_factor = between(0, MOST_FACTOR)
_calls = Typed(entry)


class Background:
    """A twin's `market.background`: the other traders, for your own mechanisms to steer."""

    def __init__(self, engine: Engine, flow: FlowBlock, factors: "Factors") -> None:
        self._engine, self._flow, self._factors = engine, flow, factors

    def scale(
        self, side: str | None = None, *, reveal: float = 1, withdraw: float = 1, take: float = 1
    ) -> None:
        """Multiply the background's rates by factors from 0 to 1,000, on one `side` or both.

        The factors hold until the same mechanism sets them again or is removed. Those of several
        mechanisms multiply.

        Args:
            side: "buy", "sell", or both by default.
            reveal: For limit orders that arrive.
            withdraw: For limit orders that are cancelled. Stale ones still go as usual.
            take: For takers. Those that this adds use up the book, but carry no information.
        """
        factors = _factor("reveal", reveal), _factor("withdraw", withdraw), _factor("take", take)
        self._factors.set(SIDES if side is None else (parse_side(side),), factors)

    def reveal(self, side: str, quantity: float, price: float, *, population: int = 0) -> None:
        """Add a limit order for `quantity` at `price`, or at the best price that does not cross.

        It is withdrawn in time like any other of its `population`, which counts from 0.
        """
        engine, flow, known = self._engine, self._flow, parse_side(side)
        count = len(engine.model.populations)
        if checks.integer("population", population, 0) >= count:
            raise ValueError(f"population must be under {count}, got {population}")
        lots, ticks = engine.units.lots(quantity), engine.units.ticks(price)
        if ticks <= 0:
            engine.check_price(ticks)
        blocks = flow.memory, engine.exchange.memory
        _calls.reveal(*blocks, engine.clock.time, int(population), known.row, ticks, float(lots))
        engine.exchange.finish()
        flow.grow_if_full()
        self._factors.redraw()

    def withdraw(self, side: str, probability: float = 1, *, within: float | None = None) -> float:
        """Cancel each background order of a `side` with this `probability`.

        Only orders that are `within` this much of the mid count, in price. Returns the quantity
        that was withdrawn.
        """
        engine, exchange = self._engine, self._engine.exchange
        probability, slots = share("probability", probability), exchange.slots(parse_side(side))
        orders = exchange.tables["orders"][slots]
        leaves = (orders["owner"] == NOBODY) & (engine.rng.random(len(slots)) < probability)
        if within is not None:
            distances = engine.units.price(np.abs(orders["price"] - engine.reference()))
            leaves &= distances <= checks.non_negative("within", within)
        for slot in slots[leaves].tolist():
            _calls.withdraw(self._flow.memory, exchange.memory, engine.clock.time, slot)
            exchange.finish()
        engine.settle()
        return engine.units.volume(float(orders["left"][leaves].sum()))


class Factors:
    """What each mechanism has asked for. `setter` is the one that is running, if any."""

    def __init__(self, engine: Engine, flow: FlowBlock, redraw: Callable[[], None]) -> None:
        self._engine, self._flow, self.redraw = engine, flow, redraw
        self.setter: Any = None
        self._asked: list[tuple[Any, Floats]] = []
        self._total = np.ones((3, 2))  # [reveal, withdraw or take; side]

    @property
    def thickness(self) -> float:
        """Of the book that these factors lead to, over the usual one."""
        reveal, withdraw, _ = self._total
        least = 1 / MOST_FACTOR
        return max(float(np.mean(reveal / np.maximum(withdraw, least))), least)

    def set(self, sides: tuple[Side, ...], factors: tuple[float, float, float]) -> None:
        own = next((asked for setter, asked in self._asked if setter is self.setter), None)
        if own is None:
            self._asked.append((self.setter, own := np.ones((3, 2))))
        for side in sides:
            own[:, side.row] = factors
        self._update()

    def forget(self, setter: Any) -> None:
        self._asked = [each for each in self._asked if each[0] is not setter]
        self._update()

    def _update(self) -> None:
        total = np.prod([np.ones((3, 2)), *(asked for _, asked in self._asked)], axis=0)
        if ((total := np.minimum(total, MOST_FACTOR)) != self._total).any():
            self._total = total
            self.apply()
            self.redraw()

    def apply(self) -> None:
        """Both sides are drawn at the faster one's rate, and the rest are held back."""
        twin, (reveal, withdraw, take) = self._engine.model, self._total
        most_reveal, most_withdraw = max(*reveal, 1), max(*withdraw, 1)
        flow, table = self._flow.fields, self._flow.tables["populations"]
        table["rate"] = [2 * each.rate * most_reveal for each in twin.populations]
        table["hazard"] = [
            (each.cancel_rate + each.unreveal_rate) * most_withdraw for each in twin.populations
        ]
        flow.reveal_rate = sum(table["rate"].tolist())
        flow.unrevealed[:] = 1 - reveal / most_reveal
        flow.unwithdrawn[:] = 1 - withdraw / most_withdraw
        flow.untaken[:] = np.maximum(1 - take, 0)
        flow.added_rate[:] = np.maximum(take - 1, 0) * taker_rate(twin) / 2
