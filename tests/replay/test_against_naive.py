"""Random recordings and random orders, against slow references that share no code with a replay."""

from collections import Counter

import numpy as np
import pytest

import marketsim as ms
from marketsim.engines.replay import spool, tape
from tests.replay.naive import NaiveReplay
from tests.replay.recordings import (
    BUY,
    SELL,
    Scripted,
    fills,
    limit,
    played,
    quietly,
    random_levels,
    random_orders,
    replay_of,
    shown,
    snapshots,
    trades_of,
    updates,
)

FORMS = {"snapshots": (snapshots, 0), "updates": (updates, 1)}


@pytest.mark.parametrize("depth", [1, 3])
@pytest.mark.parametrize("form", FORMS)
def test_books_and_fills_are_those_of_a_replay_lot_by_lot(form, depth):
    made, patience, count = *FORMS[form], 0
    for seed in range(8):
        rng, instants = np.random.default_rng(seed), random_levels(seed, depth=depth)
        market, naive = ms.Market(replay_of(instants, made), seed=1), NaiveReplay(patience)
        agent, orders = market.add(Scripted()), []
        for instant in instants:
            market.run(instant.time - market.now)
            naive.play(*instant)
            assert shown(market) == naive.shown()
            side, size, pick = rng.choice([BUY, SELL]).item(), int(rng.integers(1, 7)), rng.random()
            if pick < 0.3:
                price = (
                    max(naive.recorded[BUY])
                    + 1
                    + int(rng.integers(-3, 2)) * (1 if side == BUY else -1)
                )
                orders.append(agent.limit_order(side, size, price))
                naive.send(instant.time, orders[-1].id, side, size, price)
            elif pick < 0.4:
                naive.send(instant.time, agent.market_order(side, size).id, side, size)
            elif pick < 0.5 and orders:
                agent.cancel(order := orders[rng.integers(len(orders))])
                naive.cancel(order.id)
        found = agent.fills.groupby(["time", "order_id", "price"]).quantity.sum()
        assert Counter(found.to_dict()) == naive.fills
        count += len(found)
    assert count > 200


@pytest.mark.parametrize("form", FORMS)
def test_with_no_agent_the_books_and_trades_are_the_recorded_ones(form):
    instants = random_levels(1, count=400)
    replay = replay_of(instants, FORMS[form][0], impact=True)
    run = ms.Market(replay).run(replay.duration, sample_every=0.25, levels=3)
    wanted = snapshots(instants).set_index("time").reindex(run.book.time, method="ffill")
    np.testing.assert_array_equal(run.book.set_index("time"), wanted)
    np.testing.assert_array_equal(run.prices.unaffected, run.prices.mid)
    recorded = trades_of(instants)[["time", "price", "size", "side"]]
    assert run.trades.to_numpy().tolist() == recorded.to_numpy().tolist()


def test_an_order_taken_out_of_order_events_fills_as_it_did():
    events, real = random_orders(1, count=300)
    adds = events[events.action == "add"].iloc[2:]
    chosen = adds.groupby(adds.id.isin(real)).head(15)
    assert chosen.id.isin(real).sum() == 15
    for order in chosen.itertuples():
        steps, left = [limit(order.time, order.side, order.size, order.price)], order.size
        traded = {time for time, *_ in real.get(order.id, [])}
        for row in events[(events.id == order.id) & (events.action == "modify")].itertuples():
            if row.time not in traded:
                steps.append((row.time, lambda agent, by=left - row.size: cut(agent, by)))
            left = row.size
        agent = played(quietly(events[events.id != order.id]), *steps)
        assert fills(agent) == real.get(order.id, [])


def cut(agent, size):
    order = agent.sent[0]
    if size == order.remaining:
        return agent.cancel(order)
    return agent.modify(order, quantity=order.quantity - size)


@pytest.mark.parametrize("queue", ["cautious", "proportional"])
def test_what_is_recorded_after_a_time_changes_no_fill_before_it(queue):
    instants, found = random_levels(2, count=300), []
    for seed in (3, 4):
        other = [each for each in random_levels(seed, count=300) if each.time > 40]
        replay = replay_of([each for each in instants if each.time <= 40] + other, queue=queue)
        market = ms.Market(replay, seed=1)
        agent = market.add(Joiner())
        market.run(replay.duration)
        found.append(fills(agent))
    early = [[fill for fill in each if fill[0] <= 40] for each in found]
    assert len(early[0]) > 10
    assert early[0] == early[1]
    assert found[0] != found[1]


class Joiner(ms.Agent):
    def act(self):
        while True:
            self.cancel_all()
            self.limit_order(BUY, 3, self.market.bid)
            self.limit_order(SELL, 3, self.market.ask)
            yield self.wait(2)


def test_a_tape_of_many_windows_in_a_file_plays_as_the_recording(tmp_path, monkeypatch):
    monkeypatch.setattr(spool, "MOST_IN_MEMORY", 1000)
    rng, count = np.random.default_rng(1), 9000
    table = snapshots(random_levels(1, count=40)).sample(count, replace=True, random_state=1)
    table = table.assign(time=np.arange(count) / 4, bid_size_1=rng.integers(1, 99, count))
    table.to_parquet(tmp_path / "book.parquet", index=False)
    replay = quietly(tmp_path / "book.parquet")
    assert replay.events > 3 * tape.WINDOW
    run = ms.Market(replay).run(replay.duration, sample_every=0.25, levels=3)
    np.testing.assert_array_equal(run.book, table)
