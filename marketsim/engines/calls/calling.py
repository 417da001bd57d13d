"""Latent orders come out into a call in rounds, ever faster.

Until the last round they gather around a price that is off at random, by less as more have come.
"""

from collections.abc import Callable

import numpy as np

from marketsim.base.clock import Call
from marketsim.engines.calls import orders
from marketsim.engines.calls.curves import REACH, Liquidity, curves
from marketsim.exchange.layout import FAR
from marketsim.exchange.venue import Exchange

ROUNDS = 8  # before the last one
FIRST_SHARE = 0.2  # of the orders, that come in the first


class Calling:
    """One call. It is made as the call begins, and is `finish`ed, or `stop`ped if cut short.

    `liquidity` gives what there is at any moment, for the `volume` that would trade with no agents.
    """

    def __init__(
        self,
        exchange: Exchange,
        end: float,
        volume: float,
        liquidity: Callable[[float], Liquidity],
        rng: np.random.Generator,
    ) -> None:
        self._exchange, self._volume, self._liquidity = exchange, volume, liquidity
        self._start, self._end, self.rng = exchange.clock.time, end, rng
        self._is_over = False
        self._round(0)

    def finish(self) -> None:
        self._show(1.0)
        self.stop()

    def stop(self) -> None:
        self._is_over = True

    def _round(self, number: int) -> None:
        if self._is_over:
            return
        self._show(FIRST_SHARE + (1 - FIRST_SHARE) * (number / ROUNDS) ** 2)
        if number + 1 < ROUNDS:
            time = self._start + (number + 1) / ROUNDS * (self._end - self._start)
            self._exchange.clock.call_at(time, Call(self._round, (number + 1,)))

    def _show(self, share: float) -> None:
        liquidity, header = self._liquidity(self._volume), self._exchange.header
        error = (1 - share) * liquidity.reach / REACH * self.rng.standard_normal()
        error = max(error, -liquidity.fair / 2)
        seen = liquidity._replace(
            fair=liquidity.fair + error, unaffected=liquidity.unaffected + error
        )
        lowest, highest = header["limits"] if header["has_limits"] else (1, FAR)
        orders.show(self._exchange, curves(seen, lowest, highest, share))
