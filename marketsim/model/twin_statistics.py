"""The parameters of a twin that has a few given statistics.

Markets look much alike in their own unit of time, the *beat*: how long the price takes to move by
one spread. A beat holds about ten market orders, and more where the spread is pinned at a tick.
That gives the scales that were not asked for, and the typical knobs give the rest.

The spread, volume and sizes that come out still differ from those that went in. Each is corrected
by a regression on simulations, which `analysis/twins/from_statistics.py` makes.
"""

import csv
import math
from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

import attrs
import numpy as np

from marketsim.base import checks
from marketsim.model import twin_recipe
from marketsim.model.parameter import Knob
from marketsim.model.sizes import mean_size

CORRECTED = ("spread", "volume", "trade_size", "touch_size")
SHORTEST_BEAT, USUAL_BEAT, LONGEST_BEAT = 0.05, 15.0, 80.0  # seconds
USUAL_TAKERS = 9.5  # in a beat
LEAST_EXCESS = 0.06  # of the spread over a tick, in ticks; a book takes time to close after a move
FEWEST_TRADES, MOST_TRADES_A_SECOND = 20, 1000
TOUCH_OVER_TRADE = (0.25, 300.0)
# Logarithms of quantiles of a market order's size, as a twin's `taker_sizes`.
SIZE_SHAPE = np.array([-4.5, -4.2, -2.8, -1.1, 0.4, 1.7, 2.7])
# Typical markets have whole days that are a quarter busier or wilder than usual. With these knobs
# and shorter swings, a single day has about the numbers that were asked for.
STEADY = {
    "volatility": 1.0,
    "stretch": 1.0,
    "burst_strength": 1.0,
    "mood_strength": 0.35,
    "size_coupling": 0.2,
    "jump_coupling": 0.05,
    "informed_power": 0.25,
    "volatility_swing": 0.15,
    "depth_swing": 0.3,
    "sway_share": 0.0,
    "requoting": 0.0,
}
# The corrections were made with these, and with no sway or requoting.
UNFITTED = {
    "improve_share": Knob(0.34, 0.53, 0, (0, 1)),
    "size_skew": Knob(-0.17, -0.091, 0, (-0.7, 0.5)),
}
# Features that act together, and whose products the corrections also depend on.
PRODUCTS = (
    ("tick", "trade_grain"),
    ("pinned", "refilling"),
    ("trade_grain", "slowness"),
    ("trade_grain", "relative_size"),
    ("tick", "rare_takers"),
    ("margin", "following"),
)
SLOWEST_SWING = 700.0  # seconds, at the usual beat

Corrections = Mapping[str, Mapping[str, float]]


@attrs.frozen(kw_only=True)
class Asked:
    """The arguments of `Twin.from_statistics`. A combination that no twin has is refused."""

    price: float
    tick: float
    spread: float
    daily_volume: float
    daily_volatility: float
    trade_size: float | None
    touch_size: float | None
    lot: float
    trading_day: float

    @property
    def volatility(self) -> float:
        return self.daily_volatility * self.price / math.sqrt(self.trading_day)

    @property
    def volume_rate(self) -> float:
        return self.daily_volume / self.trading_day

    def __attrs_post_init__(self) -> None:
        for name, value in attrs.asdict(self).items():
            if value is None and name.endswith("_size"):
                continue
            if not 1e-30 < checks.positive(name, value) < 1e30:
                raise ValueError(f"{name} must be from 1e-30 to 1e30, got {value:g}")
            if name.endswith("_size") and value < self.lot:
                raise ValueError(f"{name} must be at least a lot, {self.lot:g}, got {value:g}")
        if self.spread < self.tick * (1 - 1e-9):
            raise ValueError(
                f"spread must be at least one tick, {self.tick:g}, got {self.spread:g}; it is in "
                "price, and quotes cannot be closer than a tick"
            )
        if self.spread > self.price / 5:
            raise ValueError(
                f"spread must be at most a fifth of the price, {self.price / 5:g}, got "
                f"{self.spread:g}; it is in price, not in ticks"
            )
        if self.daily_volatility > 0.3:
            raise ValueError(
                f"daily_volatility must be at most 0.3, got {self.daily_volatility:g}; it is a "
                "share of the price, so 1.5 % is 0.015"
            )
        least = self.volatility * math.sqrt(SHORTEST_BEAT)
        if self.spread < least:
            raise ValueError(
                f"a daily_volatility of {self.daily_volatility:g} moves the price by "
                f"{self.volatility / self.spread:.3g} spreads in a second, which no quotes could "
                f"keep up with; lower it, or raise spread to {1.01 * least:.3g}"
            )
        size = self.trade_size or self.lot
        if self.daily_volume < FEWEST_TRADES * size:
            raise ValueError(
                f"a daily_volume of {self.daily_volume:g} is under {FEWEST_TRADES} trades of "
                f"{size:g}; raise it, or lower {'trade_size' if self.trade_size else 'lot'}"
            )
        low, high = TOUCH_OVER_TRADE
        if self.trade_size and self.touch_size and not low <= self.touch_size / size <= high:
            raise ValueError(
                f"touch_size must be from {low:g} to {high:g} times trade_size, since takers size "
                f"their orders to what is on offer; got {self.touch_size:g} and {size:g}"
            )


class Outline(NamedTuple):
    """A market's scales before any correction."""

    core: float  # the part of the spread that volatility explains; the rest is makers' margin
    beat: float  # of that part
    trade_size: float
    touch_size: float
    pace: float
    features: dict[str, float]  # what the corrections depend on; each is about 1 or less


def outline(asked: Asked) -> Outline:
    tick, volume_rate = asked.tick, asked.volume_rate
    # If the whole of a very wide spread came from a sparse book, the mid would jump about by far
    # more than the volatility asked for.
    core = min(asked.spread, max(asked.volatility * math.sqrt(LONGEST_BEAT), 1.5 * tick))
    beat = min((core / asked.volatility) ** 2, 4 * LONGEST_BEAT)
    pinned = 1 / max(core / tick - 1, LEAST_EXCESS)
    touch_over_trade = 0.8 + 0.4 * pinned
    usual_size = volume_rate * min(beat, LONGEST_BEAT) / (USUAL_TAKERS + 0.8 * pinned)
    # Rounding to whole lots would distort smaller orders, but a day should hold many of them.
    usual_size = max(usual_size, min(6 * asked.lot, asked.daily_volume / 2000))
    if asked.touch_size:
        usual_size = min(usual_size, 2 * asked.touch_size)
        usual_size = max(usual_size, asked.touch_size / TOUCH_OVER_TRADE[1])
    trade_size = asked.trade_size or max(usual_size, 1.5 * asked.lot)
    touch_size = asked.touch_size or touch_over_trade * trade_size
    if volume_rate / trade_size > MOST_TRADES_A_SECOND:
        raise ValueError(
            f"a daily_volume of {asked.daily_volume:g} would take {volume_rate / trade_size:,.0f} "
            f"trades a second, and {MOST_TRADES_A_SECOND:,} is the most; lower it, or raise "
            "trade_size and touch_size"
        )
    # The book must keep up both with the price and with the takers.
    following, refilling = (8 + 0.6 * pinned) / beat, 0.6 * volume_rate / touch_size
    pace = max(following, refilling)
    share, margin = tick / core, 1 - core / asked.spread
    relative_size = trade_size / (trade_size + touch_size)
    features = {
        "constant": 1.0,
        "tick": share,
        "tick_squared": share**2,
        "root_tick": math.sqrt(share),
        "pinned": pinned * LEAST_EXCESS,
        "margin": margin,
        "margin_squared": margin**2,
        "margin_tick": margin * share,
        "following": math.sqrt(following / pace),
        "refilling": math.sqrt(refilling / pace),
        "rare_takers": 1 / (1 + volume_rate / trade_size * beat),
        "relative_size": relative_size,
        "relative_size_squared": relative_size**2,
        "trade_grain": math.sqrt(asked.lot / trade_size),
        "touch_grain": math.sqrt(asked.lot / touch_size),
        "touch_grain_squared": asked.lot / touch_size,
        "touch_grain_tick": math.sqrt(asked.lot / touch_size) * share**2,
        "refilling_size": math.sqrt(refilling / pace) * relative_size,
        "refilling_tick": math.sqrt(refilling / pace) * share**2,
        "slowness": math.log(max(beat / USUAL_BEAT, 1)) / 3,
    }
    features |= {f"{a}*{b}": features[a] * features[b] for a, b in PRODUCTS}
    return Outline(core, beat, trade_size, touch_size, pace, features)


def parameters(asked: Asked, corrections: Corrections | None = None) -> dict[str, Any]:
    """The arguments of a `Twin`."""
    rough, table = outline(asked), corrections or _corrections()
    factor = {
        name: math.exp(sum(table[name][key] * x for key, x in rough.features.items()))
        for name in CORRECTED
    }
    tick, core, haste = asked.tick, rough.core, max(USUAL_BEAT / rough.beat, 1)
    share, touch_size = tick / core, factor["touch_size"] * rough.touch_size
    scales = twin_recipe.Scales(
        price=asked.price,
        tick=tick,
        lot=asked.lot,
        spread=core,
        reach=max(2.6 * core, core / 2 + 9 * tick),
        touch_size=touch_size,
        level_size=3 * touch_size,
        pace=rough.pace,
        move_rate=3 * share**-0.6 / rough.beat,
        volume_rate=asked.volume_rate,
        volatility=asked.volatility,
        order_sizes=_sizes(factor["trade_size"] * rough.trade_size, asked.lot),
        slowest=SLOWEST_SWING / haste,
    )
    knobs = twin_recipe.knobs_at(None, scales) | STEADY
    knobs["stale_rate"] *= haste
    knobs["echo_delay"] /= haste
    knobs["burst_time"] = max(knobs["burst_time"] / haste, 0.01)
    # Where takers are rare, picking off at the usual rate would alone exceed the volume.
    takers_a_beat = asked.volume_rate / rough.trade_size * rough.beat
    knobs["pick_off_share"] *= min(takers_a_beat / USUAL_TAKERS, 1)
    knobs["taker_demand"] *= factor["volume"]
    explained = core / asked.spread
    for name in ("fast", "slow", "deep"):
        knobs[f"{name}_depth"] *= factor["spread"]
        # Orders that stay long, or join others, would eat the margin away.
        knobs[f"{name}_cancel"] **= explained**0.5
        knobs[f"{name}_join"] = knobs.get(f"{name}_join", 0) * explained**2
    entries = twin_recipe.parameters(scales, knobs)
    entries |= {name: knob.value(0, min(share, 1)) for name, knob in UNFITTED.items()}
    entries["reveal_shift"] -= (asked.spread - core) / 2
    entries["taker_tolerance"] /= explained
    exact = {"volume_rate": asked.volume_rate, "volatility": asked.volatility}
    return twin_recipe.rounded(entries) | exact | {"trading_day": asked.trading_day}


def _sizes(mean: float, lot: float) -> tuple[float, ...]:
    """Quantiles with that mean, once each size is rounded to at least a lot."""
    sizes = mean * np.exp(SIZE_SHAPE)
    for _ in range(12):
        sizes *= max(mean, lot) / mean_size(list(sizes), lot)
    return tuple(sizes.tolist())


@cache
def _corrections() -> Corrections:
    text = files("marketsim.model").joinpath("data/twin_corrections.csv").read_text("utf-8")
    rows = list(csv.DictReader(text.splitlines()))
    return {name: {row["feature"]: float(row[name]) for row in rows} for name in CORRECTED}
