"""What a compiled desk calls to look. Answers are in the user's units, worked out as an `Agent`'s.

Each function takes the floor's address, a seat's number, and one of the questions listed above it.
"""

import math
from typing import Any

import numpy as np

from marketsim.base.jit.addresses import array_at, by_address
from marketsim.base.jit.compiling import entry_point, inlined
from marketsim.base.types import Floats
from marketsim.engines.link import memory_in
from marketsim.exchange import entry, quotes
from marketsim.exchange.accounts import account_at
from marketsim.exchange.layout import MARKET, STOP
from marketsim.market.feed import LEVELS
from marketsim.market.strategy import hearing, layout
from marketsim.market.strategy.layout import (
    Floor,
    Seat,
    asset_seat,
    blotter_at,
    book_of,
    fill_at,
    floor_at,
    order_at,
    seat_at,
)

TOO_DEEP = f"a strategy with a feed_latency sees at most {LEVELS} levels a side"
_lots_ahead, _levels_at = by_address(entry.lots_ahead), array_at(float, 2)


@inlined
def _times(count: float, unit: Floats) -> float:
    return count * unit[0] / unit[1]


BID, ASK, MID, SPREAD = range(4)


@entry_point
def of_quotes(address: int, number: int, question: int) -> float:
    floor = floor_at(address)
    seat = asset_seat(floor, number)
    blotter = blotter_at(seat.blotter)
    if seat.feed_latency:
        levels = hearing.seen_by(floor, seat).levels
        bid, ask = levels[0, 0, 0], levels[1, 0, 0]
    else:
        bid, ask = quotes.as_float(book_of(blotter).bid), quotes.as_float(book_of(blotter).ask)
    if question <= ASK:
        return _times(bid if question == BID else ask, blotter.tick)
    return _times((bid + ask) / 2 if question == MID else ask - bid, blotter.tick)


LAST, REFERENCE, PHASE, VOLUME, BID_VOLUME, ASK_VOLUME = range(6)


@entry_point
def of_market(address: int, number: int, question: int) -> float:
    floor = floor_at(address)
    seat = asset_seat(floor, number)
    blotter = blotter_at(seat.blotter)
    book, seen = book_of(blotter), blotter.present
    if seat.feed_latency:
        seen = hearing.seen_by(floor, seat)
    else:
        seen.last, seen.traded, seen.phase = book.last, book.traded, book.phase
        if question == REFERENCE:
            seen.reference = layout.reference(floor, seat.listing)
        elif question >= BID_VOLUME:
            hearing.read_levels(book, seen, 1)
    if question <= REFERENCE:
        return _times(seen.last if question == LAST else seen.reference, blotter.tick)
    if question == PHASE:
        return float(seen.phase)
    volumes = seen.traded, seen.levels[0, 1, 0], seen.levels[1, 1, 0]
    return _times(volumes[question - VOLUME], blotter.lot)


@entry_point
def best_levels(address: int, number: int, start: int, depth: int) -> None:
    """Into an array of four rows, as `Exchange.best_levels`."""
    floor, found = floor_at(address), _levels_at(start, (4, depth))
    seat = asset_seat(floor, number)
    blotter = blotter_at(seat.blotter)
    if seat.feed_latency and depth > LEVELS:
        raise ValueError(TOO_DEEP)
    for side in range(2):
        prices, lots = found[2 * side], found[2 * side + 1]
        if seat.feed_latency:
            late = hearing.seen_by(floor, seat).levels
            for level in range(depth):
                prices[level], lots[level] = late[side, 0, level], late[side, 1, level]
        else:
            quotes.best_levels(book_of(blotter), side, prices, lots)
        for level in range(depth):
            prices[level] = _times(prices[level], blotter.tick)
            lots[level] = _times(lots[level], blotter.lot)


@entry_point
def indicative(address: int, number: int) -> tuple[float, float, float]:
    floor = floor_at(address)
    seat = asset_seat(floor, number)
    blotter = blotter_at(seat.blotter)
    seen = hearing.seen_by(floor, seat) if seat.feed_latency else blotter.present
    if not seat.feed_latency:
        hearing.read_phase(book_of(blotter), seen)
    ticks, volume, surplus = seen.indicative[0], seen.indicative[1], seen.indicative[2]
    return _times(ticks, blotter.tick), _times(volume, blotter.lot), _times(surplus, blotter.lot)


NOW, ASSET, ASSETS, FEES, CASH, PROFIT, TICK, LOT, POSITION = range(9)


@entry_point
def of_desk(address: int, number: int, question: int) -> float:
    floor = floor_at(address)
    seat = seat_at(floor, number)
    if question == NOW:
        return floor.now
    if question == ASSETS:
        return float(seat.assets)
    if question == ASSET:
        asset = (seat.heard_from if number == seat.whole else number) - seat.first
        return float(asset if asset < seat.assets else -1)
    if question <= PROFIT:
        first = seat.first if number == seat.whole else number
        return _money(floor, first, min(number + 1, seat.first + seat.assets), question)
    blotter = blotter_at(asset_seat(floor, number).blotter)
    return (blotter.tick[2], blotter.lot[2], _position(seat))[question - TICK]


@inlined
def _position(seat: Seat) -> float:
    blotter = blotter_at(seat.blotter)
    return _times(account_at(book_of(blotter), seat.owner).position, blotter.lot)


@inlined
def _money(floor: Floor, first: int, stop: int, question: int) -> float:
    """Summed over these seats."""
    cash = fees = worth = 0.0
    for number in range(first, stop):
        seat = seat_at(floor, number)
        blotter = blotter_at(seat.blotter)
        account, tick, lot = account_at(book_of(blotter), seat.owner), blotter.tick, blotter.lot
        cash += _times(_times(account.cash, lot), tick)
        fees += _times(_times(account.fees, lot), tick)
        if question == PROFIT and account.position:
            worth += _position(seat) * _times(layout.reference(floor, seat.listing), tick)
    return fees if question == FEES else cash - fees + worth


ID, TIME, SIDE, KIND, STATUS, PRICE, TRIGGER, QUANTITY, FILLED, REMAINING, AHEAD = range(11)


@entry_point
def of_order(address: int, number: int, row: int, question: int) -> float:
    floor = floor_at(address)
    blotter = blotter_at(seat_at(floor, number).blotter)
    order = order_at(blotter, row)
    if question <= STATUS:
        side, kind, status = float(order.side), float(order.kind), float(order.state)
        return (float(order.id), order.time, side, kind, status)[question]
    if question == PRICE:
        return math.nan if order.kind in (MARKET, STOP) else _times(order.ticks, blotter.tick)
    if question == TRIGGER:
        return _times(order.detail, blotter.tick) if order.kind >= STOP else math.nan
    if question < AHEAD:
        lots = order.filled + order.left, order.filled, order.left
        return _times(lots[question - QUANTITY], blotter.lot)
    if order.state != layout.RESTING:
        return math.nan
    return _times(
        _lots_ahead(floor.lots_ahead, memory_in(blotter.exchange), order.slot), blotter.lot
    )


@entry_point
def heard_fill(address: int, number: int) -> tuple[float, float, float, int, int, int, bool, float]:
    """The fields of a `Fill`, with a number for its side."""
    floor = floor_at(address)
    heard = seat_at(floor, seat_at(floor, number).whole).heard_fill
    if heard[1] < 0:
        return math.nan, math.nan, 0.0, 0, 0, 0, False, math.nan
    blotter = blotter_at(seat_at(floor, heard[0]).blotter)
    fill = fill_at(blotter, heard[1])
    order, tick = order_at(blotter, fill.order), blotter.tick
    price, quantity, mid = (
        _times(fill.ticks, tick),
        _times(fill.lots, blotter.lot),
        _times(fill.mid, tick),
    )
    side: Any = np.int64(order.side)  # int() would leave it narrow
    return fill.time, price, quantity, side, order.id, fill.trade_id, fill.took, mid


@entry_point
def heard_trade(address: int, number: int) -> tuple[float, float, float, int]:
    floor = floor_at(address)
    heard = seat_at(floor, seat_at(floor, number).whole).heard_trade
    blotter = blotter_at(seat_at(floor, int(heard[0])).blotter)
    return heard[1], _times(heard[2], blotter.tick), _times(heard[3], blotter.lot), int(heard[4])


@entry_point
def forecast(address: int, number: int, horizon: float, correlation: float) -> float:
    asset_seat(floor_at(address), number)
    return layout.ask(floor_at(address), layout.FORECAST, number, horizon, correlation)
