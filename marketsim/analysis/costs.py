"""What an execution cost, and why."""

import math

from marketsim.agents import Execution
from marketsim.base.side import BUY, SELL
from marketsim.market.agent import fees_of
from marketsim.market.market import Market, listing_of


def execution_cost(order: Execution) -> dict[str, float]:
    """An execution's shortfall against its arrival price so far, in bp of the order's value.

    `shortfall_bp` is the sum of these parts:

    - `spread_bp` was paid beyond the mid at each fill, and is negative for passive fills.
    - `impact_bp` is the move of the mid before each fill, news included.
    - `opportunity_bp` prices the rest as if it crossed the book now, so not finishing is no saving.
    - `fees_bp` is fees less rebates. It is there only if the market charges fees.

    `fill_rate` is the share of the order that filled, and `passive_share` the share that did so
    while resting.
    """
    if not isinstance(order, Execution):
        raise TypeError(f"order must be an Execution, such as a Metaorder, got {order!r}")
    if math.isnan(arrival := order.arrival_price):
        raise ValueError("the order has not begun; run the market first")
    fills, scale = order.fills, 1e4 / (arrival * order.quantity)
    bought = fills.quantity.where(fills.side == "buy", -fills.quantity)
    parts = {
        "spread_bp": bought @ (fills.price - fills.mid),
        "impact_bp": bought @ (fills.mid - arrival),
        "opportunity_bp": cost_of_crossing(
            order.market, order.side.sign * order.remaining, arrival
        ),
    }
    if order.market.fees:
        parts["fees_bp"] = fees_of(order)
    return (
        {"shortfall_bp": float(scale * sum(parts.values()))}
        | {name: float(scale * part) for name, part in parts.items()}
        | {
            "fill_rate": order.filled / order.quantity,
            "passive_share": float(fills.quantity[~fills.aggressor].sum() / order.quantity),
        }
    )


def cost_of_crossing(market: Market, bought: float, benchmark: float) -> float:
    """What a market order would pay now beyond `benchmark`, with its fee. A sale is below 0.

    What the book cannot take is priced at its last level.
    """
    if not (left := abs(bought)):
        return 0.0
    side, price, value = BUY if bought > 0 else SELL, market.reference_price, 0.0
    prices, volumes = listing_of(market).exchange.best_levels()[2 * side.opposite.row :][:2]
    for price, volume in zip(prices[volumes > 0], volumes, strict=False):
        taken = min(left, volume)
        value, left = value + taken * (price - benchmark), left - taken
        if not left:
            break
    beyond = value + left * (price - benchmark)
    mean_price = benchmark + beyond / abs(bought)
    fee = market.fees.charge(mean_price, abs(bought), True) if market.fees else 0.0
    return float(side.sign * beyond + fee)
