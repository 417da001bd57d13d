"""Exchanges' own JSON messages, and the books and trades that they add up to."""
