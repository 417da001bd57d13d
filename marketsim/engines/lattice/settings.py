"""A market's numerical settings: checked if given, and chosen from the model if not."""

import math
from decimal import ROUND_FLOOR, Context
from typing import Any

import attrs

from marketsim import theory
from marketsim.base import checks
from marketsim.engines.lattice.books.grid import MAX_LEVELS
from marketsim.engines.lattice.books.particles import MAX_ORDERS
from marketsim.model import Model
from marketsim.model.incentives import extent
from marketsim.theory.shape import is_plain

RULES = ("best_quote", "in_place")
# The grid starts this many reaches to each side of the mid, and keeps MARGIN_SHARE of that.
REACHES, MARGIN_SHARE = 10, 0.8
FEWEST_REACHES, FEWEST_LEVELS = 4, 16
MAX_LOTS_PER_TICK_SQUARED = 1e6
MAX_STEPS = 10**11


@attrs.frozen(kw_only=True)
class Settings:
    engine: str
    wrong_side: str
    levels: int
    dt: float

    @property
    def margin(self) -> int:
        return int(MARGIN_SHARE * (self.levels // 2 - 1))


def choose(model: Model, engine: str, wrong_side: Any, levels: Any, dt: Any) -> Settings:
    if not isinstance(model, Model):
        raise TypeError(f"model must be a Model, such as Model.from_asset('BAC'), got {model!r}")
    usual_rule = "in_place" if engine == "meanfield" else "best_quote"
    if engine == "meanfield" and wrong_side not in (None, usual_rule):
        raise ValueError(
            "the meanfield engine solves the paper's equations, so wrong_side must be 'in_place', "
            f"got {wrong_side!r}"
        )
    settings = Settings(
        engine=engine,
        wrong_side=checks.one_of("wrong_side", wrong_side or usual_rule, RULES),
        levels=_levels(model, levels, engine),
        dt=_dt(model, dt),
    )
    _check_size(model, settings)
    return settings


def check_end(settings: Settings, end: float) -> None:
    if end / settings.dt > MAX_STEPS:
        raise ValueError(
            f"the duration runs to time {end:g}, past the limit of {MAX_STEPS:.0e} steps; "
            f"this market can run until {MAX_STEPS * settings.dt:.3g}"
        )


def longest_dt(model: Model) -> float:
    """The step at which the faster kind of order hops half the time."""
    fastest = max(max(p.latent_diffusivity, p.revealed_diffusivity) for p in model.populations)
    return model.tick**2 / (4 * fastest)


def lots_per_tick_squared(model: Model) -> float:
    return sum(p.liquidity for p in model.populations) * model.tick**2 / model.lot


def warn_if_unstable(model: Model) -> None:
    if is_plain(model):
        critical = theory.critical_zeta(model.revealed_length / model.latent_length, model.gamma)
        is_stable, cause = model.zeta < critical, f"is beyond the critical {critical:.3g}"
    else:
        is_stable, cause = theory.book_shape(model)["slope"] > 0, "is beyond the critical line"
    if not is_stable:
        checks.warn_user(
            f"zeta = {max(p.zeta for p in model.populations):.3g} {cause}: the revealed book "
            "has no stable state, so expect liquidity crises"
        )


def check_change(model: Model, settings: Settings) -> None:
    """For a model that takes the place of the one that the settings were chosen for."""
    if settings.dt > longest_dt(model) * (1 + 1e-9):
        raise ValueError(
            f"these diffusivities need a shorter step than {settings.dt:g}; make the market with "
            f"dt={_rounded_down(longest_dt(model), 2):g}"
        )


def _rounded_down(value: float, digits: int) -> float:
    return float(Context(digits, ROUND_FLOOR).create_decimal_from_float(value * (1 + 1e-12)))


def _dt(model: Model, dt: Any) -> float:
    longest = longest_dt(model)
    if dt is None:
        return _rounded_down(longest, 2)
    if checks.positive("dt", dt) > longest * (1 + 1e-9):
        raise ValueError(
            f"dt = {dt:g} is too long: an order would hop in over half of the steps. "
            f"The longest valid dt is {_rounded_down(longest, 4):g}"
        )
    if dt < longest / MAX_STEPS:
        raise ValueError(f"dt = {dt:g} is too short for anything to happen; try {longest:.2g}")
    return float(dt)


def _reach(model: Model, engine: str) -> float:
    """The distance in ticks over which the revealed book fades.

    A sparse book reaches at least as far as it takes to find a few orders.
    """
    lengths = [
        max(
            p.depth * min(max(round(extent(p.gamma), 1), 1), 4),
            p.latent_length,
            p.revealed_length / 2,
        )
        for p in model.populations
    ]
    sparse = 0 if engine == "meanfield" else 0.5 / math.sqrt(lots_per_tick_squared(model))
    return max(max(lengths) / model.tick, sparse)


def _levels(model: Model, levels: Any, engine: str) -> int:
    reach = _reach(model, engine)
    usual = 2 * math.ceil(max(REACHES * reach, FEWEST_LEVELS) * (1 - 1e-12))
    if levels is None:
        if usual > MAX_LEVELS // 2:
            coarser = 1.1 * model.tick * usual / (MAX_LEVELS // 2)
            raise ValueError(
                f"the book spans {usual:,} ticks of {model.tick:g}, and a grid starts with at most "
                f"{MAX_LEVELS // 2:,}; use a tick of {coarser:.2g} or more"
            )
        return usual
    if checks.integer("levels", levels, FEWEST_LEVELS) > MAX_LEVELS // 2:
        raise ValueError(
            f"levels = {levels:,} is over the limit of {MAX_LEVELS // 2:,}; {usual:,} would do"
        )
    if levels < 2 * FEWEST_REACHES * reach:
        checks.warn_user(
            f"levels = {levels} cuts off part of the revealed book; {usual} would hold all of it"
        )
    return int(levels)


def _check_size(model: Model, settings: Settings) -> None:
    density = lots_per_tick_squared(model)
    excess = density / MAX_LOTS_PER_TICK_SQUARED
    limit = f"{density:.3g} orders per tick² is over the limit of {MAX_LOTS_PER_TICK_SQUARED:g}"
    orders = density * (settings.levels / 2) ** 2
    if settings.engine == "orders" and orders / (MAX_ORDERS / 2) > excess:
        excess = orders / (MAX_ORDERS / 2)
        limit = f"{orders:.3g} orders is over the orders engine's limit of {MAX_ORDERS // 2:,}"
    if excess > 1 and settings.engine != "meanfield":
        raise ValueError(f"{limit}; use a lot of {1.1 * model.lot * excess:.2g} or more")
    if model.price / model.tick > 2**46:
        raise ValueError(f"price = {model.price:g} is too many ticks; use a coarser tick")
