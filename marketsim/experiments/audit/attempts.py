"""Runs one tactic in one market, and says what it gained.

A fill is valued at the unaffected price, which no agent moves. That price has no drift, so its
later moves would add only noise to the profit of a round trip.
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
    """Trades between the two accounts are left out of all of these."""

    gain: float  # in half-spreads times the quantity
    volume: float
    resting_volume: float
    moments: int  # at how many of the sampled times it traded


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

    prices, quantity = run.prices, fills.quantity.to_numpy(float)
    rows = np.searchsorted(prices.time, fills.time.to_numpy(float)).clip(max=len(prices) - 1)
    worth = prices.unaffected.to_numpy()[rows]
    bought = np.where(fills.side == "buy", quantity, -quantity)
    gain = bought @ (worth - fills.price.to_numpy(float)) / survey.half_spread
    unclosed = abs(bought.sum())  # closing it would cost at least a half-spread
    resting = quantity[~fills.aggressor.to_numpy(bool)].sum()
    return Attempt(gain - unclosed, quantity.sum() + unclosed, resting, len(np.unique(rows)))


def estimate(attempts: Sequence[Attempt]) -> Estimate:
    """All the gain over all the volume, with the standard error of that ratio."""
    gains, volumes, resting, _ = np.transpose(attempts)
    if (traded := np.count_nonzero(volumes)) < FEWEST_RUNS:
        return Estimate(math.nan, math.nan, math.nan)
    volume = volumes.sum()
    gain = gains.sum() / volume
    scatter = np.sum((gains - gain * volumes) ** 2) * traded / (traded - 1)
    return Estimate(gain, math.sqrt(scatter) / volume, MAKERS_SHARE * resting.sum() / volume)


def promise(attempts: Sequence[Attempt]) -> float:
    """The gain over its limit, marked down where a few lucky trades could have made it."""
    gain, volume, resting, moments = np.sum(attempts, axis=0)
    if not volume:
        return -math.inf
    return (gain - MAKERS_SHARE * resting) / volume - 2 / math.sqrt(moments)
