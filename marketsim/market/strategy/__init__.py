"""Strategies: plain functions that run inside a compiled loop, or in Python with the same result.

    definition  the decorator, and the agent that it makes
    my          a strategy's own numbers and arrays
    plain_desk  what the function is handed in Python: a thin face on an `Agent`
    desk        what it is handed when compiled
    floor       a simulation's compiled strategies, as Python sees them
    account     a compiled strategy's account on one listing
    blotter     their orders and fills on one listing

The rest is compiled once and cached, whatever the strategies are. It follows `Account`, `Feed` and
`Simulation` step for step, and `tests/strategies/test_same_fills.py` holds it to them.

    layout      the state
    agenda      what is to come, in the clock's order
    hearing     fills, trades and quotes, and the book as a late feed shows it
    messages    orders, cancels and changes, as they are sent and as they arrive
    verbs       what a desk calls to act, with the checks of its arguments
    answers     what a desk calls to look
    loop        the strategies' turns, with the engine's events between them
"""

from marketsim.market.strategy.definition import Strategy, strategy

__all__ = ["Strategy", "strategy"]
