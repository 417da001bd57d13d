from __future__ import annotations

from typing import TYPE_CHECKING

from marketsim.mechanisms.base import Mechanism

if TYPE_CHECKING:
    from marketsim.market import Market


class Matching(Mechanism):
    """Orders that cross trade. It comes last in a step, and leaves the revealed book uncrossed."""

    def step(self, market: Market, dt: float) -> None:
        market.revealed.uncross()
        market.revealed.admit_arrivals()
