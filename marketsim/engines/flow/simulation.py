"""A twin's book and fills as bare arrays, for the thousands of short runs of a fit."""

import numpy as np

from marketsim.base.rows import Rows
from marketsim.base.types import Floats
from marketsim.engines.flow.engine import started
from marketsim.engines.recorder import LEVEL_COLUMNS, REVEALED, Recorder
from marketsim.exchange.layout import TRADE
from marketsim.model import Twin


def simulate(
    twin: Twin, rows: int, every: float, levels: int, seed: int
) -> tuple[Floats, Floats, int]:
    """The run of `Market(twin, seed=seed)`, in the user's units.

    Returns book[row, (ask price, ask size, bid price, bid size), level]; a row for each fill of
    (time in rows, price, size, +1 or −1 for the aggressor's side); and the number of events.
    """
    engine = started(twin, seed)
    times, units = every * np.arange(rows, dtype=np.float64), engine.units
    recorder = Recorder(units, times, levels, REVEALED, 0, has_unaffected=True)
    engine.exchange.tape_to(tape := Rows(TRADE))
    while engine.due <= times[-1]:
        engine.advance(times.item(-1), recorder)
    engine.sample_before(np.inf, recorder)
    engine.exchange.tape_to(None)
    book, trades = recorder.samples.levels[:, list(LEVEL_COLUMNS.values())], tape.view()
    book *= np.array([twin.tick, twin.lot] * 2)[:, None]
    fills = trades["time"] / every, twin.tick * trades["ticks"], twin.lot * trades["lots"]
    return book, np.c_[*fills, 1 - 2 * trades["side"]], engine.events()
