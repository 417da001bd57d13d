"""Random sequences of orders, beside a book that is as naive as can be."""

import math
import random
from collections import Counter

import numpy as np
import pytest

import marketsim as ms
from tests.exchange.naive import NaiveBook, Plain
from tests.markets import lattice, small_twin, still_market

RATES = {"maker": -0.0002, "taker": 0.0007, "maker_per_share": 0.003, "taker_per_share": 0.01}
FEES = ms.Fees(**RATES)


class Trial:
    """Three agents send the same random messages to a market and to the naive book."""

    def __init__(self, market, seed):
        self.market, self.random = market, random.Random(seed)
        self.tick, self.lot = market.model.tick, market.model.lot
        self.agents = [market.add(ms.Agent()) for _ in range(3)]
        self.naive, self.pairs = NaiveBook(), []
        self.centre = round(market.mid / self.tick)
        self.copy_background()

    def copy_background(self):
        """What the market shows beyond the naive book has joined the back of its queues."""
        for sign in (1, -1):
            known = dict(self.naive.depth(sign))
            for price, lots in self.depth(sign):
                if more := lots - known.get(price, 0):
                    self.naive.rest(Plain(None, sign, price, more))

    def depth(self, sign):
        prices, volumes = self.market.best_levels(200)[1 - sign :][:2]
        found = np.column_stack([prices / self.tick, volumes / self.lot])[volumes > 0]
        return list(map(tuple, found.round().astype(int).tolist()))

    def near_price(self):
        return self.centre + self.random.randint(-4, 4)

    def place(self):
        pick = self.random
        side = pick.choice([ms.Side.BUY, ms.Side.SELL])
        plain = Plain(pick.randrange(3), side.sign, self.near_price(), pick.randint(1, 12))
        agent, terms = self.agents[plain.owner], (side, plain.left * self.lot)
        price = plain.price * self.tick
        kind = pick.choice("gtc gtc gtc post ioc fok market stop stop stop_limit".split())  # noqa: SIM905
        if kind in ("market", "stop"):
            plain.kind, plain.price = "ioc", side.sign * math.inf
        if kind == "market":
            real = agent.market_order(*terms)
        elif kind.startswith("stop"):
            plain.trigger = self.near_price()
            limit = None if kind == "stop" else price
            real = agent.stop_order(*terms, plain.trigger * self.tick, limit)
        elif kind in ("ioc", "fok"):
            plain.kind, real = kind, agent.limit_order(*terms, price, time_in_force=kind)
        else:
            plain.kind, plain.display = kind, pick.choice([math.inf, math.inf, 0, 1, 3])
            display = None if plain.display == math.inf else plain.display * self.lot
            real = agent.limit_order(*terms, price, post_only=kind == "post", display=display)
        self.naive.enter(plain)
        self.pairs.append((plain, real))

    def modify_or_cancel(self):
        live = [pair for pair in self.pairs if pair[1].live]
        plain, real = self.random.choice([*live, self.pairs[-1]])
        agent, quantity = self.agents[plain.owner], self.random.randint(1, 12)
        shift = self.random.choice([0, 0, 1, -2, None])
        if shift is None or real.kind == "market":
            agent.cancel(real)
            self.naive.modify(plain, 0, None)
        else:
            price = None if real.kind == "stop" else (plain.price + shift) * self.tick
            agent.modify(real, quantity=quantity * self.lot, price=price)
            self.naive.modify(plain, quantity, plain.price + shift)

    def background_acts(self):
        """It joins the queues that show something, and so crosses nothing."""
        book = self.market.revealed
        self.market.run(1)
        for side in ms.Side:
            book.deposit(side, 0.5 * (book.distance(side) > 0) * (book.volume(side) > 0))
        self.copy_background()

    def check_orders(self):
        naive = self.naive
        for plain, real in self.pairs:
            fills = [
                (round(fill.price / self.tick), "taker" if fill.aggressor else "maker")
                for fill in real.fills
                for _ in range(round(fill.quantity / self.lot))
            ]
            assert (fills, round(real.remaining / self.lot)) == (plain.fills, plain.left)
            assert (real.status == "waiting") == (plain in naive.stops + naive.waiting)
            assert (real.status == "resting") == (plain in naive.resting)
            if real.status == "resting":
                assert round(real.ahead / self.lot) == naive.ahead(plain)

    def check_quotes(self):
        for sign, quote in ((1, self.market.bid), (-1, self.market.ask)):
            assert self.depth(sign) == (levels := self.naive.depth(sign))
            assert round(quote / self.tick) == levels[0][0] if levels else math.isnan(quote)

    def check_accounts(self):
        """What the agents gain, the background and the exchange lose."""
        shares, cash, fees = Counter(), Counter(), Counter()
        for ticks, *parties in self.naive.trades:
            for role, party in zip(("taker", "maker"), parties, strict=True):
                price = ticks * self.tick
                shares[party.owner] += party.sign * self.lot
                cash[party.owner] -= party.sign * self.lot * price
                fees[party.owner] += self.lot * (price * RATES[role] + RATES[f"{role}_per_share"])
        for owner, agent in enumerate(self.agents):
            expected = shares[owner], cash[owner] - fees[owner], fees[owner], fees[owner]
            found = agent.position, agent.cash, agent.fees, agent.fills.fee.sum()
            assert found == pytest.approx(expected, abs=1e-6)
        assert sum(agent.position for agent in self.agents) + shares[None] == 0
        paid = sum(agent.cash + agent.fees for agent in self.agents)
        assert paid + cash[None] == pytest.approx(0, abs=1e-6)

    def run(self, steps):
        self.place()
        actions = [self.place, self.modify_or_cancel, self.background_acts]
        for action in self.random.choices(actions, [12, 5, 1], k=steps):
            action()
            self.check_orders()
            self.check_quotes()
        self.check_accounts()


class FlowTrial(Trial):
    """The background cannot be held still, so its orders go from the log to the naive book too."""

    def __init__(self, folder, seed):
        self.folder, self.rows_read, self.background = folder, 0, {}
        super().__init__(ms.Market(small_twin(), seed=seed, log=folder, fees=FEES), seed)

    def copy_background(self):
        """Of a trade it takes only the taker's size. Who is met, and at what price, must follow."""
        log = ms.read_log(self.folder, agent=[None])
        rows, self.rows_read = list(log.iloc[self.rows_read :].itertuples()), len(log)
        sizes, prices = Counter(), {}
        for row in rows:
            if row.event == "add" or row.aggressor:
                sizes[row.order_id] += round(row.quantity / self.lot)
            if row.event == "add":
                prices[row.order_id] = round(row.price / self.tick)
        for row in rows:
            if row.event == "cancel":
                self.naive.resting.remove(self.background[row.order_id])
            elif size := sizes.pop(row.order_id, 0):
                sign, kind = ms.Side(row.side).sign, "gtc" if row.order_id in prices else "ioc"
                order = Plain(None, sign, prices.get(row.order_id, sign * math.inf), size, kind)
                self.background[row.order_id] = order
                self.naive.enter(order)

    def background_acts(self):
        self.market.run(5)
        self.copy_background()
        self.centre = round(self.market.reference_price / self.tick)


@pytest.mark.parametrize("engine", ["counts", "orders", "flow"])
def test_matching_follows_the_naive_book(engine, tmp_path):
    seen, model = Counter(), lattice(liquidity=0.8, depth=3)
    for seed in range(30):
        if engine == "flow":
            trial = FlowTrial(tmp_path / str(seed), seed)
        else:
            trial = Trial(still_market(engine, model, warm_up=0, fees=FEES), seed)
        trial.run(80)
        seen += trial.naive.seen
    assert len(seen) == 5 and min(seen.values()) >= 20, seen
