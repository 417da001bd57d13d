"""What the background bids and offers in a call, in ticks and lots.

With no agents the curves cross at the fair price, where `volume` trades. An agent's order then
meets two kinds of liquidity:

1. That of continuous trading: the makers and the latent orders of `impact/latent.py`.
2. The auction's own traders. As the price rises by y, the share 1 − exp(−y/reach) of the buyers
   drop out, and as many sellers come in.

So an order moves an auction's price by less than it would move the market. The second kind never
pays more than the unaffected price for what agents sell, nor asks less for what they buy. Otherwise
an agent could push the thin market one way, and trade back in the deep auction at a gain.
"""

import math
from typing import NamedTuple

import numpy as np

from marketsim.base.types import Floats, Ints
from marketsim.engines.impact.latent import CELLS, MIDDLE, Impact

# `reach`, over the impact that the auction's volume would have by the square-root law. In eight
# auctions in Shanghai, the limits of the orders that traded lay 1.4 to 4.4 such impacts away.
REACH = 3.0
AT_ANY_PRICE = 0.01  # the share of them who never drop out, so some trade even at a daily limit
DEPTH = 0.25  # of a day's volume: about the most that either side has to offer
LEVELS_AN_OCTAVE = 8  # further out than twice this many ticks, not every price has orders


class Liquidity(NamedTuple):
    """`makers` is their density, which an `impact` that is switched off does not know."""

    fair: float
    unaffected: float
    volume: float
    daily_volume: float
    makers: float
    impact: Impact

    @property
    def reach(self) -> float:
        law = math.sqrt(2 * self.volume * self.impact.area_per_lot)
        return max(REACH * law, self.impact.half_spread)


class Curves(NamedTuple):
    prices: Ints
    lots: Floats  # [side, price]


def curves(liquidity: Liquidity, lowest: int, highest: int, share: float = 1.0) -> Curves:
    """That `share` of all the orders. Those who would go beyond the two limits wait at them.

    Each price stands for the stretch around it, so the auction's is the nearest to the crossing.
    """
    prices = np.unique(_prices(liquidity).clip(lowest, highest))
    edges = np.r_[prices[0] - 0.5, (prices[1:] + prices[:-1]) / 2, prices[-1] + 0.5]
    staying = _staying(liquidity, edges)
    excess = _continuous(liquidity, edges) + 2 * liquidity.volume * (1 - staying)

    # Rounding to a price lets some of the excess trade too, which must not add to the volume.
    is_above = edges > liquidity.fair
    crossing = int(np.count_nonzero(~is_above[1:-1]))
    around = slice(crossing, crossing + 2)
    paired = liquidity.volume
    if is_above[-1] and not is_above[0]:
        paired = max(np.max((paired - excess[around]) / staying[around]), 0.0)
    supply = np.rint(share * (paired * staying + excess * is_above))[1:]
    demand = np.rint(share * (paired * staying + excess * ~is_above))[:-1]
    lots = np.array([-np.diff(demand, append=0), np.diff(supply, prepend=0)])
    _trim(lots, crossing, demand[crossing], supply[crossing], round(share * liquidity.volume))
    return Curves(prices, lots)


def _trim(lots: Floats, crossing: int, demand: float, supply: float, volume: float) -> None:
    """Where a tick is large, the makers at one price alone may be more than the auction."""
    side = int(supply < demand)
    lots[side, crossing] -= np.clip(min(demand, supply) - volume, 0, lots[side, crossing])


def _prices(liquidity: Liquidity) -> Ints:
    """Multiples of powers of two, so that most stay the same when the fair price moves."""
    makers, per_lot = liquidity.makers, liquidity.impact.area_per_lot
    latent = 1 / per_lot if per_lot else 0.0
    depth = max(DEPTH * liquidity.daily_volume, 4 * liquidity.volume)
    used_up = 2 * depth / (makers + math.sqrt(makers**2 + 2 * latent * depth))
    furthest = max(used_up, 4 * liquidity.reach) + abs(liquidity.fair - liquidity.unaffected)
    furthest = min(max(furthest, 2.0), liquidity.fair)
    octaves = max(math.ceil(math.log2(furthest / LEVELS_AN_OCTAVE)), 1)
    steps = 2 ** np.arange(octaves)[:, None]
    places = np.arange(-2 * LEVELS_AN_OCTAVE, 2 * LEVELS_AN_OCTAVE + 1)
    prices = steps * (np.rint(liquidity.fair / steps).astype(np.int64) + places)
    return prices[np.abs(prices - liquidity.fair) <= furthest]


def _staying(liquidity: Liquidity, prices: Floats) -> Floats:
    """The share of the auction's own traders who would still trade at each of these prices."""
    low, high = sorted((liquidity.fair, liquidity.unaffected))
    beyond = np.abs(prices - prices.clip(low, high))
    return np.maximum(np.exp(-beyond / liquidity.reach), AT_ANY_PRICE)


def _continuous(liquidity: Liquidity, prices: Floats) -> Floats:
    """The lots that would walk the fair price to each of these prices."""
    impact, moves = liquidity.impact, prices - liquidity.fair
    if not impact.area_per_lot:
        return liquidity.makers * np.abs(moves)
    cells = (np.arange(CELLS) - MIDDLE + 0.5) * impact.cell
    shifts = np.unique(np.r_[cells, impact.shift, impact.shift + moves])
    density = np.interp(shifts, cells, impact.excess, 0, 0) - shifts
    middles = (density[1:] + density[:-1]) / 2
    met = np.where(shifts[1:] > impact.shift, -middles, middles).clip(0)
    areas = np.r_[0, np.cumsum(met * np.diff(shifts))]
    walked = np.interp(impact.shift + moves, shifts, areas) - np.interp(impact.shift, shifts, areas)
    return liquidity.makers * np.abs(moves) + np.abs(walked) / impact.area_per_lot
