"""A signal of the coming move of the unaffected price, with a stated correlation.

The signal adds up the coming moves, each with its sign reversed at random: it is kept with the
chance (1 + ρ)/2. The sum times ρ is the expected move, and its correlation with the true one is ρ.

Whether a move is reversed follows from the seed and the move's time alone. So every agent, at every
time and horizon, gets the same error on that move, and asking again teaches nothing. Reversals
build up as ρ falls, at the rate ½ in −ln ρ, so a worse signal is only the better one with more
noise, and two together are no better than the better.
"""

import math

import numpy as np
from numpy.typing import NDArray

from marketsim.base import checks
from marketsim.base.streams import FORECAST, Streams
from marketsim.base.types import Floats
from marketsim.engines.engine import Engine

LEAST_CORRELATION = 1e-6  # below it there is no signal
MOST_REMEMBERED = 64  # pairs of a horizon and a correlation
# A recording's variances are measured for horizons that grow by this factor, in enough windows.
HORIZON_STEP, FEWEST_WINDOWS = 2**0.25, 30
PHASES, PIECES = 4, 64


class Forecaster:
    """One for each listing. All that it remembers could be worked out again."""

    def __init__(self, engine: Engine, streams: Streams) -> None:
        self._engine = engine
        self._roughness: dict[int, float] = {}
        self._key = streams.sequence(FORECAST).generate_state(1, np.uint64)[0]
        self._forget()

    def _forget(self) -> None:
        self._edition, self._known_until = self._engine.future_edition, -math.inf
        self._times = self._moves = np.empty(0)
        self._garbled: dict[float, Floats] = {}

    def move(self, horizon: float, correlation: float) -> float:
        """In ticks."""
        engine, now = self._engine, self._engine.clock.time
        end = min(engine.clock.after(horizon), engine.end_time)
        if self._edition != engine.future_edition or end > self._known_until:
            self._forget()
            until = min(end + horizon, engine.end_time)
            self._times, self._moves = engine.price_moves(now, until)
            self._known_until = until
        if correlation < LEAST_CORRELATION:
            return 0.0
        fidelity = self._fidelity(horizon, correlation)
        if fidelity not in self._garbled:
            if len(self._garbled) > MOST_REMEMBERED:
                self._garbled.clear()
            self._garbled[fidelity] = self._moves * _signs(self._key, self._times, fidelity)
        first, last = self._times.searchsorted((now, end), "right")
        return correlation**2 / fidelity * self._garbled[fidelity][first:last].sum().item()

    def _fidelity(self, horizon: float, correlation: float) -> float:
        """The mean sign that gives this correlation. It differs only if moves are not independent.

        A recorded price flickers or trends. The noise still grows with the sum of the squared
        moves, and the truth with the square of their sum. `roughness` is the one over the other.
        """
        if self._engine.end_time == math.inf or correlation == 1:
            return correlation
        step = round(math.log(horizon, HORIZON_STEP))
        if step not in self._roughness:
            self._roughness[step] = _roughness(self._engine, HORIZON_STEP**step)
        signal = correlation**2 * self._roughness[step]
        return math.sqrt(signal / (signal + 1 - correlation**2))


def checked(horizon: float, correlation: float) -> tuple[float, float]:
    if not 0 <= checks.finite("correlation", correlation) <= 1:
        raise ValueError(f"correlation must lie from 0 to 1, got {correlation}")
    return checks.positive("horizon", horizon), float(correlation)


def _roughness(engine: Engine, horizon: float) -> float:
    """Of the whole recording, which is read in pieces. A horizon too long for it is shortened."""
    duration = engine.end_time
    width = max(min(horizon, duration / FEWEST_WINDOWS), duration * 1e-12)
    squares = windows = 0.0
    pieces = max(min(PIECES, int(duration / width / FEWEST_WINDOWS**2)), 1)
    for piece in range(pieces):
        times, moves = engine.price_moves(
            duration * piece / pieces, duration * (piece + 1) / pieces
        )
        if len(moves):
            squares += float(moves @ moves)
            for phase in np.arange(PHASES) / PHASES:
                starts = np.flatnonzero(np.diff(np.floor(times / width + phase), prepend=-1))
                windows += float(np.sum(np.add.reduceat(moves, starts) ** 2)) / PHASES
    return squares / windows if windows else 1.0


def _signs(key: np.uint64, times: Floats, fidelity: float) -> Floats:
    """+1 or −1 for the move at each time, with the mean `fidelity`."""
    signs, words = np.ones(len(times)), _scrambled(times.view(np.uint64) ^ key)
    # The product of uniform draws falls below a limit after a Poisson number of them.
    product, limit = np.ones(len(times)), math.sqrt(fidelity)
    while True:
        words = _scrambled(words)
        product *= (words >> np.uint64(11)) * 2.0**-53
        is_reversed = product > limit
        if not is_reversed.any():
            return signs
        signs[is_reversed] *= -1


def _scrambled(words: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """One step of Steele, Lea and Flood's SplitMix64, with Vigna's constants."""
    words = words + np.uint64(0x9E3779B97F4A7C15)
    words = (words ^ (words >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    words = (words ^ (words >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return words ^ (words >> np.uint64(31))
