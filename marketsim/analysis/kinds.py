"""The kinds of market, and how to tell which one a model is. `kind.py` says what each supplies."""

import math
from abc import abstractmethod
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from marketsim.analysis.kind import Baseline, Kind, Law, latest
from marketsim.base import durations
from marketsim.base.figures import in_figures
from marketsim.base.types import Floats
from marketsim.market import Market
from marketsim.market.market import listing_of
from marketsim.market.markets import Markets
from marketsim.market.news import News
from marketsim.model import Basket, Model, Twin

__all__ = ["Kind", "Law", "kind_of", "latest"]

BOOK_BINS = 80
FAR = 0.3  # from a law, as a share of it
SLOW = 10  # times the crossover: an order's rate below which much of its impact decays
PUBLISHED_PREFACTORS = 0.4, 1.0  # of the square-root law


class ModelKind(Kind):
    """Its baseline is the starting mid plus the added news, which is blind to the agents."""

    noun, origin_name, book_axis = "model", "starting mid", "price"
    has_stationary_book, has_sized_orders = True, False
    usual_news, impact_runs = "1.5%", (16, 6.0)
    rehearsal: ClassVar[dict[str, Any]] = {"warm_up": 0}
    # Rough costs, in units of one level's step.
    STEP, ORDER, RUN, A_SECOND = 1000, 6000, 4e6, 1e8

    def __init__(self, model: Model, follow: Any = None, wrong_side: str | None = None) -> None:
        super().__init__(model, follow, wrong_side or "best_quote")

    def origin(self, market: Market) -> float:
        return self.model.price

    def baseline(self, prices: pd.DataFrame, arrival: float, news: News) -> Baseline:
        return lambda times: arrival + news.move_at(times)

    def fine_samples(self, duration: float, intervals: int) -> int:
        return 1

    def laws(self, quantity: float, duration: float, time: Floats) -> list[Law]:
        from marketsim import theory  # only now, since it loads scipy

        model, rate = self.model, quantity / duration
        linear = theory.llob_impact(model.replace(cancellation_rate=0), rate, time)
        frozen = theory.frozen_book_impact(model, rate * time)
        ends_before_refill = duration * model.reveal_rate < 1
        return [
            Law("llob", "locally linear law", np.array(linear)),
            Law("frozen_book", "frozen book", np.array(frozen), ends_before_refill),
        ]

    def remarks(self, summary: dict[str, Any]) -> list[str]:
        if summary["impact_bp"] + 3 * summary["impact_error_bp"] < 0.7 * summary["llob_bp"]:
            return [
                "The law is for a book that is empty at the price. Volume there softens impact."
            ]
        return []

    def doubts(self) -> list[str]:
        cancels = self.model.cancellation_rate > 0
        return ["the locally linear law assumes cancellation_rate = 0"] if cancels else []

    def reach(self, depths: float) -> float:
        return depths * self.model.depth

    def books(self, market: Market, quantity: float, news: float) -> pd.DataFrame:
        book, tick = market.snapshot(), self.model.tick
        travel = math.sqrt(2 * quantity / self.model.liquidity + news**2)
        reach = max(self.reach(3) + travel, 10 * tick) / tick
        width = math.ceil(2 * reach / BOOK_BINS)
        centre = round(self.model.price / tick) + 0.5
        bins = (np.floor((np.rint(book.price / tick) - centre) / width) + 0.5) * width
        return book.groupby((centre + bins[bins.abs() < reach]) * tick).mean().drop(columns="price")

    def cost(self, duration: float, wake_ups: float) -> float:
        from marketsim.engines.lattice import settings, start

        chosen = settings.choose(self.model, "counts", self.wrong_side, None, None)
        settings.check_end(chosen, duration)
        steps = (duration + start.choose_warm_up(self.model, chosen, None)) / chosen.dt
        orders = min(wake_ups, duration / chosen.dt)
        work = steps * (min(chosen.levels, 300) + self.STEP) + orders * self.ORDER + self.RUN
        return work / self.A_SECOND

    def specimen(self) -> Model:
        return Model.from_asset("BAC")


class SquareRootKind(Kind):
    """A market whose impact is built on the square-root law, around an unaffected price."""

    EVENT, WAKE_UP, RUN = 2.5e-7, 2e-5, 6e-3  # rough seconds

    @property
    def day(self) -> float:
        hours = self.options.get("hours") or getattr(self.model, "hours", None)
        return hours.length if hours and not self.is_recorded else self.model.trading_day

    @abstractmethod
    def event_rate(self) -> float: ...

    @abstractmethod
    def linear_size(self) -> float:
        """Q* = 2Λ²/L, where Λ is the makers' density. A smaller order meets mostly them."""

    def square_root(self, quantity: Any) -> Any:
        model = self.model
        return model.impact_prefactor * model.volatility * np.sqrt(quantity / model.volume_rate)

    def laws(self, quantity: float, duration: float, time: Floats) -> list[Law]:
        return [Law("square_root", "square-root law", self.square_root(quantity * time / duration))]

    def assumptions(self) -> dict[str, float]:
        return {"assumed_prefactor": self.model.impact_prefactor}

    def law_in_bp(self, quantity: float) -> dict[str, float]:
        if not self.model.volume_rate:
            return {}
        impact = float(1e4 * self.square_root(quantity) / self.model.price)
        return {"square_root_bp": impact} | self.assumptions()

    def remarks(self, summary: dict[str, Any]) -> list[str]:
        low, high = PUBLISHED_PREFACTORS
        found = [
            f"The square-root law's prefactor, Y = {self.model.impact_prefactor:g}, is assumed: a "
            f"recording does not measure it. The {self.noun}'s impact is built on that law, so it "
            f"grows with Y. Published values run from {low:g} to {high:g}."
        ]
        impact, law = summary["impact_bp"], summary["square_root_bp"]
        if law and abs(impact - law) > max(
            FAR * law, 2 * np.nan_to_num(summary["impact_error_bp"])
        ):
            order = f"{summary['quantity']:,.10g} in {durations.spoken(summary['duration'])}"
            causes = self._why_below(summary) if impact < law else self._why_above(summary)
            found.append(
                f"The impact of {order} is {impact / law:.2f} times the law's. {' '.join(causes)}"
            )
        return found

    def _why_below(self, summary: dict[str, Any]) -> list[str]:
        quantity, crossover, causes = summary["quantity"], self.model.impact_crossover, []
        if summary["filled"] < 0.9 * quantity:
            causes.append(f"Only {summary['filled'] / quantity:.0%} of the order filled.")
        is_slow, linear = summary["participation"] < SLOW * crossover, self.linear_size()
        share = math.sqrt(1 + linear / quantity / 4) - math.sqrt(linear / quantity / 4)
        if share < 0.85:
            causes.append(
                "The visible book is thick for this market's volatility. Its makers absorb an "
                f"order in proportion to its size up to about {in_figures(linear, 2)}, or "
                f"{100 * linear / self.model.daily_volume:.2g}% of a day's volume, and that alone "
                f"leaves {share:.2f} of the law."
            )
        if is_slow:
            causes.append(
                f"The order is slow, at {100 * summary['participation']:.2g}% of the market's "
                "rate, so its impact decays while it runs. That counts below about "
                f"{100 * SLOW * crossover:g}%, which is {SLOW} times impact_crossover."
            )
        return causes or [
            "A fill may move the price only about as far as it paid beyond the mid, or a round "
            "trip would gain. Small slices in a narrow spread lose the rest of their impact."
        ]

    def _why_above(self, summary: dict[str, Any]) -> list[str]:
        return [
            f"The order trades at {summary['participation']:,.1%} of the market's rate, and uses "
            "up the visible book faster than that refills. The law has no spread and no gaps "
            "between levels, and here they move the mid as well."
        ]

    def books(self, market: Market, quantity: float, news: float) -> pd.DataFrame:
        tick = self.model.tick
        reach = max(self.usual_reach() + 1.5 * self.square_root(quantity), 10 * tick)
        width = math.ceil(2 * reach / tick / BOOK_BINS)
        half = math.ceil(reach / tick / width)
        edges = np.arange(-half, half + 1) * width * tick
        levels, found = market.best_levels(min(2 * half * width, 100_000)), {}
        for side, prices, volumes in (("bid", *levels[:2]), ("ask", *levels[2:])):
            distances = prices[volumes > 0] - market.unaffected_price
            total, _ = np.histogram(distances, edges, weights=volumes[volumes > 0])
            found[f"revealed_{side}"] = total / width
        return pd.DataFrame(found, (edges[1:] + edges[:-1]) / 2)

    @abstractmethod
    def usual_reach(self) -> float:
        """How far from the mid most of the orders are, in price."""

    def cost(self, duration: float, wake_ups: float) -> float:
        wake_ups = min(wake_ups, 3 * duration)  # the stock agents wake at most once a second
        return duration * self.event_rate() * self.EVENT + wake_ups * self.WAKE_UP + self.RUN


class TwinKind(SquareRootKind):
    noun, mid_strays, impact_runs = "twin", True, (40, 0.5)

    def event_rate(self) -> float:
        return 4 * sum(each.rate for each in self.model.populations) + self.model.news_rate

    def reach(self, depths: float) -> float:
        return depths * max(each.depth for each in self.model.populations)

    def usual_reach(self) -> float:
        return 4 * float(np.median([each.depth for each in self.model.populations]))

    def linear_size(self) -> float:
        from marketsim.engines.flow.engine import makers_of

        twin = self.model
        makers = makers_of(twin).density * twin.lot / twin.tick
        return (makers * twin.impact_prefactor * twin.volatility) ** 2 / twin.volume_rate

    def specimen(self) -> Twin:
        return Twin()


class ReplayKind(SquareRootKind):
    """Its baseline is the recorded mid. Its runs differ only where the recording leaves doubt."""

    noun, origin_name = "replay", "recorded mid"
    runs, impact_runs = 10, (16, 0.5)
    SPREADS_A_DEPTH = 3

    @property
    def end(self) -> float:
        return self.model.duration

    def event_rate(self) -> float:
        return self.model.events / self.end

    def linear_size(self) -> float:
        from marketsim.base.jit.fields import dtype_of
        from marketsim.engines.impact.latent import Impact

        impact = np.zeros(1, dtype_of(Impact)).view(np.recarray)[0]
        self.model.size_impact(impact)
        return 2 * impact.makers**2 / impact.area_per_lot * self.model.lot

    def remarks(self, summary: dict[str, Any]) -> list[str]:
        if self.model.impact:
            return super().remarks(summary)
        return ["The replay's impact is off, so the mid moves only while taken size is missing."]

    def closures(self, duration: float) -> list[str]:
        if self.model.calls()[0]:  # with a timetable, a duration counts only the sessions
            return []
        sessions = self.model.sessions.clip(self.begin, self.begin + duration)
        closed = duration - sessions.diff(axis=1).end.sum()
        if closed < max(0.01 * duration, 1):
            return []
        return [
            f"{self.model.name} is closed for {durations.spoken(closed)} of the order's "
            f"{durations.spoken(duration)}, and rejects orders then"
        ]

    def reach(self, depths: float) -> float:
        return depths * self.SPREADS_A_DEPTH * self.model.tape.usual_spread * self.model.tick

    def usual_reach(self) -> float:
        return self.reach(2)

    def specimen(self) -> Any:
        return self.model


class BasketKind(Kind):
    """Several twins or replays. Its `parts` have the laws."""

    noun = "basket"

    def __init__(self, model: Basket, follow: Any = None, wrong_side: str | None = None) -> None:
        super().__init__(model)
        self.parts = [kind_of(each) for each in model.assets.values()]

    @property
    def runs(self) -> int:  # type: ignore[override]
        return self.parts[0].runs

    @property
    def day(self) -> float:
        return max(part.day for part in self.parts)

    @cached_property
    def end(self) -> float:
        """Replays are cut to the time that they share."""
        if not self.parts[0].is_recorded:
            return math.inf
        markets = Markets(self.model, seed=0)
        return min(listing_of(markets[asset]).engine.end_time for asset in markets)

    def cost(self, duration: float, wake_ups: float) -> float:
        return sum(part.cost(duration, wake_ups) for part in self.parts)

    def specimen(self) -> Any:
        return self.parts[0].specimen()

    def _of_one_asset(self, *_: Any) -> Any:
        raise ValueError(f"this takes one asset, such as basket[{self.model.names[0]!r}]")

    laws = remarks = reach = books = _of_one_asset  # type: ignore[assignment]


# By the name of the model's class, so that no kind's code loads before it is used.
KINDS: dict[str, type[Kind]] = {
    "Model": ModelKind,
    "Twin": TwinKind,
    "Basket": BasketKind,
    "Replay": ReplayKind,
    "ReplaySummary": ReplayKind,  # in a log
}


def kind_of(model: Any, follow: Any = None, wrong_side: str | None = None, **reading: Any) -> Kind:
    """What is to be followed is read here, once, with the options in `reading`."""
    known = [KINDS[each.__name__] for each in type(model).__mro__ if each.__name__ in KINDS]
    if not known:
        raise TypeError(f"model must be a Twin, a Replay, a Basket or a Model, got {model!r}")
    if follow is not None:
        if known[0] is not TwinKind:
            raise ValueError("only a twin can follow a recording; fit one with `marketsim twin`")
        from marketsim.engines.flow.pilot import with_volume
        from marketsim.market.following import followed  # the readers are slow to import

        follow = with_volume(followed(follow, **reading), model)
    return known[0](model, follow, wrong_side)
