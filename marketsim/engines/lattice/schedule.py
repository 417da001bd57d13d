"""The mechanisms of a market, as SimPy processes that wake in a fixed order."""

from typing import Any

import simpy

from marketsim.base.clock import FIRST_MECHANISM, Clock
from marketsim.base.types import Process
from marketsim.engines.lattice.mechanisms import STOCK, Matching
from marketsim.engines.mechanism import Mechanism, checked, replaced, step


class Schedule:
    """A process holds nothing but its place in the step, so a copy simply starts new ones."""

    def __init__(self, mechanisms: Any) -> None:
        self._alarms: list[simpy.Event] = []
        self._failure: BaseException | None = None
        self.set([kind() for kind in STOCK] if mechanisms is None else mechanisms)

    def set(self, mechanisms: Any) -> None:
        chosen = checked(mechanisms)
        if not chosen or not isinstance(chosen[-1], Matching):
            raise ValueError("the last mechanism must be a Matching, to leave the book uncrossed")
        self.mechanisms: tuple[Mechanism, ...] = chosen
        self._has_stock_types = tuple(map(type, chosen)) == STOCK

    def add(self, mechanism: Mechanism) -> None:
        if type(mechanism) in STOCK and type(mechanism) in map(type, self.mechanisms):
            raise ValueError(f"the market has a {mechanism!r} already; to change it, use replace")
        *earlier, matching = self.mechanisms
        self.set([*earlier, mechanism, matching])

    def replace(self, old: type[Mechanism] | Mechanism, new: Mechanism | None) -> None:
        self.set(replaced(self.mechanisms, old, new))

    @property
    def is_stock(self) -> bool:
        """An attribute set on an instance could change what it does, so it counts as custom."""
        return self._has_stock_types and not any(map(vars, self.mechanisms))

    def step(self, market: Any, clock: Clock, time: float) -> None:
        """Wake every mechanism in turn. Nothing else may be due before `time`."""
        mechanisms = self.mechanisms
        while len(self._alarms) < len(mechanisms):
            self._alarms.append(clock.event())
            simpy.Process(clock, self._process(market, clock, len(self._alarms) - 1))
            clock.step()  # up to its first wait
        for place, mechanism in enumerate(mechanisms):
            clock.fire(self._alarms[place], time, FIRST_MECHANISM + place, mechanism)
        for _ in mechanisms:
            clock.step()
            if self._failure:
                raise self._failure

    def _process(self, market: Any, clock: Clock, place: int) -> Process:
        while True:
            mechanism = yield self._alarms[place]
            self._alarms[place] = clock.event()
            try:
                step(mechanism, market, clock.dt)
            except BaseException as error:  # SimPy would let the later mechanisms run first
                self._failure = error

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_alarms": []}
