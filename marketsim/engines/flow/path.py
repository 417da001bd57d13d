"""Turns a recording into the rows that a twin's world follows.

The unaffected price equals the recorded one at every recorded time. It moves at a random moment
within each second, so that no agent can dodge the moves by the clock. Across a longer gap it takes
a random path, tied to both ends. In a break, the price and the background stand still.
Each session is worked out alone, on a clock that skips its breaks.
"""

import math
from collections.abc import Iterator
from itertools import pairwise

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from marketsim.base.types import Floats, Ints, Records
from marketsim.engines.flow.world import price
from marketsim.engines.flow.world.following import PATH
from marketsim.model import Twin

LONGEST_STEP = 1.0  # seconds
SESSION_BREAK = 1800.0  # a break of this many seconds ends a session
STANDSTILL = 1e-12  # the activity in a break; rates are divided by it, so it cannot be 0
NEIGHBOURS = 15  # on each side of a gap; their moves say how volatile it was
MOST_FREEDOM = 60.0  # the largest ν in the Student's law of those moves
HORIZONS = (2, 3, 5, 10, 20, 40)  # how many seconds ahead takers may look
MARK_OUT = 60.0
USUAL_LEAN = 0.5  # the shortest horizon is taken that needs no more than this
SLOW_WINDOW = 300.0
PRIOR_ORDERS = 0.5  # a window with few trades is drawn towards the slower one by this many


@attrs.frozen(kw_only=True, eq=False, repr=False)
class Followed:
    """A recording, read once so that many markets can follow it. Times are seconds from 0."""

    times: Floats
    prices: Floats
    breaks: Ints  # the places in `times` after which the market was closed
    order_times: Floats  # of the takers' orders; empty if there are no trades
    order_sizes: Floats
    start_time: pd.Timestamp | None
    activities: tuple[float, ...] = ()  # each session's mean, which gives `twin` its volume
    twin: Twin | None = None

    @property
    def duration(self) -> float:
        return self.times.item(-1)

    @property
    def has_trades(self) -> bool:
        return len(self.order_times) > 0

    @property
    def stretches(self) -> Floats:
        """The start and the end of each stretch between breaks."""
        firsts, lasts = np.r_[0, self.breaks + 1], np.r_[self.breaks, -1]
        return np.column_stack([self.times[firsts], self.times[lasts]])

    def sessions(self) -> Iterator["Followed"]:
        """Each keeps its times, so only the first starts at 0."""
        ends = self.breaks[np.diff(self.times)[self.breaks] >= SESSION_BREAK] + 1
        for number, (first, end) in enumerate(pairwise([0, *ends, len(self.times)])):
            times = self.times[first:end]
            is_inside = (times[0] <= self.order_times) & (self.order_times <= times[-1])
            yield attrs.evolve(
                self,
                times=times,
                prices=self.prices[first:end],
                breaks=self.breaks[(first <= self.breaks) & (self.breaks < end - 1)] - first,
                order_times=self.order_times[is_inside],
                order_sizes=self.order_sizes[is_inside],
                activities=self.activities[number : number + 1] or (1.0,),
            )

    def start_of_window(self, share: float, duration: float) -> float:
        """The start at this share of all whose `duration` meets no break.

        If there is none, it is the start of the longest stretch.
        """
        starts, ends = self.stretches.T
        rooms = np.maximum(ends - starts - duration, 0.0)
        if not rooms.any():
            return min(starts[np.argmax(ends - starts)], max(self.duration - duration, 0.0))
        totals = rooms.cumsum()
        stretch = min(totals.searchsorted(share * totals[-1], "right"), rooms.nonzero()[0][-1])
        return starts[stretch] + share * totals[-1] - (totals - rooms)[stretch]

    def __repr__(self) -> str:
        return f"<recording of {self.duration:g} s>"


def path_of(followed: Followed, twin: Twin, rng: np.random.Generator) -> Records:
    path = np.concatenate([_rows_of(session, twin, rng) for session in followed.sessions()])
    closes = followed.times[followed.breaks]
    places = path["time"].searchsorted(closes, "right")
    closed = path[places - 1]
    closed["time"], closed["activity"], closed["quoting"] = closes, STANDSTILL, STANDSTILL
    return np.insert(path, places, closed)


def _rows_of(session: Followed, twin: Twin, rng: np.random.Generator) -> Records:
    known, breaks = session.times, session.breaks
    skipped = np.zeros(len(known))
    skipped[breaks + 1] = np.diff(known)[breaks] - LONGEST_STEP
    open_clock = known - skipped.cumsum()

    times, prices, places = _filled_in(open_clock, session.prices, rng)
    path = np.zeros(len(times), PATH)
    path["price"] = prices / twin.tick
    moments = times - np.r_[0, rng.random(len(times) - 1) * np.diff(times)]
    moments[places[breaks + 1]] = open_clock[breaks + 1]  # trading starts again on time
    path["time"] = moments + np.repeat(skipped.cumsum(), np.diff(places, prepend=-1))
    if len(times) == 1:
        return path

    spans = np.gradient(times)
    if session.has_trades:
        orders = np.interp(session.order_times, known, open_clock)
        rate = _order_rate(orders, times, twin.burst_time)
        _set_activity(path, twin, rate, spans, mean=session.activities[0])
        spans = spans * path["activity"]
    path["lean"] = _lean(twin, times, prices, spans)
    return path


def _filled_in(
    known: Floats, prices: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats, Ints]:
    """Times at most a step apart, their prices, and the places of the known ones among them."""
    parts = np.ceil(np.diff(known) / LONGEST_STEP - 1e-6).clip(1).astype(int)
    places = np.r_[0, parts.cumsum()]
    if places[-1] == len(parts):
        return known, prices, places
    rows = np.arange(places[-1] + 1)
    times = np.interp(rows, places, known)
    variances = _gap_variances(np.diff(known), np.diff(np.log(prices)), parts > 1, rng)
    steps = rng.normal(0, np.sqrt(np.repeat(variances, parts) * np.diff(times)))
    walk = np.r_[0, steps.cumsum()]
    bridge = walk - np.interp(rows, places, walk[places])
    return times, np.interp(rows, places, prices) * np.exp(bridge), places


def _gap_variances(
    gaps: Floats, moves: Floats, is_filled: NDArray[np.bool_], rng: np.random.Generator
) -> Floats:
    """For each gap, a variance a second that is likely, given its move and its neighbours'.

    A path that is calmer than the moves at its ends leans towards the next price, and a wilder one
    comes back to it. Either could be traded on. The moves are taken to have a Student's law, with
    tails as heavy as the recording's, and the variance is drawn from its posterior.
    """

    def neighbours(values: Floats) -> Floats:
        kernel = np.r_[np.ones(NEIGHBOURS), 0, np.ones(NEIGHBOURS)]
        return np.convolve(values, kernel)[NEIGHBOURS:-NEIGHBOURS]

    own = moves**2 / gaps
    usual = neighbours(moves**2) / neighbours(gaps) if len(gaps) > 1 else own
    is_telling = is_filled & (usual > 0)
    squares = own[is_telling] / usual[is_telling]
    excess_kurtosis = np.mean(squares**2) / np.mean(squares) ** 2 - 3 if squares.any() else 0.0
    freedom = min(4 + 6 / max(excess_kurtosis, 1e-9), MOST_FREEDOM)
    return ((freedom - 2) * usual + own) / rng.chisquare(freedom + 1, len(gaps))


def _order_rate(orders: Floats, times: Floats, burst_time: float) -> Floats:
    """The rate of takers' orders around each time."""
    rate = np.full(len(times), len(orders) / (times[-1] - times[0]))
    for window in (SLOW_WINDOW, max(burst_time, 2 * LONGEST_STEP)):
        first, last = (np.clip(times + way * window / 2, times[0], times[-1]) for way in (-1, 1))
        count = orders.searchsorted(last, "right") - orders.searchsorted(first)
        rate = (count + PRIOR_ORDERS) / (last - first + PRIOR_ORDERS / rate)
    return rate


def _set_activity(path: Records, twin: Twin, rate: Floats, spans: Floats, mean: float) -> None:
    """It rises and falls with the orders' `rate`."""
    course = rate / np.average(rate, weights=spans)
    quoting, level = course**twin.quote_coupling, np.log(course)
    level -= np.average(level, weights=course * spans)
    path["score"] = level / (math.sqrt(np.average(level**2, weights=course * spans)) or 1)
    path["activity"] = mean * course
    path["quoting"] = mean**twin.quote_coupling * quoting / np.average(quoting, weights=spans)


def _lean(twin: Twin, times: Floats, prices: Floats, takers: Floats) -> Floats:
    """What to add to a taker's expected sign, for each unit of its information.

    It makes the price move as far a taker's way in the next minute as it does in the twin.
    """

    def move(seconds: float) -> Floats:
        return prices[times.searchsorted(times + seconds, "right") - 1] / prices - 1

    information = price.information(twin) * price.informed_sizes(twin)
    wanted, later = information.mean(), move(MARK_OUT)
    for horizon in HORIZONS:
        way = np.sign(move(horizon))
        foreseen = np.average(way * later, weights=takers)
        if wanted <= USUAL_LEAN * foreseen:
            break
    if not (wanted > 0 and foreseen > 0):
        return np.zeros(len(times))
    gain = 1 / foreseen
    for _ in range(20):  # an expected sign cannot pass 1, so the smaller takers must lean more
        gain *= min(wanted / foreseen, 0.95) / np.minimum(gain * information, 1).mean()
    return gain * way
