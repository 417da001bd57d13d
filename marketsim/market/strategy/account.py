"""A compiled strategy's account on one listing. Its holdings are the exchange's, as any agent's."""

from typing import Any, NoReturn

import pandas as pd

from marketsim.exchange.order import Order
from marketsim.market.account import Account

NAME_THE_ASSET = (
    "in a basket the desk must name the asset, by its name or its number, as in desk.on('SPY').bid"
)


class CompiledAccount(Account):
    """Its orders and fills are rows of a `Blotter`, and only compiled code sends its messages."""

    blotter: Any
    seat: int

    def fill_table(self) -> pd.DataFrame:
        return self.blotter.fill_table(self.seat)

    def order_table(self) -> pd.DataFrame:
        return self.blotter.order_table(self.seat)

    def ordered(self) -> float:
        orders = self.blotter.used("orders")
        lots = (orders["filled"] + orders["left"])[orders["seat"] == self.seat]
        return self.units.volume(lots.sum().item())

    def live(self) -> list[Order]:
        return self.blotter.live_orders(self.seat)

    def _refuse(self, *arguments: Any) -> NoReturn:
        raise TypeError(
            f"{self.name} is compiled, so only its function can send its orders; to steer it from "
            "outside, set a field of its `my`"
        )

    open = send = withdraw = _refuse  # type: ignore[assignment]


def not_its_order(order_id: float) -> ValueError:
    return ValueError(f"the strategy has no order with the id {order_id:.15g}")


def not_its_asset(names: list[str]) -> ValueError:
    if names == [""]:
        return ValueError("desk.on is for a basket, and this strategy is in one market")
    listed = ", ".join(map(repr, names[:20])) + ", ..." * (len(names) > 20)
    return ValueError(f"the asset must be a number from 0 to {len(names) - 1}, or one of {listed}")
