"""Owns the flow's memory, and turns a twin's parameters into the rates that it holds."""

import math

import numpy as np

from marketsim.base.jit.bundle import Bundle
from marketsim.base.types import Floats
from marketsim.engines.flow.layout import COPIED, IN_TICKS, LATENT_CELLS, LAYOUT
from marketsim.model import Twin
from marketsim.model.sizes import SCORES, mean_size, sizes_at

STEPS_PER_SWING = 8


class Flow(Bundle):
    LAYOUT = LAYOUT

    def __init__(self, twin: Twin) -> None:
        super().__init__(populations=len(twin.populations), excess=LATENT_CELLS)
        self.make_room(int(1.5 * max(resting_orders(twin))) + 64)
        self.configure(twin)

    def make_room(self, room: int) -> None:
        """For this many members of each population."""
        count = len(self.tables["populations"])
        old = self.tables["members"].reshape(count, -1)
        self.resize(members=count * room, leaving=count * room)
        self.tables["members"].reshape(count, room)[:, : old.shape[1]] = old
        self.header["room"], self.header["is_full"] = room, False

    def configure(self, twin: Twin) -> None:
        """Take a twin's rates. The times that were drawn with earlier ones must be drawn again."""
        profile = np.array(twin.daily_profile or (1.0,))
        sizes = np.log(np.array(twin.taker_sizes) / twin.lot)
        self.resize(log_sizes=len(sizes), profile=len(profile))
        self.tables["log_sizes"][:] = sizes
        for name, power in (("activity", 1), ("quoting", twin.quote_coupling)):
            self.tables["profile"][name] = profile**power / np.mean(profile**power)
        # A size grows as a power of a distance with a gamma law. This keeps its mean as it is.
        log_mean_growth = math.lgamma(2 + twin.size_slope)
        table = self.tables["populations"]
        for index, each in enumerate(twin.populations):
            hazard = each.cancel_rate + each.unreveal_rate
            table[index] = (
                *(2 * each.rate, hazard, each.cancel_rate / hazard, each.depth / twin.tick),
                *(math.log(each.size / twin.lot) - log_mean_growth, each.size_scatter),
                *(each.join_share, table["count"][index]),
            )
        values = {name: getattr(twin, name) for name in COPIED} | derived(twin)
        values |= {name: getattr(twin, name) / twin.tick for name in IN_TICKS}
        for name, value in values.items():
            self.header[name] = value


def resting_orders(twin: Twin) -> list[float]:
    """About how many orders of each population rest on both sides together."""
    return [2 * p.rate / (p.cancel_rate + 0.6 * p.unreveal_rate) for p in twin.populations]


def taker_rate(twin: Twin) -> float:
    """Echoes included."""
    return twin.taker_demand * twin.volume_rate / mean_size(twin.taker_sizes, twin.lot)


def event_rate(twin: Twin) -> float:
    """About how many events a second the engine goes through."""
    quotes = 4 * sum(each.rate for each in twin.populations)
    return quotes + taker_rate(twin) + twin.news_rate + 1 / twin.burst_time


def informed_sizes(twin: Twin, shift: float = 0.0) -> Floats:
    """Evenly spaced quantiles of a taker's lots to the `informed_power`."""
    return (sizes_at(SCORES + shift, twin.taker_sizes) / twin.lot) ** twin.informed_power


def derived(twin: Twin) -> dict[str, float]:
    fresh_takers = taker_rate(twin) * (1 - twin.echo_share)
    informed = twin.informed_share if fresh_takers else 0.0
    variance = (twin.volatility / twin.price) ** 2
    # Large jumps and large sizes both come with high activity, which adds to the variance.
    strength = math.hypot(twin.burst_strength, twin.mood_strength)
    sizes = informed_sizes(twin, 2 * twin.size_coupling * twin.jump_coupling * strength)
    part = twin.trading_day / max(len(twin.daily_profile), 1)
    step = max(min(twin.mood_time, twin.swing_time, part) / STEPS_PER_SWING, 0.1)
    law = (twin.impact_prefactor * twin.volatility / twin.tick) ** 2 / 2
    return {
        "reveal_rate": 2 * sum(each.rate for each in twin.populations),
        "taker_rate": fresh_takers,
        "news_size": math.sqrt((1 - informed) * variance / (2 * twin.news_rate)),
        "information": math.sqrt(informed * variance / (fresh_takers or 1) / np.mean(sizes**2)),
        "volatility": twin.volatility / twin.tick,
        "swing_step": step,
        "mood_memory": math.exp(-step / twin.mood_time),
        "swing_memory": math.exp(-step / twin.swing_time),
        "diffusivity": twin.impact_crossover * law,
        "area_per_lot": law * twin.lot / twin.volume_rate if twin.volume_rate else 0.0,
    }
