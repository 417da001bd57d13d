"""The exchange's state.

A price level is anonymous volume (the *crowd*) plus a queue of named orders, each of which knows
the anonymous volume ahead of it. A queue is a ring of slots in the table `orders`, closed by one
slot that stands for the level itself. Levels hang on four *ladders*, sorted with the best last:
bids, asks, buy stops and sell stops. The crowd covers a window of prices; named orders may rest at
any price.

Compiled code cannot allocate. It sets `is_tight` when a table is nearly full, and does nothing
further until Python has made room.
"""

import numpy as np

from marketsim.base.jit.bundle import Layout

BIDS, ASKS, STOPS = 0, 1, 2  # the ladder of a side's stops is STOPS + side
LADDERS = 4
# The best quote of an empty side. A market order's limit is ±FAR, which reaches all else.
NO_BID, NO_ASK, FAR = -(2**60), 2**60, 2**58
NOBODY = -1  # the id of an anonymous order, and the owner of a background order
UNUSED = -2  # the id in a slot that holds no order
INCOMING = 0  # the ring of orders that are still to be matched
SPARE = 16  # rows or slots that one turn of the matching may use, at most

# The kinds of order.
LIMIT, POST_ONLY, MARKET, IOC, FOK, STOP, STOP_LIMIT = range(7)
# Where an order is.
ARRIVING, SHOWN, HIDDEN, WAITING = range(4)

ORDER = [
    ("id", "i8"),
    ("price", "i8"),
    ("left", "f8"),  # in its queue; for a level, of the whole queue
    ("next", "i4"),
    ("previous", "i4"),
    ("level", "i4"),
    ("owner", "i4"),
    ("side", "i1"),
    ("kind", "i1"),
    ("place", "i1"),
    ("is_watched", "?"),  # an agent must be woken by any report on it
    ("ahead", "f8"),
    ("reserve", "f8"),  # what an iceberg holds back
    ("display", "f8"),  # the most that it shows: infinite for most orders
]
RUNG = [("key", "i8"), ("level", "i8")]

# One row of the log, with NOBODY or NaN for what is missing.
EVENT = np.dtype(
    [
        ("time", "f8"),
        ("order_id", "i8"),
        ("ticks", "f8"),
        ("lots", "f8"),
        ("trade_id", "i8"),
        ("agent", "i4"),
        ("event", "i1"),
        ("side", "i1"),
        ("aggressor", "?"),
    ],
    align=True,
)
TRADE = np.dtype([("time", "f8"), ("ticks", "f8"), ("lots", "f8"), ("side", "i8")])
REPORT = [
    ("what", "i8"),
    ("order_id", "i8"),
    ("time", "f8"),
    ("ticks", "i8"),
    ("lots", "f8"),
    ("left", "f8"),
    ("trade_id", "i8"),
    ("mid", "f8"),
]

LAYOUT = Layout(
    [
        ("now", "f8"),
        ("mid", "f8"),  # before the step or order that is being matched
        ("is_tight", "i8"),
        ("must_wake", "i8"),
        ("bid", "i8"),  # the shown quotes, as of the last `publish`
        ("ask", "i8"),
        ("last", "f8"),
        ("order_count", "i8"),
        ("trade_count", "i8"),
        ("traded", "f8"),
        ("surplus", "f8"),  # between background orders: lots × (buyer's limit − seller's limit)
        ("agents_bought", "f8"),  # net
        ("last_taker", "i8"),  # the side on which an agent last took volume, or NOBODY
        ("events_used", "i8"),
        ("trades_used", "i8"),
        ("reports_used", "i8"),
        ("keeps_events", "i8"),
        ("keeps_trades", "i8"),
        ("slots_used", "i8"),
        ("free_slot", "i8"),  # the first of a chain, or 0
        ("height", "i8", (LADDERS,)),
        ("tidy_at", "i8", (LADDERS,)),
        ("origin", "i8"),  # the price of the crowd's first level
        ("is_fractional", "i8"),  # the crowd holds floats, and moves by expected values
        ("span", "i8", (2, 2)),  # [side] is (first, last + 1), outside which the crowd is empty
        ("rng", "u8", (4,)),
    ],
    orders=ORDER,
    rungs=RUNG,
    crowd="i8",
    events=EVENT,
    trades=TRADE,
    reports=REPORT,
)
book_in = LAYOUT.header()
order_at, rung_at = LAYOUT.row("orders"), LAYOUT.row("rungs")
event_at, trade_at, report_at = LAYOUT.row("events"), LAYOUT.row("trades"), LAYOUT.row("reports")
whole_crowd, fractional_crowd = LAYOUT.array("crowd"), LAYOUT.array("crowd", "f8")
