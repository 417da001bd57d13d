"""The first book: the orders that would have been revealed in the past, and lasted until now."""

import math

from marketsim.base.jit.compiling import compiled, inlined
from marketsim.base.jit.random import uniform
from marketsim.base.jit.ziggurat import exponential, normal
from marketsim.engines.flow.book.quoting import Quoting, population_at, reveal
from marketsim.exchange import quotes
from marketsim.exchange.layout import Book


@inlined
def fill(flow: Quoting, book: Book, price: float, volatility: float) -> None:
    """Walk back through the past. An order that the fair price has crossed since is gone."""
    age, lowest, highest, flow.centre = 0.0, price, price, price
    while not (book.is_tight or flow.is_full):
        total = expected = 0.0
        for index in range(flow.populations.size):
            total += _survivors(flow, index, age)
            expected += _survivors(flow, index, age) / population_at(flow, index).hazard
        if expected < 0.5:
            return
        pick, index = uniform(book.rng) * total - _survivors(flow, 0, age), 0
        while pick > 0 and index < flow.populations.size - 1:
            index += 1
            pick -= _survivors(flow, index, age)
        side, step = int(uniform(book.rng) < 0.5), exponential(book.rng) / total
        flow.centre += volatility * math.sqrt(step) * normal(book.rng)
        age, lowest, highest = age + step, min(lowest, flow.centre), max(highest, flow.centre)
        quotes.publish(book)
        limit = (-highest if side else lowest) + max(flow.reveal_shift, 0.0)
        reveal(flow, book, index, side, limit)


@compiled
def _survivors(flow: Quoting, index: int, age: float) -> float:
    return population_at(flow, index).rate * math.exp(-population_at(flow, index).hazard * age)
