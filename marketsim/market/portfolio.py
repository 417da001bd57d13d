"""An agent in a basket: a `Leg` for each asset that it trades, and their totals.

Each leg has an ordinary account, with the agent's own name, number and random stream. Legs are made
when they are first asked for, so an agent pays nothing for the assets that it leaves alone.
"""

from collections.abc import Mapping
from operator import attrgetter
from typing import Any

import pandas as pd

from marketsim.base.clock import FIRST_AGENT, Call
from marketsim.base.streams import AGENTS, Streams
from marketsim.engines.engine import Lacking
from marketsim.exchange.order import Order
from marketsim.market.account import Account, fill_table, order_table
from marketsim.market.agent import Agent
from marketsim.market.market import Market
from marketsim.market.seating import Listeners, account_kind, subscribed
from marketsim.model.basket import known_asset


class _AgentsLatency:
    """A leg has its agent's, unless it is given one of its own."""

    def __get__(self, leg: Any, kind: type | None = None) -> Any:
        return self if leg is None else leg._agent.latency


class Leg(Agent):
    """What `Agent.on` returns: the agent's verbs, account and view of the market, for one asset."""

    latency = _AgentsLatency()

    def __init__(self, agent: Agent, account: Account, market: Market) -> None:
        self._agent, self.name, self.asset = agent, agent.name, account.listing.name
        vars(self)["feed_latency"] = account.feed_latency
        self._Agent__account, self._Agent__market = account, market

    def on(self, asset: str) -> Agent:
        return Agent.on(self._agent, asset)

    def __repr__(self) -> str:
        return super().__repr__().replace(":", f" on {self.asset}:", 1)


class Portfolio:
    """It stands in for the `Account` of an agent that was added to `Markets`."""

    def __init__(
        self, agent: Agent, markets: Mapping[str, Market], listeners: Listeners, feed_latency: float
    ) -> None:
        self._markets = markets
        simulation = next(iter(markets.values()))._simulation
        self._agent, self._listeners, self.feed_latency = agent, listeners, feed_latency
        self.clock, self.number = simulation.clock, len(simulation.agents)
        self.turn = FIRST_AGENT + self.number
        self.rng = simulation.streams.generator(AGENTS, self.number)
        self._legs: dict[str, Leg] = {}
        self.accounts: dict[str, Account] = {}
        if listeners.on_trade or listeners.on_quote or feed_latency:
            for asset in markets:
                self.leg(asset)

    def leg(self, asset: Any) -> Leg:
        if type(asset) is str and (leg := self._legs.get(asset)):
            return leg
        market, agent = self._markets[known_asset(asset, self._markets)], self._agent
        listeners = self._listeners.naming(asset)
        account = account_kind(agent)(
            agent.name, market._listing, listeners.on_fill, self.feed_latency, self.number
        )
        account.rng = self.rng
        self.accounts[asset] = account
        self._legs[asset] = Leg(agent, account, subscribed(market, agent, account, listeners))
        return self._legs[asset]

    def reseed(self, streams: Streams) -> None:
        streams.restart(self.rng, AGENTS, self.number)
        for account in self.accounts.values():
            account.reseed(streams)

    def call_at(self, time: float, action: Any, *arguments: Any) -> None:
        self.clock.call_at(time, Call(action, arguments), self.turn)

    def position(self) -> Any:
        if len(self._markets) == 1:
            return sum((account.position() for account in self.accounts.values()), 0.0)
        held = dict.fromkeys(self._markets, 0.0)
        held |= {asset: account.position() for asset, account in self.accounts.items()}
        return pd.Series(held, name="position")

    def worth(self) -> float:
        return sum(account.worth() for account in self.accounts.values())

    def ordered(self) -> float:
        return sum(account.ordered() for account in self.accounts.values())

    def money(self) -> tuple[float, float]:
        amounts = [account.money() for account in self.accounts.values()]
        return sum((cash for cash, _ in amounts), 0.0), sum((fees for _, fees in amounts), 0.0)

    def live(self) -> list[Order]:
        live = [order for account in self.accounts.values() for order in account.live()]
        return sorted(live, key=attrgetter("time"))

    def fill_table(self) -> pd.DataFrame:
        tables = {asset: account.fill_table() for asset, account in self.accounts.items()}
        table = _by_time(tables or {"": fill_table([])})
        return table.fillna({"fee": 0.0})  # some markets may charge none

    def order_table(self) -> pd.DataFrame:
        tables = {asset: account.order_table() for asset, account in self.accounts.items()}
        return _by_time(tables or {"": order_table([])})

    def __getattr__(self, name: str) -> Any:
        """The rest of an account belongs to one asset."""
        if name.startswith("_"):
            raise AttributeError(name)
        first, *others = self._markets
        if others:
            raise Lacking(
                f"{self._agent.name} is in a basket, so it must name the asset, as in "
                f"self.on({first!r}).market_order(...); or add it to one asset, with "
                f"markets[{first!r}].add(agent)"
            )
        self.leg(first)
        return getattr(self.accounts[first], name)


def _by_time(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    named = [table.assign(asset=asset).astype({"asset": str}) for asset, table in tables.items()]
    return pd.concat(named).sort_values("time", kind="stable", ignore_index=True)
