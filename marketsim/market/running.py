"""One call to `run`: its checks, and the samples and trades that it gathers of each listing."""

from collections.abc import Callable
from functools import partial

import pandas as pd

from marketsim.base import checks
from marketsim.base.rows import Rows
from marketsim.base.types import Floats
from marketsim.events import reader
from marketsim.exchange.layout import TRADE
from marketsim.exchange.venue import TRADES
from marketsim.market.day_tables import Labels
from marketsim.market.run import MAX_SAMPLES, Run, sample_times, trade_table
from marketsim.market.simulation import Listing, Simulation

MAX_TRADES_IN_MEMORY = 50_000_000
MAX_LEVELS_IN_MEMORY = 100_000_000  # samples times levels
MANY_TRADES = 500_000


def run_listings(
    listings: list[Listing],
    duration: float,
    every: float | None,
    trades: bool,
    levels: int | None,
    times: Floats | None = None,
) -> list[Run]:
    """Advance their whole simulation, and return a run for each of these.

    `times`, which lie within the run, are sampled in place of the multiples of `every`.
    """
    simulation, clock = listings[0].simulation, listings[0].clock
    duration = checks.non_negative("duration", duration)
    expected = _expected_trades(simulation, duration)
    if trades and not simulation.log:
        _check_trades(sum(expected[listing.number] for listing in listings), duration)
    begin, end = clock.time, clock.after(duration)
    every = None if every is None else checks.positive("sample_every", every)
    if times is None:
        times = sample_times(begin, end, every, clock.dt, with_start=not simulation.has_run)
    levels = _checked_levels(levels, len(times), len(listings))
    gatherings = [
        _Gathering(listing, times, levels, int(expected[listing.number]) if trades else None)
        for listing in listings
    ]
    try:
        simulation.advance(duration)
    finally:
        for listing in listings:
            listing.recorder = listing.no_samples
            listing.exchange.tape_to(None)
    return [gathering.run(begin, end) for gathering in gatherings]


class _Gathering:
    """It is made before the listing runs. With no `expected_trades` it keeps none."""

    def __init__(
        self, listing: Listing, times: Floats, levels: int, expected_trades: int | None
    ) -> None:
        engine, exchange = listing.engine, listing.exchange
        self._listing, self._model, self._events = listing, engine.model, engine.events()
        self._crises, self._trades = len(engine.crises.past), exchange.ints[TRADES]
        self._log = listing.simulation.log if expected_trades is not None else None
        self._tape = None if expected_trades is None or self._log else Rows(TRADE, expected_trades)
        self._recorder = listing.recorder = engine.recorder(times, levels)
        exchange.tape_to(self._tape)
        if self._tape and (expected_trades or 0) > MANY_TRADES:
            exchange.hold_more_trades()
        if listing.days:
            listing.days.record_to(self._recorder)

    def run(self, begin: float, end: float) -> Run:
        listing, engine = self._listing, self._listing.engine
        table: Callable[[], pd.DataFrame] | None = None
        if self._tape:
            table = partial(trade_table, self._tape.view(), listing.units)
        elif self._log:
            ids = self._trades + 1, listing.exchange.ints[TRADES]
            table = partial(reader.read_trades, self._log.folder, *ids, self._log.id, listing.name)
        crises = engine.crises.since(self._crises)
        is_changed = self._model is not engine.model and self._model != engine.model
        events = None if self._events is None else (engine.events() or 0) - self._events
        labels = Labels(listing.days, self._trades + 1) if listing.days else None
        return Run(
            engine.model, begin, end, self._recorder, crises, table, is_changed, events, labels
        )


def _expected_trades(simulation: Simulation, duration: float) -> list[float]:
    """Of each listing, if they can all run for so long."""
    if simulation.is_running:
        raise RuntimeError("the market is already running; an agent waits with self.wait")
    if any(listing.engine.is_broken for listing in simulation.listings):
        raise RuntimeError("an exception cut a step short, so this market cannot go on")
    return [listing.engine.check_run(duration) for listing in simulation.listings]


def _check_trades(rows: float, duration: float) -> None:
    if rows > MAX_TRADES_IN_MEMORY:
        raise ValueError(
            f"duration = {duration:g} makes about {rows:.2g} trades, over the "
            f"{MAX_TRADES_IN_MEMORY:,} that a run keeps in memory; pass trades=False, "
            "give the market a log, or run in parts"
        )


def _checked_levels(levels: int | None, samples: int, assets: int) -> int:
    if assets > 1 and samples * assets > MAX_SAMPLES:
        raise ValueError(
            f"{samples:,} samples of each of {assets} assets is over the limit of "
            f"{MAX_SAMPLES:,}; sample less often, or run in parts"
        )
    if levels is None:
        return 0
    if checks.integer("levels", levels, 1) * samples * assets > MAX_LEVELS_IN_MEMORY:
        raise ValueError(
            f"{levels:,} levels at each of {samples * assets:,} samples is over the limit of "
            f"{MAX_LEVELS_IN_MEMORY:,}; sample less often, or run in parts"
        )
    return int(levels)
