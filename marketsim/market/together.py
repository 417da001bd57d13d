"""What the twins of a basket share besides their clock: a time of day, common events and nights."""

import datetime
from typing import Any, NamedTuple

import numpy as np

from marketsim.base import checks
from marketsim.base.streams import COMMON, Streams
from marketsim.base.types import Floats
from marketsim.engines.flow.sharing import Sharing, sharing_of
from marketsim.market.simulation import Listing
from marketsim.model import Basket
from marketsim.model.basket import matrix_of
from marketsim.model.correlations import root_of
from marketsim.model.hours import DAY, Timetable, timetable_of

WORTH_A_WARNING = 0.04  # of a miss in a correlation
CREEP_WORTH_A_WARNING = 0.5


def starts_of(basket: Basket, hours: dict[str, Any], start: Any) -> dict[str, Any]:
    """Each twin's `start`. One that has no hours takes none, unless it is to be refused."""
    timetables = {name: timetable_of(basket[name], hours[name], None) for name in basket}
    origins = [timetable.origin for timetable in timetables.values() if timetable]
    if start is None and origins:
        start = (datetime.datetime.min + datetime.timedelta(seconds=min(origins))).time()
    return {name: start if timetables[name] or not origins else None for name in basket}


class CommonLuck:
    """It must be made before the listings start."""

    def __init__(self, basket: Basket, listings: list[Listing], streams: Streams) -> None:
        sharing = sharing_of(basket)
        _warn_if_strained(basket, sharing)
        pairs = zip(listings, sharing.shares, strict=True)
        shares = {listing.number: share for listing, share in pairs if share}
        self._engines: list[Any] = [listings[number].engine for number in shares]
        for engine, share in zip(self._engines, shares.values(), strict=True):
            engine.join_basket(share, _key(streams))
        has_nights = any(engine.timetable for engine in self._engines)
        self._night_weights = root_of(matrix_of(basket))[list(shares)] if has_nights else None
        self._share_nights(streams)

    def reseed(self, streams: Streams) -> None:
        for engine in self._engines:
            engine.reseed_basket(_key(streams))
        self._share_nights(streams)

    def _share_nights(self, streams: Streams) -> None:
        if self._night_weights is not None:
            for engine, weights in zip(self._engines, self._night_weights, strict=True):
                engine.days.night_luck = _NightLuck(streams, weights, engine.timetable)


class _NightLuck(NamedTuple):
    """A twin's mix of normal scores that all twins share for the night after one date."""

    streams: Streams
    weights: Floats
    timetable: Timetable

    def __call__(self, number: int) -> float:
        date = int((self.timetable.origin + self.timetable[number].time - 1) // DAY) + 2
        scores = self.streams.generator(COMMON, date).standard_normal(len(self.weights))
        return float(self.weights @ scores)


def _key(streams: Streams) -> int:
    return int(streams.generator(COMMON).integers(2**62))


def _warn_if_strained(basket: Basket, sharing: Sharing) -> None:
    wanted, reached = matrix_of(basket), sharing.reached
    misses = np.triu(np.abs(wanted - reached))
    if count := np.count_nonzero(misses > WORTH_A_WARNING):
        worst = np.unravel_index(misses.argmax(), misses.shape)
        first, second = (basket.names[index] for index in worst)
        more = f", and {count - 1} more pairs miss theirs" if count > 1 else ""
        checks.warn_user(
            f"{first} and {second} will have a correlation of about {reached[worst]:.2f} in place "
            f"of {wanted[worst]:.2f}{more}; twins can move more closely together if their rates of "
            "news and takers, and their swings of activity, are alike"
        )
    elif (creep := sharing.creeps.max()) > CREEP_WORTH_A_WARNING:
        checks.warn_user(
            f"to reach its correlations, {basket.names[sharing.creeps.argmax()]} moves {creep:.0%} "
            "of its variance from jumps to tiny common steps, so its tails are thinner, and its "
            "takers know less, than its twin's alone"
        )
