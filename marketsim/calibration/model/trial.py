"""One simulated market, measured by the code that measures the data.

A *point* is the logarithms of L, the depth, ζ and l_r/l_l + STILL, in simulated ticks and lots.
"""

import math
import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from marketsim.base.checks import MarketWarning
from marketsim.base.types import Floats
from marketsim.calibration.model import data_errors
from marketsim.calibration.model.tally import SQUARES, Tally, fold
from marketsim.engines.lattice import settings, start
from marketsim.feeds.batches import Book, Context, batched
from marketsim.feeds.quotes import usable
from marketsim.market import Market
from marketsim.market.market import listing_of
from marketsim.model import Model

STILL = 0.08  # so that l_r = 0 is a finite point
SNAPSHOTS = 200
LONGEST_WARM_UP = 120_000  # steps
PRICE = 10**7  # so far from 0 that no level is taken for a placeholder


class Measured(NamedTuple):
    """`volume` and `variance` are for the levels 1, 2, … ticks from the opposite quote."""

    volume: Floats
    variance: Floats
    spreads: Floats
    moves: Floats  # of the mid, over the lag asked for


def point_of(liquidity: float, depth: float, zeta: float, ratio: float) -> Floats:
    return np.log([liquidity, depth, zeta, ratio + STILL])


def values(point: Floats) -> tuple[float, float, float, float]:
    liquidity, depth, zeta, shifted = np.exp(point).tolist()
    return liquidity, depth, zeta, shifted - STILL if shifted > STILL * 1.001 else 0.0


def simulate(seed: int, point: Floats, steps: int, reach: int, lag: float) -> Measured:
    """In one step, the faster kind of order hops half the time."""
    liquidity, depth, zeta, ratio = values(point)
    model = Model.from_lengths(
        liquidity=liquidity,
        depth=depth,
        latent_length=zeta * depth,
        revealed_length=ratio * zeta * depth,
        reveal_rate=0.25 / (max(1, ratio) * zeta * depth) ** 2,
        price=PRICE,
    )
    usual = start.choose_warm_up(model, settings.choose(model, "counts", None, None, None), None)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", MarketWarning)
        market = Market(model, seed=seed, warm_up=min(usual, LONGEST_WARM_UP))
    tally = Tally(1.0, max(reach, 2))
    haste = np.clip(4 / model.latent_length, 1, 3)  # with a short l_l the book renews itself sooner
    for books in batched(_snapshots(market, math.ceil(steps / haste / SNAPSHOTS))):
        if len((quoted := usable(books, np.zeros(len(books.time)), Context())).bid):
            tally.add(quoted, fold(quoted, 1.0, tally.limit))
    spans, widths = tally.blocks, np.diff(tally.edges).astype(int)
    volume = data_errors.mean_of(spans)
    moves = np.empty(0)
    if 0 < lag * max(1, ratio) ** 2 < steps:
        every = lag * max(1, ratio) ** 2
        duration = min(max(steps, 10 * every), 1000 * every)
        moves = market.run(duration, sample_every=every, trades=False).prices.mid.diff().dropna()
    return Measured(
        np.repeat(volume, widths),
        np.repeat(data_errors.mean_of(spans, SQUARES) - volume**2, widths),
        tally.quotes[:, 2] if tally.snapshots else np.array([float(reach)]),
        np.asarray(moves),
    )


def _snapshots(market: Market, every: int) -> Iterator[Book]:
    listing = listing_of(market)
    for _ in range(SNAPSHOTS):
        listing.simulation.advance(every)
        bids, asks = listing.exchange.best_levels().reshape(2, 2, -1)
        yield Book(0, bids[:, bids[1] > 0], asks[:, asks[1] > 0])
