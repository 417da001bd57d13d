"""One strategy that does everything at random, and the same as an `Agent` that is written apart."""

import math
from types import SimpleNamespace

import numpy as np
import pandas as pd

import marketsim as ms
from tests.replay import recordings

TWIN = ms.Twin.example("AAPL")


def note(my, value):
    """Whatever it sees goes into a sum that depends on the order."""
    my.seen = (1.0001 * my.seen + (0.5 if math.isnan(value) else value)) % 1e9


def look(desk, my):
    for value in (desk.bid, desk.ask, desk.mid, desk.spread, desk.last, desk.volume):
        note(my, value)
    for value in (desk.position, desk.cash, desk.fees, desk.profit, desk.bid_volume):
        note(my, value)
    levels = desk.best_levels(3)
    note(my, levels.bid[2] + levels.ask_volume[1] + desk.ask_volume)
    note(my, desk.indicative.surplus + len(desk.phase))
    for order in desk.live_orders:
        note(my, order.id + order.time + order.quantity + order.filled + order.remaining)
        for value in (order.ahead, order.price, order.trigger):
            note(my, value)
        note(my, 1.0 * len(order.status) + len(order.kind) + len(order.side))


def trade(desk, my, rng):
    side, sign = ("buy", 1) if rng.random() < 0.5 else ("sell", -1)
    size = my.size * desk.lot * (1 + int(5 * rng.random()))
    price = desk.tick * (round(desk.reference_price / desk.tick) + int(12 * rng.random()) - 6)
    choice, live = int(16 * rng.random()), desk.live_orders
    if choice < 2:
        my.latest = desk.limit_order(side, size, price).id
    elif choice == 2:
        desk.limit_order(side, size, price, post_only=True, expires_after=0.01 + rng.random())
    elif choice == 3:
        desk.limit_order(side, size, price, time_in_force="ioc" if sign > 0 else "fok")
    elif choice == 4:
        desk.limit_order(side, 3 * size, price, display=size if sign > 0 else 0.0)
    elif choice == 5:
        desk.market_order(side, size)
    elif choice == 6:
        desk.stop_order(side, size, price)
    elif choice == 7:
        desk.stop_order(side, size, price, price + sign * desk.tick)
    elif choice == 8 and len(live) > 4:
        desk.cancel_all()
    elif choice == 9 and my.latest:
        note(my, 1.0 * desk.order(my.latest).live)
        desk.cancel(desk.order(my.latest))
    elif choice == 10:
        desk.wake_after(0.3 * rng.random() + 0.001)
    elif choice == 11 and my.has_auctions:
        desk.limit_order(side, size, price, time_in_force="day")
    elif choice == 12 and my.has_auctions:
        desk.market_order(side, size, time_in_force="close")
        desk.limit_order(side, size, price, time_in_force="open")
    elif choice > 12 and len(live):
        order = live[int(len(live) * rng.random())]
        if order.kind == "market":
            desk.cancel(order)
        elif order.kind == "stop" or choice == 13:
            desk.modify(order, quantity=size)
        else:
            desk.modify(order, price=price)


@ms.strategy(every=0.25, size=20, has_auctions=False, seen=0.0, latest=0, turns=np.zeros(5, int))
def gambler(desk, my):
    rng, reasons = desk.rng, ("timer", "alarm", "fill", "trade", "quote")
    for number in range(len(reasons)):
        my.turns[number] += desk.woken_by == reasons[number]
    note(my, desk.now + desk.asset + desk.profit)
    if desk.woken_by == "fill":
        fill = desk.fill
        note(my, fill.time + fill.price + fill.quantity + fill.order_id + fill.trade_id + fill.mid)
        note(my, 1.0 * len(fill.side) + fill.aggressor)
    if desk.woken_by == "trade":
        note(my, desk.trade.time + desk.trade.price + desk.trade.quantity + len(desk.trade.side))
    number = int(desk.assets * rng.random())
    own = desk.on(number)
    look(own, my)
    while rng.random() < (0.6 if desk.woken_by == "timer" else 0.15):
        my.latest *= desk.assets == 1  # an id belongs to one asset
        trade(own, my, rng)
        look(own, my)


class Gambler(ms.Agent):
    """It is its own desk, so none of a strategy's code runs but the function."""

    assets, asset = 1, 0

    def __init__(self, every=0.25, latency=None, feed_latency=None, size=20, **flags):
        super().__init__(name="gambler", latency=latency, feed_latency=feed_latency)
        self.every = every
        self.my = SimpleNamespace(size=size, seen=0.0, latest=0, turns=np.zeros(5, int))
        self.my.has_auctions = flags.pop("has_auctions", False)
        for name, is_wanted in flags.items():
            if is_wanted:
                setattr(self, name, getattr(self, f"heard_{name[3:]}"))

    def act(self):
        while self.every:
            self.take_turn("timer")
            yield self.wait(self.every)

    def heard_fill(self, fill):
        self.fill = fill
        self.take_turn("fill")

    def heard_trade(self, trade):
        self.trade = trade
        self.take_turn("trade")

    def heard_quote(self):
        self.take_turn("quote")

    def take_turn(self, reason):
        self.woken_by = reason
        gambler.function(self, self.my)

    def wake_after(self, seconds):
        self.wait(seconds).callbacks.append(lambda _: self.take_turn("alarm"))

    def on(self, asset):
        return self

    def order(self, order_id):
        return next(order for order in self._Agent__account.orders if order.id == order_id)

    def __getattr__(self, name):
        if name in ("tick", "lot"):
            return getattr(self.market.model, name)
        if name in ("bid_volume", "ask_volume"):
            return getattr(self.market.best_levels(1), name).item()
        if not hasattr(ms.Market, name) or name.startswith("_"):
            raise AttributeError(name)
        return getattr(self.market, name)


def in_python(**settings):
    return gambler(compiled=False, **settings)


def replay(seed):
    return recordings.replay_of(recordings.random_levels(seed, count=160, depth=5))


def assert_alike(one, other):
    pd.testing.assert_frame_equal(one.fills, other.fills, check_exact=True)
    pd.testing.assert_frame_equal(one.orders, other.orders, rtol=1e-14)
    assert (one.my.seen, list(one.my.turns)) == (other.my.seen, list(other.my.turns))
    assert (one.cash, one.fees, one.profit) == (other.cash, other.fees, other.profit)
