"""Auctions, halts and limits beside the naive book, and the rule of price beside real auctions."""

import math
import random
from collections import Counter

import numpy as np
import pandas as pd
import pytest

import marketsim as ms
from tests.agents.test_against_reference import FEES, Trial
from tests.book_data import BOOKS
from tests.exchange.bare import PRICE, bare_market
from tests.exchange.naive import NaiveDay, Plain, auction_rule

HOURS = ms.Hours("10:00-10:02,10:03-10:05", opening_call=40, closing_call=40)
CHANGES = {  # by the seconds since the opening call began
    0: ("call", "open"),
    40: ("open", "open"),
    160: ("closed", "break"),
    220: ("open", "break"),
    300: ("call", "close"),
    340: ("closed", "close"),
}
STEP, PAUSE, DAY = 20, 40, 86_400
REAL = BOOKS.parent / "orders" / "auctions.parquet"


def plain_result(result):
    return None if math.isnan(result.price) else result.price, result.volume, result.surplus


class DayTrial(Trial):
    """The naive book keeps its own time, in steps on which every change falls."""

    def __init__(self, seed, move=None, limit=None, **options):
        halts = ms.Halts(move=move, window=DAY, pause=PAUSE, limit=limit) if move or limit else None
        self.market = bare_market(hours=HOURS, halts=halts, fees=FEES, **options)
        self.random, self.tick, self.lot, self.centre = random.Random(seed), 1, 1, PRICE
        self.agents = [self.market.add(ms.Agent()) for _ in range(3)]
        self.naive, self.pairs, self.halted_at = NaiveDay(PRICE, move, limit), [], None
        self.naive.change(*CHANGES[0])

    def place(self):
        if self.random.random() < 0.75:
            return super().place()
        pick, side = self.random, self.random.choice([ms.Side.BUY, ms.Side.SELL])
        plain = Plain(pick.randrange(3), side.sign, self.near_price(), pick.randint(1, 12))
        plain.lifetime, agent = pick.choice(["day", "open", "close"]), self.agents[plain.owner]
        if plain.lifetime != "day" and pick.random() < 0.5:
            plain.price = side.sign * math.inf
            real = agent.market_order(side, plain.left, time_in_force=plain.lifetime)
        else:
            real = agent.limit_order(side, plain.left, plain.price, time_in_force=plain.lifetime)
        assert real.time_in_force == plain.lifetime
        self.naive.enter(plain)
        self.pairs.append((plain, real))

    def background_acts(self):
        """Time passes, and a night takes one step."""
        market, naive = self.market, self.naive
        if naive.call == "halt" and self.halted_at is None:
            self.halted_at = market.now
        market.run(STEP if market.now % DAY <= max(CHANGES) else DAY - market.now % DAY)
        if change := CHANGES.get(market.now % DAY):
            naive.change(*change)
            self.halted_at = None
        elif naive.call == "halt" and market.now == self.halted_at + PAUSE:
            naive.change("open", "halt")
            self.halted_at = None
        self.centre = round(naive.last)

    def check_quotes(self):
        super().check_quotes()
        assert self.market.phase == self.naive.phase
        assert plain_result(self.market.indicative) == self.naive.indicative()

    def check_auctions(self):
        rows = self.market.auctions.itertuples()
        assert [(row.kind, *plain_result(row)) for row in rows] == self.naive.auctions

    def run(self, steps):
        self.place()
        actions = [self.place, self.modify_or_cancel, self.background_acts]
        for action in self.random.choices(actions, [12, 4, 3], k=steps):
            action()
            self.check_orders()
            self.check_quotes()
            self.pairs = [pair for pair in self.pairs[:-1] if pair[1].live] + self.pairs[-1:]
        self.check_accounts()
        self.check_auctions()


def test_days_follow_the_naive_book():
    seen, kinds = Counter(), Counter()
    for seed, (move, limit) in enumerate(5 * [(None, None), (0.04, None), (0.05, 0.03)]):
        trial = DayTrial(seed, move, limit)
        trial.run(400)
        seen += trial.naive.seen
        kinds.update(kind for kind, _, volume, _ in trial.naive.auctions if volume)
    assert len(seen) == 10 and min(seen.values()) >= 10, seen
    assert len(kinds) == 3 and min(kinds.values()) >= 10, kinds


def test_an_auction_of_100_000_orders_follows_the_naive_book(tmp_path):
    """Its fills, trades and events are many times what the exchange's tables hold."""
    trial, pick = DayTrial(1, log=tmp_path / "log"), random.Random(1)
    for number in range(100_000):
        side = pick.choice([ms.Side.BUY, ms.Side.SELL])
        plain = Plain(number % 3, side.sign, pick.randint(80, 120), pick.randint(1, 4))
        agent, terms = trial.agents[plain.owner], (side, plain.left)
        if number < 8:
            plain.trigger = PRICE - 5 * side.sign
            real = agent.stop_order(*terms, plain.trigger, plain.price)
        elif number % 50 == 0:
            plain.price, plain.lifetime = side.sign * math.inf, pick.choice(["open", "close"])
            real = agent.market_order(*terms, time_in_force=plain.lifetime)
        else:
            plain.display = pick.choice([math.inf, math.inf, 0, 1])
            display = None if plain.display == math.inf else plain.display
            real = agent.limit_order(*terms, plain.price, display=display)
        trial.naive.enter(plain)
        trial.pairs.append((plain, real))
    run = trial.market.run(max(CHANGES))
    for change in list(CHANGES.values())[1:]:
        trial.naive.change(*change)

    trial.check_auctions()
    assert len(run.trades) > 30_000 and run.trades.quantity.sum() == len(trial.naive.trades)
    assert trial.naive.seen["an auction set off a stop"] == 8
    resting = set(trial.naive.resting)
    for plain, real in trial.pairs:
        assert (real.filled, real.live) == (len(plain.fills), plain in resting)


def test_a_table_has_the_naive_books_price():
    pick = random.Random(2)
    for _ in range(300):
        signs = [pick.choice([1, -1]) for _ in range(pick.randint(1, 8))]
        orders = [
            Plain(0, sign, pick.choice([*range(96, 105, 2), sign * math.inf]), pick.randint(1, 3))
            for sign in signs
        ]
        reference = pick.randint(94, 106)
        table = {
            "side": ["buy" if order.sign > 0 else "sell" for order in orders],
            "price": [order.price / 8 if abs(order.price) < 1e9 else None for order in orders],
            "quantity": [order.left * 0.1 for order in orders],
        }
        price, volume, surplus = auction_rule(orders, reference)
        expected = (price or math.nan) / 8, volume * 0.1, surplus * 0.1
        assert ms.uncross(table, reference / 8) == pytest.approx(expected, nan_ok=True)


def test_the_last_tie_goes_to_the_reference_or_else_to_the_lowest_price():
    orders = pd.DataFrame({"side": ["buy", "sell"], "price": [10.05, 10.0], "quantity": 100})
    prices = [ms.uncross(orders, reference).price for reference in (None, 9, 10.02, 11)]
    assert prices == [10.0, 10.0, 10.02, 10.05]
    assert plain_result(ms.uncross(orders[:0])) == (None, 0, 0)
    assert plain_result(ms.uncross(orders.assign(price=np.nan))) == (None, 0, 0)
    assert ms.uncross(orders.assign(price=np.nan), reference=7) == (7, 100, 0)


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"side": "bye"}, ValueError, "did you mean 'buy'"),
        ({"quantity": -1}, ValueError, "0 or more, got -1.0 in row 0"),
        ({"quantity": np.nan}, ValueError, "0 or more"),
        ({"price": "dear"}, TypeError, "each price must be a number"),
        ({"price": None, "side": None}, ValueError, "side must be"),
    ],
)
def test_a_bad_table_is_explained(changes, error, message):
    orders = pd.DataFrame({"side": ["buy", "sell"], "price": 10.0, "quantity": 100})
    with pytest.raises(error, match=message):
        ms.uncross(orders.assign(**changes))
    with pytest.raises(ValueError, match="it lacks quantity"):
        ms.uncross(orders[["side", "price"]])


@pytest.mark.skipif(not REAL.exists(), reason="needs the real auctions beside MARKETSIM_BOOKS")
def test_eight_real_auctions_have_their_official_prices_and_volumes():
    auctions = pd.read_parquet(REAL).groupby(["auction", "official_price", "official_volume"])
    assert len(auctions) == 8
    for (_, price, volume), orders in auctions:
        assert ms.uncross(orders)[:2] == (price, volume)
        market = bare_market(hours=HOURS)
        agent = market.add(ms.Agent())
        for order in orders.itertuples():
            agent.limit_order(order.side, order.quantity, round(100 * order.price))
        trades = market.run(HOURS.opening_call).trades
        assert (set(trades.price), trades.quantity.sum()) == ({round(100 * price)}, volume)
