"""The agent that the audit sends in, and its ways of reaching a position.

It sees only the clock, the shown book and its own orders. It has no latency, which can only help
it. Positions and sizes are in lots, a way is +1 to buy and −1 to sell, and waits are in steps.
"""

import math
from collections.abc import Callable, Iterator

import attrs
import simpy

from marketsim.base.types import Process
from marketsim.exchange.order import Order
from marketsim.experiments.audit.survey import LEVELS, Survey
from marketsim.market.agent import Agent

SIDES = {1: "buy", -1: "sell"}
SLICES = 20
INSTANT = 1e-3  # seconds; lets the market take note of one order before the next
CLOSING = 60  # steps in which whatever is left is closed with market orders


@attrs.frozen(kw_only=True)
class Tactic:
    """The settings of one attempt. Each strategy reads only some of them.

    Attributes:
        reach: How far past the best quote a block may go, in half-spreads.
        thickness: A block is what the book shows within that reach, at this quantile.
        blocks: The size of a position, in blocks.
        patience: How long a block waits for such a book.
        pieces: Into how many orders, a millisecond apart, a block is cut.
        wait: The pause after a block or a leg.
        span: The length of a slow or resting leg.
        behind: How far behind the best quote an order rests, in half-spreads. At −1 it is a tick
            ahead, if the spread has room, and at −2 as near to the mid as it can be.
        refresh: How long a resting order is left alone while the quotes stay.
        baits: How many single lots are traded as bait. Below 0 they go against the position.
        alternate: Whether round trips change direction.
        shove: The size of an order that is to start a panic, over what makers bear.
        push: In a basket, the position in the asset that is pushed, over that in the other.
    """

    reach: int = 2
    thickness: float = 0.6
    blocks: int = 1
    patience: int = 120
    pieces: int = 1
    wait: float = 10
    span: int = 100
    behind: int = 0
    refresh: int = 30
    baits: int = 1
    alternate: bool = True
    shove: float = 2
    push: float = 1


Script = Callable[["Trader"], Process]


class Trader(Agent):
    """Follows a script for `steps`, may finish its last round trip, and then closes out.

    Its `partner` has no mind of its own. It is a second account, with which it can trade.
    """

    is_done = False

    def __init__(
        self, script: Script, tactic: Tactic, survey: Survey, steps: int, room: float
    ) -> None:
        """All is over within `room` seconds."""
        self.script, self.tactic, self.survey = script, tactic, survey
        self.partner = Agent(name="partner")
        self.block = survey.blocks[tactic.reach, tactic.thickness]
        self.size = tactic.blocks * self.block
        self.last_start = min(steps * survey.step, 0.6 * room)
        finishing = (2 * tactic.span + tactic.patience) * survey.step
        self.deadline = min(self.last_start + finishing, 0.85 * room)
        self.duration = min(self.deadline + CLOSING * survey.step, room)

    def act(self) -> Process:
        self.began = self.market.now
        self.lot, self.tick = self.market.model.lot, self.market.model.tick
        for event in self.script(self):
            yield event
            if self.market.now - self.began >= self.deadline:
                break
        self.withdraw()
        for left in range(int((self.duration - self.deadline) / self.survey.step), 0, -1):
            if not self.held:
                break
            self.take(-round(self.held / math.ceil(left / 2)))
            yield self.pause(1)
        self.is_done = True

    @property
    def held(self) -> int:
        """By both accounts together."""
        return round((self.position + self.partner.position) / self.lot)

    def turns(self) -> Iterator[int]:
        """The way of each round trip, while there is time to start one."""
        way = int(self.rng.choice((-1, 1)))
        while self.market.now - self.began < self.last_start:
            yield way
            way = -way if self.tactic.alternate else way

    def pause(self, steps: float | None = None) -> simpy.Event:
        return self.wait(self.survey.step * (self.tactic.wait if steps is None else steps))

    def withdraw(self) -> None:
        self.cancel_all()
        self.partner.cancel_all()

    def take(self, lots: int) -> None:
        if lots:
            self.market_order(SIDES[_way(lots)], abs(lots) * self.lot)

    def take_up_to(self, lots: int, limit: float) -> None:
        if lots:
            self.limit_order(SIDES[_way(lots)], abs(lots) * self.lot, limit, time_in_force="ioc")

    def best(self, way: int) -> float:
        """The best quote of those who would trade that way."""
        return self.market.bid if way > 0 else self.market.ask

    def in_ticks(self, half_spreads: float) -> int:
        return math.ceil(half_spreads * self.survey.half_spread / self.tick)

    def rest(self, lots: int, price: float, shown: int | None = None) -> Order | None:
        """The partner places a limit order, if there is such a price."""
        if not price > self.tick / 2:
            return None
        side, display = SIDES[_way(lots)], None if shown is None else shown * self.lot
        return self.partner.limit_order(side, abs(lots) * self.lot, price, display=display)

    def quote(self, lots: int, behind: int, shown: int | None = None) -> Order | None:
        """Rest an order by the best quote of its side."""
        way, spread = _way(lots), self.market.spread
        if behind < 0:
            to_mid = round(spread / self.tick) // 2 if spread > 0 else 0
            ticks = min(to_mid, 1) if behind == -1 else to_mid
        else:
            ticks = -self.in_ticks(behind)
        return self.rest(lots, self.best(way) + way * ticks * self.tick, shown)

    def in_blocks(self, target: int) -> Process:
        """Take a block whenever the book shows one within reach, or patience has run out."""
        waited = 0
        while missing := target - self.held:
            way, lots = _way(missing), min(abs(missing), self.block)
            shown, limit = self._within_reach(way)
            if shown >= lots or (shown and waited >= self.tactic.patience):
                piece = math.ceil(lots / self.tactic.pieces)
                for sent in range(0, lots, piece):
                    self.take_up_to(way * min(piece, lots - sent), limit)
                    yield self.wait(INSTANT)
                yield self.pause()
            else:
                waited += 1
                yield self.pause(1)

    def _within_reach(self, way: int) -> tuple[int, float]:
        """The lots that a taker is shown, and the worst price among them."""
        book = self.market.best_levels(LEVELS)
        prices, sizes = (book.ask, book.ask_volume) if way > 0 else (book.bid, book.bid_volume)
        best, distance = prices.item(0), self.survey.distance(self.tactic.reach)
        shown, limit = 0.0, math.nan
        for price, size in zip(prices.tolist(), sizes.tolist(), strict=True):
            if not abs(price - best) <= distance:
                break
            shown, limit = shown + size, price
        return round(shown / self.lot), limit

    def at_once(self, target: int) -> Process:
        """One market order, whatever the book shows."""
        self.take(target - self.held)
        yield self.pause()

    def slowly(self, target: int) -> Process:
        """Even market orders over the span."""
        for left in range(SLICES, 0, -1):
            self.take(round((target - self.held) / left))
            yield self.pause(self.tactic.span / SLICES)
        yield self.pause()

    def resting(self, target: int, shown: int | None = None) -> Process:
        """Keep an order in the book for all that is missing, for at most the span."""
        order, placed, quote_then = None, 0, math.nan
        for step in range(0, self.tactic.span, 2):
            if not (missing := target - self.held):
                break
            quote = self.best(_way(missing))
            if order is None or quote != quote_then or step - placed >= self.tactic.refresh:
                self.withdraw()
                order, placed = self.quote(missing, self.tactic.behind, shown), step
                quote_then = self.best(_way(missing))
            yield self.pause(2)
        self.withdraw()
        yield self.pause()

    def hidden(self, target: int) -> Process:
        return self.resting(target, shown=0)

    def as_iceberg(self, target: int) -> Process:
        return self.resting(target, shown=max(self.block // 10, 1))


def _way(lots: int) -> int:
    return 1 if lots > 0 else -1
