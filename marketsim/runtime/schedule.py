"""The mechanisms of a market, as SimPy processes that wake in a fixed order."""

from __future__ import annotations

from collections.abc import Generator
from typing import TYPE_CHECKING, Any

import simpy

from marketsim.mechanisms import STOCK, Matching, Mechanism
from marketsim.runtime.clock import FIRST_MECHANISM, Clock

if TYPE_CHECKING:
    from marketsim.market import Market


class Schedule:
    def __init__(self, market: Market, clock: Clock, mechanisms: Any) -> None:
        self._market, self._clock = market, clock
        self._alarms: list[simpy.Event] = []
        self._failure: BaseException | None = None
        self.set([kind() for kind in STOCK] if mechanisms is None else mechanisms)

    def set(self, mechanisms: Any) -> None:
        chosen = tuple(mechanisms)
        for mechanism in chosen:
            if not isinstance(mechanism, Mechanism):
                raise TypeError(f"expected an instance of a Mechanism subclass, got {mechanism!r}")
        if not chosen or not isinstance(chosen[-1], Matching):
            raise ValueError("the last mechanism must be a Matching, to leave the book uncrossed")
        self.mechanisms: tuple[Mechanism, ...] = chosen
        while len(self._alarms) < len(chosen):
            self._alarms.append(self._clock.event())
            self._clock.process(self._process(len(self._alarms) - 1))

    @property
    def is_stock(self) -> bool:
        """An attribute set on an instance could change what it does, so it counts as custom."""
        return tuple(map(type, self.mechanisms)) == STOCK and not any(map(vars, self.mechanisms))

    def step(self, time: float) -> None:
        """Wake every mechanism in turn. Nothing else may be due before `time`."""
        clock, mechanisms = self._clock, self.mechanisms
        for place, mechanism in enumerate(mechanisms):
            clock.fire(self._alarms[place], time, FIRST_MECHANISM + place, mechanism)
        for _ in mechanisms:
            clock.step()
            if self._failure:
                raise self._failure

    def _process(self, place: int) -> Generator[simpy.Event, Any, None]:
        while True:
            mechanism = yield self._alarms[place]
            self._alarms[place] = self._clock.event()
            try:
                if mechanism.step(self._market, self._clock.dt) is not None:
                    raise TypeError(f"{mechanism!r}.step must not yield or return a value")
            except BaseException as error:  # SimPy would let the later mechanisms run first
                self._failure = error
