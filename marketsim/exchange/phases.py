"""An exchange's changes of phase, from Python. Prices are in ticks and volumes in lots.

Nothing here knows the time of day: `market/trading_days.py` says when.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from marketsim.base.jit.compiling import Typed
from marketsim.base.types import Records
from marketsim.exchange import auction, layout, rows
from marketsim.exchange.clearing import NO_TRADE, Uncross
from marketsim.exchange.layout import CALL, CLOSED, FAR, HIDDEN, OPEN, SHOWN, UNUSED
from marketsim.exchange.rows import Event
from marketsim.exchange.venue import IS_TIGHT, PHASE, Exchange

_calls = Typed(auction)


def begin_call(exchange: Exchange, kind: str, reference: int) -> None:
    """`kind` is "open", "close" or "halt". Orders that have waited for this call come in."""
    exchange.ints[PHASE], exchange.header["auction_reference"] = CALL, reference
    exchange.header["call_for"] = layout.LIFETIMES.get(kind, layout.UNTIL_CANCELLED)
    exchange.note_status(Event.HALT if kind == "halt" else Event.CALL)
    _resuming(exchange, _calls.admit)


def indicative(exchange: Exchange) -> Uncross:
    """What an auction would give now."""
    if exchange.ints[PHASE] != CALL:
        return NO_TRADE
    _calls.indicate(exchange.memory, found := np.empty(3))
    return Uncross(*found.tolist())


def hold_auction(exchange: Exchange, mid: float) -> Uncross:
    """Then what is left of market orders, and of orders for this auction, leaves the book."""
    result = indicative(exchange)
    exchange.note_status(Event.AUCTION, result.price, result.volume)
    if result.volume:
        _resuming(exchange, _calls.execute, mid, int(result.price))
    orders = _slots(exchange)
    is_for_it = (orders["lifetime"] >= layout.AT_OPEN) | (orders["kind"] == layout.MARKET)
    _end(exchange, is_for_it & _is_resting(orders), rows.AUCTION_OVER)
    return result


def open_market(exchange: Exchange) -> None:
    """The book must not cross."""
    _enter(exchange, OPEN, Event.OPEN)


def close_market(exchange: Exchange, ends_day: bool) -> None:
    _enter(exchange, CLOSED, Event.CLOSE)
    if ends_day:
        _end(exchange, _slots(exchange)["lifetime"] == layout.FOR_THE_DAY, rows.DAY_OVER)


def set_limits(exchange: Exchange, lowest: int, highest: int) -> None:
    """Resting orders beyond them leave the book."""
    exchange.header["has_limits"], exchange.header["limits"] = True, (lowest, highest)
    orders = _slots(exchange)
    is_beyond = (orders["price"] < lowest) | (orders["price"] > highest)
    is_priced = abs(orders["price"]) < FAR
    _end(exchange, is_beyond & is_priced & _is_resting(orders), rows.LIMITS_MOVED)


def _enter(exchange: Exchange, phase: int, event: Event) -> None:
    exchange.ints[PHASE], exchange.header["call_for"] = phase, layout.UNTIL_CANCELLED
    exchange.note_status(event)
    _calls.republish(exchange.memory)


def _slots(exchange: Exchange) -> Records:
    return exchange.tables["orders"][: exchange.header["slots_used"]]


def _is_resting(orders: Records) -> NDArray[np.bool_]:
    return (orders["id"] != UNUSED) & ((orders["place"] == SHOWN) | (orders["place"] == HIDDEN))


def _end(exchange: Exchange, is_chosen: NDArray[np.bool_], why: int) -> None:
    """Oldest first."""
    ids = _slots(exchange)["id"]
    slots = np.flatnonzero(is_chosen & (ids != UNUSED))
    slots = slots[ids[slots].argsort()]
    while len(slots):
        slots = slots[_calls.end_orders(exchange.memory, exchange.clock.time, slots, why) :]
        exchange.collect()


def _resuming(exchange: Exchange, step: Any, *arguments: Any) -> None:
    while True:
        step(exchange.memory, exchange.clock.time, *arguments)
        was_tight = exchange.ints[IS_TIGHT]
        exchange.collect()
        if not was_tight:
            return
