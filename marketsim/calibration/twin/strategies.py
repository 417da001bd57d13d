"""A few plain strategies, run on a recording's replay and on its twin, to see if they earn alike.

Each trades one lot at a time, with no impact. A fill's gain is taken at the mid a minute later, so
that the luck of the position drops out.
"""

import math
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from marketsim.base.types import Process
from marketsim.market import Market
from marketsim.market.agent import Agent
from marketsim.model import Twin
from marketsim.replay.replay import Replay

LATENCY, MARK_OUT, BLOCK = 0.01, 60, 300  # seconds
LONGEST = 86_400  # seconds of a recording
NEAR = 0.15  # half-spreads
VAGUE = 0.3  # with a larger error, two gains that seem to agree say little
FEWEST_FILLS = 20


class Maker(Agent):
    """Every `interval`, it moves its two quotes to `behind` mean spreads from the best ones."""

    latency = LATENCY

    def __init__(self, half_spread: float, behind: float = 0, interval: float = 10) -> None:
        self.away, self.interval = 2 * half_spread * behind, interval

    def act(self) -> Process:
        market, quotes = self.market, dict[str, Any]()
        tick, lot = market.model.tick, market.model.lot
        away = round(self.away / tick) * tick
        while True:
            for side, price in (("buy", market.bid - away), ("sell", market.ask + away)):
                order = quotes.get(side)
                if order and order.live and abs(order.price - price) < tick / 2:
                    continue
                if order:
                    self.cancel(order)
                if price > 0:
                    quotes[side] = self.limit_order(side, lot, price, post_only=True)
            yield self.wait(self.interval)


class Taker(Agent):
    """Every `interval`, it takes a lot if the best quotes are lopsided by `imbalance`.

    Given a `move` in half-spreads instead, it follows a move of that size, or fades it if below 0.
    """

    latency = LATENCY

    def __init__(
        self, half_spread: float, imbalance: float = 0, move: float = 0, interval: float = 10
    ) -> None:
        self.imbalance, self.move, self.interval = imbalance, move * half_spread, interval

    def act(self) -> Process:
        mids: deque[float] = deque(maxlen=2)
        while True:
            mids.append(self.market.mid)
            signal = (mids[-1] - mids[0]) / self.move if self.move else self._lean()
            if abs(signal) >= 1:
                self.market_order("buy" if signal > 0 else "sell", self.market.model.lot)
            yield self.wait(self.interval)

    def _lean(self) -> float:
        best = self.market.best_levels(1)
        bids, asks = best.bid_volume[0], best.ask_volume[0]
        return (bids - asks) / (bids + asks) / self.imbalance


Strategies = Mapping[str, Callable[[float], Agent]]  # each is made from the mean half-spread
MAKERS: Strategies = {
    "joining the best quotes": Maker,
    "quoting a spread behind them": partial(Maker, behind=1),
}
TAKERS: Strategies = {
    "taking on a lopsided book": partial(Taker, imbalance=0.6),
    "fading a move": partial(Taker, move=-1.5),
}


def side_by_side(
    replay: Replay, twin: Twin, half_spread: float, seeds: Sequence[int], strategies: Strategies
) -> pd.DataFrame:
    """The replay runs with the first seed, and the twin with each."""
    recorded = replay.replace(impact=False, queue="proportional")
    simulated = twin.replace(impact_prefactor=0)
    spans = replay.sessions.clip(upper=LONGEST)
    open_seconds, rows = float((spans.end - spans.start).sum()), []
    for name, make in strategies.items():
        row: dict[str, Any] = {"strategy": name}
        for label, model, seconds, runs in (
            ("replay", recorded, min(replay.duration, LONGEST), seeds[:1]),
            ("twin", simulated, open_seconds, seeds),
        ):
            blocks = [_blocks(Market(model, seed=s), make(half_spread), seconds) for s in runs]
            gain, error, fills = _gain(np.concatenate(blocks) / [half_spread, 1])
            row |= {label: gain, f"{label}_error": error, f"{label}_fills": fills / len(runs)}
        rows.append(row)
    table = pd.DataFrame(rows)
    error, gap = np.hypot(table.replay_error, table.twin_error), (table.twin - table.replay).abs()
    table["agrees"] = (gap <= np.maximum(2 * error, NEAR)).astype("boolean")
    table.loc[error.isna() | (table.agrees & (error > VAGUE)), "agrees"] = pd.NA
    return table


def _blocks(market: Market, agent: Agent, seconds: float) -> Any:
    """The gain of one lot's fills, and their number, in each block of time."""
    market.add(agent)
    mids = market.run(math.floor(seconds), sample_every=1, trades=False).prices.mid.ffill()
    fills = agent.fills[agent.fills.time < len(mids) - MARK_OUT - 1]
    later = mids.to_numpy()[np.ceil(fills.time).astype(int) + MARK_OUT]
    gains = np.where(fills.side == "buy", 1, -1) * (later - fills.price)
    known, block = np.isfinite(gains), (fills.time // BLOCK).astype(int)
    return np.c_[np.bincount(block[known], gains[known]), np.bincount(block[known])]


def _gain(blocks: Any) -> tuple[float, float, float]:
    """The mean gain of a fill, its standard error, and the number of fills."""
    gains, counts = blocks[blocks[:, 1] > 0].T
    if (fills := counts.sum()) < FEWEST_FILLS or len(counts) < 3:
        return math.nan, math.nan, fills
    mean = gains.sum() / fills
    return mean, math.sqrt(np.var(gains - mean * counts, ddof=1) * len(counts)) / fills, fills
