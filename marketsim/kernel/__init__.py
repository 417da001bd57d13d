"""The stock mechanisms on the `counts` engine, compiled. Arrays and numbers in, arrays out.

Prices here are levels (indices into the grid), volumes are lots, and row 0 is bids, row 1 asks.
"""
