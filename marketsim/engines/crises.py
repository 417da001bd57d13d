"""Spells in which a side of the book is empty, while the market is open."""

import math
from typing import NamedTuple

import pandas as pd

from marketsim.base.side import BUY, SELL, Side
from marketsim.exchange.layout import NO_ASK, NO_BID


class Crisis(NamedTuple):
    start: float
    end: float
    side: str


class Crises:
    _is_open = True

    def __init__(self) -> None:
        self.past: list[Crisis] = []
        self._empty_since: dict[Side, float] = {}

    def note(self, bid: int, ask: int, time: float) -> None:
        if self._empty_since or bid == NO_BID or ask == NO_ASK:
            for side, is_empty in ((BUY, bid == NO_BID), (SELL, ask == NO_ASK)):
                if is_empty and self._is_open:
                    self._empty_since.setdefault(side, time)
                elif side in self._empty_since:
                    self.past.append(Crisis(self._empty_since.pop(side), time, side.value))

    def attend(self, is_open: bool, time: float) -> None:
        """A spell ends when continuous trading does."""
        self._is_open = is_open
        if not is_open:
            self.note(NO_BID, NO_ASK, time)

    def since(self, skip: int = 0) -> list[Crisis]:
        """Those that have ended, less the first `skip`, and those that go on."""
        ongoing = [Crisis(start, math.nan, side.value) for side, start in self._empty_since.items()]
        return sorted(self.past[skip:] + ongoing, key=lambda crisis: crisis.start)


def crisis_table(crises: list[Crisis]) -> pd.DataFrame:
    table = pd.DataFrame(crises, columns=Crisis._fields)
    return table.astype({"start": float, "end": float, "side": str})
