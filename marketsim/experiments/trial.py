"""One metaorder in one market: what `impact` repeats and averages.

Prices are measured against the market's baseline, which has no part of the impact in it. So taking
it out removes noise and nothing else.

A twin's mid also lags its baseline when there is no order. That gap is taken out too, from the same
market without the order. Its mean is 0, except on a followed day, whose jumps come at the same
times in every run.
"""

import math
from typing import Any

import attrs
import numpy as np
import pandas as pd

from marketsim.agents import Metaorder
from marketsim.analysis.kinds import Kind, Law, kind_of, latest
from marketsim.base.types import Floats
from marketsim.base.unit import Unit
from marketsim.experiments import ensemble
from marketsim.experiments.walking import OrderClock, Walk, last_auction, volume_weighted
from marketsim.market import Market
from marketsim.market.fees import Fees
from marketsim.market.market import listing_of
from marketsim.market.news import News

INTERVALS = 60  # samples while the order runs; half as many follow it


@attrs.frozen(kw_only=True)
class Trial:
    """A metaorder to measure, and the market to send it to."""

    model: Any = None
    side: str
    quantity: float
    duration: float
    wrong_side: str | None = None
    volatility: float = 0.0
    fees: Fees | None = None
    follow: Any = None
    options: dict[str, Any] | None = None  # those of its `Kind`

    @property
    def kind(self) -> Kind:
        kind = kind_of(self.model, self.follow, self.wrong_side)
        kind.options = self.options or {}
        return kind

    @property
    def goes_to_close(self) -> bool:
        """However far off that is. It costs time, so it is only for those who ask about the day."""
        return bool({"hours", "start", "begin"} & set(self.options or ()))

    @property
    def participation(self) -> float:
        """The order's rate over the rate J at which the market trades by itself."""
        return self.quantity / self.duration / self.model.volume_rate

    def on(self, kind: Kind) -> "Trial":
        """The same order in that market."""
        return attrs.evolve(
            self, model=kind.model, follow=kind.follow, options=kind.options or None
        )

    def work(self) -> float:
        """Roughly the seconds that one run takes. A model's run that is too large is refused."""
        kind = self.kind
        with_order = kind.cost(
            max(1.5 * self.duration, self.goes_to_close * kind.day / 2),
            self.quantity / self.model.lot,
        )
        return with_order + kind.mid_strays * kind.cost(1.5 * self.duration, 0)

    def laws(self, time: Any = ()) -> list[Law]:
        return self.kind.laws(self.quantity, self.duration, np.asarray(time, float))

    def market(self, seed: int) -> Market:
        options = {"wrong_side": self.wrong_side, "fees": self.fees, "follow": self.follow}
        return ensemble.open_for_an_order(self.model, seed, **options, **self.options or {})


def simulate(seed: int, **fields: Any) -> pd.DataFrame:
    """One run, as rows of (series, x, value). Prices are in bp, against the trader."""
    trial = Trial(**fields)
    kind, market = trial.kind, trial.market(seed)
    arrival, base = market.reference_price, kind.origin(market)
    trader = market.add(Metaorder(trial.side, trial.quantity, trial.duration))
    news = market.add(News(trial.volatility))
    fine = kind.fine_samples(trial.duration, INTERVALS)
    every, bp = trial.duration / INTERVALS, trader.side.sign / base * 1e4

    def books(when: str) -> dict[str, Any]:
        table = kind.books(market, trial.quantity, trial.volatility * math.sqrt(trial.duration))
        return dict(table.add_suffix(f"_{when}").items())

    clock = OrderClock(market, trial.duration)
    more = clock.intervals_after(every, INTERVALS // 2)
    shown = clock.times(Unit(every).times(np.arange(INTERVALS + more + 1.0)))
    closely = clock.times(Unit(every / fine).times(np.arange(INTERVALS * fine + 0.0)))
    close = clock.benchmark(trial.goes_to_close, shown[-1])
    walk = Walk([market], closely, shown, close)

    series = books("before")
    crises = listing_of(market).engine.crises
    earlier = len(crises.past)
    (during,) = walk.until(clock.deadline, trades=True)
    series["crisis"] = bool(crises.since(earlier))
    series |= books("end")
    last_mid = market.reference_price if market.phase == "open" else market.fair_price
    walk.until(last_auction(trader, clock))
    (prices,) = walk.finish()

    unaffected = kind.baseline(prices, arrival, news)
    mid = latest(prices.time, ensemble.filled_in(prices.mid, arrival), shown)
    usual_mid = without = unaffected(shown)
    if kind.mid_strays:
        alone = trial.market(seed)
        alone.add(News(trial.volatility))
        usual_mid = ensemble.filled_in(Walk([alone], shown).finish()[0].mid, arrival)
    series |= {
        "impact": bp * (last_mid - usual_mid[INTERVALS]),
        "mid": bp * (mid - usual_mid),
        "fair": bp * (latest(prices.time, prices.fair, shown) - without),
        "filled": trader.filled,
        "price": base,
    }
    fills = trader.fills
    times, quantity = fills.time.to_numpy(), fills.quantity.to_numpy()
    paid = bp * (fills.price.to_numpy() - unaffected(times))
    filled = trader.filled or math.nan
    fees = trader.fees / filled / base * 1e4
    series |= {
        "cost": paid @ quantity / filled + fees,
        "whole_cost": bp * (trader.average_price - arrival) + fees,
        "last_fill": paid[-1] if len(paid) else math.nan,
        "execution": _by_interval(np.ceil(clock.seconds(times) / every - 1e-6), paid, quantity),
        "vwap_slippage": bp * (trader.average_price - volume_weighted(during, clock.deadline)),
    }
    if close < math.inf:
        last = latest(prices.time, prices["last"], close)
        # A twin's own moves have a mean of 0, and would only add noise.
        net = paid @ quantity / filled - bp * (last - unaffected(close))
        series["close_slippage"] = bp * (trader.average_price - last) if kind.is_recorded else net
    if trial.options and "halts" in trial.options:
        series["halted"] = _was_halted(market, clock.deadline)
    return ensemble.as_rows(series | ({"fees": fees} if trial.fees else {}))


def _was_halted(market: Market, deadline: float) -> bool:
    days = listing_of(market).days
    return any(x.occasion == "halt" and x.time <= deadline for x in (days.history if days else ()))


def _by_interval(interval: Floats, values: Floats, weights: Floats) -> pd.Series:
    known, places = np.unique(interval, return_inverse=True)
    return pd.Series(np.bincount(places, values * weights) / np.bincount(places, weights), known)
