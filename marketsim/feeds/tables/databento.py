"""What Databento's flags and prices mean."""

from typing import Any

import numpy as np

from marketsim.base.types import Floats
from marketsim.feeds import parse
from marketsim.feeds.batches import Context
from marketsim.feeds.files.chunks import Table
from marketsim.feeds.tables.columns import Columns

# Its other flags tell how a record was sent, and change no book.
LAST_OF_EVENT = 128  # only after such a record is the book whole
TOP_OF_BOOK = 64  # the record is a side's best quote, and replaces the one before
MAYBE_BAD_BOOK = 4  # the feed has lost messages
SURELY_RAW, MAYBE_RAW = 1e6, 1e4


def has_flag(flags: Floats, flag: int) -> Any:
    return np.clip(np.nan_to_num(flags), 0, 255).astype(np.int64) & flag > 0


class FixedPoint:
    """Unless asked for decimals, Databento writes prices in units of 1e-9, and none as 2⁶³ − 1."""

    def __init__(self, table: Table, columns: Columns, context: Context) -> None:
        self._table, self._columns, self._context = table, columns, context
        self._applies = None if columns.is_databento else False

    def __call__(self, price: Floats) -> Floats:
        if self._applies is False:
            return price
        price = np.where(price == 2.0**63, np.nan, price)
        if self._applies is None and len(known := price[np.isfinite(price) & (price > 0)]):
            self._applies = not (known % 1).any() and self._is_raw(float(np.median(known)))
        return price / 1e9 if self._applies else price

    def _is_raw(self, usual: float) -> bool:
        """Of whole prices. Asked for decimals, it would have written nine."""
        if not MAYBE_RAW <= usual < 1000 * SURELY_RAW:
            return usual >= MAYBE_RAW
        places = self._columns.best_quotes[:1] or [self._columns.roles["price"]]
        column = next(self._table.chunks((), places)).raw[places[0]]
        texts = parse.distinct(column)[0]
        if any(text.strip().endswith(".000000000") for text in texts):
            return False
        if usual >= SURELY_RAW:
            return True
        if str(column.type) in ("double", "float") or any("." in text for text in texts):
            return False
        self._context.warn(f"the price {usual:.0f} was taken to be in Databento's units of 1e-9")
        return True
