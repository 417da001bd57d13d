"""A tick and a lot at which a fitted model simulates in seconds."""

import math

from marketsim.engines.lattice import settings, start
from marketsim.model import Model
from marketsim.model.units import round_down

TICKS_TO_A_SPREAD = 4
FINEST, COARSEST = 50, 4  # ticks to a depth that are enough, and that are needed
# For the warm-up and a quarter of an hour: a few seconds.
MOST_STEPS, DURATION = 500_000, 900
DENSEST = 1e4  # orders per tick²


def runnable(model: Model, spread: float, lot: float | None, level_size: float) -> Model:
    """The cost grows as the cube of 1/tick.

    Without `lot` there is one order per tick², or one in a usual level if that is smaller.
    """

    def coarser(factor: float) -> Model:
        tick = float(f"{model.tick * factor:.12g}")
        unit = sum(each.liquidity for each in model.populations) * tick**2
        size = max(lot or round_down(min(unit, level_size)), round_down(unit / DENSEST))
        return model.replace(
            tick=tick, lot=size, price=float(f"{round(model.price / tick) * tick:.12g}")
        )

    harmless = min(spread / TICKS_TO_A_SPREAD, model.depth / FINEST)
    factor = round_down(max(harmless / model.tick, 1))
    while (
        _steps(coarser(factor)) > MOST_STEPS and 2 * factor * model.tick <= model.depth / COARSEST
    ):
        factor = round_down(2.5 * factor)
    return coarser(factor)


def _steps(model: Model) -> float:
    try:
        chosen = settings.choose(model, "counts", None, None, None)
        return (DURATION + start.choose_warm_up(model, chosen, None)) / chosen.dt
    except ValueError:  # beyond a size limit
        return math.inf
