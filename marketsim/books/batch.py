"""Orders on their way from one place to another."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from marketsim import checks
from marketsim.books.order import Order
from marketsim.books.side import Side


class Batch:
    """What `take` removed from a book. `put` it in a book, or drop it to cancel it.

    It holds `lots[i]` background orders at `ticks[i]`, with `ids` where the engine has them.
    """

    def __init__(
        self,
        side: Side,
        ticks: NDArray[np.int64],
        lots: NDArray[Any],
        ids: NDArray[np.int64] | None = None,
        agent_orders: Sequence[Order] = (),
    ) -> None:
        self.side = side
        self._ticks, self._lots, self._ids = ticks, lots, ids
        self._agent_orders = agent_orders
        self._spent = False

    @property
    def lots(self) -> float:
        """Its total size, in lots."""
        return float(self._lots.sum()) + sum(order._left for order in self._agent_orders)

    def shift(self, ticks: int) -> "Batch":
        """Move every order `ticks` further from the price (nearer, if negative). Returns itself."""
        change = -self.side.sign * checks.integer("ticks", ticks, -(2**40))
        self._ticks = self._ticks + change
        for order in self._agent_orders:
            order._ticks += change
        return self

    def _where(self, mask: NDArray[np.bool_]) -> "Batch":
        """Part of the background orders."""
        ids = None if self._ids is None else self._ids[mask]
        return Batch(self.side, self._ticks[mask], self._lots[mask], ids)
