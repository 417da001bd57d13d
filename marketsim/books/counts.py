"""The `counts` engine: background orders are counted per level."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from marketsim.books.batch import Batch
from marketsim.books.order import Order
from marketsim.books.side import Side
from marketsim.books.store import PerLevel, Queues, Store
from marketsim.events.schema import NOBODY


class Counts(Store):
    def create(self, side: Side, ticks: NDArray[np.int64], lots: NDArray[Any]) -> Batch:
        return Batch(side, ticks, lots)._where(lots > 0)

    def take(self, side: Side, probability: PerLevel, queues: Queues) -> Batch:
        row = self.lots[side.row]
        leaving = self.draws.binomial(row, probability)
        for ticks, queue in queues.items():
            level = ticks - self.grid.origin
            if self.grid.holds(ticks) and leaving[level]:
                self._move_up(queue, row.item(level), leaving.item(level))
        row -= leaving
        self.changed()
        return self.create(side, self.grid.ticks, leaving)

    def _move_up(self, queue: Sequence[Order], present: Any, leaving: Any) -> None:
        """Any `leaving` of the `present` orders are as likely to go as any others."""
        passed: Any = 0
        gone = 0
        for order in queue:
            ahead: Any = order._ahead
            if ahead > passed and leaving > gone:
                gone += self.draws.hypergeometric(ahead - passed, present - ahead, leaving - gone)
            passed = ahead
            order._ahead = ahead - gone

    def hop(self, side: Side, probability: PerLevel, queues: Queues) -> Batch:
        batch = self.take(side, probability, queues)
        down = self.draws.binomial(batch._lots, 0.5)
        ticks = np.concatenate([batch._ticks - 1, batch._ticks + 1])
        return self.create(batch.side, ticks, np.concatenate([down, batch._lots - down]))

    def _pop_id(self, side: Side, ticks: int) -> int:
        return NOBODY
