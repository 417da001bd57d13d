"""Views of the orders in an exchange, for the engines that keep no other book."""

import numpy as np
import pandas as pd

from marketsim.base.side import SIDES, Side, parse_side
from marketsim.base.types import Floats, Records
from marketsim.engines.recorder import REVEALED
from marketsim.exchange.layout import EVENT, NOBODY
from marketsim.exchange.order import Order
from marketsim.exchange.rows import Event
from marketsim.exchange.venue import Exchange
from marketsim.model.units import Units


class Revealed:
    """The revealed book, to look at."""

    def __init__(self, exchange: Exchange) -> None:
        self._exchange = exchange

    def orders(self, side: Side | str | None = None, price: float | None = None) -> list[Order]:
        """A side's orders in the order in which they would trade, or those at one price."""
        ticks = None if price is None else self._exchange.units.ticks(price)
        sides = SIDES if side is None else (parse_side(side),)
        return [order for each in sides for order in self._exchange.orders(each, ticks)]


def volume_table(units: Units, levels: Floats) -> pd.DataFrame:
    """A row for each price of `Exchange.best_levels`, which is given in ticks and lots."""
    ticks = np.unique(levels[::2][np.isfinite(levels[::2])])
    columns = {"price": units.price(ticks)}
    for name, (prices, lots) in zip(REVEALED, levels.reshape(2, 2, -1), strict=True):
        column = np.zeros(len(ticks))
        column[ticks.searchsorted(prices[lots > 0])] = lots[lots > 0]
        columns[name] = units.volume(column)
    return pd.DataFrame(columns)


def as_additions(exchange: Exchange) -> Records:
    """The rows of a log that would put its named orders there at time 0."""
    orders = exchange.tables["orders"][np.concatenate([exchange.slots(s) for s in SIDES])]
    block = np.zeros(len(orders), EVENT)
    block["event"], block["trade_id"], block["agent"] = Event.ADD, NOBODY, NOBODY
    block["order_id"], block["side"] = orders["id"], orders["side"]
    block["ticks"], block["lots"] = orders["price"], orders["left"]
    return block
