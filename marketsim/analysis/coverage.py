"""Which of a recording's books its trades cover, and whether the two are on one clock.

Both fits measure the volume over that span alone. Times are seconds from any common origin.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from marketsim.base.durations import spoken
from marketsim.base.types import Floats

# On 29 recorded days, the longest wait for a trade was at most 4 times the 99th percentile.
UNUSUAL_WAIT, SHORTEST_HOLE, FEWEST_WAITS = 8, 120.0, 50
SHIFTS = np.r_[5, 10, 20, 30, 60, 120, 300, 600, 900 * np.arange(1, 57)]  # to 14 hours of zones
SAMPLE = 2000  # of the trades, to try each shift on
MANY_ASTRAY, MOST_ASTRAY = 0.3, 0.7
DENSE = 5.0  # books that are at most this far apart should hold most trades' prices


def covered(
    quotes: Floats, trades: Floats, when: Callable[[float], str]
) -> tuple[NDArray[np.bool_], list[str]]:
    """Whether trades cover each book, and what the user should know.

    `quotes` has rows of time, bid and ask, and `trades` rows of time and price, both in order of
    time. `when` puts a time into words.
    """
    clock, is_covered = quotes[:, 0], np.full(len(quotes), True)
    if len(clock) < 2:
        return is_covered, []
    # Waits are counted in books, so that a night or a halt is none.
    places = np.unique(np.r_[0, clock.searchsorted(trades[:, 0]), len(clock)])
    waits, every = np.diff(places), float(np.median(np.diff(clock)))
    notes = _off_the_clock(quotes, trades, every)
    if len(waits) < FEWEST_WAITS:
        return is_covered, notes
    unusual = UNUSUAL_WAIT * np.quantile(waits, 0.99, method="lower")
    holes = np.flatnonzero((waits > unusual) & (waits * every >= SHORTEST_HOLE))
    for hole in holes:
        is_covered[places[hole] + (hole > 0) : places[hole + 1]] = False
    if len(holes):
        first, last = places[waits.argmax()], places[waits.argmax() + 1] - 1
        notes.append(
            f"the trades cover only {spoken(is_covered.sum() * every)} of the books' "
            f"{spoken(len(clock) * every)}, so only that is used; there are none from "
            f"{when(clock[first])} to {when(clock[last])}"
            + (f", nor in {len(holes) - 1} more such stretches" if len(holes) > 1 else "")
        )
    return is_covered, notes


def _off_the_clock(quotes: Floats, trades: Floats, every: float) -> list[str]:
    sample = trades[:: len(trades) // SAMPLE + 1]
    if not (astray := _share_astray(quotes, sample, 0.0)) > MANY_ASTRAY:
        return []
    shifts = np.column_stack([SHIFTS, -SHIFTS]).ravel()
    shares = np.nan_to_num([_share_astray(quotes, sample, shift) for shift in shifts], nan=1)
    note = f"{astray:.0%} of the trades lie outside the quotes of their time"
    if shares.min() < astray / 3:
        shift = shifts[shares.argmin()]
        return [
            f"{note}, and {shares.min():.0%} would if they were {spoken(abs(shift))} "
            f"{'later' if shift > 0 else 'earlier'}; put both on one clock, or else what is "
            "measured of trades against the book is wrong"
        ]
    if astray > MOST_ASTRAY and every <= DENSE:
        return [f"{note}; check that both are of one asset, and on one clock"]
    return []


def _share_astray(quotes: Floats, trades: Floats, shift: float) -> float:
    """Of the trades, from the books before and after each. NaN if few fall among the books."""
    after = quotes[:, 0].searchsorted(trades[:, 0] + shift)
    among = (after > 0) & (after < len(quotes))
    if among.sum() < max(len(trades) / 10, FEWEST_WAITS):
        return np.nan
    price, before, then = trades[among, 1], quotes[after[among] - 1], quotes[after[among]]
    low, high = np.fmin(before[:, 1], then[:, 1]), np.fmax(before[:, 2], then[:, 2])
    slack = 1e-9 * np.abs(price)
    return float(np.mean((price < low - slack) | (price > high + slack)))
