"""What an auction gives, and the rule of `auction.py` for a table, which has no ticks or lots."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from marketsim.base import checks
from marketsim.base.side import BUY, parse_side
from marketsim.base.types import Floats

COLUMNS = ("side", "price", "quantity")
ROUNDING = 1e-12  # of a sum of fractional quantities, as a share of it


class Uncross(NamedTuple):
    """What an auction gives, or would give now.

    Attributes:
        price: The single price at which all trade; NaN if nothing does.
        volume: The quantity that trades.
        surplus: The quantity bid at that price or better, less the quantity offered.
    """

    price: float
    volume: float
    surplus: float


NO_TRADE = Uncross(math.nan, 0.0, 0.0)


def _clear(is_buy: NDArray[np.bool_], prices: Floats, sizes: Floats, reference: float) -> Uncross:
    """A market order's price is infinite. The reference is NaN if there is none."""
    candidates = np.unique(np.append(prices, reference))
    places = candidates.searchsorted(prices)
    bid = np.bincount(places[is_buy], sizes[is_buy], len(candidates))
    offered = np.bincount(places[~is_buy], sizes[~is_buy], len(candidates))
    demand, supply = bid[::-1].cumsum()[::-1], offered.cumsum()
    volume = np.minimum(demand, supply)
    best = np.flatnonzero(np.isfinite(candidates) & (volume > 0))
    if not len(best):
        return NO_TRADE
    passed_over = np.maximum(np.maximum(demand - bid, supply - offered) - volume, 0.0)
    noise = ROUNDING * volume.max()
    for fault in (-volume, passed_over, abs(demand - supply)):
        best = best[fault[best] <= fault[best].min() + noise]
    chosen = best[0 if math.isnan(reference) else abs(candidates[best] - reference).argmin()]
    surplus = demand.item(chosen) - supply.item(chosen)
    surplus = surplus if abs(surplus) > noise else 0.0
    return Uncross(candidates.item(chosen), float(volume[chosen]), float(surplus))


def uncross(orders: Any, reference: float | None = None) -> Uncross:
    """The price, volume and surplus of an auction among these orders, by the exchange's rule.

    The price trades the most volume, then fills every order at a better price, then leaves the
    least surplus, and then is nearest to `reference`. With no reference it is the lowest of those.

    Args:
        orders: A table with the columns side, price and quantity. A market order's price is NaN.
        reference: A price, such as that of the last trade.
    """
    table = _table_of(orders)
    sides = {label: parse_side(label) is BUY for label in table["side"].unique()}
    is_buy = table["side"].map(sides).to_numpy(bool)
    prices, sizes = _numbers(table, "price"), _numbers(table, "quantity")
    if len(bad := np.flatnonzero(~np.isfinite(sizes) | (sizes < 0))):
        raise ValueError(f"each quantity must be 0 or more, got {sizes[bad[0]]} in row {bad[0]}")
    prices = np.where(np.isnan(prices), np.where(is_buy, math.inf, -math.inf), prices)
    near = math.nan if reference is None else checks.finite("reference", reference)
    return _clear(is_buy[sizes > 0], prices[sizes > 0], sizes[sizes > 0], near)


def _table_of(orders: Any) -> pd.DataFrame:
    wanted = "orders must be a table with the columns side, price and quantity"
    try:
        table = pd.DataFrame(orders)
    except (TypeError, ValueError):
        raise TypeError(f"{wanted}, got {type(orders).__name__}") from None
    if table.columns.tolist() == [0, 1, 2]:  # plain rows
        return table.set_axis(COLUMNS, axis=1)
    if missing := [name for name in COLUMNS if name not in table]:
        raise ValueError(f"{wanted}; it lacks {', '.join(missing)}")
    return table


def _numbers(table: pd.DataFrame, column: str) -> Floats:
    try:
        return table[column].to_numpy(float, na_value=math.nan)
    except (TypeError, ValueError) as error:
        raise TypeError(f"each {column} must be a number: {error}") from None
