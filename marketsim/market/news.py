"""An outside process that moves every latent intention at once."""

import math
from array import array
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from marketsim.base import checks
from marketsim.base.clock import ROUNDING, Call
from marketsim.base.streams import NEWS, Streams
from marketsim.market.simulation import Listing

STEPS_AHEAD, STEPS_TO_SEARCH = 4096, 256
# Over half a tick, so that a value on the fence does not move the book back and forth.
SLACK = 0.75


class News:
    """An outside move of the fair price. Pass it to `market.add`.

    The fair price follows it in whole ticks, and the revealed book lags. A seed gives the same news
    whatever the agents do. On a twin it comes on top of the twin's own news.

    Args:
        volatility: The standard deviation of its moves, in price per √second.
        drift: Its mean move, in price per second.
        jump_rate: How many jumps there are a second.
        jump_size: The standard deviation of a jump, which is normal, in price.
    """

    def __init__(
        self,
        volatility: float = 0.0,
        *,
        drift: float = 0.0,
        jump_rate: float = 0.0,
        jump_size: float = 0.0,
    ) -> None:
        self._volatility = checks.non_negative("volatility", volatility)
        self._drift = checks.finite("drift", drift)
        self._jump_rate = checks.non_negative("jump_rate", jump_rate)
        self._jump_size = checks.non_negative("jump_size", jump_size)
        if bool(jump_rate) != bool(jump_size):
            raise ValueError("jumps need both a jump_rate and a jump_size above 0")
        self._listing: Listing | None = None
        self._times, self._totals = array("d", [0.0]), array("q", [0])  # in ticks

    @property
    def move(self) -> float:
        """How far it has moved the fair price so far, in price."""
        return float(self.move_at(math.inf))

    def move_at(self, time: ArrayLike) -> Any:
        """`move` as it was at one `time` or at several, in seconds."""
        places = np.searchsorted(self._times, np.multiply(time, 1 + ROUNDING), "right")
        ticks = np.take(self._totals, np.maximum(places - 1, 0))
        return self._listing.units.price(ticks) if self._listing else 0.0 * ticks

    def jump(self, size: float, *, at: float | None = None) -> None:
        """Move the fair price by `size`, in price and whole ticks, now or `at` that second."""
        if (listing := self._listing) is None:
            raise RuntimeError("this News has no market; call market.add on it")
        ticks = listing.units.ticks(size, "size")
        _check_size("size", ticks, listing)
        if at is None:
            self._apply(listing, ticks)
        else:
            listing.clock.call_at(
                listing.clock.coming("at", at), Call(self._apply, (listing, ticks))
            )

    def _join(self, market: Any, listing: Listing) -> None:
        if self._listing:
            raise ValueError("this News is already in a market; make a new one for each")
        dt = listing.clock.dt
        spread = self._volatility * math.sqrt(dt) + self._jump_size * (1 + self._jump_rate * dt)
        _check_size(
            "one step's news", (5 * spread + abs(self._drift) * dt) / market.model.tick, listing
        )
        self._listing = listing
        listing.simulation.news.append(self)
        if self._volatility or self._drift or self._jump_rate:
            listing.simulation.participants.append(_Path(self, listing))

    def _apply(self, listing: Listing, ticks: int) -> None:
        if ticks:
            listing.engine.move_fair_price(ticks)
            self._times.append(listing.clock.time)
            self._totals.append(self._totals[-1] + ticks)

    def __repr__(self) -> str:
        return (
            f"News(volatility={self._volatility:g}, drift={self._drift:g}, "
            f"jump_rate={self._jump_rate:g}, jump_size={self._jump_size:g})"
        )


class _Path:
    """Draws the news some way ahead, so that the engine can run until the price must move."""

    def __init__(self, news: News, listing: Listing) -> None:
        self._news, self._listing, self._number = news, listing, len(listing.simulation.news) - 1
        self._ahead = np.zeros(1)  # in ticks, from `_step` on
        self._step, self._followed, self._edition = listing.clock.steps_by(listing.clock.time), 0, 0
        self.reseed(listing.simulation.streams)

    def reseed(self, streams: Streams) -> None:
        self._rng, clock = streams.generator(NEWS, self._number), self._listing.clock
        self._edition += 1
        self._draw(clock.steps_by(clock.time) - self._step)
        self._wait(0)

    def _draw(self, place: int) -> None:
        news, dt = self._news, self._listing.clock.dt
        jumps = self._rng.poisson(news._jump_rate * dt, STEPS_AHEAD)
        scale = np.sqrt(news._volatility**2 * dt + news._jump_size**2 * jumps)
        moves = self._rng.normal(news._drift * dt, scale) / self._listing.units.tick.size
        self._ahead = np.append(self._ahead[place], moves).cumsum()
        self._step += place

    def _wait(self, place: int) -> None:
        while place < STEPS_AHEAD:
            stretch = self._ahead[place + 1 :][:STEPS_TO_SEARCH]
            (far,) = (np.abs(stretch - self._followed) > SLACK).nonzero()
            place += int(far[0]) + 1 if len(far) else len(stretch)
            if len(far):
                break
        clock = self._listing.clock
        clock.call_at(clock.step_time(self._step + place), Call(self._wake, (place, self._edition)))

    def _wake(self, place: int, edition: int) -> None:
        if edition != self._edition:  # it was drawn before a fork got its own seed
            return
        if abs(self._ahead[place] - self._followed) > SLACK:
            ticks = round(self._ahead[place]) - self._followed
            self._followed += ticks
            self._news._apply(self._listing, ticks)
        if place == STEPS_AHEAD:
            self._draw(place)
        self._wait(place % STEPS_AHEAD)


def _check_size(name: str, ticks: float, listing: Listing) -> None:
    if abs(ticks) > listing.engine.largest_jump:
        limit = listing.engine.largest_jump * listing.units.tick.size
        raise ValueError(f"{name} could move the price by more than the limit of {limit:g}")
