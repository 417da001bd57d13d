"""Measures a recording's price and book, by playing it once with no agents."""

from typing import NamedTuple

import numpy as np

from marketsim.base.clock import Clock
from marketsim.base.streams import Streams
from marketsim.base.types import Floats
from marketsim.engines.engine import Options
from marketsim.engines.impact.sizing import Makers, makers_in
from marketsim.engines.recorder import REVEALED, UNAFFECTED, Recorder
from marketsim.engines.replay.engine import Recorded, ReplayEngine

BOOKS, LEVELS = 5000, 40
# Over shorter times the mid bounces between ticks, and lags. A short recording has no longer ones.
HORIZON, FEWEST_HORIZONS = 120.0, 20


class Survey(NamedTuple):
    """In ticks, lots and seconds."""

    volatility: float
    makers: Makers


def survey(replay: Recorded, sessions: Floats) -> Survey:
    """The books are evenly spaced in the time for which the market is open."""
    lengths = sessions[:, 1] - sessions[:, 0]
    step = lengths.sum() / BOOKS
    elapsed = step * (np.arange(BOOKS) + 0.5)
    session = np.minimum(lengths.cumsum().searchsorted(elapsed), len(lengths) - 1)
    times = sessions[session, 1] - (lengths.cumsum()[session] - elapsed)
    engine = alone(replay)
    recorder = Recorder(engine.units, times, LEVELS, REVEALED, 0, has_unaffected=True)
    play(engine, times.item(-1), recorder)
    engine.sample_before(np.inf, recorder)
    mids = recorder.samples.values[:, UNAFFECTED]
    return Survey(_volatility(mids, session, step), makers_in(recorder.samples.levels))


def alone(replay: Recorded) -> ReplayEngine:
    engine = ReplayEngine(replay, "replay", Clock(), Streams.of(0), Options())
    engine.start(None)
    return engine


def play(engine: ReplayEngine, until: float, recorder: Recorder | None = None) -> None:
    recorder = recorder or engine.recorder(np.empty(0), 0)
    while engine.due <= until:
        engine.advance(until, recorder)


def _volatility(mids: Floats, session: Floats, step: float) -> float:
    """What the price does while the market is closed is left out."""
    if not step:
        return 0.0
    walk = np.cumsum(np.diff(mids) * (np.diff(session) == 0))
    lag = int(np.clip(HORIZON / step, 1, BOOKS / FEWEST_HORIZONS))
    return float(np.sqrt(np.mean((walk[lag:] - walk[:-lag]) ** 2) / (lag * step)))
