"""A SimPy environment in which times do not drift, ties have a fixed order, and copies work.

The queue holds SimPy's events and `Call`s. A copy keeps the calls. It cannot keep a process, which
is a live generator, so it makes the call that `keep` named for starting that process again.
"""

import inspect
import math
import sys
import warnings
from bisect import bisect
from collections.abc import Callable, Generator
from heapq import heapify, heappop, heappush
from itertools import count
from typing import Any, NamedTuple

import simpy
from simpy.events import NORMAL, EventPriority

from marketsim.base import checks
from marketsim.base.types import Process
from marketsim.base.unit import Unit

# Lower goes first. SimPy's own events have 0 and 1.
FIRST_MECHANISM, FIRST_AGENT = -1_000_000, 2
ROUNDING = 1e-12
POWERS = [float(10**power) for power in range(23)]  # those that a float holds exactly
WAITS_BETWEEN_CHECKS = 1000
MISSING_YIELD = (
    "the event that `wait` returned was dropped, so nothing waits for it; "
    "write `yield self.wait(...)`"
)
ALWAYS_TRUE = (
    "an event is always true, whether or not it has happened; join events with `|` and `&` in "
    "place of `or` and `and`, and write `not order.live` to ask whether an order is done"
)


class Call(NamedTuple):
    """If the action returns a generator, that runs as a process."""

    action: Callable[..., Any]
    arguments: tuple[Any, ...] = ()


class Restart(NamedTuple):
    call: Call
    priority: int
    keeps_place: bool  # it is made when the process would have woken, and not at once


class Awaited(simpy.Event):
    """An event that an agent is handed to `yield`."""

    def __bool__(self) -> bool:
        warnings.warn(ALWAYS_TRUE, checks.MarketWarning, stacklevel=2)
        return True


class _Wait(Awaited):
    """An event that is sure to succeed. Whoever makes one sets `env` and `callbacks`."""

    _ok, _value = True, None
    __init__ = object.__init__  # agents make millions


class Clock(simpy.Environment):
    def __init__(self, dt: float | None = None) -> None:
        super().__init__(0.0)
        self.dt = math.nan
        if dt is not None:
            self.set_step(dt)
        self.queue: list[tuple[float, int, int, Any]] = self._queue  # type: ignore[assignment]
        self.time = 0.0  # `now`, without the cost of a property
        self._last_wait: tuple[float, Any, float] = 0.0, 0.0, 0.0
        self._fresh_waits: list[simpy.Event] = []  # made since the last event
        self._processes: dict[simpy.Process, Restart | None] = {}
        self._tidy_at = 64

    def set_step(self, dt: float) -> None:
        """The first engine on the clock chooses it, and any others must agree."""
        if not math.isnan(self.dt) and dt != self.dt:
            raise ValueError(f"listings on one clock need one dt, got {dt:g} beside {self.dt:g}")
        self.dt, self.unit = dt, Unit(dt)
        self.step_time = self.unit.times

    def steps_by(self, time: float) -> int:
        """How many steps fall at or before `time`."""
        steps = round(time / self.dt)
        return steps - (self.step_time(steps) > time)

    def tidy(self, time: float) -> float:
        """`time` rid of rounding error: moved onto a step or a short decimal that it all but is."""
        if time > 1e200:
            return time
        step = self.step_time(round(time / self.dt))
        if abs(step - time) <= ROUNDING * time:
            return step
        scale = POWERS[bisect(POWERS, 1e11 / time, 1) - 1]  # brings it to eleven digits
        decimal = round(time * scale) / scale
        return decimal if abs(decimal - time) <= 4 * math.ulp(time) else time

    def after(self, delay: float) -> float:
        """Now plus `delay`. Ten waits of 0.1 end at 1."""
        time = self.time + delay
        tidy = self.tidy(time) if delay else time
        return tidy if tidy > self.time else time

    def coming(self, name: str, time: Any) -> float:
        """A user's time, which must not have passed."""
        if (tidy := self.tidy(checks.non_negative(name, time))) < self.time:
            raise ValueError(f"{name} = {time:g} has passed; the market is at {self.time:g}")
        return tidy

    def move_to(self, time: float) -> None:
        self._now = self.time = time

    def wait_until(self, time: float, priority: int) -> simpy.Event:
        return self.wait(None, priority, time)

    def wait(self, duration: Any, priority: int, time: float | None = None) -> simpy.Event:
        """An event that is due after a user's `duration`, or else at `time`."""
        if time is None:
            start, known, time = self._last_wait
            if duration is not known or start != self.time:  # a crowd of agents often waits alike
                time = self.after(checks.non_negative("duration", duration))
                self._last_wait = self.time, duration, time
        waits = self._fresh_waits
        if waits and not len(waits) % WAITS_BETWEEN_CHECKS and self._has_dropped_a_wait():
            waits.clear()
            raise RuntimeError(f"{MISSING_YIELD}, or time never passes")
        event = _Wait()
        event.env, event.callbacks = self, []
        heappush(self.queue, (time, priority, next(self._eid), event))
        waits.append(event)
        return event

    def _has_dropped_a_wait(self) -> bool:
        """Whether only the queue holds one of them: its count of references is the probe's."""
        probe = (simpy.Event(self),)
        waits = [*self._fresh_waits[-WAITS_BETWEEN_CHECKS:], *probe]
        holders = [sys.getrefcount(event) for event in waits if not event.callbacks]
        return holders[-1] + 1 in holders  # one more, for `_fresh_waits`

    def fire(self, event: simpy.Event, time: float, priority: int, value: Any = None) -> None:
        """Make `event` succeed at `time`."""
        event._ok, event._value = True, value
        heappush(self.queue, (time, priority, next(self._eid), event))

    def call_at(self, time: float, call: Call, priority: int = NORMAL) -> None:
        """By default after the mechanisms of that time, and before the agents."""
        heappush(self.queue, (time, priority, next(self._eid), call))

    def schedule(
        self, event: simpy.Event, priority: EventPriority = NORMAL, delay: Any = 0
    ) -> None:
        time = self.after(checks.non_negative("delay", delay)) if delay else self.time
        heappush(self.queue, (time, priority, next(self._eid), event))

    def process(self, generator: Process) -> simpy.Process:  # type: ignore[override]
        return self.keep(generator, None)

    def keep(self, generator: Process, restart: Restart | None) -> simpy.Process:
        """Start a process, and say how a copy of the clock starts it again."""
        if len(self._processes) > self._tidy_at:
            self._processes = {p: how for p, how in self._processes.items() if p.is_alive}
            self._tidy_at = 64 + 2 * len(self._processes)
        process = simpy.Process(self, generator)
        self._processes[process] = restart
        return process

    def step(self) -> None:
        """Process one event. A process's exception comes out as it was raised, not as a copy."""
        waits = self._fresh_waits
        waits.clear()
        self._now, _, _, event = heappop(self.queue)
        self.time = self._now
        if type(event) is Call:
            if (result := event.action(*event.arguments)) is not None:
                self._start(result)
        else:
            callbacks, event.callbacks = event.callbacks, None
            try:
                for callback in callbacks:
                    callback(event)
            except RuntimeError as error:
                _explain_bad_yield(error)
                raise
            if not event._ok and not event.defused:
                raise event._value
        if waits and (len(waits) > 1 or not waits[0].callbacks) and self._has_dropped_a_wait():
            warnings.warn(MISSING_YIELD, checks.MarketWarning, stacklevel=1)

    def _start(self, result: Any) -> None:
        refuse_async(result)
        if isinstance(result, Generator):
            self.process(result)

    def run(self, until: Any = None) -> None:
        raise RuntimeError("use market.run(duration); env.run would skip the mechanisms")

    def starting_afresh(self) -> list[Call]:
        """The calls with which a copy would start processes again from their beginning."""
        restarts = (how for process, how in self._processes.items() if process.is_alive)
        return [how.call for how in restarts if how and not how.keeps_place]

    def __reduce__(self) -> tuple[Any, ...]:
        queue = [entry for entry in self.queue if type(entry[3]) is Call]
        places = {id(entry[3]): entry[:3] for entry in self.queue}
        numbers, lost = count(1 + max((entry[2] for entry in self.queue), default=0)), set()
        for process, restart in self._processes.items():
            if process.is_alive and restart:
                place = places.get(id(process.target)) if restart.keeps_place else None
                queue.append(
                    (*(place or (self.time, restart.priority, next(numbers))), restart.call)
                )
            elif process.is_alive:
                lost.add(process.name)
        if lost:
            message = (
                f"a running generator cannot be copied, so the copy goes on without "
                f"{', '.join(sorted(lost))}; only an agent's `act` is started again"
            )
            warnings.warn(message, checks.MarketWarning, stacklevel=1)
        heapify(queue)
        return Clock, (self.dt,), {"time": self.time, "queue": queue, "number": next(numbers)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.queue[:] = state["queue"]
        self.move_to(state["time"])
        self._eid = count(state["number"])


def refuse_async(result: Any) -> None:
    """For what a user's method returned."""
    if inspect.iscoroutine(result) or inspect.isasyncgen(result):
        if inspect.iscoroutine(result):
            result.close()
        raise TypeError(f"{result.__qualname__} must use `yield`, not `async def`")


def _explain_bad_yield(error: RuntimeError) -> None:
    place, marker, value = str(error).partition("Invalid yield value ")
    if marker:
        raise TypeError(
            f"only an event can be yielded, got {value}. Write `yield self.wait(5)` to wait, "
            "`yield order.done` to wait for an order, and `yield from` before another generator."
            f"{place.rstrip()}"
        ) from None
