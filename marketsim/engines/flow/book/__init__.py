"""What background traders do to the book. Each module is one mechanism, and `loop` runs them.

Prices here are *signed*: a bid's price, or minus an ask's, so that higher is better on both sides.
Every function expects `book.bid` and `book.ask` to be up to date, and draws from `book.rng`.
"""
