"""The desk that a compiled strategy is handed. `plain_desk.py` has the same names, and their docs.

Everything here is compiled with each strategy that uses it, so it only converts its arguments and
calls `verbs` and `answers`, whose machine code is cached.
"""

from typing import Any

import numpy as np
from numba import types

from marketsim.base.jit.addresses import distant
from marketsim.base.jit.guests.handles import (
    ABSENT,
    Handle,
    by_type,
    choice,
    complain,
    described,
    fingerprint,
    generator_at,
    is_number,
    maker_of,
    number,
)
from marketsim.exchange import layout as exchange
from marketsim.exchange.clearing import Uncross
from marketsim.exchange.layout import LIFETIMES, PHASES
from marketsim.exchange.order import Fill
from marketsim.market.feed import Trade
from marketsim.market.market import Levels
from marketsim.market.strategy import answers, verbs
from marketsim.market.strategy.layout import (
    KINDS,
    NO_ORDER,
    REASONS,
    RESTING,
    STATES,
    floor_at,
    seat_at,
)

SIDES = "buy", "sell"
TIMES_IN_FORCE = (*LIFETIMES, "ioc", "fok")
IOC, FOK = len(LIFETIMES), len(LIFETIMES) + 1
MOST_LEVELS = 1_000_000
NOT_A_DEPTH = f"levels must be from 1 to {MOST_LEVELS:,}"
NEVER_RESTS = (
    "an order with this time_in_force never rests in open trading, so it cannot have post_only, "
    "expires_after or display"
)
_side, _time_in_force = choice("side", SIDES), choice("time_in_force", TIMES_IN_FORCE)
_auction = choice("time_in_force", ("open", "close"), may_be_absent=True)
_quantity, _price, _trigger = number("quantity"), number("price"), number("trigger")
_seconds, _horizon, _correlation = number("seconds"), number("horizon"), number("correlation")
_new_quantity, _new_price, _limit, _display, _expires_after = (
    number(name, may_be_absent=True)
    for name in ("quantity", "price", "limit", "display", "expires_after")
)
_place, _modify = distant(verbs.place), distant(verbs.modify)
_cancel, _cancel_all = distant(verbs.cancel), distant(verbs.cancel_all)
_find, _next_live = distant(verbs.find), distant(verbs.next_live)
_of_quotes = distant(answers.of_quotes)
_of_market, _of_desk = distant(answers.of_market), distant(answers.of_desk)
_of_order, _best_levels = distant(answers.of_order), distant(answers.best_levels)
_heard_fill, _heard_trade = distant(answers.heard_fill), distant(answers.heard_trade)
_indicative, _forecast = distant(answers.indicative), distant(answers.forecast)
_wake_after, _seat_on = distant(verbs.wake_after), distant(verbs.seat_on)


def _of_the_order(question: int) -> Any:
    return property(lambda self: _of_order(self.address, self.owner, self.row, question))


def _label_of_the_order(question: int, labels: tuple[str, ...]) -> Any:
    def label(self: Any) -> str:
        return labels[int(_of_order(self.address, self.owner, self.row, question))]

    return property(label)


class Order(Handle):
    """`owner` is its seat, and `row` its row in that seat's blotter."""

    time, ahead = _of_the_order(answers.TIME), _of_the_order(answers.AHEAD)
    price, trigger = _of_the_order(answers.PRICE), _of_the_order(answers.TRIGGER)
    quantity, filled = _of_the_order(answers.QUANTITY), _of_the_order(answers.FILLED)
    remaining = _of_the_order(answers.REMAINING)
    side, kind = _label_of_the_order(answers.SIDE, SIDES), _label_of_the_order(answers.KIND, KINDS)
    status = _label_of_the_order(answers.STATUS, STATES)

    @property
    def id(self) -> int:
        return int(_of_order(self.address, self.owner, self.row, answers.ID))

    @property
    def live(self) -> bool:
        return _of_order(self.address, self.owner, self.row, answers.STATUS) <= RESTING


_order_in = maker_of(Order)


@by_type
def _as_order(desk: Any, order: Any) -> Any:
    if order == Order.numba_type:
        return lambda desk, order: order
    if not is_number(order):
        complain(f"order must be an order or its id, got {described(order)}")

    def find(desk: Any, order: Any) -> Order:
        return _order_in(desk.address, desk.owner, _find(desk.address, desk.owner, order))

    return find


@by_type
def _depth(levels: Any) -> Any:
    if not isinstance(levels, types.Integer | types.Omitted):
        complain(f"levels must be a whole number, got {described(levels)}")
    return lambda levels: np.int64(levels)


@by_type
def _seat_of(desk: Any, asset: Any) -> Any:
    if isinstance(asset, types.Integer):
        return lambda desk, asset: _seat_on(desk.address, desk.owner, asset, False)
    if isinstance(asset, types.StringLiteral):
        known = fingerprint(asset.literal_value)
        return lambda desk, asset: _seat_on(desk.address, desk.owner, known, True)
    if not isinstance(asset, types.UnicodeType):
        complain(f"asset must be a name or a whole number, got {described(asset)}")
    return lambda desk, asset: _seat_on(desk.address, desk.owner, fingerprint(asset), True)


def _asked(function: Any, question: int) -> Any:
    return property(lambda self: function(self.address, self.owner, question))


class Desk(Handle):
    """`address` is the floor's, and `owner` the number of a seat."""

    bid, ask = _asked(_of_quotes, answers.BID), _asked(_of_quotes, answers.ASK)
    mid, spread = _asked(_of_quotes, answers.MID), _asked(_of_quotes, answers.SPREAD)
    last, volume = _asked(_of_market, answers.LAST), _asked(_of_market, answers.VOLUME)
    bid_volume = _asked(_of_market, answers.BID_VOLUME)
    ask_volume = _asked(_of_market, answers.ASK_VOLUME)
    reference_price = _asked(_of_market, answers.REFERENCE)
    now, position = _asked(_of_desk, answers.NOW), _asked(_of_desk, answers.POSITION)
    tick, lot = _asked(_of_desk, answers.TICK), _asked(_of_desk, answers.LOT)
    cash, fees = _asked(_of_desk, answers.CASH), _asked(_of_desk, answers.FEES)
    profit = _asked(_of_desk, answers.PROFIT)

    def on(self, asset: Any) -> "Desk":
        return _desk_in(self.address, _seat_of(self, asset), 0)

    @property
    def assets(self) -> int:
        return int(_of_desk(self.address, self.owner, answers.ASSETS))

    @property
    def asset(self) -> int:
        return int(_of_desk(self.address, self.owner, answers.ASSET))

    @property
    def phase(self) -> str:
        return PHASES[int(_of_market(self.address, self.owner, answers.PHASE))]

    @property
    def indicative(self) -> Uncross:
        return Uncross(*_indicative(self.address, self.owner))

    def best_levels(self, levels: int = 10) -> Levels:
        depth = _depth(levels)
        if not 1 <= depth <= MOST_LEVELS:
            raise ValueError(NOT_A_DEPTH)
        found = np.empty((4, depth))
        _best_levels(self.address, self.owner, found.ctypes.data, depth)
        return Levels(found[0], found[1], found[2], found[3])

    def forecast(self, horizon: float, correlation: float = 0.1) -> float:
        return _forecast(self.address, self.owner, _horizon(horizon), _correlation(correlation))

    @property
    def rng(self) -> np.random.Generator:
        floor = floor_at(self.address)
        draws = seat_at(floor, seat_at(floor, self.owner).whole).draws
        return generator_at(draws.state, draws.uint64, draws.uint32, draws.double)

    @property
    def woken_by(self) -> str:
        return REASONS[floor_at(self.address).woken_by]

    @property
    def fill(self) -> Fill:
        time, price, quantity, side, order, trade, took, mid = _heard_fill(self.address, self.owner)
        return Fill(time, price, quantity, SIDES[side], order, trade, took, mid)

    @property
    def trade(self) -> Trade:
        time, price, quantity, side = _heard_trade(self.address, self.owner)
        return Trade(time, price, quantity, SIDES[side])

    def wake_after(self, seconds: float) -> None:
        _wake_after(self.address, self.owner, _seconds(seconds))

    @property
    def live_orders(self) -> list[Order]:
        orders, row = [], _next_live(self.address, self.owner, NO_ORDER)
        while row != NO_ORDER:
            orders.append(_order_in(self.address, self.owner, row))
            row = _next_live(self.address, self.owner, row)
        return orders

    def order(self, order: Any) -> Order:
        return _as_order(self, order)

    def market_order(self, side: str, quantity: float, time_in_force: Any = None) -> Order:
        auction = _auction(time_in_force)
        lifetime = exchange.UNTIL_CANCELLED if auction < 0 else exchange.AT_OPEN + auction
        row = _place(
            self.address,
            self.owner,
            exchange.MARKET,
            _side(side),
            _quantity(quantity),
            ABSENT,
            ABSENT,
            ABSENT,
            lifetime,
            ABSENT,
        )
        return _order_in(self.address, self.owner, row)

    def limit_order(
        self,
        side: str,
        quantity: float,
        price: float,
        time_in_force: str = "gtc",
        post_only: bool = False,
        expires_after: Any = None,
        display: Any = None,
    ) -> Order:
        lifetime = _time_in_force(time_in_force)
        kind = exchange.POST_ONLY if post_only else exchange.LIMIT
        shown, expiry = _display(display), _expires_after(expires_after)
        if lifetime > exchange.FOR_THE_DAY and (post_only or shown != ABSENT or expiry != ABSENT):
            raise ValueError(NEVER_RESTS)
        if lifetime >= IOC:
            kind = exchange.IOC if lifetime == IOC else exchange.FOK
            lifetime = exchange.UNTIL_CANCELLED
        row = _place(
            self.address,
            self.owner,
            kind,
            _side(side),
            _quantity(quantity),
            _price(price),
            ABSENT,
            shown,
            lifetime,
            expiry,
        )
        return _order_in(self.address, self.owner, row)

    def stop_order(self, side: str, quantity: float, trigger: float, limit: Any = None) -> Order:
        price = _limit(limit)
        row = _place(
            self.address,
            self.owner,
            exchange.STOP if price == ABSENT else exchange.STOP_LIMIT,
            _side(side),
            _quantity(quantity),
            price,
            _trigger(trigger),
            ABSENT,
            exchange.UNTIL_CANCELLED,
            ABSENT,
        )
        return _order_in(self.address, self.owner, row)

    def cancel(self, order: Any) -> None:
        found = _as_order(self, order)
        _cancel(self.address, found.owner, found.row)

    def cancel_all(self) -> None:
        _cancel_all(self.address, self.owner)

    def modify(self, order: Any, quantity: Any = None, price: Any = None) -> None:
        found = _as_order(self, order)
        _modify(self.address, found.owner, found.row, _new_quantity(quantity), _new_price(price))


_desk_in = maker_of(Desk)
