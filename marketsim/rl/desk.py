"""The learner's orders in one market, in ticks and lots.

The learner has at most one resting order on each side. Its position stays within `terms.most`,
because an order that could take it further is cut when it reaches the exchange.
"""

import math
from typing import Annotated

from marketsim.base.jit.compiling import compiled, inlined
from marketsim.base.jit.fields import Fields
from marketsim.base.types import Floats, Ints, Words
from marketsim.exchange import matching, rows
from marketsim.exchange.accounts import account_at
from marketsim.exchange.layout import FAR, MARKET, POST_ONLY, Book, order_at, report_at, trade_at

LEARNER = 0  # its number as an owner of orders
# Asking for more than this many times what rests replaces the order, which loses its place.
GROWTH_TO_REPLACE = 2.0


class Terms(Fields):
    """What is the same in every market of a batch."""

    duration: float
    steps: int
    latency: float
    warm_up: float
    target: float  # the position to which a market order brings it at the end
    most: Annotated[Floats, 2]  # long and short
    unit: float  # the lots in which sizes are observed
    price_range: float  # the same for distances


class Desk(Fields):
    stage: int
    until: float
    step: int
    start_price: float
    fetched: int  # kept only so that the reads that fill the cache are not optimised away
    world_rng: Annotated[Words, 4]
    book_rng: Annotated[Words, 4]
    # What it wants.
    to_take: float  # below 0 to sell
    to_rest: Annotated[Floats, 2]
    to_rest_at: Annotated[Ints, 2]
    # What it has.
    order_id: Annotated[Ints, 2]
    slot: Annotated[Ints, 2]
    taking_side: int
    last_taken_at: float  # by its latest market order; NaN if that found nothing
    # What it sees, of which the first four are copied from its account in the exchange.
    position: float
    cash: float
    fees: float
    filled: Annotated[Floats, 2]
    first_mid: float
    earlier_mid: float
    mid: float
    others_took: Annotated[Floats, 2]  # in this step
    resting: Annotated[Floats, (2, 3)]  # [side] is the order's price, lots, and lots ahead
    events: int


@compiled
def clear(desk: Desk, book: Book) -> None:
    account = account_at(book, LEARNER)
    desk.step, account.position, account.cash, account.fees = 0, 0.0, 0.0, 0.0
    for index in range(2):
        account.filled[index] = desk.others_took[index] = 0.0
        desk.slot[index] = desk.order_id[index] = 0


@compiled
def read_rows(desk: Desk, book: Book) -> None:
    """Empty the exchange's tables of trades and of reports, and look at the account."""
    for index in range(book.trades_used):
        desk.others_took[trade_at(book, index).side] += trade_at(book, index).lots
    for index in range(book.reports_used):
        report = report_at(book, index)
        if report.what == rows.TOOK:
            desk.last_taken_at = report.ticks
            desk.others_took[desk.taking_side] -= report.lots
    book.trades_used = book.reports_used = 0
    account = account_at(book, LEARNER)
    desk.position, desk.cash, desk.fees = account.position, account.cash, account.fees
    desk.filled[0], desk.filled[1] = account.filled[0], account.filled[1]


@inlined
def is_resting(desk: Desk, book: Book, side: int) -> bool:
    return desk.slot[side] > 0 and order_at(book, desk.slot[side]).id == desk.order_id[side]


@compiled
def send(desk: Desk, terms: Terms, book: Book) -> None:
    """Cancels go first, so that a new order cannot meet an old one, and the market order last."""
    taking, to_take = int(desk.to_take < 0), 0.0
    for side in range(2):
        room = terms.most[side] - (1 - 2 * side) * desk.position
        if side == taking:
            to_take = min(abs(desk.to_take), room)
            room -= to_take
        desk.to_rest[side] = wanted = min(desk.to_rest[side], room)
        if is_resting(desk, book, side):
            order = order_at(book, desk.slot[side])
            if order.price != desk.to_rest_at[side] or wanted > GROWTH_TO_REPLACE * order.left:
                wanted = 0.0
            if not wanted:
                matching.cancel(book, desk.slot[side], rows.CANCEL)
            elif wanted < order.left:
                matching.amend(book, desk.slot[side], wanted, order.price)
    for side in range(2):
        if desk.to_rest[side] and not is_resting(desk, book, side):
            desk.slot[side] = _enter(
                book, side, POST_ONLY, desk.to_rest_at[side], desk.to_rest[side]
            )
            desk.order_id[side] = book.order_count
    desk.taking_side, desk.last_taken_at = taking, math.nan
    if to_take:
        _enter(book, taking, MARKET, (1 - 2 * taking) * FAR, to_take)


@inlined
def _enter(book: Book, side: int, kind: int, price: int, lots: float) -> int:
    book.order_count += 1
    slot = matching.new_order(book, book.order_count, LEARNER, side, kind, price, lots)
    matching.submit(book, slot)
    return slot
