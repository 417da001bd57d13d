"""Runs one tactic in one market, and says what it gained.

A fill is valued at the unaffected price, which no agent moves. Gains are counted in the market's
mean half-spread, except that an order placed behind the best quote counts its own distance from the
mid, which is the half-spread that it offered.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from marketsim.experiments.audit.grounds import Ground, Place
from marketsim.experiments.audit.survey import Survey
from marketsim.experiments.audit.trader import Script, Tactic, Trader
from marketsim.market.market import Market

MAKERS_SHARE = 0.4  # of the half-spread: what a resting order may fairly keep
PART = 250  # steps
FEWEST_RUNS = 3  # that traded, for an error to mean anything


class Attempt(NamedTuple):
    """In money. Trades between the two accounts are left out."""

    gain: float
    spreads: float  # each fill's quantity times the half-spread
    resting: float  # the part of `spreads` that is from resting orders
    lumpiness: float  # the sum of the squares of each step's `spreads`


class Estimate(NamedTuple):
    """In half-spreads for each unit traded. All are NaN if too few runs traded."""

    gain: float
    error: float
    limit: float

    def is_over(self, errors: float) -> bool:
        return self.gain > self.limit + errors * self.error


UNKNOWN = Estimate(math.nan, math.nan, math.nan)


def attempt(
    ground: Ground, place: Place, survey: Survey, script: Script, tactic: Tactic, steps: int
) -> Attempt:
    trader = Trader(script, tactic, survey, steps, ground.room)
    parts = _prices_while(trader, ground.open(place), ground.mark_out)
    return valued(trader, parts, ground.mark_out)


def valued(trader: Trader, parts: list[pd.DataFrame], mark_out: float) -> Attempt:
    """`parts` are the prices of the runs in which it traded."""
    prices, survey, tactic = pd.concat(parts), trader.survey, trader.tactic
    fills = pd.concat([trader.fills, trader.partner.fills]).drop_duplicates("trade_id", keep=False)
    time, quantity, price, mid = fills[["time", "quantity", "price", "mid"]].to_numpy(float).T
    bought = np.where(fills.side == "buy", quantity, -quantity)
    is_resting = ~fills.aggressor.to_numpy(bool)
    rows = prices.time.searchsorted(time + is_resting * mark_out).clip(max=len(prices) - 1)
    worth = prices.unaffected.to_numpy()[rows]

    spreads = quantity * survey.half_spread
    if tactic.behind > 0:
        spreads = np.fmax(spreads, is_resting * quantity * np.abs(price - mid))
    closing = abs(bought.sum()) * survey.half_spread  # the least that what is left would cost
    by_time = np.bincount(rows, spreads)
    return Attempt(
        gain=bought @ (worth - price) - closing,
        spreads=spreads.sum() + closing,
        resting=spreads[is_resting].sum(),
        lumpiness=float(by_time @ by_time),
    )


def _prices_while(trader: Trader, market: Market, after: float) -> list[pd.DataFrame]:
    """Run in parts, so as to stop soon after the trader has finished."""
    market.add(trader)
    market.add(trader.partner)
    step, parts, elapsed = trader.survey.step, [], 0.0
    while not trader.is_done and elapsed < trader.duration:
        seconds = min(max(trader.last_start - elapsed, 0) + PART * step, trader.duration - elapsed)
        parts.append(market.run(seconds, sample_every=step, trades=False))
        elapsed += seconds
    if after:
        parts.append(market.run(after, sample_every=step, trades=False))
    return [part.prices for part in parts]


def estimate(attempts: Sequence[Attempt]) -> Estimate:
    """All the gain over all the half-spreads, with the standard error of that ratio."""
    gains, spreads, resting, _ = np.transpose(attempts)
    if (traded := np.count_nonzero(spreads)) < FEWEST_RUNS:
        return UNKNOWN
    total = spreads.sum()
    gain = gains.sum() / total
    scatter = np.sum((gains - gain * spreads) ** 2) * traded / (traded - 1)
    return Estimate(gain, math.sqrt(scatter) / total, MAKERS_SHARE * resting.sum() / total)


def promise(attempts: Sequence[Attempt]) -> float:
    """The gain over its limit, marked down where a few lucky trades could have made it."""
    gain, spreads, resting, lumpiness = np.sum(attempts, axis=0)
    if not spreads:
        return -math.inf
    excess = (gain - MAKERS_SHARE * resting) / spreads
    effective_trades = spreads**2 / lumpiness
    return excess - 2 * (1 + abs(excess)) / math.sqrt(effective_trades)
