"""The learner's orders and account in one market, in ticks and lots.

The learner has at most one resting order on each side. Its position stays within `terms.most`,
because an order that could take it further is cut when it reaches the exchange.
"""

import math

import numpy as np

from marketsim.base.jit.bundle import Record
from marketsim.base.jit.compiling import compiled, inlined
from marketsim.exchange import matching, rows
from marketsim.exchange.layout import FAR, MARKET, POST_ONLY, order_at, report_at, trade_at

LEARNER = 0  # its number as an owner of orders
# Asking for more than this many times what rests replaces the order, which loses its place.
GROWTH_TO_REPLACE = 2.0

# What is the same in every market of a batch.
TERMS = np.dtype(
    [
        ("duration", "f8"),
        ("steps", "i8"),
        ("latency", "f8"),
        ("warm_up", "f8"),
        ("target", "f8"),  # the position to which a market order brings it at the end
        ("most", "f8", (2,)),  # long and short
        ("unit", "f8"),  # the lots in which sizes are observed
        ("price_range", "f8"),  # the same for distances
        ("fee_share", "f8", (2,)),  # as maker and as taker
        ("fee_per_lot", "f8", (2,)),
    ],
    align=True,
)
DESK = np.dtype(
    [
        ("stage", "i8"),
        ("until", "f8"),
        ("step", "i8"),
        ("start_price", "f8"),
        ("fetched", "i8"),  # kept only so that the reads that fill the cache are not optimised away
        ("world_rng", "u8", (4,)),
        ("book_rng", "u8", (4,)),
        # What it wants.
        ("to_take", "f8"),  # below 0 to sell
        ("to_rest", "f8", (2,)),
        ("to_rest_at", "i8", (2,)),
        # What it has.
        ("order_id", "i8", (2,)),
        ("slot", "i8", (2,)),
        ("taking_side", "i8"),
        ("position", "f8"),
        ("cash", "f8"),  # before fees
        ("fees", "f8"),
        ("filled", "f8", (2,)),  # as maker and as taker
        ("last_taken_at", "f8"),  # by its latest market order; NaN if that found nothing
        # What it sees.
        ("first_mid", "f8"),
        ("earlier_mid", "f8"),
        ("mid", "f8"),
        ("others_took", "f8", (2,)),  # in this step
        ("resting", "f8", (2, 3)),  # [side] is the order's price, lots, and lots ahead
        ("events", "i8"),
    ],
    align=True,
)


@compiled
def clear(desk: Record) -> None:
    desk.step, desk.position, desk.cash, desk.fees = 0, 0.0, 0.0, 0.0
    for index in range(2):
        desk.filled[index] = desk.others_took[index] = 0.0
        desk.slot[index] = desk.order_id[index] = 0


@compiled
def read_rows(desk: Record, terms: Record, book: Record) -> None:
    """Empty the exchange's tables of trades and of reports."""
    for index in range(book.trades_used):
        desk.others_took[trade_at(book, index).side] += trade_at(book, index).lots
    for index in range(book.reports_used):
        fill = report_at(book, index)
        if fill.what > rows.TOOK:
            continue
        side = int(fill.order_id == desk.order_id[1])
        if fill.what == rows.TOOK:
            side, desk.last_taken_at = desk.taking_side, fill.ticks
            desk.others_took[side] -= fill.lots
        bought, role = (1 - 2 * side) * fill.lots, fill.what
        desk.position += bought
        desk.cash -= bought * fill.ticks
        desk.fees += fill.lots * (fill.ticks * terms.fee_share[role] + terms.fee_per_lot[role])
        desk.filled[role] += fill.lots
    book.trades_used = book.reports_used = 0


@inlined
def is_resting(desk: Record, book: Record, side: int) -> bool:
    return desk.slot[side] > 0 and order_at(book, desk.slot[side]).id == desk.order_id[side]


@compiled
def send(desk: Record, terms: Record, book: Record) -> None:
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
def _enter(book: Record, side: int, kind: int, price: int, lots: float) -> int:
    book.order_count += 1
    slot = matching.new_order(book, book.order_count, LEARNER, side, kind, price, lots)
    matching.submit(book, slot)
    return slot
