"""CSV of nothing but whole numbers, as LOBSTER's books are. Several times faster than Arrow."""

import numpy as np
from numpy.typing import NDArray

from marketsim.base.jit.compiling import entry_point
from marketsim.base.types import Floats
from marketsim.feeds.files.sources import count_lines

COMMA, MINUS, ZERO, RETURN, LINE_FEED = b",-0\r\n"
MOST_DIGITS = 15  # that a float holds exactly


def parse(block: bytes, width: int) -> Floats | None:
    """[column, row], or None if anything else is in the block, which ends in a line feed."""
    columns = np.empty((width, count_lines(block)))
    return columns if _fill(np.frombuffer(block, np.uint8), columns) else None


@entry_point
def _fill(text: NDArray[np.uint8], columns: Floats) -> bool:
    width, rows = columns.shape
    place, one = np.uint64(0), np.uint64(1)  # unsigned, which spares a test for negative indices
    for row in range(rows):
        for column in range(width):
            is_negative = text[place] == MINUS
            place += np.uint64(is_negative)
            start, value = place, np.int64(0)
            while ZERO <= text[place] <= ZERO + 9:
                value, place = 10 * value + np.int64(text[place]) - ZERO, place + one
            if not start < place <= start + np.uint64(MOST_DIGITS):
                return False
            place += np.uint64(text[place] == RETURN)
            if text[place] != (COMMA if column < width - 1 else LINE_FEED):
                return False
            columns[column, row], place = -value if is_negative else value, place + one
    return True
