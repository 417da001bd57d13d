"""One market under a shock, beside the same market undisturbed.

Both have one seed, and so the same news and takers. The undisturbed one has no fragility either, so
that it shows what is usual. Both trade without a break, at the mean pace of their day.
"""

import math
from typing import Any

import attrs
import numpy as np
import pandas as pd

from marketsim.agents import Metaorder
from marketsim.engines.flow.path import Followed
from marketsim.engines.flow.state import event_rate
from marketsim.experiments.stress.minutes import MINUTE, SAMPLING, are_critical, by_minute, near
from marketsim.market.market import Market
from marketsim.market.markets import Markets
from marketsim.market.news import News
from marketsim.model import Basket, Halts, Twin

BEFORE, AFTER = 5, 20  # minutes
EVENTS_A_SECOND, SLICES_A_SECOND = 5e6, 2e4  # of computing, roughly


def changed(model: Twin | Basket, **parameters: Any) -> Twin | Basket:
    """The twin, or each twin of the basket."""
    if isinstance(model, Twin):
        return model.replace(**parameters)
    return model.replace(assets={name: changed(model[name], **parameters) for name in model})


@attrs.frozen(kw_only=True)
class Shock:
    """An order, a jump of news, both, or a recording to follow. It strikes `asset`."""

    model: Twin | Basket
    asset: str
    side: str
    quantity: float  # 0 for no order
    duration: float
    news: float = 0.0
    follow: Followed | None = None
    halts: Halts | None = None

    @property
    def twins(self) -> dict[str, Twin]:
        return self.model.assets if isinstance(self.model, Basket) else {self.asset: self.model}

    @property
    def minutes(self) -> range:
        """From the shock's start."""
        if self.follow:
            return range(int(self.follow.duration / MINUTE))
        return range(-BEFORE, math.ceil(self.duration / MINUTE) + AFTER)

    @property
    def work(self) -> float:
        """About how many seconds a run takes to compute."""
        events = 5 * sum(map(event_rate, self.twins.values())) * MINUTE * len(self.minutes)
        return events / EVENTS_A_SECOND + self.duration / SLICES_A_SECOND

    def open(self, seed: int) -> tuple[Any, Metaorder | None]:
        """The shocked market or markets, and the order."""
        markets = _opened(self.model, seed, self.halts, self.follow)
        market = markets[self.asset] if isinstance(markets, Markets) else markets
        order, start = None, BEFORE * MINUTE
        if self.quantity:
            order = market.add(Metaorder(self.side, self.quantity, self.duration, start=start))
        if self.news:
            twin = self.twins[self.asset]
            jump = twin.tick * round(self.news * twin.price / twin.tick)
            market.add(News()).jump(jump, at=start)
        return markets, order

    def undisturbed(self, seed: int) -> dict[str, pd.DataFrame]:
        return self._watched(_opened(changed(self.model, fragility=0), seed))

    def run(self, seed: int) -> pd.DataFrame:
        """A row for each asset and minute. `volume` leaves out the order's own."""
        markets, order = self.open(seed)
        tables, calm_tables = self._watched(markets), self.undisturbed(seed)
        for name, table in tables.items():
            calm = calm_tables[name]
            table["filled"] = 0.0
            if order and name == self.asset:
                table["filled"] = self._totals(order.fills)
                table["volume"] -= table["filled"]
            reference = self.follow.prices[0] if self.follow else calm.unaffected
            table["move_bp"] = 1e4 * (table.mid / reference - 1)
            table["is_critical"] = are_critical(table, calm)
            for column in ("spread", "bid_depth", "ask_depth", "volume"):
                table[f"calm_{column}"] = calm[column]
            table["asset"], table["minute"] = name, self.minutes
        return pd.concat(tables.values(), ignore_index=True)

    def _watched(self, markets: Any) -> dict[str, pd.DataFrame]:
        ran = markets.run(MINUTE * len(self.minutes), **SAMPLING)
        runs = ran if isinstance(markets, Markets) else {self.asset: ran}
        return {
            name: by_minute(runs[name], near(twin)).assign(volume=self._totals(runs[name].trades))
            for name, twin in self.twins.items()
        }

    def _totals(self, trades: pd.DataFrame) -> Any:
        """A minute includes its end, as a run does."""
        minutes = np.ceil(trades.time.to_numpy(float) / MINUTE).astype(int).clip(1) - 1
        return np.bincount(minutes, trades.quantity.to_numpy(float), len(self.minutes))


def _opened(
    model: Twin | Basket, seed: int, halts: Halts | None = None, follow: Followed | None = None
) -> Market | Markets:
    model = changed(model, daily_profile=(), hours=None)
    if isinstance(model, Basket):
        return Markets(model, seed=seed, halts=halts)
    return Market(model, seed=seed, halts=halts, follow=follow)
