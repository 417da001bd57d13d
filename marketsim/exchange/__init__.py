"""The one order book, and the only place where orders are matched.

Prices are whole ticks and volumes are lots. Side 0 is bids and side 1 asks.

    layout    the state: one block of memory
    rows      what comes out, as data: log events, trades, and reports to agents
    accounts  agents' positions, cash and fees
    ladder    price levels and their queues
    crowd     anonymous volume, which the lattice engines count per level
    quotes    looking at the book
    matching  the rules: order types, priority, cancels, amendments and self-trades
    trades    telling the tape, the log and the agents of a trade
    bands     how far the price may go before a halt, and in a day
    auction   the price of a call's auction, and its trades
    clearing  the same rule of price, for a user's table of orders
    order     an agent's order in Python
    outlets   the sinks that take the rows
    venue     the door from Python to all of that
    phases    the door to calls, auctions, openings and closings

Compiled engines call `matching` and `quotes` directly.
"""
