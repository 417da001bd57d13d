"""The `meanfield` engine's books, whose price lies between ticks.

The mid is where the bids less the asks change sign. Behind a moving price that sign can change
several times, so once an agent has taken volume, the mid is the edge of the side being eaten.
"""

import math

from marketsim.base.side import BUY, SIDES, Side
from marketsim.engines.lattice.books.densities import Densities, RevealedDensities
from marketsim.engines.lattice.books.front import crossing, front
from marketsim.engines.lattice.books.pair import BookPair, Contents
from marketsim.exchange.layout import NOBODY


class ContinuousPair(BookPair):
    STORES = Densities, RevealedDensities
    _front_bias = 0.0  # what a coarse tick makes `front` miss by, in a book at rest

    def load(self, contents: Contents) -> None:
        super().load(contents)
        if self._has_quotes():
            self._front_bias = self._price(BUY) - self.grid.centre

    def settle(self) -> None:
        self._settled_quotes = None  # the price moves even while the quotes do not
        super().settle()

    def reference(self) -> float:
        if not self._has_quotes():
            return self.grid.centre
        taker = self.exchange.header["last_taker"]
        return self._price(None if taker == NOBODY else SIDES[taker])

    def mid(self, between_quotes: float) -> float:
        return between_quotes if math.isnan(between_quotes) else self.reference()

    def _centre(self, bid: int, ask: int) -> float:
        # The price stays on the front when the spread opens. ξ is measured from the middle even
        # so, which makes densities the limit of counts.
        return self.reference() if ask - bid == 1 else super().reference()

    def _has_quotes(self) -> bool:
        return all(map(self.grid.holds, self.exchange.quotes()))

    def _price(self, pushing: Side | None) -> float:
        (bid, ask), origin = self.exchange.quotes(), self.grid.origin
        lots = self.revealed._all_lots()
        if pushing is None:
            return origin + crossing(lots, bid - origin, ask - origin)
        quote = ask if pushing is BUY else bid
        return origin + front(lots, quote - origin, pushing) - pushing.sign * self._front_bias
