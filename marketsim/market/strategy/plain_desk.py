"""The desk that a strategy is handed in Python. It has what the compiled one has, and no more."""

import math
from bisect import bisect_left
from dataclasses import dataclass, field
from numbers import Integral
from operator import attrgetter
from typing import Any

import numpy as np

from marketsim.base import checks
from marketsim.base.side import BUY
from marketsim.exchange.clearing import Uncross
from marketsim.exchange.order import Fill, Order, Ticket, ticket_of
from marketsim.market.account import Account
from marketsim.market.agent import Agent, account_of
from marketsim.market.feed import Trade
from marketsim.market.market import Levels
from marketsim.market.strategy.account import NAME_THE_ASSET, not_its_asset, not_its_order

NO_FILL = Fill(math.nan, math.nan, 0.0, "buy", 0, 0, False, math.nan)
NO_TRADE = Trade(math.nan, math.nan, 0.0, "buy")


@dataclass
class Turn:
    """What all of a strategy's desks share."""

    strategy: Any
    desks: dict[str, "Desk"] = field(default_factory=dict)  # by asset
    woken_by: str = "timer"
    asset: str = ""  # whose fill, trade or quote woke it
    fill: Fill = NO_FILL
    trade: Trade = NO_TRADE


def desk_of(strategy: Agent, accounts: list[Account]) -> "Desk":
    turn = Turn(strategy)
    for number, account in enumerate(accounts):
        name = account.listing.name
        turn.desks[name] = Desk(turn, strategy.on(name) if name else strategy, number)
    return Desk(turn, None, -1) if len(accounts) > 1 else turn.desks[name]


def _of_the_market(name: str) -> Any:
    return property(attrgetter(f"_agent.market.{name}"))


def _of_the_account(name: str) -> Any:
    return property(lambda desk: getattr(desk._leg or desk._turn.strategy, name))


class Desk:
    """A strategy's view of its market and its account. Its names mean what an `Agent`'s do.

    In a basket the function is handed the desk of the whole, and `on` gives each asset's.
    """

    __slots__ = ("_leg", "_number", "_turn")

    bid, ask, mid, spread, last, volume, reference_price = map(
        _of_the_market, ("bid", "ask", "mid", "spread", "last", "volume", "reference_price")
    )
    cash, fees, profit = map(_of_the_account, ("cash", "fees", "profit"))

    def __init__(self, turn: Turn, leg: Agent | None, number: int) -> None:
        self._turn, self._leg, self._number = turn, leg, number

    @property
    def _agent(self) -> Agent:
        if self._leg is None:
            raise ValueError(NAME_THE_ASSET)
        return self._leg

    @property
    def _account(self) -> Account:
        return account_of(self._agent)

    def on(self, asset: str | int) -> "Desk":
        """The desk of one asset of a basket, by its name or its number."""
        desks = self._turn.desks
        if isinstance(asset, Integral) and 0 <= int(asset) < len(desks):
            return list(desks.values())[asset]
        if not asset or asset not in desks:
            raise not_its_asset(list(desks))
        return desks[str(asset)]

    @property
    def assets(self) -> int:
        """How many the strategy may trade."""
        return len(self._turn.desks)

    @property
    def asset(self) -> int:
        """Its number. For the whole, that of the asset that woke it, or −1."""
        turn = self._turn
        return turn.desks[turn.asset]._number if turn.asset and not self._leg else self._number

    @property
    def now(self) -> float:
        return account_of(self._turn.strategy).clock.time

    @property
    def position(self) -> float:
        return self._agent.position

    @property
    def tick(self) -> float:
        return self._account.units.tick.size

    @property
    def lot(self) -> float:
        return self._account.units.lot.size

    @property
    def bid_volume(self) -> float:
        """The size shown at the best bid; NaN if there is none."""
        return self.best_levels(1).bid_volume.item()

    @property
    def ask_volume(self) -> float:
        return self.best_levels(1).ask_volume.item()

    @property
    def phase(self) -> str:
        return self._agent.market.phase

    @property
    def indicative(self) -> Uncross:
        return self._agent.market.indicative

    def best_levels(self, levels: int = 10) -> Levels:
        return self._agent.market.best_levels(levels)

    def forecast(self, horizon: float, correlation: float = 0.1) -> float:
        return self._agent.forecast(horizon, correlation)

    @property
    def rng(self) -> np.random.Generator:
        return self._turn.strategy.rng

    @property
    def woken_by(self) -> str:
        """One of "timer", "alarm", "fill", "trade" and "quote"."""
        return self._turn.woken_by

    @property
    def fill(self) -> Fill:
        """The latest that has woken it. Before the first, its quantity is 0."""
        return self._turn.fill

    @property
    def trade(self) -> Trade:
        """The latest that has woken it. Before the first, its quantity is 0."""
        return self._turn.trade

    def wake_after(self, seconds: float) -> None:
        """Set an alarm, beside the strategy's other reasons to wake."""
        account = account_of(strategy := self._turn.strategy)
        time = account.clock.after(checks.positive("seconds", seconds))
        account.call_at(time, strategy._wake, "alarm")

    @property
    def live_orders(self) -> list[Order]:
        return self._account.live()

    def order(self, order: Any) -> Order:
        """By its id. An id of 0 or less gives an order that was never live."""
        if isinstance(order, Order):
            return order
        account = self._account
        if checks.finite("order", order) <= 0:
            ticket = Ticket(0, BUY, 0, 0.0, "market", account.units)
            ticket.status = "cancelled"
            return ticket.order
        place = bisect_left(account.orders, order, key=attrgetter("id"))
        if place == len(account.orders) or account.orders[place].id != order:
            raise not_its_order(order)
        return account.orders[place]

    def market_order(self, side: str, quantity: float, time_in_force: Any = None) -> Order:
        return self._agent.market_order(side, quantity, time_in_force=time_in_force)

    def limit_order(
        self,
        side: str,
        quantity: float,
        price: float,
        time_in_force: str = "gtc",
        post_only: bool = False,
        expires_after: Any = None,
        display: Any = None,
    ) -> Order:
        terms = {"post_only": post_only, "expires_after": expires_after, "display": display}
        return self._agent.limit_order(side, quantity, price, time_in_force=time_in_force, **terms)

    def stop_order(self, side: str, quantity: float, trigger: float, limit: Any = None) -> Order:
        return self._agent.stop_order(side, quantity, trigger, limit)

    def cancel(self, order: Any) -> None:
        if ticket_of(found := self.order(order)).owner:
            self._turn.strategy.cancel(found)

    def cancel_all(self) -> None:
        for desk in [self] if self._leg else self._turn.desks.values():
            desk._agent.cancel_all()

    def modify(self, order: Any, quantity: Any = None, price: Any = None) -> None:
        if ticket_of(found := self.order(order)).owner:
            self._turn.strategy.modify(found, quantity=quantity, price=price)
