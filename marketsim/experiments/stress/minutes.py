"""A market's liquidity minute by minute, and what counts as a crisis.

A minute is *critical* if a side's depth near the price is under a fifth of the usual, while the
spread is three times the usual or a side is mostly empty. Critical minutes that are less than ten
minutes apart are one episode, which is a *crisis* if it has three or more of them.
Only the time in which the market is open counts.
"""

import math

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from marketsim.base.types import Floats
from marketsim.engines.flow.engine import makers_of
from marketsim.market.run import Run
from marketsim.model import Twin

MINUTE = 60.0
SAMPLES = 25  # a minute; so they do not all fall just after orders that come on the second
LEVELS = 20
SAMPLING = {"sample_every": MINUTE / SAMPLES, "levels": LEVELS}
WIDE, THIN = 3.0, 0.2
APART, FEWEST = 10, 3  # minutes


def near(twin: Twin) -> float:
    """How far from the mid depth counts: two usual spreads, or a minute's usual move if more."""
    return max(4 * makers_of(twin).half_spread * twin.tick, twin.volatility * math.sqrt(MINUTE))


def by_minute(run: Run, reach: float) -> pd.DataFrame:
    """Means over each minute of a run that was made with `SAMPLING`, and lasted whole minutes.

    While a side is empty, the last mid and spread stand in. In a halt the fair price does.
    """
    count = round((run.end - run.start) / MINUTE) * SAMPLES
    prices, book = run.prices.tail(count), run.book.tail(count)
    is_open = (prices["phase"] == "open").to_numpy() if "phase" in prices else np.ones(count, bool)
    mid = prices.mid.where(is_open, prices.fair).ffill().bfill().to_numpy()
    quoted = {
        "spread": (prices.ask - prices.bid).where(is_open).ffill().to_numpy(),
        "empty": prices.mid.isna().to_numpy(),
    }
    for side in ("bid", "ask"):
        distances = np.abs(book.filter(like=f"{side}_price").to_numpy() - mid[:, None])
        sizes = book.filter(like=f"{side}_size").to_numpy()
        quoted[f"{side}_depth"] = np.where(distances <= reach, sizes, 0).sum(axis=1)

    opened = _means(is_open)
    table = {"mid": _means(mid), "unaffected": _means(prices.unaffected), "halted": 1 - opened}
    opened[opened < 0.5] = math.nan
    for name, values in quoted.items():
        table[name] = _means(np.where(is_open, values, 0)) / opened
    return pd.DataFrame(table)


def _means(samples: "NDArray[np.generic] | pd.Series") -> Floats:
    return np.asarray(samples, float).reshape(-1, SAMPLES).mean(axis=1)


def are_critical(minutes: pd.DataFrame, calm: pd.DataFrame) -> NDArray[np.bool_]:
    """The means of the `calm` minutes say what is usual."""
    usual_depth = (calm.bid_depth.mean() + calm.ask_depth.mean()) / 2
    is_thin = np.minimum(minutes.bid_depth, minutes.ask_depth) < THIN * usual_depth
    is_wide = (minutes.spread > WIDE * calm.spread.mean()) | (minutes["empty"] > 0.5)
    return (is_thin & is_wide).to_numpy()


def episodes(is_critical: NDArray[np.bool_]) -> list[tuple[int, int]]:
    """The first minute of each crisis, and the one after its last."""
    minutes = np.flatnonzero(is_critical)
    groups = np.split(minutes, np.flatnonzero(np.diff(minutes) > APART) + 1)
    return [(int(group[0]), int(group[-1]) + 1) for group in groups if len(group) >= FEWEST]
