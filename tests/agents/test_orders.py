import math
import traceback

import pytest

import marketsim as ms
from tests.markets import empty_market, lattice, still_market


@pytest.fixture(params=["counts", "orders"])
def engine(request):
    return request.param


@pytest.fixture
def market(engine):
    return empty_market(engine)


@pytest.fixture
def ann(market):
    return market.add(ms.Agent(name="ann"))


@pytest.fixture
def bob(market):
    return market.add(ms.Agent(name="bob"))


def test_a_partial_fill(ann, bob):
    order = ann.limit_order("buy", 300, 10_000)
    bob.market_order("sell", 100)
    assert (ann.position, order.remaining, len(ann.fills), order.status) == (100, 200, 1, "resting")
    assert ann.cash == -bob.cash == -1_000_000
    assert ann.fills.trade_id[0] == bob.fills.trade_id[0]
    assert (ann.fills.aggressor[0], bob.fills.aggressor[0]) == (False, True)


def test_a_fill_for_exactly_what_remains_and_a_late_cancel(market, ann, bob):
    order = ann.limit_order("buy", 300, 10_000)
    bob.market_order("sell", 100)
    bob.limit_order("sell", 200, 9990)
    ann.cancel(order)
    ann.modify(order, price=9000)
    market.run(5)
    assert (order.status, order.remaining, order.done.processed) == ("filled", 0, False)
    assert math.isnan(market.bid) and math.isnan(market.ask) and not ann.live_orders


def test_a_market_order_larger_than_the_side(engine):
    market = still_market(engine)
    there = market.snapshot().revealed_ask.sum()
    order = market.add(ms.Agent()).market_order("buy", 10**6)
    assert (order.filled, order.remaining) == (there, 10**6 - there)
    assert (order.status, order.reason) == ("cancelled", "no more volume in the book")


def test_an_agent_never_trades_with_itself(ann, bob):
    own = ann.limit_order("sell", 5, 10_001)
    bob.limit_order("sell", 5, 10_002)
    order = ann.market_order("buy", 5)
    assert (own.status, own.filled, order.average_price) == ("cancelled", 0, 10_002)
    assert "own agent" in own.reason


@pytest.mark.parametrize("quantity", [0, -1, math.nan, math.inf, 0.5, 1e300])
def test_a_bad_quantity_is_refused_at_the_call(ann, quantity):
    with pytest.raises(ValueError, match="quantity"):
        ann.market_order("buy", quantity)
    with pytest.raises(ValueError, match="quantity"):
        ann.limit_order("buy", quantity, 10_000)
    assert ann.orders.empty


def test_other_bad_calls(market, ann, bob):
    order = ann.limit_order("buy", 1, 9999)
    for call, message in [
        (lambda: ann.limit_order("buy", 1, 10_000.4), "nearest is 10000"),
        (lambda: ann.limit_order("buy", 1, market.ask), "price must be a finite"),
        (lambda: ann.limit_order("buy", 1, 1, time_in_force="day"), "time_in_force"),
        (lambda: ann.limit_order("buy", 1, 1, time_in_force="ioc", post_only=True), "never rests"),
        (lambda: ann.wait(math.nan), "duration"),
        (lambda: ann.wait(-1), "duration"),
        (lambda: market.env.timeout(math.nan), "delay"),
        (lambda: ann.modify(order), "needs a new"),
        (lambda: bob.cancel(order), "does not belong to bob"),
        (lambda: market.add(ann), "already in a market"),
        (lambda: market.add(ms.Agent(name="bob")), "already has an agent named"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
    with pytest.raises(TypeError, match="instance"):
        market.add(ms.Agent)
    with pytest.raises(RuntimeError, match=r"market\.add"):
        ms.Agent().market_order("buy", 1)


def test_prices_with_rounding_noise_are_on_the_tick(engine):
    market = empty_market(engine, model=lattice(tick=0.1, price=0.3, liquidity=200, depth=0.5))
    order = market.add(ms.Agent()).limit_order("buy", 1, 0.1 + 0.2)
    assert order.price == market.bid == 0.3


def test_expiry_and_the_done_event(market, bob):
    woken = []

    class Patient(ms.Agent):
        def act(self):
            for lifetime in (2.5, 100):
                order = yield self.limit_order("buy", 1, 9999, expires_after=lifetime).done
                woken.append((self.market.now, order.status))
            yield order.done
            woken.append(self.market.now)

    market.add(Patient())
    market.run(7)
    bob.market_order("sell", 1)
    market.run(200)
    assert woken == [(2.5, "expired"), (7, "filled"), 7]


def test_latency_delays_orders_and_cancels(market, bob):
    slow = market.add(ms.Agent(latency=0.25))
    order = slow.limit_order("buy", 2, 9999)
    market.run(0.2)
    assert order.status == "pending" and math.isnan(market.bid)
    market.run(0.05)
    slow.cancel(order)
    bob.market_order("sell", 1)
    assert (order.status, order.filled) == ("resting", 1)
    market.run(0.25)
    assert (order.status, order.remaining) == ("cancelled", 1)


def test_on_fill_may_trade_and_wait(market, ann):
    class Flipper(ms.Agent):
        def __init__(self, markup):  # does not call Agent.__init__
            self.markup = markup

        def act(self):
            self.limit_order("buy", 3, 9999)

        def on_fill(self, fill):
            if fill.side == "buy":
                yield self.wait(2)
                self.limit_order("sell", fill.quantity, fill.price + self.markup)

    flipper, twin = market.add(Flipper(4)), market.add(Flipper(5))
    market.run(1)
    ann.market_order("sell", 3)
    market.run(2)
    assert (market.bid, market.ask, twin.name) == (9999, 10_003, "Flipper-2")
    assert flipper.profit == 3 * 2
    ann.market_order("buy", 3)
    assert (flipper.position, flipper.cash, flipper.profit) == (0, 12, 12)
    assert list(flipper.orders.status) == ["filled", "filled"]


def test_depth_and_snapshot_show_agents_orders_even_off_the_grid(market, ann, bob):
    ann.limit_order("buy", 2, 9998)
    bob.limit_order("buy", 3, 9998)
    bob.limit_order("buy", 7, 1)
    ann.limit_order("sell", 1, 10**9)
    depth = market.depth(3).fillna(0)
    assert depth.to_numpy().tolist() == [[9998, 5, 10**9, 1], [1, 7, 0, 0], [0, 0, 0, 0]]
    book = market.snapshot().set_index("price")
    assert (book.revealed_bid[1], book.revealed_bid.sum(), book.revealed_ask[10**9]) == (7, 12, 1)
    assert market.run(1).prices.bid_volume.tolist() == [12, 12]
    assert market.levels == 100


def test_each_agent_has_its_own_stream(engine):
    first, second = still_market(engine), still_market(engine)
    a, b, again = first.add(ms.Agent()), first.add(ms.Agent()), second.add(ms.Agent())
    b.rng.random(5)
    assert a.rng.random() == again.rng.random() != b.rng.random()


def test_an_agents_exception_comes_out_whole_and_the_log_can_be_read(engine, tmp_path):
    class Broke(Exception):
        def __init__(self, who, when):
            super().__init__(f"{who} at {when}")

    class Faulty(ms.Agent):
        def act(self):
            yield self.wait(5)
            self.market_order("buy", 1)
            self.error = Broke("me", 5)
            raise self.error

    market = ms.Market(lattice(), seed=1, engine=engine, log=tmp_path)
    agent = market.add(Faulty())
    with pytest.raises(Broke) as caught:
        market.run(10)
    assert caught.value is agent.error
    assert traceback.extract_tb(caught.tb)[-1].line == "raise self.error"
    assert list(ms.read_log(tmp_path, agent="Faulty").event) == ["submit", "trade"]
    assert market.run(20).end == 25


def test_a_loop_in_which_no_time_passes_is_an_error_but_a_long_run_is_not(market, monkeypatch):
    class Waiter(ms.Agent):
        pause = 0.01

        def act(self):
            while True:
                yield self.wait(self.pause)

    monkeypatch.setattr("marketsim.market.simulation.MAX_EVENTS_AT_ONE_TIME", 50)
    agent = market.add(Waiter())
    assert market.run(5).end == 5
    agent.pause = 0
    with pytest.raises(RuntimeError, match="time has stood at 5"):
        market.run(5)
