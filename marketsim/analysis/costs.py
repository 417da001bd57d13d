"""What an execution cost, and why."""

import math

from marketsim.agents import Execution


def execution_cost(order: Execution) -> dict[str, float]:
    """The shortfall against the arrival price so far, in bp of the whole order's value, in parts.

    spread_bp       paid beyond the mid at each fill; negative for passive fills
    impact_bp       the move of the mid before each fill, news included
    opportunity_bp  the unfilled rest, at the mid now
    fill_rate, passive_share   the shares of the order that filled, and that did so while resting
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
        "opportunity_bp": order.side.sign
        * order.remaining
        * (order.market.reference_price - arrival),
    }
    return (
        {"shortfall_bp": float(scale * sum(parts.values()))}
        | {name: float(scale * part) for name, part in parts.items()}
        | {
            "fill_rate": order.filled / order.quantity,
            "passive_share": float(fills.quantity[~fills.aggressor].sum() / order.quantity),
        }
    )
