"""A large order, worked through market orders."""

from typing import Any

from marketsim.agents.execution import Execution
from marketsim.base.types import Process
from marketsim.schedules import Schedule, twap


class Metaorder(Execution):
    """A large order that is cut into slices, each sent as a market order.

    Args:
        side: "buy" or "sell".
        quantity: How much to trade, in whole lots.
        duration: The seconds from its start to its deadline.
        schedule: The share of the quantity that is due, by the share of the time gone: one of
            `ms.schedules`, or your own function. By default it trades at a constant rate.
        start: When it begins, in seconds; by default, when it is added.
        name: Its label in the log.
        latency: The seconds that its messages take to reach the exchange.
    """

    def __init__(
        self,
        side: str,
        quantity: float,
        duration: float,
        *,
        schedule: Schedule = twap,
        start: float | None = None,
        name: str | None = None,
        latency: Any = None,
    ) -> None:
        super().__init__(side, quantity, duration, start=start, name=name, latency=latency)
        if not callable(schedule):
            raise TypeError(f"schedule must be a function, as in ms.schedules, got {schedule!r}")
        self.schedule = schedule

    def execute(self) -> Process:
        """Sends the slices."""
        if self._slices:
            return self._send_slices()
        return self.trade_to(self.quantity, self.duration, self.schedule)
