"""Kraken numbers no messages. Each carries a CRC32 of the ten best levels, which shows a gap."""

import itertools
import zlib
from collections.abc import Iterable

from marketsim.feeds.streams.json_levels import DIGITS_OF_A_FLOAT

CHECKED_LEVELS = 10
MOST_DECIMALS = 12
TRIES = 5  # messages, in which to find the decimals


class Checksums:
    """Keeps its own copy of the book, in which an ask's price is negated.

    The sum is over digits, and JSON's numbers lose their final zeros. So the decimals of prices
    and of sizes are those under which a first sum comes out right.
    """

    def __init__(self) -> None:
        self._sides: tuple[dict[float, float], ...] = {}, {}
        self._decimals: tuple[int, int] | None = None
        self._tries = 0

    @property
    def never_matched(self) -> bool:
        return self._tries > 0 and self._decimals is None

    def clear(self) -> None:
        self._sides = {}, {}

    def is_right(
        self, levels: Iterable[tuple[float, float]], depth: int, stated: int | None
    ) -> bool:
        """Applies the new sizes. False only if the book is shown to differ from the exchange's."""
        for price, size in levels:
            self._sides[price < 0][price] = size
        best = []
        for side in reversed(self._sides):
            kept = sorted((level for level in side.items() if level[1]), reverse=True)[:depth]
            side.clear()
            side.update(kept)
            best += kept[:CHECKED_LEVELS]
        if stated is None:
            return True
        if self._decimals is None and self._tries < TRIES:
            self._tries += 1
            choices = itertools.product(range(MOST_DECIMALS + 1), repeat=2)
            self._decimals = next(((p, s) for p, s in choices if _sum(best, p, s) == stated), None)
        return self._decimals is None or _sum(best, *self._decimals) == stated


def _sum(levels: list[tuple[float, float]], of_price: int, of_size: int) -> int:
    texts = (t for p, s in levels for t in (f"{abs(p):.{of_price}f}", _digits(s, of_size)))
    return zlib.crc32("".join(text.replace(".", "").lstrip("0") for text in texts).encode())


def _digits(size: float, decimals: int) -> str:
    """Those of a long number come from its text, since a float would make up the last."""
    if size < 10.0 ** (DIGITS_OF_A_FLOAT - decimals):
        return f"{size:.{decimals}f}"
    whole, _, part = getattr(size, "text", repr(size)).partition(".")
    return whole + part.ljust(decimals, "0")[:decimals]
