"""A large order, worked through market orders."""

from typing import Any

from marketsim.agents.base import Process
from marketsim.agents.execution import Execution
from marketsim.schedules import Schedule, twap


class Metaorder(Execution):
    """Trades on a `schedule`: one of `ms.schedules`, or your own function from 0…1 to 0…1."""

    def __init__(
        self,
        side: str,
        quantity: float,
        duration: float,
        *,
        schedule: Schedule = twap,
        **options: Any,
    ) -> None:
        super().__init__(side, quantity, duration, **options)
        if not callable(schedule):
            raise TypeError(f"schedule must be a function, as in ms.schedules, got {schedule!r}")
        self.schedule = schedule

    def execute(self) -> Process:
        return self.trade_to(self.quantity, self.duration, self.schedule)
