"""Turns a recording into the rows that a twin's world follows.

The unaffected price equals the recorded one at every recorded time. It moves at a random moment
within each second, so that no agent can dodge the moves by the clock. Across a longer gap it takes
a random path with the twin's volatility, tied to both ends.
"""

import math

import attrs
import numpy as np
import pandas as pd

from marketsim.base.types import Floats, Records
from marketsim.engines.flow.world import price
from marketsim.engines.flow.world.following import PATH
from marketsim.model import Twin

LONGEST_STEP = 1.0  # seconds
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
    order_times: Floats  # of the takers' orders; empty if there are no trades
    start_time: pd.Timestamp | None

    @property
    def duration(self) -> float:
        return self.times.item(-1)

    @property
    def has_trades(self) -> bool:
        return len(self.order_times) > 0

    def __repr__(self) -> str:
        return f"<recording of {self.duration:g} s>"


def path_of(followed: Followed, twin: Twin, rng: np.random.Generator) -> Records:
    times, prices = _filled_in(followed, twin, rng)
    path = np.zeros(len(times), PATH)
    path["time"][1:] = times[1:] - rng.random(len(times) - 1) * np.diff(times)
    path["price"], activity = prices / twin.tick, np.ones(len(times))
    spans = np.gradient(times)
    if followed.has_trades:
        activity = _activity(followed, times, twin.burst_time)
        activity /= np.average(activity, weights=spans)
        quoting, level = activity**twin.quote_coupling, np.log(activity)
        level -= np.average(level, weights=activity * spans)
        path["activity"], path["quoting"] = activity, quoting / np.average(quoting, weights=spans)
        path["score"] = level / (math.sqrt(np.average(level**2, weights=activity * spans)) or 1)
    path["lean"] = _lean(twin, times, prices, activity * spans)
    return path


def _filled_in(followed: Followed, twin: Twin, rng: np.random.Generator) -> tuple[Floats, Floats]:
    known, prices = followed.times, followed.prices
    parts = np.ceil(np.diff(known) / LONGEST_STEP - 1e-6).clip(1).astype(int)
    places = np.r_[0, parts.cumsum()]
    if places[-1] == len(parts):
        return known, prices
    rows = np.arange(places[-1] + 1)
    times = np.interp(rows, places, known)
    steps = rng.normal(0, twin.volatility / twin.price * np.sqrt(np.diff(times)))
    walk = np.r_[0, steps.cumsum()]
    bridge = walk - np.interp(rows, places, walk[places])
    return times, np.interp(rows, places, prices) * np.exp(bridge)


def _activity(followed: Followed, times: Floats, burst_time: float) -> Floats:
    """The rate of takers' orders around each time."""
    orders = followed.order_times
    rate = np.full(len(times), len(orders) / followed.duration)
    for window in (SLOW_WINDOW, max(burst_time, 2 * LONGEST_STEP)):
        first, last = (np.clip(times + way * window / 2, 0, times[-1]) for way in (-1, 1))
        count = orders.searchsorted(last, "right") - orders.searchsorted(first)
        rate = (count + PRIOR_ORDERS) / (last - first + PRIOR_ORDERS / rate)
    return rate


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
