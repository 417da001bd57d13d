"""What became of each row of a file.

Rows are counted where they are parsed, and again where each is kept or left out. So the two sums
agree only if no step between has lost a row.
"""

from collections import Counter

import attrs

NOT_TRADES, NOT_BOOKS = "rows that are not trades", "rows that are not of the book"
OTHER_SYMBOLS, OTHER_TIMES = "rows of other instruments", "rows outside the chosen times"


@attrs.define
class Account:
    """Of a file, or of files that are read together. One JSON message may hold several rows."""

    read_for: str = ""  # "books" or "trades"
    rows: Counter[str] = attrs.Factory(Counter)  # by file
    kept: int = 0
    left_out: Counter[str] = attrs.Factory(Counter)  # by reason

    @property
    def unexplained(self) -> int:
        return self.rows.total() - self.kept - self.left_out.total()
