"""Random sequences of orders, beside a book that is as naive as can be."""

from dataclasses import dataclass, field

import numpy as np
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, precondition, rule

import marketsim as ms
from tests.markets import lattice, still_market


@dataclass(eq=False)
class Plain:
    owner: int | None
    sign: int
    price: float
    left: int
    post_only: bool = False
    fills: list = field(default_factory=list)


class NaiveBook:
    def __init__(self):
        self.resting = []  # in order of arrival
        self.background_position = self.background_cash = 0

    def reachable(self, order):
        facing = [o for o in self.resting if o.sign != order.sign]
        facing = [o for o in facing if (order.price - o.price) * order.sign >= 0]
        return sorted(facing, key=lambda o: o.price * order.sign)

    def enter(self, order, time_in_force="gtc"):
        facing = self.reachable(order)
        if order.post_only and facing:
            return
        if (
            time_in_force == "fok"
            and sum(o.left for o in facing if o.owner != order.owner) < order.left
        ):
            return
        for other in facing:
            if not order.left:
                break
            if other.owner == order.owner:
                self.resting.remove(other)
                continue
            size = min(order.left, other.left)
            for party in (order, other):
                party.left -= size
                party.fills += [other.price] * size
            if other.owner is None:
                self.background_position += other.sign * size
                self.background_cash -= other.sign * size * other.price
            if not other.left:
                self.resting.remove(other)
        if order.left and time_in_force == "gtc":
            self.resting.append(order)

    def modify(self, order, quantity, price):
        if order not in self.resting:
            return
        left = quantity - len(order.fills)
        if left > 0 and price == order.price and left <= order.left:
            order.left = left
            return
        self.resting.remove(order)
        if left > 0:
            order.left, order.price = left, price
            self.enter(order)


owners, sides = st.integers(0, 2), st.sampled_from(["buy", "sell"])
quantities, prices = st.integers(1, 12), st.integers(9997, 10_004)


class Matching(RuleBasedStateMachine):
    engine = "counts"

    def __init__(self):
        super().__init__()
        self.market = still_market(self.engine, lattice(liquidity=0.8, depth=3), warm_up=0)
        self.agents = [self.market.add(ms.Agent()) for _ in range(3)]
        self.naive, self.pairs = NaiveBook(), []
        for side in ms.Side:
            self.copy_background(side, self.market.revealed.volume(side))

    def copy_background(self, side, volume):
        for price in np.repeat(self.market.revealed.prices, volume.astype(int)):
            self.naive.resting.append(Plain(None, side.sign, price, 1))

    @rule(owner=owners, side=sides, quantity=quantities, price=prices, data=st.data())
    def limit(self, owner, side, quantity, price, data):
        kind = data.draw(st.sampled_from(["gtc", "gtc", "gtc", "ioc", "fok", "post"]))
        post_only, force = kind == "post", kind.replace("post", "gtc")
        plain = Plain(owner, ms.Side(side).sign, price, quantity, post_only)
        self.naive.enter(plain, force)
        real = self.agents[owner].limit_order(
            side, quantity, price, time_in_force=force, post_only=post_only
        )
        self.pairs.append((plain, real))

    @rule(owner=owners, side=sides, quantity=quantities)
    def market_order(self, owner, side, quantity):
        plain = Plain(owner, ms.Side(side).sign, ms.Side(side).sign * np.inf, quantity)
        self.naive.enter(plain, "ioc")
        self.pairs.append((plain, self.agents[owner].market_order(side, quantity)))

    @precondition(lambda self: self.pairs)
    @rule(data=st.data(), quantity=quantities, shift=st.sampled_from([0, 0, 1, -2, None]))
    def modify_or_cancel(self, data, quantity, shift):
        plain, real = data.draw(st.sampled_from(self.pairs))
        if shift is None or real.kind == "market":
            self.naive.modify(plain, 0, None)
            self.agents[plain.owner].cancel(real)
        else:
            self.agents[plain.owner].modify(real, quantity=quantity, price=plain.price + shift)
            self.naive.modify(plain, quantity, plain.price + shift)

    @rule(side=st.sampled_from(ms.Side))
    def background_joins_the_queues(self, side):
        book = self.market.revealed
        self.market.run(1)
        before = book.volume(side)
        book.deposit(side, 1.0 * (book.distance(side) > 0) * (before > 0))
        self.copy_background(side, book.volume(side) - before)

    @invariant()
    def same_fills_and_queues(self):
        for plain, real in self.pairs:
            assert [f.price for f in real.fills for _ in range(int(f.quantity))] == plain.fills
            assert (real.remaining, real.live) == (plain.left, plain in self.naive.resting)
            if real.live:
                earlier = self.naive.resting[: self.naive.resting.index(plain)]
                assert real.ahead == sum(o.left for o in earlier if o.price == plain.price)

    @invariant()
    def same_book(self):
        book = self.market.revealed
        signed = book.volume("buy") - book.volume("sell")
        for order in self.naive.resting:
            signed[book.prices == order.price] -= order.sign * order.left
        assert not signed.any()

    @invariant()
    def cash_and_shares_sum_to_zero(self):
        assert sum(agent.position for agent in self.agents) + self.naive.background_position == 0
        assert sum(agent.cash for agent in self.agents) + self.naive.background_cash == 0


@pytest.mark.parametrize("engine", ["counts", "orders"])
def test_matching_follows_the_naive_book(engine):
    case = type("Machine", (Matching,), {"engine": engine}).TestCase
    case.settings = settings(max_examples=60, stateful_step_count=40)
    case().runTest()
