"""An order that waits in the queue for as long as it can."""

import math
from typing import Any

from marketsim.agents.execution import Execution, time_to_send, timetable_of
from marketsim.base import checks
from marketsim.base.types import Process

LOOKS = 10  # at the quote, in each slice


class PassiveExecutor(Execution):
    """Works equal slices. Each joins the best quote, follows it, and crosses the spread when due.

    Args:
        side: "buy" or "sell".
        quantity: How much to trade, in whole lots.
        duration: The seconds from its start to its deadline.
        slices: How many parts it cuts the quantity and the time into.
        start: When it begins, in seconds; by default, when it is added.
        name: Its label in the log.
        latency: The seconds that its messages take to reach the exchange.
    """

    _stage = 0  # each slice has LOOKS of them, then one to cancel and one to cross

    def __init__(
        self,
        side: str,
        quantity: float,
        duration: float,
        *,
        slices: int = 10,
        start: float | None = None,
        name: str | None = None,
        latency: Any = None,
    ) -> None:
        super().__init__(side, quantity, duration, start=start, name=name, latency=latency)
        self.slices = checks.integer("slices", slices, 1)

    def execute(self) -> Process:
        """Works the slices in turn."""
        yield from self._send_slices()
        while self._stage < self.slices * (LOOKS + 2):
            part, stage = divmod(self._stage, LOOKS + 2)
            total = self.quantity * (part + 1) / self.slices
            if stage > LOOKS and self.live_orders:
                yield self.live_orders[0].done  # with latency, it may fill before the cancel lands
                continue
            self._stage += 1
            if stage < LOOKS:
                self._join_quote(total)
                gone = (part + (stage + 1) / LOOKS) / self.slices
                yield self.wait_until(time_to_send(self, self.arrival_time, gone * self.duration))
            elif stage == LOOKS:
                self.cancel_all()
            else:
                yield from self.trade_to(total)
        self._stage = 0

    def _join_quote(self, total: float) -> None:
        quote = self.market.bid if self.side == "buy" else self.market.ask
        if math.isnan(quote) or self.market.phase == "closed":
            return
        for order in self.live_orders:
            if order.kind == "limit" and order.price != quote:
                self.modify(order, price=quote)
        if quantity := self.unsent(total):
            lasts = "day" if timetable_of(self) else "gtc"
            self.limit_order(self.side, quantity, quote, time_in_force=lasts)
