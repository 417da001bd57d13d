"""The result of a calibration."""

import math
from collections.abc import Sequence
from typing import Any, Self

import attrs
import pandas as pd

from marketsim import theory
from marketsim.base import checks
from marketsim.base.figures import in_figures
from marketsim.base.result import Result
from marketsim.calibration.model.curve import HIGHEST_ZETA
from marketsim.calibration.model.runnable import runnable
from marketsim.model import Model

Interval = tuple[float, float]
PARAMETERS = ("liquidity", "depth", "latent_length", "revealed_length", "zeta")
POOR_FIT = 0.2  # a residual
CHECKED = "the mean spread", "the variability of a level's volume", "the volatility"
WIDEST = 4  # an interval whose ends differ by a larger factor determines nothing


@attrs.frozen(kw_only=True, eq=False)
class Pair:
    """A fit of two populations, as `fit.pair`.

    Attributes:
        warranted: Whether the data calls for the second population.
        p_value: The share of trials in which the data's error would mimic it.
        residual: The relative L2 distance of this fit from the data, over `book`.
        single_residual: The same for the best fit of one population.
        populations: Each one's parameters, with an interval for its depth.
        book: As `Fit.book`, but it reaches further.
    """

    warranted: bool
    p_value: float
    residual: float
    single_residual: float
    populations: pd.DataFrame
    book: pd.DataFrame = attrs.field(repr=False)

    def __str__(self) -> str:
        verdict = "warranted" if self.warranted else "not warranted"
        return (
            f"A second population is {verdict}: the residual goes from {self.single_residual:.1%} "
            f"to {self.residual:.1%} (p = {self.p_value:.2g})."
        )


@attrs.frozen(kw_only=True, eq=False)
class Simulated:
    """The market that the method "simulated" fitted, beside the data, as `fit.simulated`.

    Attributes:
        tick: The step between prices on which it ran.
        mean_spread: Its mean spread, in price.
        lag: The seconds over which volatility is measured.
        volatility: The root mean square move of its mid over `lag`, in price. It is NaN if the
            traded volume is not known.
        data_volatility: The same for the data, in price.
        zeta_half_lot: What ζ would be if orders were half as large.
        zeta_double_lot: What ζ would be if they were twice as large.
        spreads: The share of the `data`'s books, and of the `fitted` market's, at each spread.
    """

    tick: float
    mean_spread: float
    lag: float
    volatility: float
    data_volatility: float
    zeta_half_lot: float
    zeta_double_lot: float
    spreads: pd.DataFrame = attrs.field(repr=False)


@attrs.frozen(kw_only=True, repr=False, eq=False)
class Fit(Result):
    """A model fitted to a book, in the file's own units, with time in seconds.

    Attributes:
        name: The symbol, the file's name, or the start of the window.
        method: "curve" or "simulated".
        format: The format in which the source was read.
        snapshots: How many books were averaged.
        skipped: How many books and lines were left out.
        start: The time of the first book, as text.
        end: The time of the last book, as text.
        tick: The data's step between prices.
        mean_price: The data's mean price.
        mean_spread: The data's mean spread, in price.
        liquidity: L, in volume / price².
        depth: 1/k, in price.
        latent_length: l_l, in price.
        revealed_length: l_r, in price.
        zeta_range: Every stretch of ζ that fits.
        intervals: 95 % for each parameter; (0, inf) where the data says nothing.
        residual: The relative L2 distance of the fit from the data, out to `reach`.
        reach: How far from the mid the book was fitted, in price.
        volume_rate: The volume traded a second, if it is known.
        lot: The size of one order, if it is known.
        warnings: What deserves care, in sentences.
        book: By `distance` from the mid, the data's `volume` per tick, its error, and `fitted`.
        pair: The fit of two populations, if asked for. `to_model` uses it if it is warranted.
        simulated: What the method "simulated" adds.
    """

    _kind = "fit"

    name: str
    method: str
    format: str
    snapshots: int
    skipped: int
    start: str
    end: str
    tick: float
    mean_price: float
    mean_spread: float
    liquidity: float
    depth: float
    latent_length: float
    revealed_length: float
    zeta_range: list[Interval]
    intervals: dict[str, Interval]
    residual: float
    reach: float
    volume_rate: float | None
    lot: float | None
    warnings: list[str]
    book: pd.DataFrame
    _level_size: float
    pair: Pair | None = None
    simulated: Simulated | None = None

    @property
    def zeta(self) -> float:
        """ζ = k·l_l, which says how near the market is to a liquidity crisis."""
        return self.latent_length / self.depth

    @property
    def critical_zeta(self) -> float:
        """The ζ at which the revealed book would vanish at the price."""
        return float(theory.critical_zeta(self.revealed_length / self.latent_length))

    def is_determined(self, parameter: str) -> bool:
        """Whether the ends of that parameter's interval are within a factor of four."""
        low, high = self.intervals[checks.one_of("parameter", parameter, PARAMETERS)]
        return 0 < high <= WIDEST * low and not (parameter == "zeta" and high >= HIGHEST_ZETA)

    @property
    def determined(self) -> dict[str, bool]:
        """`is_determined`, for each parameter."""
        return {name: self.is_determined(name) for name in PARAMETERS}

    @property
    def paper_units(self) -> dict[str, float]:
        """What `in_paper_units` gives."""
        return self.in_paper_units()

    @property
    def verdict(self) -> dict[str, list[str]]:
        """What the model is `trusted` for and what it `misses`, and what was `untested`."""
        book = f"off by {self.residual:.0%}" if self.residual > POOR_FIT else ""
        checked = {"the average book": book} | checks_of(self)
        return {
            "trusted": [topic for topic, how in checked.items() if not how],
            "misses": [f"{topic} ({how})" for topic, how in checked.items() if how],
            "untested": [topic for topic in CHECKED if topic not in checked],
        }

    def to_model(self, *, volume_rate: float | None = None, lot: float | None = None) -> Model:
        """A model that runs in seconds, on a coarser tick than the file's if need be.

        Args:
            volume_rate: The volume traded a second, in place of the fit's.
            lot: The size of one order, in place of the fit's.
        """
        rate = (
            self.volume_rate if volume_rate is None else checks.positive("volume_rate", volume_rate)
        )
        if rate is None:
            raise ValueError(
                "a book's shape has no clock, and the data has no trades; "
                "pass volume_rate, the volume traded per second"
            )
        size = self.lot if lot is None else checks.positive("lot", lot)
        model = shape_of(self, rate).replace(
            tick=self.simulated.tick if self.simulated else self.tick
        )
        if self.pair and self.pair.warranted:
            rows = self.pair.populations.drop(columns=["depth_low", "depth_high"])
            halves = (
                shape_of(attrs.evolve(self, **row), rate / 2) for row in rows.to_dict("records")
            )
            model = Model.from_populations(halves)
        return runnable(model, self.mean_spread, size, self._level_size)

    def in_paper_units(self) -> dict[str, float]:
        """Lengths in % of the price, k per %, and L in volume per level per %."""
        percent = self.mean_price / 100
        return {
            "L": self.liquidity * self.tick * percent,
            "k": percent / self.depth,
            "l_l": self.latent_length / percent,
            "l_r": self.revealed_length / percent,
            "zeta": self.zeta,
        }

    def summary(self) -> pd.DataFrame:
        """A table of the parameters, in words wherever a number would look too exact."""
        rows = []
        for name, (symbol, value) in zip(PARAMETERS, self.in_paper_units().items(), strict=True):
            known = self.is_determined(name)
            estimate = f"{getattr(self, name):.3g}" if known else "not determined"
            in_paper = f"{symbol} = {value:.3g}" if known and name != "zeta" else ""
            rows.append((name, estimate, interval_in_words(self, name), in_paper))
        return pd.DataFrame(
            rows, columns=["parameter", "estimate", "95% interval", "paper's units"]
        )

    def to_dict(self) -> dict[str, Any]:
        """The fit as plain values, without the tables of its books."""
        fields = attrs.asdict(
            self, filter=lambda f, x: f.name[0] != "_" and not isinstance(x, pd.DataFrame)
        )
        if self.pair:
            fields["pair"]["populations"] = self.pair.populations.to_dict("records")
        if self.simulated:
            fields["simulated"]["spreads"] = self.simulated.spreads.to_dict("records")
        derived = ("zeta", "critical_zeta", "determined", "verdict", "paper_units")
        return fields | {name: getattr(self, name) for name in derived}

    def _stored(self) -> dict[str, Any]:
        parts = {"pair": self.pair, "simulated": self.simulated}
        fields = {name: attrs.asdict(x, recurse=False) for name, x in parts.items() if x}
        return super()._stored() | fields

    @classmethod
    def _restored(cls, stored: dict[str, Any]) -> Self:
        kinds = {"pair": Pair, "simulated": Simulated}
        return cls(**stored | {x: kind(**stored[x]) for x, kind in kinds.items() if stored[x]})


class Fits(Result, list[Fit]):
    """A list of fits, which is a result too."""

    _kind = "fits"

    @property
    def warnings(self) -> list[str]:
        """Those that all the fits share, and then each one's own."""
        shared = [note for note in self[0].warnings if all(note in fit.warnings for fit in self)]
        return shared + [f"{f.name}: {x}" for f in self for x in f.warnings if x not in shared]

    def __str__(self) -> str:
        return super().__str__() if self else "[]"

    def _stored(self) -> dict[str, Any]:
        return {"fits": list(self)}

    @classmethod
    def _restored(cls, stored: dict[str, Any]) -> Self:
        return cls(stored["fits"])


def checks_of(fit: Fit) -> dict[str, str]:
    """For each of `CHECKED` that the fit could test: how the model misses it, or nothing."""
    if not (market := fit.simulated):
        return {}
    figures = (  # the model's, the data's, and the factor by which they may differ
        (market.mean_spread, fit.mean_spread, 1.25),
        (fit.book.fitted_deviation.mean(), fit.book.deviation.mean(), 1.5),
        (market.volatility, market.data_volatility, 1.5),
    )
    found = {}
    for topic, (ours, theirs, tolerance) in zip(CHECKED, figures, strict=True):
        if theirs > 0 and not math.isnan(ours):
            is_near = 1 / tolerance < ours / theirs < tolerance
            found[topic] = "" if is_near else f"its own is {ours / theirs:.2g} times the data's"
    return found


def shape_of(fit: Fit, volume_rate: float = 1.0) -> Model:
    """The fitted book as a model, on the file's tick. Its clock is arbitrary unless given."""
    return Model.from_lengths(
        liquidity=fit.liquidity,
        depth=fit.depth,
        latent_length=fit.latent_length,
        revealed_length=fit.revealed_length,
        reveal_rate=volume_rate / fit.liquidity / fit.latent_length**2,
        tick=fit.tick,
        price=fit.mean_price,
        name="".join(filter(str.isprintable, fit.name)),
    )


def unit_of(fit: Fit, parameter: str) -> float:
    """Depths are compared in % of the price, so that an asset's price is no part of it."""
    return fit.mean_price / 100 if parameter == "depth" else 1.0


def clear_differences(fits: Sequence[Fit], parameter: str) -> dict[int, list[int]]:
    """For each fit, by its place, those whose intervals lie wholly below its own."""
    ends = [[end / unit_of(fit, parameter) for end in fit.intervals[parameter]] for fit in fits]
    below = {
        place: [other for other, (_, high) in enumerate(ends) if high < low]
        for place, (low, _) in enumerate(ends)
    }
    return {place: others for place, others in below.items() if others}


def interval_in_words(fit: Fit, parameter: str, unit: float = 1.0) -> str:
    """The 95 % interval, in multiples of `unit`."""
    if parameter == "zeta":
        ranges = [(low, math.inf if high >= HIGHEST_ZETA else high) for low, high in fit.zeta_range]
        return ", or ".join(_in_words(*each) for each in ranges)
    return _in_words(*(end / unit for end in fit.intervals[parameter]))


def _in_words(low: float, high: float) -> str:
    if high == math.inf:
        return f"at least {low:.2g}" if low else "any"
    digits = 2 if high > 1.5 * low else 3 if high > 1.03 * low else 4
    if not low:
        return f"at most {in_figures(high, 2)}"
    return f"{in_figures(low, digits)} to {in_figures(high, digits)}"
