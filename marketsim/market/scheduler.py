"""Runs the listings of a basket for their simulation, through `engines/scheduling.py`.

It has the `due`, `run_until` and `settle` of one listing. Compiled code holds the address of every
block, so they are pointed out again whenever any block has moved, and in a copy.
"""

import math
from typing import Any

import numpy as np

from marketsim.base.jit.addresses import address_of, span_of
from marketsim.base.jit.bundle import WORD, Bundle
from marketsim.base.jit.compiling import Typed
from marketsim.base.types import Floats
from marketsim.engines import link, scheduling
from marketsim.engines.impact import factors
from marketsim.engines.scheduling import LAYOUT, Hub
from marketsim.events.writer import FLUSH_ROWS
from marketsim.market.simulation import Listing, Simulation

NOW, HORIZON, IS_GATHERING, DUE, CALLING, REPORTING, ON_TRIAL, WORK = map(
    LAYOUT.word,
    ("now", "horizon", "is_gathering", "due", "calling", "reporting", "on_trial", "work"),
)
TAKEN = link.LAYOUT.word("taken")
_calls = Typed(scheduling)


class Scheduler(Bundle[Hub]):
    """It is made once the listings have started. Each run starts with `begin`."""

    LAYOUT = LAYOUT

    def __init__(self, simulation: Simulation, correlation: Floats, cross_impact: float) -> None:
        count = len(simulation.listings)
        super().__init__(listed=count, turns=count)
        self._simulation, self._clock = simulation, simulation.clock
        self._listings = simulation.listings
        self._to_size = (correlation, cross_impact) if cross_impact else None
        self._log_span = 1.0  # seconds in which the listings log about one file's rows
        self._forget_addresses()

    @property
    def due(self) -> float:
        return self.floats[DUE]

    # What a run is made of

    def begin(self) -> None:
        self._point()
        for listing, linked in zip(self._listings, self._links, strict=True):
            linked.ints[TAKEN] = listing.recorder.taken
        self.review()
        self.settle()

    def run_until(self, next_event: float) -> None:
        """It may stop sooner, but with all listings at one time."""
        floats, ints, log = self.floats, self.ints, self._simulation.log
        if ints[ON_TRIAL] and next_event > self._clock.time:
            self._end_trials()
        start, work = max(self._clock.time, floats[DUE]), ints[WORK]
        until = min(next_event, start + self._log_span) if log else next_event
        while True:
            _calls.advance(self._address_now(), until, next_event)
            self._see_to_listings()
            if not ints[IS_GATHERING]:
                break
            until = floats[HORIZON]  # an agent may now be waiting there
        if log and floats[NOW] > start:
            span = (floats[NOW] - start) * FLUSH_ROWS / max(ints[WORK] - work, 1)
            self._log_span = max(min(2 * self._log_span, span), 1e-3)

    def settle(self) -> None:
        if self._needs_review:
            self._review()
        _calls.settle(self._address_now(), self._clock.time, True)
        self._see_to_listings()

    def sample_before(self, time: float) -> None:
        """`due` covers the samples, all but those at the end of the run."""
        if time == math.inf:
            for listing, linked in zip(self._listings, self._links, strict=True):
                listing.recorder.taken = linked.ints[TAKEN]
                listing.sample_before(time)

    def _see_to_listings(self) -> None:
        """A quiet listing may have stopped on its way, so the clock goes back to its time."""
        ints, clock, listed = self.ints, self._clock, self.tables["listed"]
        try:
            if ints[CALLING]:
                for number in listed["calls"].nonzero()[0].tolist():
                    self._answer(self._listings[number], listed[number])
        finally:
            clock.move_to(max(self.floats[NOW], self.floats[HORIZON], clock.time))
        if ints[REPORTING]:
            for number in listed["has_reports"].nonzero()[0].tolist():
                self._listings[number].exchange.collect()
            listed["has_reports"], ints[REPORTING] = False, 0

    def _answer(self, listing: Listing, row: Any) -> None:
        self._clock.move_to(now := row["now"].item())
        if row["lacks_room"]:
            listing.engine.make_room()
        else:
            listing.exchange.collect()
            listing.engine.crises.note(*listing.exchange.quotes(), now)
            if row["has_feed"]:
                listing.feed().look()
        row["calls"] = False
        self.ints[CALLING] -= 1

    # Which listings are live

    def review(self) -> None:
        """Call it when an agent joins or starts to listen, or may be woken sooner."""
        self._needs_review = True

    def _review(self) -> None:
        listed, quickest = self.tables["listed"], self._simulation.quickest_waking
        feeds = [listing.feed() if listing.has_feed else None for listing in self._listings]
        listed["has_feed"] = [feed is not None for feed in feeds]
        listed["look_back"] = [feed.look_back(quickest) if feed else 0.0 for feed in feeds]
        listed["is_live"] = [self._is_live(listing) for listing in self._listings]
        listed["is_on_trial"] = listed["is_live"]
        self.ints[ON_TRIAL], self._needs_review = 1, False

    def _end_trials(self) -> None:
        listed = self.tables["listed"]
        numbers = listed["is_on_trial"].nonzero()[0].tolist()
        listed["is_live"][numbers] = [self._is_live(self._listings[number]) for number in numbers]
        listed["is_on_trial"], self.ints[ON_TRIAL] = False, 0

    def _is_live(self, listing: Listing) -> bool:
        """A compiled strategy's orders have no tickets."""
        exchange = listing.exchange
        if exchange.tickets or listing.has_feed or (listing.days and listing.days.halts):
            return True
        return self._simulation.floor is not None and bool(exchange.header["has_accounts"])

    # Cross-impact

    def expect_agents(self) -> None:
        """The factors' books are sized when the first agent comes."""
        self.review()
        if not self._to_size:
            return
        (correlation, strength), self._to_size = self._to_size, None
        numbers = np.flatnonzero((correlation != 0).sum(axis=1) > 1).tolist()
        for number in numbers:
            self._listings[number].engine.expect_agents()
        owns = {n: self._listings[n].engine.impact_block().fields.impact for n in numbers}
        owns = {number: own for number, own in owns.items() if own.area_per_lot}
        numbers = list(owns)
        loadings = factors.loadings_in(correlation[np.ix_(numbers, numbers)])
        if count := loadings.shape[1]:
            models = [self._listings[number].engine.model for number in numbers]
            volatilities = np.array([model.volatility / model.tick for model in models])
            worths = np.array([model.tick * model.lot for model in models])
            books, weights, shares = factors.size(
                list(owns.values()), volatilities, worths, loadings, strength
            )
            self.resize(exposures=len(self._listings), factors=count)
            for name, values in books.items():
                self.tables["factors"][name] = values
            exposures = self.tables["exposures"]
            exposures["worth"][numbers] = worths
            exposures["weights"][numbers, :count] = weights
            exposures["shares"][numbers, :count] = shares
            for own, lent in zip(owns.values(), shares.sum(axis=1), strict=True):
                own.lent = lent

    # For a compiled loop that drives all the listings

    def lend(self) -> int:
        """The address of a link that stands for them all. Ask again once a block may have moved."""
        self._address_now()
        header = self._whole.header
        header["step"] = header["step"] or address_of(scheduling.step)
        header["state"], header["due"] = span_of(self.memory), self.due
        header["events"] = self.ints[WORK]
        return self._whole.address

    def take_back(self) -> None:
        self._see_to_listings()
        if self.ints[IS_GATHERING]:
            self.run_until(self.floats[HORIZON])

    # Addresses

    def _forget_addresses(self) -> None:
        self._links: list[link.Linked] = []
        self._whole, self._moves, self._needs_review = link.Linked(), -1, True

    def _address_now(self) -> int:
        if self._moves != Bundle.moves:
            self._point()
        return self._address

    def _point(self) -> None:
        self._links = self._links or [link.Linked() for _ in self._listings]
        listed, impacts = self.tables["listed"], []
        for listing, linked in zip(self._listings, self._links, strict=True):
            engine, block = listing.engine, listing.engine.impact_block()
            linked.point(engine.parts(), listing.exchange.memory, listing.recorder)
            impacts.append(linked.header["state"]["start"] + _impact_offset(block))
        listed["link"], listed["impact"] = [linked.address for linked in self._links], impacts
        self._address, self._moves = self.memory.ctypes.data, Bundle.moves

    def __getstate__(self) -> dict[str, Any]:
        dropped = "_links", "_whole", "_moves", "_address", "_needs_review"
        return {name: each for name, each in super().__getstate__().items() if name not in dropped}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self._forget_addresses()


def _impact_offset(block: Bundle[Any]) -> int:
    return WORD * block.LAYOUT.word("impact.shift")
