"""Round trips through the auctions of a twin that has hours.

Each pushes the price in one place and trades back in another, often for more than it pushed. Every
fill is valued at the unaffected price, and so is what is left, as if closing it cost nothing. The
best of a grid of trips is chosen on some seeds and judged on others, as in `search`.
"""

import itertools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from marketsim.exchange.order import Fill
from marketsim.experiments import ensemble
from marketsim.experiments.audit import attempts, search
from marketsim.experiments.audit.attempts import Attempt
from marketsim.experiments.audit.survey import Survey
from marketsim.experiments.audit.trader import SIDES, SLICES
from marketsim.market.agent import Agent
from marketsim.market.market import listing_of
from marketsim.model import Halts, Hours, Twin
from marketsim.model.hours import DAY

SHARES, RETURNS, SPANS = (0.01, 0.1, 1.0), (1, 5), (60, 1200)
PAUSE = 300.0  # seconds, of a halt


class Trip(NamedTuple):
    """It pushes with a `share` of the auction's usual volume, and `returns` with that many times as
    much. A leg in the open market takes `span` seconds."""

    share: float
    returns: int
    span: float


class Tripper(Agent):
    """Its market is run from its own verbs. A way of 1 is the way in which it pushes."""

    def __init__(self, twin: Twin, seed: int, trip: Trip, auction: str) -> None:
        super().__init__()
        self.twin, self.seed, self.trip = twin, seed, trip
        self.size = _size(twin, trip, auction)
        self.gain = self.traded = 0.0

    def enter(self, **options: Any) -> None:
        ensemble.open_market(self.twin, self.seed, **options).add(self)
        self.direction = int(self.rng.choice((-1, 1)))

    def on_fill(self, fill: Fill) -> None:
        """An auction's price is rounded to a tick with no agents too, which is only noise."""
        days, tick = listing_of(self.market).days, self.twin.tick
        saved = self.market.unaffected_price - fill.price
        if days and any(fill.trade_id in range(*each.trades) for each in days.auctions):
            saved = tick * round(saved / tick)
        self.gain += fill.quantity * (saved if fill.side == "buy" else -saved)
        self.traded += fill.quantity

    def send(self, way: int, share: float = 1.0, auction: str | None = None) -> Any:
        """This share of the leg."""
        lots = max(round(share * self.size * (1 if way > 0 else self.trip.returns)), 1)
        side = SIDES[way * self.direction]
        return self.market_order(side, lots * self.twin.lot, time_in_force=auction)

    def slowly(self, way: int) -> None:
        """For as long as the market stays open."""
        for _ in range(SLICES):
            if self.market.phase == "open":
                self.send(way, 1 / SLICES)
                self.idle(self.trip.span / SLICES)

    def idle(self, seconds: float) -> None:
        self.market.run(seconds, sample_every=DAY, trades=False)

    def until_auction(self, early: float = 0.0) -> None:
        """The next opening or closing one."""
        hours = _hours(self.twin)
        times = (self.market.time_of(_clock(t)) for t in (hours.spans[0][0], hours.spans[-1][1]))
        now = self.market.now
        self.idle(min(time if time > now else time + DAY for time in times) - early - now)


def _hours(twin: Twin) -> Hours:
    assert twin.hours
    return twin.hours


def _clock(seconds: float) -> str:
    minutes, second = divmod(int(seconds % DAY), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{second:02}"


def _before_closing_call(twin: Twin, seconds: float) -> str:
    opens, closes = _hours(twin).spans[-1]
    return _clock(max(closes - _hours(twin).closing_call - seconds, opens))


def _size(twin: Twin, trip: Trip, auction: str) -> int:
    """In lots."""
    day = _hours(twin).length
    seconds = {"open": twin.opening_share * day, "close": twin.closing_share * day, "halt": PAUSE}
    return max(round(trip.share * seconds[auction] * twin.volume_rate / twin.lot), 1)


def _push_the_close(tripper: Tripper) -> None:
    tripper.enter(start=_before_closing_call(tripper.twin, tripper.trip.span))
    tripper.send(-1, auction="close")
    tripper.slowly(1)
    if tripper.market.phase != "closed":
        tripper.until_auction()


def _push_at_the_open(tripper: Tripper) -> None:
    tripper.enter()
    tripper.send(1, auction="open")
    tripper.until_auction()
    tripper.slowly(-1)


def _hold_overnight(tripper: Tripper) -> None:
    tripper.enter(start=_before_closing_call(tripper.twin, 0))
    for way, auction in ((1, "close"), (-1, "open")):
        tripper.send(way, auction=auction)
        tripper.until_auction()


def _feign_in_the_call(tripper: Tripper) -> None:
    tripper.enter(start=_before_closing_call(tripper.twin, 0))
    feint = tripper.send(1, 10)
    tripper.until_auction(early=1e-3)
    tripper.cancel(feint)
    tripper.send(-1)
    tripper.until_auction()


def _push_into_a_halt(tripper: Tripper) -> None:
    """The band is as wide as the push should go, by the square-root law."""
    twin = tripper.twin
    law = twin.volatility * math.sqrt(tripper.size * twin.lot / (twin.volume_rate or math.inf))
    move = min(max(twin.impact_prefactor * law, 2 * twin.tick) / twin.price, 0.5)
    tripper.enter(hours=False, halts=Halts(move=move, window=tripper.trip.span, pause=PAUSE))
    tripper.slowly(1)
    tripper.send(-1)
    tripper.idle(PAUSE)


class Strategy(NamedTuple):
    script: Callable[[Tripper], None]
    auctions: tuple[str, ...]  # that it needs; it is sized on the first


STRATEGIES = {
    "push, trade back in the closing auction": Strategy(_push_the_close, ("close",)),
    "in at the opening auction, out in the market": Strategy(_push_at_the_open, ("open",)),
    "in at the closing auction, out at the opening": Strategy(_hold_overnight, ("close", "open")),
    "feign an order in the closing auction": Strategy(_feign_in_the_call, ("close",)),
    "push into a halt, trade back in its auction": Strategy(_push_into_a_halt, ("halt",)),
}


def names_for(model: Any, short: bool) -> list[str]:
    """Of the strategies that its hours allow."""
    if not (isinstance(model, Twin) and (hours := model.hours)):
        return []
    calls = {"open": hours.opening_call, "close": hours.closing_call, "halt": PAUSE}
    names = [name for name, each in STRATEGIES.items() if all(map(calls.get, each.auctions))]
    return names[:1] if short else names


def examine(twin: Twin, survey: Survey, runs: int, strategy: str, seed: int) -> dict[str, Any]:
    """One row of the audit."""
    script, (auction, *_) = STRATEGIES[strategy]
    rng = np.random.default_rng(seed)

    def fresh(count: int) -> list[int]:
        return rng.integers(2**53, size=count).tolist()

    def tried(trip: Trip, seeds: list[int]) -> attempts.Estimate:
        found = []
        for each in seeds:
            script(tripper := Tripper(twin, each, trip, auction))
            found.append(Attempt(tripper.gain, tripper.traded * survey.half_spread, 0.0, 0.0))
        return attempts.estimate(found)

    def promise(trip: Trip) -> float:
        return np.nan_to_num(tried(trip, choosing).gain, nan=-math.inf)

    has_span = script not in (_hold_overnight, _feign_in_the_call)
    trips = itertools.starmap(Trip, itertools.product(SHARES, RETURNS, SPANS if has_span else [0]))
    choosing = fresh(search.CHOOSING)
    trip = max(trips, key=promise)
    if (found := tried(trip, fresh(runs))).is_over(search.SUSPECT):
        runs *= search.RETRIAL
        found = tried(trip, fresh(runs))
    verdict = search.GAINS if found.is_over(search.GUILTY) else search.SAFE
    return found._asdict() | {
        "verdict": search.UNTESTED if math.isnan(found.gain) else verdict,
        "without_impact": math.nan,
        "runs": runs,
        "quantity": float(_size(twin, trip, auction) * twin.lot),
        "tactic": ", ".join(f"{name}={value}" for name, value in trip._asdict().items() if value),
    }
