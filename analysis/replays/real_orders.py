"""Whether an agent's order fills as a real one did: real_orders.py FILE...

A FILE is a day of Shanghai's order events as Parquet, or Databento's as DBN. Orders that joined or
bettered the best quote are drawn at random. Each is taken out of the recording, and an agent sends
it instead. The trades stay, without the ids that say whom they met. The test of an order ends when
the real one ends or is changed, or after ten minutes.

It agrees if the agent has the same fills, in size and time. The same is then done on the changes of
levels alone, under each rule for the queue.

An agent acts after everything at its time, but a real order may have come in the middle of the
events that share its time. So order events are tried once more with the later ones a nanosecond on.
"""

import sys
import warnings
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import marketsim as ms

ORDERS, SEED, LONGEST = 200, 1, pd.Timedelta("10min")
COLUMNS = ["time", "action", "side", "price", "size", "id"]
RULES = ("orders", "ties parted", "cautious", "proportional")


class Day(NamedTuple):
    events: pd.DataFrame  # add, modify with the size that is left, and t for a trade
    fills: pd.DataFrame  # time, id, size
    sessions: list[tuple[pd.Timestamp, pd.Timestamp]]
    tick: float


def shanghai(path):
    table, resting, events, fills = pd.read_parquet(path), {}, [], []

    def reduce(time, key, size):
        side, price, left = resting[key]
        resting[key] = side, price, left - size
        events.append((time, "modify", side, price, left - size, key))

    for time, action, side, price, size, key, *parties in table.itertuples(index=False):
        if action == "add":
            resting[key] = side, price, size
            events.append((time, "add", side, price, size, key))
        elif action == "cancel":
            reduce(time, key, size)
        else:
            events.append((time, "t", side, price, size, 0))
            for party in (party for party in parties if party in resting):
                fills.append((time, party, size))
                reduce(time, party, size)
    midnight = table.time[0].normalize()
    hours = [("09:30:01", "11:29:59"), ("13:00:01", "14:56:59")]
    return day_of(events, fills, [[midnight + pd.Timedelta(t) for t in h] for h in hours], 0.01)


def databento(path):
    import databento_dbn
    import pyarrow as pa

    decoder, resting, events, fills = databento_dbn.DBNDecoder(), {}, [], []
    decoder.write(pa.input_stream(path).read())
    for record in decoder.decode()[1:]:
        time, action, key = pd.Timestamp(record.ts_recv), str(record.action), record.order_id
        side, price = {"B": "buy", "A": "sell"}.get(str(record.side)), record.price / 1e9
        if action == "T" and side:
            events.append((time, "t", side, price, record.size, 0))
        elif action == "F":
            fills.append((time, key, record.size))
        elif action in "ACM":
            resting[key] = resting.get(key, 0) - record.size if action == "C" else record.size
            events.append(
                (time, "add" if action == "A" else "modify", side, price, resting[key], key)
            )
    return day_of(events, fills, [(fills[0][0] + pd.Timedelta("1s"), events[-1][0])], 0.25)


def day_of(events, fills, sessions, tick):
    fills = pd.DataFrame(fills, columns=["time", "id", "size"])
    return Day(pd.DataFrame(events, columns=COLUMNS), fills, sessions, tick)


def with_levels(events):
    """For each event, the levels that it changes; and which events join or better a best quote."""
    resting, levels, rows, at_the_quote = {}, {"buy": {}, "sell": {}}, [], []
    for number, (time, action, side, price, size, key) in enumerate(events.to_numpy().tolist()):
        if action == "t":
            continue
        if action == "add" and levels[side]:
            best = max(levels[side]) if side == "buy" else min(levels[side])
            if price == best or (price > best) == (side == "buy"):
                at_the_quote.append(number)
        old_price, old_size = resting.pop(key, (price, 0))
        resting[key] = price, size
        changes = defaultdict(int, {old_price: -old_size})
        changes[price] += size
        for where, change in changes.items():
            if total := levels[side].pop(where, 0) + change:
                levels[side][where] = total
            rows.append((number, time, side, where, change, key))
    names = ["event", "time", "side", "price", "change", "id"]
    return pd.DataFrame(rows, columns=names), np.array(at_the_quote)


def end_of(order, day, fills):
    """When it is filled, cancelled or changed, or its time is up."""
    close = next(end for start, end in day.sessions if start <= order.time <= end)
    later = day.events[(day.events.id == order.id) & (day.events.index > order.name)]
    left = order["size"] - np.array([fills["size"][fills.time <= t].sum() for t in later.time])
    is_end = (later["size"] != left) | (later["size"] == 0) | (later.price != order.price)
    return min(close, order.time + LONGEST, *later.time[is_end])


def recordings(order, end, day, changes):
    """Without the order, from a second before it: as order events, and as levels and trades."""
    opens = order.time - pd.Timedelta("1s")
    events = day.events[(day.events.id != order.id) & (day.events.time <= end)]
    before = events[(events.time < order.time) & (events.action != "t")]
    standing = before.drop_duplicates("id", keep="last").query("size > 0")
    history = before[before.id.isin(standing.id)]
    earlier = history.groupby("id")[["price", "size"]].shift()
    joins = history[(history.price != earlier.price) | (history["size"] > earlier["size"])]
    standing = standing.set_index("id").loc[joins.drop_duplicates("id", keep="last").id]
    opening = standing.reset_index().assign(time=opens, action="add")
    after = events[events.time >= order.time]
    # The recording must last to the end, so a far order is added then.
    last = opening.sort_values("price").tail(1).assign(id=-1, price=2 * order.price)
    last = last.assign(time=end + pd.Timedelta("1ns"))
    orders = pd.concat([opening, after, last])[COLUMNS]

    levels = changes[(changes.id != order.id) & (changes.time <= end)]
    levels = levels.assign(size=levels.groupby(["side", "price"]).change.cumsum())
    first = levels[levels.time < order.time].drop_duplicates(["side", "price"], keep="last")
    first = first.query("size > 0").assign(time=opens, is_snapshot=True)
    rest = pd.concat([levels[levels.time >= order.time], last]).assign(is_snapshot=False)
    updates = pd.concat([first, rest])[["time", "is_snapshot", "side", "price", "size"]]
    trades = after[after.action == "t"][["time", "price", "size", "side"]]
    trades = trades.assign(trade_id=trades.index)
    return orders, [updates, trades] if len(trades) else [updates]


def with_ties_parted(events, order):
    is_later = (events.time == order.time) & (events.index > order.name)
    return events.assign(time=events.time + is_later.to_numpy().astype("m8[ns]"))


class Sender(ms.Agent):
    def __init__(self, order):
        self.order = order

    def act(self):
        yield self.wait_until(1.0)
        self.limit_order(self.order.side, self.order["size"], self.order.price)


def filled(replay, order, seed):
    """The size at each microsecond after the order was sent."""
    market = ms.Market(replay, seed=seed)
    agent = market.add(Sender(order))
    market.run(replay.duration, trades=False)
    fills = agent.fills
    return fills.quantity.groupby(np.rint(1e6 * (fills.time - 1))).sum().to_dict()


def trial(order, day, changes):
    real = day.fills[day.fills.id == order.id]
    end = end_of(order, day, real)
    real = real[real.time.between(order.time, end)]
    elapsed = np.rint((real.time - order.time) / pd.Timedelta("1us"))
    wanted = real["size"].groupby(elapsed).sum().to_dict()
    orders, levels = recordings(order, end, day, changes)
    cautious = ms.Replay(levels, impact=False, tick=day.tick)
    exact = ms.Replay(orders, impact=False, tick=day.tick)
    parted = ms.Replay(with_ties_parted(orders, order), impact=False, tick=day.tick)
    replays = exact, parted, cautious, cautious.replace(queue="proportional")
    found = [filled(replay, order, seed=order.name) for replay in replays]
    row = {"real": sum(wanted.values()) / order["size"]}
    for rule, fills in zip(RULES, found, strict=True):
        row |= {rule: fills == wanted, f"{rule} filled": sum(fills.values()) / order["size"]}
    return row


def trials(path):
    day = shanghai(path) if path.suffix == ".parquet" else databento(path)
    changes, at_the_quote = with_levels(day.events)
    orders = day.events.iloc[at_the_quote]
    orders = orders[np.any([orders.time.between(*session) for session in day.sessions], axis=0)]
    chosen = orders.sample(ORDERS, random_state=SEED)
    rows = [trial(order, day, changes) for _, order in chosen.iterrows()]
    return pd.DataFrame(rows, index=chosen.index)


def report(name, table):
    did_fill = table[table.real > 0]
    print(f"{name}: {len(did_fill)} of {len(table)} had a fill, {table.real.mean():.1%} of a size")
    for rule in RULES:
        print(
            f"  {rule:13}{table[rule].mean():6.1%} agree, and {did_fill[rule].mean():6.1%} of those"
            f" with a fill; {table[f'{rule} filled'].mean():.1%} of a size filled",
            flush=True,
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", ms.MarketWarning)
    tables = []
    for path in map(Path, sys.argv[1:]):
        tables.append(trials(path))
        report(path.name, tables[-1])
    report("All", pd.concat(tables))
