"""Gives an agent that joins its account, its place on the feed and its view of the market."""

from collections.abc import Callable
from functools import singledispatch
from typing import Any, NamedTuple

from marketsim.exchange.order import Fill
from marketsim.market import slips
from marketsim.market.account import Account
from marketsim.market.feed import Trade
from marketsim.market.late_market import LateMarket
from marketsim.market.market import Market


class Listeners(NamedTuple):
    """The agent's own methods, where it has them."""

    on_fill: Callable[..., Any] | None
    on_trade: Callable[..., Any] | None
    on_quote: Callable[..., Any] | None

    def naming(self, asset: str) -> "Listeners":
        """In a basket, each is told which asset it is about."""
        if not asset:
            return self
        on_fill, on_trade, on_quote = self
        wants_asset = on_quote and slips.takes(on_quote, 1)
        return Listeners(
            on_fill and _Naming(on_fill, asset, AssetFill),
            on_trade and _Naming(on_trade, asset, AssetTrade),
            _Naming(on_quote, asset, None) if on_quote and wants_asset else on_quote,
        )


class AssetFill(Fill):
    """It unpacks as a `Fill` does."""

    asset: str


class AssetTrade(Trade):
    asset: str


class _Naming:
    def __init__(self, listener: Callable[..., Any], asset: str, kind: type | None) -> None:
        self.listener, self.asset, self.kind = listener, asset, kind

    def __call__(self, heard: Any = None) -> Any:
        if self.kind is None:
            return self.listener(self.asset)
        named = self.kind(*heard)
        named.asset = self.asset
        return self.listener(named)


@singledispatch
def account_kind(agent: Any) -> type[Account]:
    """A compiled strategy has its own."""
    return Account


@singledispatch
def seat(market: Any, agent: Any, listeners: Listeners, feed_latency: float) -> tuple[Any, Any]:
    """Returns its account, and the market as it sees it. `Markets` registers its own."""
    listeners = listeners.naming(market._listing.name)
    account = account_kind(agent)(agent.name, market._listing, listeners.on_fill, feed_latency)
    return account, subscribed(market, agent, account, listeners)


def subscribed(market: Market, agent: Any, account: Account, listeners: Listeners) -> Market:
    _, on_trade, on_quote = listeners
    if on_trade or on_quote:
        account.expect_waking()
    elif not account.feed_latency:
        return market
    subscriber = account.listing.feed().subscribe(account, on_trade, on_quote)
    return LateMarket(market, agent, subscriber) if account.feed_latency else market
