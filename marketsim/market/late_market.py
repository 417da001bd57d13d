"""The market as an agent with a `feed_latency` sees it."""

from typing import Any, TypeVar

import pandas as pd

from marketsim.base import checks
from marketsim.base.files import PathLike
from marketsim.engines.revealed import volume_table
from marketsim.exchange.clearing import Uncross
from marketsim.exchange.layout import PHASES
from marketsim.market import day_tables, slips
from marketsim.market.feed import LEVELS, Seen, Subscriber
from marketsim.market.market import Levels, Market

Member = TypeVar("Member")


class LateMarket(Market):
    """Its quotes, book, last price, volume and phases are the feed's. All else is as it is."""

    def __init__(self, market: Market, agent: Any, subscriber: Subscriber) -> None:
        self._face(market._listing)
        self._market, self._agent, self._subscriber = market, agent, subscriber

    @property
    def _seen(self) -> Seen:
        if self._agent.feed_latency != self._subscriber.hearer.feed_latency:
            slips.warn_of_new_feed_latency(self._agent)
        return self._listing.feed().seen_by(self._subscriber)

    @property
    def bid(self) -> float:
        return self._units.price(self._seen.levels.item(0, 0))

    @property
    def ask(self) -> float:
        return self._units.price(self._seen.levels.item(2, 0))

    @property
    def mid(self) -> float:
        return self._units.price(self._seen.mid)

    @property
    def spread(self) -> float:
        levels = self._seen.levels
        return self._units.price(levels.item(2, 0) - levels.item(0, 0))

    @property
    def last(self) -> float:
        return self._units.price(self._seen.last)

    @property
    def volume(self) -> float:
        return self._units.volume(self._seen.traded)

    @property
    def reference_price(self) -> float:
        return self._units.price(self._seen.reference)

    @property
    def phase(self) -> str:
        return PHASES[self._seen.phase]

    @property
    def indicative(self) -> Uncross:
        return day_tables.in_units(self._seen.indicative, self._units)

    @property
    def auctions(self) -> pd.DataFrame:
        auctions = self._market.auctions
        return auctions[auctions["time"] <= self._seen.time]

    def best_levels(self, levels: int = 10) -> Levels:
        if checks.integer("levels", levels, 1) > LEVELS:
            raise ValueError(
                f"an agent with a feed_latency sees at most {LEVELS} levels a side, got {levels}"
            )
        (bid, bid_lots, ask, ask_lots), units = self._seen.levels[:, :levels], self._units
        return Levels(
            units.price(bid), units.volume(bid_lots), units.price(ask), units.volume(ask_lots)
        )

    def depth(self, levels: int = 10) -> pd.DataFrame:
        return pd.DataFrame(self.best_levels(levels)._asdict())

    def snapshot(self) -> pd.DataFrame:
        return volume_table(self._units, self._seen.levels)

    def add(self, member: Member) -> Member:
        return self._market.add(member)

    def fork(self, seed: int | None = None) -> Market:
        return self._market.fork(seed)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        self._market.save(path, overwrite=overwrite)
