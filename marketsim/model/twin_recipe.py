"""How a twin's parameters follow from a market's scales and from knobs that have no units.

Markets differ enormously in their scales, and far less in their knobs. So the typical knobs make
a fair twin of any market, and a fit starts from them. A *point* gives each knob in standard
deviations from its typical value.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from marketsim.model.parameter import Knob
from marketsim.model.sizes import mean_size
from marketsim.model.twin_parameters import TwinParameters


@attrs.frozen(kw_only=True)
class Scales:
    """What is measured directly, in the user's units and seconds."""

    price: float
    tick: float
    lot: float
    spread: float
    reach: float  # from the mid to the tenth level
    touch_size: float
    level_size: float  # the mean over the first ten levels
    pace: float  # changes of a best quote's size a second
    move_rate: float  # moves of the mid a second
    volume_rate: float
    volatility: float
    order_sizes: tuple[float, ...]  # quantiles, as a twin's `taker_sizes`
    slowest: float = 1500.0  # the longest swing that the data could show


SWAY_LIMIT = 0.5  # mean spreads; at this, a taker who could see the largest sways would break even
# The knobs that are not a twin's own parameters.
_SHAPES = {
    "fast_orders": Knob(6.3, 28, 0.8, meaning="number of fast orders"),
    "fast_depth": Knob(0.39, 0.18, 0.5, meaning="distance of fast orders"),
    "fast_cancel": Knob(0.35, 0.2, 0.8, meaning="lifetime of fast orders"),
    "fast_volume": Knob(5.5, 1.36, 0.7, meaning="size of fast orders"),
    "fast_scatter": Knob(1.42, 0.959, 0.7, (0, 2.5), meaning="scatter of fast orders' sizes"),
    "fast_join": Knob(0.56, 0.27, 1.0, (0, 0.95), meaning="joining by fast orders"),
    "slow_orders": Knob(14, 80, 0.8, meaning="number of slow orders"),
    "slow_depth": Knob(0.39, 0.27, 0.5, meaning="distance of slow orders"),
    "slow_cancel": Knob(0.032, 0.023, 0.8, meaning="lifetime of slow orders"),
    "slow_volume": Knob(13, 5.9, 0.7, meaning="size of slow orders"),
    "slow_scatter": Knob(1.04, 0.96, 0.7, (0, 2.5), meaning="scatter of slow orders' sizes"),
    "slow_join": Knob(0.094, 0.097, 1.0, (0, 0.95), meaning="joining by slow orders"),
    "deep_orders": Knob(30, 120, 0.7, meaning="number of deep orders"),
    "deep_depth": Knob(0.969, 0.978, 0.5, meaning="distance of deep orders"),
    "deep_cancel": Knob(0.0031, 0.0011, 0.8, meaning="lifetime of deep orders"),
    "deep_volume": Knob(18, 18, 0.7, meaning="size of deep orders"),
    "stretch": Knob(1.03, 0.982, 0.1, meaning="size of the largest market orders"),
}
_FITTED = {
    each.name: each.metadata["prior"]._replace(meaning=each.name)
    for each in attrs.fields(TwinParameters)
    if each.metadata["prior"]
}
KNOBS: dict[str, Knob] = _SHAPES | _FITTED


def knobs_at(point: Sequence[float] | None, scales: Scales) -> dict[str, float]:
    """The knobs at a point, or the typical ones."""
    share = min(scales.tick / scales.spread, 1.0)
    deviations = [0.0] * len(KNOBS) if point is None else point
    return {n: k.value(z, share) for (n, k), z in zip(KNOBS.items(), deviations, strict=True)}


def parameters(scales: Scales, knobs: Mapping[str, float]) -> dict[str, Any]:
    """The arguments of a `Twin`."""
    median = float(np.median(scales.order_sizes))
    sizes = [
        median * (size / median) ** knobs["stretch"] if size > median else size
        for size in scales.order_sizes
    ]
    # This knob sets the number of orders that trade, whatever their sizes and their tolerance.
    demand = knobs["taker_demand"] * (1 + 0.35 / knobs["taker_tolerance"])
    demand *= mean_size(sizes, scales.lot) / mean_size(scales.order_sizes, scales.lot)
    shift = knobs["reveal_shift"]
    scaled = {name: knobs[name] * getattr(scales, knob.times, 1) for name, knob in _FITTED.items()}
    return scaled | {
        "price": scales.price,
        "tick": scales.tick,
        "lot": scales.lot,
        "volume_rate": scales.volume_rate,
        "populations": _populations(scales, knobs),
        "reveal_shift": shift * (scales.tick if shift > 0 else scales.spread),
        "improve_share": 0.0,
        "sway_limit": SWAY_LIMIT * scales.spread,
        "taker_sizes": sizes,
        "taker_demand": demand,
    }


def _populations(scales: Scales, knobs: Mapping[str, float]) -> list[dict[str, float]]:
    def population(name: str, distance: float, size: float, scatter: float) -> dict[str, float]:
        orders, cancel_rate = knobs[f"{name}_orders"], knobs[f"{name}_cancel"] * scales.pace
        return {
            "rate": orders * cancel_rate,
            "depth": knobs[f"{name}_depth"] * distance,
            "cancel_rate": cancel_rate,
            "size": knobs[f"{name}_volume"] * size / orders,
            "size_scatter": scatter,
            "join_share": knobs.get(f"{name}_join", 0.0),
        }

    # Ten levels say nothing of what lies beyond them. Without something there, a large jump or a
    # large order would empty a side.
    knobs = {**knobs, "far_orders": 60, "far_depth": 6, "far_cancel": 0.001, "far_volume": 60}
    return [
        population("fast", scales.spread, scales.touch_size, knobs["fast_scatter"]),
        population("slow", scales.reach, scales.level_size, knobs["slow_scatter"]),
        population("deep", scales.reach, scales.level_size, knobs["slow_scatter"]),
        population("far", scales.reach, scales.level_size, 1.0),
    ]


def rounded(entries: Any) -> Any:
    """Parameters to four digits, for a file that people can read. Units and price stay exact."""
    if isinstance(entries, dict):
        exact = ("price", "tick", "lot", "trading_day")
        return {
            key: float(f"{v:.12g}") if key in exact else rounded(v) for key, v in entries.items()
        }
    if isinstance(entries, list | tuple):
        return [rounded(each) for each in entries]
    return float(f"{entries:.4g}") if isinstance(entries, float) else entries
