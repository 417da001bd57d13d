"""The class that users extend."""

from collections.abc import Generator
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import simpy

from marketsim.base import checks
from marketsim.base.clock import Call, Restart, refuse_async
from marketsim.base.types import Process
from marketsim.exchange.order import WITHOUT_PRICE, Fill, Order, ticket_of
from marketsim.market import forecast, slips
from marketsim.market import latency as latencies
from marketsim.market.account import AT_ONCE, Account, fill_table, order_table
from marketsim.market.feed import Trade
from marketsim.market.market import Market
from marketsim.market.seating import Listeners, seat
from marketsim.market.simulation import Listing, Simulation

KINDS = "gtc", "ioc", "fok", "day", "open", "close"
AUCTIONS = "open", "close"


class _NoMarket(RuntimeError, AttributeError):
    """`hasattr` takes it for a no."""


class _FeesPaid:
    """Read like a property. An agent that keeps its own `fees` may still assign to the name."""

    def __get__(self, agent: Any, kind: type | None = None) -> Any:
        return self if agent is None else fees_of(agent)


class _FeedLatency:
    """A plain attribute, which warns if it is changed too late to count."""

    def __get__(self, agent: Any, kind: type | None = None) -> Any:
        return 0.0 if agent is None else vars(agent).get("feed_latency", 0.0)

    def __set__(self, agent: Any, seconds: Any) -> None:
        if agent._Agent__account and seconds != agent.feed_latency:
            slips.warn_of_new_feed_latency(agent)
        vars(agent)["feed_latency"] = seconds


class Agent:
    """A trader. Override `act` or any `on_` method, and pass an instance to `market.add`.

    The arguments may also be class attributes, so a subclass's `__init__` need not call this one.
    Quantities are in shares or coins, and prices and money in the currency.

    Args:
        name: Its label in the log; the class's name by default.
        latency: The seconds that its orders, cancels and changes take to reach the exchange.
        feed_latency: The seconds by which what it sees and hears of the market is old.
    """

    name: str = ""
    """Its label in the log."""
    latency: Any = AT_ONCE
    """The seconds that its messages take to reach the exchange. It may be changed at any time.

    For a delay that varies, give a distribution of SciPy's, a function of a random generator, a
    list of seconds to use in turn, or a pandas Series of seconds that is indexed by time.
    """
    feed_latency: float = _FeedLatency()  # type: ignore[assignment]
    """The seconds by which what it sees and hears of the market is old. Set it before `add`."""
    resumable: bool = False
    """Set it if `act` keeps its progress in attributes, so that a copy may start it again."""
    fees: float = _FeesPaid()  # type: ignore[assignment]
    """The fees that it has paid so far, less rebates. `cash` and `profit` are net of them."""
    __account: Account | None = None

    def __init__(
        self, *, name: str | None = None, latency: Any = None, feed_latency: float | None = None
    ) -> None:
        if name is not None:
            self.name = name
        if latency is not None:
            self.latency = latencies.checked(latency)
        if feed_latency is not None:
            self.feed_latency = checks.non_negative("feed_latency", feed_latency)

    def act(self) -> Process | None:
        """The agent's life, as a SimPy process: place orders, and `yield` what to wait for."""
        return None

    def on_fill(self, fill: Fill) -> Process | None:
        """Called for each of the agent's fills, at the time of the fill. It may place orders."""
        return None

    def on_trade(self, trade: Trade) -> Process | None:
        """Called for each trade of the market, the agent's own included. It may place orders."""
        return None

    def on_quote(self) -> Process | None:
        """Called when the best bid, the best ask or the size at either has changed."""
        return None

    def forecast(self, horizon: float, correlation: float = 0.1) -> float:
        """The expected move of the unaffected price in the next `horizon` seconds, in price.

        It is made from the future of a twin or a replay, with noise that leaves it this
        `correlation` with the true move. Asking again gives no better one, and changes nothing.
        """
        account = self.__account or self.__joined()
        ticks = account.listing.forecaster().move(*forecast.checked(horizon, correlation))
        return account.units.price(ticks)

    def on(self, asset: str) -> "Agent":
        """In `Markets`: this agent's verbs, account and `market` for one asset.

        The agent's own `cash`, `fees`, `profit`, `fills` and orders are then those of all assets,
        and its `position` is a Series by asset.
        """
        account: Any = self.__account or self.__joined()
        if not isinstance(account, Account):
            return account.leg(asset)
        if not asset or asset != account.listing.name:
            raise ValueError(
                f"{self.name} is in one market, so it cannot trade {asset!r}; an agent that trades "
                "several assets is added to their Markets, as in ms.Markets(basket).add(agent)"
            )
        return self

    @property
    def market(self) -> Market:
        """The market that it was added to, as it sees it through its `feed_latency`."""
        if not self.__account:
            self.__joined()
        return self.__market

    @property
    def rng(self) -> np.random.Generator:
        """The agent's own random stream, which follows from the market's seed."""
        return (self.__account or self.__joined()).rng

    @property
    def position(self) -> float:
        """The quantity bought less the quantity sold. It starts at 0."""
        return self.__account.position() if self.__account else 0.0

    @property
    def cash(self) -> float:
        """The money received for sales, less that paid for purchases and fees. It starts at 0."""
        cash, fees = self.__account.money() if self.__account else (0.0, 0.0)
        return cash - fees

    @property
    def profit(self) -> float:
        """Cash plus the position at the mid, in money. In a crisis, the last mid stands in."""
        return self.cash + (self.__account.worth() if self.__account else 0.0)

    @property
    def fills(self) -> pd.DataFrame:
        """A row for each `Fill`, with its `fee` as well if the market charges fees."""
        return self.__account.fill_table() if self.__account else fill_table([])

    @property
    def orders(self) -> pd.DataFrame:
        """A row for every order that the agent has placed, as it stands now."""
        return self.__account.order_table() if self.__account else order_table([])

    @property
    def live_orders(self) -> list[Order]:
        """Its orders that may still trade, oldest first."""
        return self.__account.live() if self.__account else []

    def wait(self, duration: float) -> simpy.Event:
        """An event to `yield`, due after `duration` seconds."""
        account = self.__account or self.__joined()
        return account.clock.wait(duration, account.turn)

    def wait_until(self, time: float) -> simpy.Event:
        """An event to `yield`, due at `time` in seconds, or at once if that has passed."""
        account = self.__account or self.__joined()
        clock = account.clock
        due = clock.tidy(checks.non_negative("time", time))
        return clock.wait_until(due if due > clock.time else clock.time, account.turn)

    def market_order(
        self, side: str, quantity: float, *, time_in_force: str | None = None
    ) -> Order:
        """Trade at the best prices there are. What finds no volume is left in `remaining`.

        In a call it joins the auction, and while the market is closed it is rejected. With
        `time_in_force` "open" or "close" it waits for the next such auction.
        """
        account, lifetime = self.__account or self.__joined(), 0
        if time_in_force is not None:
            lifetime = account.lifetime(checks.one_of("time_in_force", time_in_force, AUCTIONS))
        ticket = account.open("market", side, quantity)
        ticket.lifetime = lifetime
        return account.place(ticket, self.latency, None)

    def limit_order(
        self,
        side: str,
        quantity: float,
        price: float,
        *,
        time_in_force: str = "gtc",
        post_only: bool = False,
        expires_after: float | None = None,
        display: float | None = None,
    ) -> Order:
        """Trade at `price` or better.

        Args:
            side: "buy" or "sell".
            quantity: A whole number of lots.
            price: A whole number of ticks.
            time_in_force: "gtc" rests until it is cancelled, and "day" until the close; "ioc"
                cancels what does not trade at once; "fok" trades all at once or nothing; "open"
                and "close" are for the next such auction alone.
            post_only: Be rejected rather than trade on arrival.
            expires_after: Leave the book this many seconds after the call.
            display: Show only this quantity at a time, as an iceberg. With 0 the order is hidden.
        """
        account, kind = self.__account or self.__joined(), "post_only" if post_only else "limit"
        lifetime = 0
        if time_in_force != "gtc":
            if checks.one_of("time_in_force", time_in_force, KINDS) in ("ioc", "fok"):
                kind = time_in_force
            else:
                lifetime = account.lifetime(time_in_force)
            has_terms = post_only or expires_after is not None or display is not None
            if has_terms and time_in_force != "day":
                raise ValueError(
                    f"an order with time_in_force={time_in_force!r} never rests in open trading, "
                    "so it cannot have post_only, expires_after or display"
                )
        if expires_after is not None:
            checks.positive("expires_after", expires_after)
        if display is not None and checks.non_negative("display", display):
            display = account.units.lots(display, "display")
        ticket = account.open(kind, side, quantity, price)
        ticket.lifetime = lifetime
        if display is not None:
            ticket.display = display
        return account.place(ticket, self.latency, expires_after)

    def stop_order(
        self, side: str, quantity: float, trigger: float, limit: float | None = None
    ) -> Order:
        """Wait, unseen, for the next trade at or through `trigger`, and then trade.

        A buy stop fires on a trade at or above its trigger, and a sell stop at or below it. It then
        becomes a market order, or a limit order if it has a `limit` price.
        """
        account = self.__account or self.__joined()
        at = account.ticks(trigger, "trigger")
        if limit is None:
            ticket = account.open("stop", side, quantity)
        else:
            account.units.ticks(limit, "limit")  # so that an error names this argument
            ticket = account.open("stop_limit", side, quantity, limit)
        ticket.trigger = at
        return account.place(ticket, self.latency, None)

    def latent_order(
        self, side: str, quantity: float, price: float, *, expires_after: float | None = None
    ) -> Order:
        """An intention, which hops, reveals and withdraws like any other, all in one piece.

        Only a `Model` has a latent book of single orders. With `expires_after`, the order ends that
        many seconds after the call.
        """
        account = self.__account or self.__joined()
        latent_orders = account.engine.latent_orders()
        if expires_after is not None:
            checks.positive("expires_after", expires_after)
        latent_orders.expect(ticket := account.open("latent", side, quantity, price))
        return account.place(ticket, self.latency, expires_after)

    def cancel(self, order: Order) -> None:
        """Take an order out. It does nothing if the order is done when the message arrives."""
        account, ticket = self.__account, ticket_of(order)
        if account is None or ticket.owner is not account:
            return self.__leg_with(order).cancel(order)
        if self.latency is not AT_ONCE or account.in_flight:
            account.send(self.latency, account.withdraw, ticket)
        else:
            account.withdraw(ticket)

    def cancel_all(self) -> None:
        """Cancel each of `live_orders`."""
        for order in self.live_orders:
            self.cancel(order)

    def modify(
        self, order: Order, *, quantity: float | None = None, price: float | None = None
    ) -> None:
        """Change the total `quantity` (filled part included), the limit `price`, or both.

        Only a cut in quantity keeps the order's place in its queue.
        """
        account, ticket = self.__account, ticket_of(order)
        if account is None or ticket.owner is not account:
            return self.__leg_with(order).modify(order, quantity=quantity, price=price)
        if quantity is None and price is None:
            raise ValueError("modify needs a new quantity, a new price, or both")
        if ticket.kind == "market":
            raise ValueError(f"a market order cannot be modified, got {order!r}")
        if ticket.kind in WITHOUT_PRICE and price is not None:
            raise ValueError("this stop has no limit price; to move its trigger, place a new one")
        lots = None if quantity is None else account.units.lots(quantity)
        ticks = None if price is None else account.ticks(price)
        account.send(self.latency, account.amend, ticket, lots, ticks)

    def __joined(self) -> Account:
        if self.__account is None:
            raise _NoMarket(f"this {type(self).__name__} has no market; call market.add on it")
        return self.__account

    def __leg_with(self, order: Order) -> "Agent":
        owner: Any = ticket_of(order).owner
        account = self.__joined()
        if owner and owner.clock is account.clock and owner.number == account.number:
            return Agent.on(self, owner.listing.name)
        raise ValueError(f"{order!r} does not belong to {self.name}")

    def _join(self, market: Market, listing: Listing) -> None:
        if self.__account:
            raise ValueError(f"{self.name} is already in a market; make a new agent for each")
        latencies.checked(self.latency)
        slips.refuse_hidden_names(self, has_fees=listing.fees is not None)
        is_named = bool(listing.name)
        listeners = Listeners(
            *(slips.listener(self, n, Agent, is_named) for n in Listeners._fields)
        )
        feed_latency, simulation = slips.feed_latency_of(self), listing.simulation
        slips.warn_of_misnamed_methods(self, Agent)
        slips.check_settings(self, listing)
        self.name = _free_name(self, simulation)
        account, self.__market = seat(market, self, listeners, feed_latency)
        self.__account, simulation.agents[self.name] = account, self
        simulation.participants.append(account)
        if simulation.log:
            simulation.log.agent_names.append(self.name)
        account.call_at(listing.clock.time, _begin, self, account)

    def __getstate__(self) -> Any:
        slips.refuse_uncopyable(self)
        return super().__getstate__()

    def __repr__(self) -> str:
        label = self.name or type(self).__name__
        held = self.position
        if isinstance(held, pd.Series):
            return f"<Agent {label}: holds {held[held != 0].to_dict()}, cash {self.cash:.12g}>"
        return f"<Agent {label}: position {held:.12g}, cash {self.cash:.12g}>"


def account_of(agent: Any) -> Any:
    """None until it is in a market."""
    return agent._Agent__account


def fees_of(agent: Any) -> float:
    """`agent.fees`, even if the agent has hidden that name."""
    return account.money()[1] if (account := agent._Agent__account) else 0.0


def time_to_finish(agent: Any) -> float:
    """Enough seconds for it to cancel an order, hear of that, and trade in its place."""
    account = agent._Agent__account
    latency = agent.latency if isinstance(agent.latency, Real) else account.longest_drawn
    return 3 * latency + account.feed_latency


def _begin(agent: Agent, account: Account) -> None:
    """Stock agents keep all their state in attributes, so starting again is the same as waking."""
    refuse_async(life := agent.act())
    if isinstance(life, Generator):
        resumes = all(slips.is_stock(getattr(agent, name, _begin)) for name in ("act", "execute"))
        account.clock.keep(life, Restart(Call(_begin, (agent, account)), account.turn, resumes))


def _free_name(agent: Agent, simulation: Simulation) -> str:
    if not isinstance(agent.name, str) or not agent.name.isprintable():
        raise TypeError(f"name must be one line of text, got {agent.name!r}")
    if vars(agent).get("name") in simulation.agents:
        raise ValueError(f"the market already has an agent named {agent.name!r}")
    name = stem = agent.name or type(agent).__name__
    while name in simulation.agents:
        simulation.namesakes[stem] += 1
        name = f"{stem}-{simulation.namesakes[stem] + 1}"
    return name


def _explain_assignments() -> None:
    """Python's own message for `self.cash = 1e6` says only that there is no setter."""
    for name, member in vars(Agent).items():
        if isinstance(member, property):

            def refuse(agent: Agent, _: Any, name: str = name) -> None:
                raise AttributeError(slips.hiding_message(agent, name))

            setattr(Agent, name, member.setter(refuse))


_explain_assignments()
