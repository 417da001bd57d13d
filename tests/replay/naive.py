"""The rules of a replay of levels, lot by lot, with cautious queues and no impact.

A queue is a list of single lots. Each is THERE, GONE, or the number of an agent's order.
"""

import math
from collections import Counter, defaultdict

from tests.replay.recordings import BUY, SELL

THERE, GONE = "there", "gone"
OTHER, SIGN = {BUY: SELL, SELL: BUY}, {BUY: 1, SELL: -1}


class NaiveReplay:
    def __init__(self, patience):
        self.patience, self.recorded = patience, {BUY: {}, SELL: {}}
        self.queues = {BUY: defaultdict(list), SELL: defaultdict(list)}
        self.taken, self.traded_at, self.was_ahead = Counter(), {}, {}
        self.fills = Counter()  # by time, order and price

    def shown(self):
        return {
            side: {price: len(queue) for price, queue in queues.items() if queue}
            for side, queues in self.queues.items()
        }

    def best_first(self, side):
        return sorted(self.shown()[side], reverse=side == BUY)

    def is_in_view(self, side, price, book):
        return SIGN[side] * price >= min((SIGN[side] * p for p in book[side]), default=-math.inf)

    def play(self, time, trades, book):
        for side, price, size in trades:
            self.trade(time, OTHER[side], price, size)
        if book:
            for side in book:
                for price in self.recorded[side] | book[side]:
                    self.change(time, side, price, book)
            self.recorded = book
            self.uncross(time)

    def trade(self, time, side, price, size):
        for level in self.best_first(side):
            queue, is_passed = self.queues[side][level], SIGN[side] * (level - price) > 0
            if not (is_passed or (level == price and self.is_in_view(side, price, self.recorded))):
                break
            for place, lot in enumerate(queue):
                if lot == THERE and (is_passed or size):
                    queue[place], self.traded_at[side, level] = GONE, time
                    size -= not is_passed
                elif lot not in (THERE, GONE) and size:
                    queue[place] = None
                    self.fills[time, lot, level] += 1
                    size -= 1
            queue[:] = [lot for lot in queue if lot is not None]

    def change(self, time, side, price, book):
        old, new = self.recorded[side].get(price, 0), book[side].get(price, 0)
        is_overdue = time >= self.traded_at.get((side, price), math.inf) + self.patience
        if old == new and not is_overdue:
            return
        self.traded_at.pop((side, price), None)
        queue, key = self.queues[side][price], (side, price)
        queue[:] = [lot for lot in queue if lot != GONE]
        if not new and not self.is_in_view(side, price, book):
            for order in set(queue) - {THERE}:
                self.was_ahead[order] = queue[: queue.index(order)].count(THERE)
            queue[:] = [lot for lot in queue if lot != THERE]
            return
        is_revealed = not self.is_in_view(side, price, self.recorded)
        self.taken[key] = min(self.taken[key], new) if old or is_revealed else 0
        wanted = new - self.taken[key]
        for order in dict.fromkeys(queue) if is_revealed else ():
            ahead = min(self.was_ahead.get(order, math.inf), wanted) - queue.count(THERE)
            queue[queue.index(order) : queue.index(order)] = [THERE] * ahead
        queue += [THERE] * (wanted - queue.count(THERE))
        while queue.count(THERE) > wanted:
            del queue[len(queue) - 1 - queue[::-1].index(THERE)]

    def uncross(self, time):
        while self.best_first(BUY) and self.best_first(SELL):
            best = {side: self.best_first(side)[0] for side in (BUY, SELL)}
            if best[BUY] < best[SELL]:
                return
            side = BUY if self.queues[BUY][best[BUY]][0] in (THERE, GONE) else SELL
            if self.queues[side][best[side]].pop(0) == THERE:
                self.taken[side, best[side]] += 1
                price = best[OTHER[side]]
                self.fills[time, self.queues[OTHER[side]][price].pop(0), price] += 1

    def send(self, time, order, side, size, price=None):
        """All the orders are one agent's, so one that meets another cancels it."""
        for level in self.best_first(OTHER[side]):
            queue = self.queues[OTHER[side]][level]
            while queue and size and (price is None or SIGN[side] * (price - level) >= 0):
                lot = queue.pop(0)
                if lot == THERE:
                    self.taken[OTHER[side], level] += 1
                    self.fills[time, order, level] += 1
                    size -= 1
                elif lot != GONE:
                    self.cancel(lot)
        if price is not None:
            self.queues[side][price] += [order] * size

    def cancel(self, order):
        for queues in self.queues.values():
            for queue in queues.values():
                queue[:] = [lot for lot in queue if lot != order]
