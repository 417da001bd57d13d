"""Makers who follow the price. Once the centre has moved by δ, some orders are placed anew.

Each order is, with the chance 1 − exp(−requoting·δ/depth). So after a large move, the side that was
pushed into is not left much deeper than usual, nor the other side bare.
"""

import math
from typing import Annotated

from marketsim.base.jit.compiling import compiled, inlined
from marketsim.base.jit.random import uniform
from marketsim.base.types import Ints
from marketsim.engines.flow.book import quoting
from marketsim.engines.flow.book.quoting import population_at
from marketsim.exchange import quotes
from marketsim.exchange.layout import NO_ASK, NO_BID, Book, order_at
from marketsim.model.twin_parameters import MAX_POPULATIONS

MOST_TURNS = 3.0  # orders are drawn with replacement, so this leaves 5 % of them
LEAST_MOVE = 2.0  # in depths of the first population, and in ticks; less is not worth a message


class Requoting(quoting.Quoting):
    requoting: float

    requoted_at: float  # the centre
    requotes: Annotated[Ints, MAX_POPULATIONS]  # still to come
    requote_due: float


@compiled
def watch(flow: Requoting, book: Book, now: float) -> None:
    move = abs(flow.centre - flow.requoted_at)
    if move < LEAST_MOVE * max(population_at(flow, 0).depth, 0.5):
        return
    flow.requoted_at, flow.requote_due = flow.centre, now
    for index in range(flow.populations.size):
        population = population_at(flow, index)
        turns = min(flow.requoting * move / population.depth, MOST_TURNS)
        flow.requotes[index] = int(turns * population.count + uniform(book.rng))


@compiled
def step(flow: Requoting, book: Book) -> None:
    """It stops between two orders if Python or impact is needed, and is then still due."""
    for index in range(flow.populations.size):
        while flow.requotes[index] and population_at(flow, index).count:
            flow.requotes[index] -= 1
            _place_anew(flow, book, index)
            if book.is_tight | book.must_wake | book.agents_traded:
                return
    flow.requote_due = math.inf


@inlined
def _place_anew(flow: Requoting, book: Book, index: int) -> None:
    member = quoting.any_member(flow, book, index)
    slot, order = member.slot, order_at(book, member.slot)
    side, is_resting = order.side, order.id == member.id
    quoting.strike_off(flow, index, member)
    if is_resting:
        quoting.cancel(flow, book, slot)
        quotes.publish(book)
        if (book.bid > NO_BID) & (book.ask < NO_ASK):
            book.mid = (book.bid + book.ask) / 2  # for a hidden order that the new one meets
        quoting.reveal(flow, book, index, side, math.inf)
