"""Adds and cancels background orders while the exchange is not matching."""

import numpy as np

from marketsim.base.jit.compiling import Typed
from marketsim.base.side import SIDES
from marketsim.base.types import Floats, Ints
from marketsim.engines.calls import entry
from marketsim.engines.calls.curves import Curves
from marketsim.exchange.venue import Exchange

_calls = Typed(entry)


def show(exchange: Exchange, wanted: Curves) -> None:
    """Where there is too much the newest orders go, so the others keep their places."""
    count = len(wanted.prices)
    for side, lots in zip(SIDES, wanted.lots, strict=True):
        found = exchange.background(side)
        slots, prices, _ = found[:, np.lexsort((found[2], found[1]))]
        sizes = exchange.tables["orders"]["left"][slots]
        totals = sizes.cumsum()
        queued = totals - (totals - sizes)[prices.searchsorted(prices)]
        places = wanted.prices.searchsorted(prices).clip(max=count - 1)
        stays = (wanted.prices[places] == prices) & (queued <= lots[places])
        _cancel(exchange, slots[~stays])
        missing = lots - np.bincount(places[stays], sizes[stays], count)
        add(exchange, side.row, wanted.prices[missing > 0], missing[missing > 0])


def withdraw_all(exchange: Exchange) -> None:
    for side in SIDES:
        _cancel(exchange, exchange.background(side)[0].copy())


def add(exchange: Exchange, side: int, prices: Ints, lots: Floats) -> None:
    while len(prices):
        done = _calls.add(exchange.memory, exchange.clock.time, side, prices, lots)
        prices, lots = prices[done:], lots[done:]
        exchange.collect()


def _cancel(exchange: Exchange, slots: Ints) -> None:
    while len(slots):
        slots = slots[_calls.cancel(exchange.memory, exchange.clock.time, slots) :]
        exchange.collect()
