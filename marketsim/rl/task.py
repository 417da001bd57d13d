"""What the environments on twins share: their options, their actions and their account.

A task works on all the markets of a batch at once, in ticks and lots.
"""

import os
from typing import Any, ClassVar

import attrs
import gymnasium
import numpy as np
from numpy.typing import NDArray

from marketsim.base import checks
from marketsim.base.clock import ROUNDING
from marketsim.base.jit.fields import dtype_of
from marketsim.base.types import Floats, Records
from marketsim.engines.flow import engine, state
from marketsim.engines.flow.path import Followed
from marketsim.engines.flow.world.takers import taker_rate
from marketsim.market import following
from marketsim.market.fees import Fees, check_fees
from marketsim.model import Twin
from marketsim.rl import observing
from marketsim.rl.batch import Batch, Windows
from marketsim.rl.desk import Terms
from marketsim.rl.observing import BOUND
from marketsim.rl.stepping import DECIDED

Array = NDArray[np.float32]
Flags = NDArray[np.bool_]
Columns = dict[str, NDArray[Any]]
EVENTS_PER_STEP, MAX_EVENTS_PER_STEP = 100, 1e6
MAX_LEVELS, MAX_STEPS = 1000, 10**9
BASIS_POINTS = 1e4
PILOT_MARKETS = 25

options = attrs.define(kw_only=True, slots=False, eq=False, repr=False)


@options
class Task:
    twin: Twin = "AAPL"  # type: ignore[assignment]
    steps: int = 60
    duration: float = None  # type: ignore[assignment]
    levels: int = 5
    price_range: float = None  # type: ignore[assignment]
    fees: Fees | None = None
    latency: float = 0.0
    follow: Any = None
    render_mode: str | None = None

    _ACTIONS: ClassVar[int]

    # What each task supplies

    def _set_terms(self, terms: Any) -> None:
        """Check its options, and set `_unit`, `_stake`, and the position's target and limits."""
        raise NotImplementedError

    def _decide(self, actions: Floats) -> None:
        """Write the orders that are wanted in the desks."""
        raise NotImplementedError

    def _summary(self) -> Columns:
        raise NotImplementedError

    def _penalty(self) -> Floats | float:
        return 0.0

    def _is_over(self) -> Flags:
        return self._batch.desks["step"] == self.steps

    # Setting up

    def _open(self, size: int, threads: int) -> None:
        self._unit = self._stake = 1.0  # the lots in which sizes, and rewards, are counted
        self._check_options()
        twin, terms = self.twin, np.zeros(1, (np.record, dtype_of(Terms)))
        for name in ("duration", "steps", "latency"):
            terms[name] = getattr(self, name)
        terms["warm_up"] = engine.warm_up_of(twin)
        self._set_terms(terms[0])
        terms["unit"], terms["price_range"] = self._unit, 1
        if self.price_range is None:
            self.price_range = max(round(_usual_spread(twin, terms)), 2) * twin.tick
        self._target, self._range = terms["target"].item(), self.price_range / twin.tick
        terms["price_range"] = self._range
        windows = self.follow and Windows(self.follow, twin, self.duration)
        self._batch = Batch(
            twin, terms, windows, self.fees, size=size, levels=self.levels, threads=threads
        )
        self._worth = np.zeros(size)

    def _check_options(self) -> None:
        self.twin = twin = _twin_of(self.twin)
        check_fees(self.fees)
        if self.render_mode is not None:
            raise TypeError(f"render_mode must be None, got {self.render_mode!r}")
        for name, most in (("steps", MAX_STEPS), ("levels", MAX_LEVELS)):
            if checks.integer(name, value := getattr(self, name), 1) > most:
                raise ValueError(f"{name} must be at most {most:,}, got {value}")
        reach = self.price_range
        if reach is not None and checks.positive("price_range", reach) > twin.price:
            raise ValueError(
                f"price_range is a distance in price, so it must be at most the price, "
                f"{twin.price:g}, got {reach:g}"
            )
        if self.follow is not None:
            self.follow = following.for_model(twin, self.follow)
        self._check_times()

    def _check_times(self) -> None:
        rate = _opening_rate(self.twin, self.follow)
        if self.duration is None:
            self.duration = self.steps * float(f"{EVENTS_PER_STEP / rate:.2g}")
        interval = checks.positive("duration", self.duration) / self.steps
        if (events := interval * max(rate, state.event_rate(self.twin))) > MAX_EVENTS_PER_STEP:
            raise ValueError(
                f"a step of {interval:g} s would cover {events:.2g} events, over the "
                f"limit of {MAX_EVENTS_PER_STEP:,.0f}; lower duration or raise steps"
            )
        if checks.non_negative("latency", self.latency) >= interval:
            raise ValueError(
                f"latency must be under a step's {interval:g} s, got {self.latency:g}; "
                "it is in seconds, and a step is duration / steps"
            )
        if self.follow and self.duration > self.follow.duration * (1 + ROUNDING):
            raise ValueError(
                f"an episode of {self.duration:g} s is longer than the recording's "
                f"{self.follow.duration:g} s; lower duration or steps"
            )

    def _lots(self, name: str, quantity: Any) -> int:
        return checks.multiple(name, checks.positive(name, quantity), self.twin.lot, "lot", 1)

    def _spaces(self) -> tuple[Any, Any]:
        """Of one market's observation and action."""
        seen = gymnasium.spaces.Box(-BOUND, BOUND, (len(self.observation_names),), np.float32)
        return seen, gymnasium.spaces.Box(-1, 1, (self._ACTIONS,), np.float32)

    @property
    def observation_names(self) -> list[str]:
        """What each number of an observation is, in order."""
        return observing.names(self.levels, self._target < 0)

    # Stepping

    def _act(self, actions: Any, shape: tuple[int, ...]) -> None:
        try:
            numbers = np.asarray(actions, float)
        except (TypeError, ValueError):
            numbers = np.empty(0)
        if numbers.shape != shape or np.isnan(numbers).any():
            raise ValueError(
                f"the action must be numbers from -1 to 1 in the shape {shape}, got {actions!r:.80}"
            )
        if self._batch.desks["stage"].any():
            raise RuntimeError("an earlier call was interrupted; call reset")
        self._decide(numbers.reshape(-1, self._ACTIONS).clip(-1, 1))
        self._batch.desks["stage"] = DECIDED

    def _limit_prices(self, side: int, behind: Floats) -> Floats:
        """`behind` price ranges behind the others' best quote, and short of the opposite one."""
        batch, sign = self._batch, 1 - 2 * side
        best, opposite = sign * batch.levels[:, side, 0, 0], sign * batch.levels[:, 1 - side, 0, 0]
        best = np.where(best == best, best, np.floor(sign * batch.desks["mid"] - self._range / 2))
        return np.maximum(sign * np.fmin(best - np.rint(behind * self._range), opposite - 1), 1)

    def _run(self) -> tuple[Floats, Flags]:
        """Start or step the markets that wait for it. Returns rewards, and which have ended."""
        self._batch.run()
        desks, earlier = self._batch.desks, self._worth
        self._worth = self._in_basis_points(self._gain())
        rewards = np.where(desks["step"], self._worth - earlier - self._penalty(), 0.0)
        return rewards, self._is_over()

    def _gain(self) -> Floats:
        """Against holding the target from the start at the first mid, net of fees."""
        desks = self._batch.desks
        missing, price = self._target - desks["position"], desks["mid"]
        if (is_stuck := (desks["step"] == self.steps) & (missing != 0)).any():
            # The closing order emptied the book. Leaving lots untraded must not be the cheap way.
            way, impact = np.sign(missing), np.sqrt(2 * self._batch.area_per_lot * np.abs(missing))
            worst = way * np.fmax(way * desks["last_taken_at"], way * price)
            price = np.where(is_stuck, worst + way * impact, price)
        return desks["cash"] - desks["fees"] - missing * price + self._target * desks["first_mid"]

    def _in_basis_points(self, tick_lots: Floats) -> Floats:
        return tick_lots * (BASIS_POINTS / self._stake) / self._batch.desks["first_mid"]

    def _info(self) -> Columns:
        desks, twin = self._batch.desks, self.twin
        volume = desks["filled"].sum(1)
        return self._summary() | {
            "volume": volume * twin.lot,
            "passive_share": desks["filled"][:, 0] / np.maximum(volume, 1),
            "fees": desks["fees"] * (twin.tick * twin.lot),
            "events": desks["events"].copy(),
        }

    def _observe(self) -> Array:
        return self._batch.seen.astype(np.float32)


def sized(actions: Floats, usual: Floats | float) -> Floats:
    """In lots: none at −1, the usual size at 0, and four times that at 1."""
    return np.rint((1 + actions) ** 2 * usual)


def _twin_of(given: Any) -> Twin:
    if isinstance(given, Twin):
        return given
    if not isinstance(given, str | os.PathLike):
        raise TypeError(
            f"twin must be a Twin, a twin's file or an example's name, got {given!r:.60}; "
            "a Model runs in marketsim/Execution-v0, and a recording is passed as follow"
        )
    name = str(given)
    if name.upper() in Twin.examples() or (name.isalnum() and not os.path.exists(name)):
        return Twin.example(name)
    return Twin.load(given)


def _opening_rate(twin: Twin, follow: Followed | None) -> float:
    """About how many orders are revealed, withdrawn or filled a second as an episode starts."""
    quotes, takers = 4 * sum(each.rate for each in twin.populations), taker_rate(twin)
    if follow and follow.has_trades:  # its activity takes the place of the daily profile
        return quotes + takers
    opening = state.FlowBlock(twin).tables["profile"][0]
    return float(quotes * opening["quoting"] + takers * opening["activity"])


def _usual_spread(twin: Twin, terms: Records) -> float:
    """In ticks: the median at time 0, over a few fixed seeds."""
    batch, spreads = Batch(twin, terms, None, None, size=1, levels=1, threads=1), []
    for seed in range(PILOT_MARKETS):
        batch.restart(0, seed)
        batch.run()
        if (spread := np.diff(batch.levels[0, :, 0, 0]).item()) > 0:
            spreads.append(spread)
    return float(np.median(spreads or [0]))
