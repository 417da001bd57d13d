"""The exchange's rules, in a book that is as naive as can be."""

import math
from bisect import insort
from collections import Counter
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import count


@dataclass(eq=False)
class Plain:
    """In ticks and lots. The background is the owner None."""

    owner: int | None
    sign: int
    price: float
    left: int
    kind: str = "gtc"  # or "post", "ioc", "fok", or "market" for one that rests in a call
    display: float = math.inf
    trigger: int | None = None
    lifetime: str = "gtc"  # or "day", "open", "close"
    number: int = field(default_factory=count().__next__)
    shown: int = 0
    fills: list = field(default_factory=list)  # the price and the role of each lot


class NaiveBook:
    def __init__(self):
        self.resting, self.stops, self.waiting = [], [], []  # in order of arrival
        self.fired = []
        self.trades = []  # price, taker and maker of each lot
        self.seen = Counter()  # how often each rule has come into play

    def reachable(self, order):
        facing = [o for o in self.resting if o.sign != order.sign]
        facing = [o for o in facing if (order.price - o.price) * order.sign >= 0]
        return sorted(facing, key=lambda o: (o.price * order.sign, not o.shown))

    def enter(self, order):
        if order.trigger is not None:
            return self.stops.append(order)
        self.match(order)
        self.match_fired()

    def match_fired(self):
        while self.fired:
            stop = self.fired.pop(0)
            stop.trigger, waiting = None, len(self.fired)
            self.match(stop)
            self.seen["a stop set off another"] += len(self.fired) > waiting
            self.seen["a stop came to rest"] += stop in self.resting

    def match(self, order):
        facing = self.reachable(order)
        if order.kind == "post" and facing:
            return
        offered = sum(o.left for o in facing if o.owner is None or o.owner != order.owner)
        if order.kind == "fok" and offered < order.left:
            return
        while order.left and (facing := self.reachable(order)):
            if facing[0].owner == order.owner is not None:
                self.resting.remove(facing[0])
                self.seen["a self-trade was prevented"] += 1
            else:
                self.trade(order, facing[0])
        if order.left and order.kind in ("gtc", "post"):
            self.rest(order)

    def rest(self, order):
        order.shown = min(order.left, order.display)
        self.resting.append(order)

    def trade(self, taker, maker):
        size, price = min(taker.left, maker.shown or maker.left), maker.price
        self.settle(taker, maker, price, size)
        if maker.display:
            maker.shown -= size
        if not maker.left or (maker.display and not maker.shown):
            self.resting.remove(maker)
            if maker.left:
                self.rest(maker)
                self.seen["an iceberg refilled"] += 1
        self.seen["hidden size traded"] += not maker.display
        self.set_off(price)

    def settle(self, taker, maker, price, size):
        for party, role in ((taker, "taker"), (maker, "maker")):
            party.left -= size
            party.fills += [(price, role)] * size
        self.trades += [(price, taker, maker)] * size

    def set_off(self, price):
        """Of the stops that one trade sets off, buys go first, and those passed furthest."""
        reached = [o for o in self.stops if (price - o.trigger) * o.sign >= 0]
        self.fired += sorted(reached, key=lambda o: (-o.sign, o.trigger * o.sign))
        self.stops = [o for o in self.stops if o not in reached]

    def modify(self, order, quantity, price):
        home = self.stops if order in self.stops else self.resting
        if order not in home:
            return
        left = quantity - len(order.fills)
        if 0 < left <= order.left and price == order.price:
            order.left, order.shown = left, min(left, order.shown)
            return
        home.remove(order)
        if left > 0:
            order.left, order.price = left, price
            self.enter(order)

    def ahead(self, order):
        level = [o for o in self.resting if (o.sign, o.price) == (order.sign, order.price)]
        level.sort(key=lambda o: not o.shown)
        return sum(o.shown or o.left for o in level[: level.index(order)])

    def depth(self, sign):
        sizes = Counter()
        for order in self.resting:
            sizes[order.price] += order.shown * (order.sign == sign)
        return sorted((+sizes).items(), reverse=sign > 0)


def auction_rule(orders, reference):
    """The price, volume and surplus among orders that have a sign, a price and lots `left`."""
    lots = Counter()
    for order in orders:
        lots[order.sign, order.price] += order.left

    def willing(sign, price, by=0):
        return sum(n for (s, limit), n in lots.items() if s == sign and (limit - price) * s >= by)

    def faults(price):
        volume = min(willing(1, price), willing(-1, price))
        passed_over = max(willing(1, price, by=1) - volume, willing(-1, price, by=1) - volume, 0)
        surplus = willing(1, price) - willing(-1, price)
        return -volume, passed_over, abs(surplus), abs(price - reference), price, surplus

    prices = {price for _, price in lots if math.isfinite(price)} | {reference}
    volume, *_, price, surplus = min(map(faults, prices))
    return (price, -volume, surplus) if volume else (None, 0, 0)


class NaiveDay(NaiveBook):
    """With phases. Its band remembers every trade since it last opened."""

    def __init__(self, price, move=None, limit=None):
        super().__init__()
        self.last, self.move, self.limit = price, move, limit
        self.phase, self.call, self.band = "open", None, [price]
        self.auctions = []
        self.set_limits()

    def set_limits(self):
        reach = self.last * Fraction(str(self.limit)) if self.limit else math.inf
        self.limits = self.last - reach, self.last + reach
        self.drop(self.is_beyond_limits, "the limits moved past an order")

    def is_beyond_limits(self, order):
        return math.isfinite(order.price) and not self.limits[0] <= order.price <= self.limits[1]

    def is_beyond_band(self, price, band):
        return self.move and any(abs(price - p) > p * Fraction(str(self.move)) for p in band)

    def drop(self, is_chosen, rule):
        self.seen[rule] += sum(map(is_chosen, self.resting))
        self.resting = [order for order in self.resting if not is_chosen(order)]

    def enter(self, order):
        if order.trigger is not None:
            self.stops.append(order)
        elif order.lifetime in ("open", "close") and order.lifetime != self.call:
            self.waiting.append(order)
        elif self.phase != "closed" and not self.is_beyond_limits(order):
            super().enter(order)

    def match(self, order):
        if order.kind == "post" and self.reachable(order):
            return
        if order.kind == "fok" and self.offered_within_band(order) < order.left:
            return
        while order.left and self.phase == "open" and (facing := self.reachable(order)):
            if facing[0].owner == order.owner:
                self.resting.remove(facing[0])
            elif self.is_beyond_band(facing[0].price, self.band):
                self.phase, self.call = "call", "halt"
                self.seen["a halt"] += 1
            else:
                self.band.append(facing[0].price)
                self.last = facing[0].price
                self.trade(order, facing[0])
        if math.isinf(order.price) and self.phase == "call":
            order.kind, order.display = "market", 0
        if order.left and order.kind not in ("ioc", "fok") and not self.is_beyond_limits(order):
            self.rest(order)

    def offered_within_band(self, order):
        facing = self.reachable(order)
        band = self.band + [each.price for each in facing[:1]]
        furthest = [p for p in band if self.move and (p - band[-1]) * order.sign <= 0]
        return sum(
            each.left
            for each in facing
            if each.owner != order.owner and not self.is_beyond_band(each.price, furthest)
        )

    def modify(self, order, quantity, price):
        if order not in self.waiting:
            return super().modify(order, quantity, price)
        if 0 < quantity <= order.left and price == order.price:
            order.left = quantity
            return
        self.waiting.remove(order)
        if quantity:
            order.left, order.price = quantity, price
            self.enter(order)

    def queue(self, sign):
        orders = [order for order in self.resting if order.sign == sign]
        return sorted(orders, key=lambda order: (-order.price * sign, not order.shown))

    def depth(self, sign):
        """Lot by lot, less those that cross."""
        bids, asks = ([o for o in self.queue(s) for _ in range(o.shown or o.left)] for s in (1, -1))
        paired = sum(bid.price >= ask.price for bid, ask in zip(bids, asks, strict=False))
        shown = Counter(o.price for o in (bids if sign > 0 else asks)[paired:] if o.shown)
        return sorted(shown.items(), reverse=sign > 0)

    def indicative(self):
        return auction_rule(self.resting, self.last) if self.phase == "call" else (None, 0, 0)

    def change(self, phase, occasion):
        price = self.hold_auction() if self.phase == "call" and phase != "call" else None
        self.phase, self.call = phase, occasion if phase == "call" else None
        if phase == "call":
            due = [order for order in self.waiting if order.lifetime == occasion]
            self.waiting = [order for order in self.waiting if order.lifetime != occasion]
            for order in due:
                self.enter(order)
        elif phase == "open":
            self.band = [self.last]
            if price is not None:
                self.set_off(price)
                self.seen["an auction set off a stop"] += len(self.fired)
                self.match_fired()
        elif occasion == "close":
            self.drop(lambda order: order.lifetime == "day", "a day order expired")
            self.set_limits()

    def hold_auction(self):
        price, volume, _ = result = self.indicative()
        self.auctions.append((self.call, *result))
        arrivals = count()
        places = {order: next(arrivals) for order in self.resting}

        def worse(order):
            return order.price * order.sign, bool(order.shown), -places[order]

        bids, asks = (sorted(self.queue(sign), key=worse) for sign in (1, -1))
        while volume:
            buy, sell = bids.pop(), asks.pop()
            size = min(buy.shown or buy.left, sell.shown or sell.left)
            volume, self.last = volume - size, price
            taker, maker = sorted(
                (buy, sell), key=lambda o: ((price - o.price) * o.sign, -o.number)
            )
            self.settle(taker, maker, price, size)
            for order, queue in ((buy, bids), (sell, asks)):
                order.shown -= size * bool(order.display)
                if order.display and order.left and not order.shown:
                    order.shown, places[order] = min(order.left, order.display), next(arrivals)
                    self.seen["an iceberg refilled in an auction"] += 1
                if order.left:
                    insort(queue, order, key=worse)
        self.resting = sorted((order for order in self.resting if order.left), key=places.get)
        self.drop(
            lambda order: order.kind == "market" or order.lifetime in ("open", "close"),
            "an auction left an order unfilled",
        )
        return price
