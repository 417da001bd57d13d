"""Users' mechanisms on a twin. They wake in order at each multiple of dt, before the agents."""

from typing import Any

from marketsim.base.clock import FIRST_MECHANISM, Call, Clock
from marketsim.engines.flow.background import Factors
from marketsim.engines.lattice.mechanisms import STOCK
from marketsim.engines.mechanism import checked, replaced, step


class Schedule:
    def __init__(self, clock: Clock, factors: Factors, mechanisms: Any) -> None:
        self.market: Any = None
        self._clock, self._factors = clock, factors
        self.mechanisms: tuple[Any, ...] = ()
        self._is_due = False
        self._set(mechanisms or ())

    def add(self, mechanism: Any) -> None:
        self._set([*self.mechanisms, mechanism])

    def replace(self, old: Any, new: Any) -> None:
        self._set(replaced(self.mechanisms, old, new))

    def _set(self, mechanisms: Any) -> None:
        earlier, chosen = self.mechanisms, checked(mechanisms)
        for each in chosen:
            if isinstance(each, STOCK):
                raise ValueError(
                    f"{each!r} is for a Model; on a Twin, a mechanism steers `market.background`"
                )
        self.mechanisms = chosen
        for each in earlier:
            if not self._has(each):
                self._factors.forget(each)
        if not self._is_due:
            self._wait()

    def _has(self, mechanism: Any) -> bool:
        return any(each is mechanism for each in self.mechanisms)

    def _wait(self) -> None:
        self._is_due, clock = bool(self.mechanisms), self._clock
        if self._is_due:
            time = clock.step_time(clock.steps_by(clock.time) + 1)
            clock.call_at(time, Call(self._step), FIRST_MECHANISM)

    def _step(self) -> None:
        self._wait()
        try:
            for mechanism in filter(self._has, self.mechanisms):  # one may remove another
                self._factors.setter = mechanism
                step(mechanism, self.market, self._clock.dt)
        finally:
            self._factors.setter = None
