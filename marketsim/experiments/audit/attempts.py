"""Runs one tactic in one market, and says what it gained.

A fill is valued at the unaffected price, which no agent moves. That price has no drift, so its
later moves would add only noise to the profit of a round trip. Gains are counted in the market's
mean half-spread, except that an order placed behind the best quote counts its own distance from the
mid, which is the half-spread that it offered.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from marketsim.experiments import ensemble
from marketsim.experiments.audit.survey import Survey
from marketsim.experiments.audit.trader import Script, Tactic, Trader

MAKERS_SHARE = 0.4  # of the half-spread: what a resting order may fairly keep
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


def attempt(
    model: Any, survey: Survey, script: Script, tactic: Tactic, steps: int, seed: int
) -> Attempt:
    market, trader = ensemble.open_market(model, seed), Trader(script, tactic, survey, steps)
    market.add(trader)
    market.add(trader.partner)
    run = market.run(trader.duration, sample_every=survey.step, trades=False)
    fills = pd.concat([trader.fills, trader.partner.fills]).drop_duplicates("trade_id", keep=False)

    rows = run.prices.time.searchsorted(fills.time.to_numpy(float)).clip(max=len(run.prices) - 1)
    worth = run.prices.unaffected.to_numpy()[rows]
    quantity, price, mid = (fills[name].to_numpy(float) for name in ("quantity", "price", "mid"))
    bought = np.where(fills.side == "buy", quantity, -quantity)
    is_resting = ~fills.aggressor.to_numpy(bool)
    spreads = quantity * survey.half_spread
    if tactic.behind > 0:
        spreads = np.fmax(spreads, is_resting * quantity * np.abs(price - mid))
    closing = abs(bought.sum()) * survey.half_spread  # the least that what is left would cost
    by_time = np.bincount(rows, spreads)
    return Attempt(
        gain=bought @ (worth - price) - closing,
        spreads=spreads.sum() + closing,
        resting=spreads[is_resting].sum(),
        lumpiness=by_time @ by_time,
    )


def estimate(attempts: Sequence[Attempt]) -> Estimate:
    """All the gain over all the half-spreads, with the standard error of that ratio."""
    gains, spreads, resting, _ = np.transpose(attempts)
    if (traded := np.count_nonzero(spreads)) < FEWEST_RUNS:
        return Estimate(math.nan, math.nan, math.nan)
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
