"""Brings the books to the stationary state of their own matching rule, before time 0.

The theory gives the `in_place` book in continuous prices. Another rule, or a coarse tick, changes
the book near the price, which a short warm-up mends. It also shifts the whole profile: far out,
D_l·latent + D_r·revealed = J·(ξ + c), where c is half the mean of the buyer's price less the
seller's over all trades. Diffusion would carry that shift outwards only as √t, so each round of
the warm-up measures c and draws the outer book afresh to fit it.
"""

import math
from typing import Any

import numpy as np

from marketsim.base import checks
from marketsim.base.clock import Clock
from marketsim.base.side import SIDES
from marketsim.base.streams import WARM_UP, Streams
from marketsim.engines.crises import Crises
from marketsim.engines.lattice.books import far_field
from marketsim.engines.lattice.books.grid import Grid
from marketsim.engines.lattice.books.pair import BOOK_COLUMNS, BookPair, Contents
from marketsim.engines.lattice.compiled import Kernel
from marketsim.engines.lattice.settings import (
    MAX_STEPS,
    Settings,
    longest_dt,
    lots_per_tick_squared,
)
from marketsim.engines.recorder import Recorder
from marketsim.exchange.venue import Exchange
from marketsim.model import Model
from marketsim.model.units import Units
from marketsim.theory.joint import OTHER, OWN, REVEALED, memory_decay
from marketsim.theory.shape import shape_of

ROUNDS = 4
LIFETIMES = 8
FRONT = 2  # the latent lengths around the price that are left to settle by themselves
LARGEST_PILE = 100  # times the plain latent book
MAX_WORK = 10**11  # levels times steps: some minutes


def choose_warm_up(model: Model, settings: Settings, warm_up: Any) -> float:
    if settings.engine == "meanfield":
        if warm_up:
            raise ValueError(
                f"the meanfield engine starts from the theory's book, so warm_up must be 0, "
                f"got {warm_up!r}; call market.run first instead"
            )
        return 0.0
    longest = MAX_WORK / settings.levels * _warm_up_dt(model, settings)
    if warm_up is not None:
        duration = checks.non_negative("warm_up", warm_up)
        if duration > MAX_STEPS * settings.dt:
            raise ValueError(f"warm_up = {duration:g} passes the limit of {MAX_STEPS:.0e} steps")
        return duration
    usual = max(_usual_warm_up(p, lots_per_tick_squared(model)) for p in model.populations)
    if usual > longest:
        coarser = 1.1 * model.tick * math.sqrt(usual / longest)
        raise ValueError(
            f"the book needs {usual / settings.dt:.1e} steps on {settings.levels:,} levels to "
            f"settle; use a tick of {coarser:.2g} or more, or pass a shorter warm_up"
        )
    return usual


def _warm_up_dt(model: Model, settings: Settings) -> float:
    """A shorter step than this would only make the warm-up slow."""
    return max(settings.dt, longest_dt(model) / 5)


def _usual_warm_up(model: Model, density: float) -> float:
    """LIFETIMES times the life of an order at the front of the revealed book, or of a spread."""
    sparse = model.tick / math.sqrt(density)
    front = max(model.latent_length, model.revealed_length, model.tick)
    area = max(
        front * max(model.depth, model.latent_length, model.tick),
        min(sparse, 10 * model.depth) ** 2,
    )
    slowness = max(1.0, model.reveal_rate / model.unreveal_rate)
    return LIFETIMES * area / max(model.latent_diffusivity, model.revealed_diffusivity) * slowness


def stationary_start(
    model: Model, settings: Settings, streams: Streams, warm_up: float
) -> tuple[Grid, Contents]:
    centre = round(model.price / model.tick) + 0.5
    origin = math.ceil(centre) - settings.levels // 2
    grid = Grid(Units(model), origin, settings.levels, centre, settings.margin)
    if settings.engine == "meanfield":
        grid.units.whole_lots = False
        return grid, _mean_lots(model, grid, centre, 0)
    rng, clock = streams.generator(WARM_UP, 0), Clock(_warm_up_dt(model, settings))
    exchange = Exchange(clock, grid.units, streams.sequence(WARM_UP, 1))
    books = BookPair(settings.wrong_side, grid, rng, exchange, Crises(), len(model.populations))
    books.load(Contents(*map(rng.poisson, _mean_lots(model, grid, centre, 0))))
    kernel = Kernel(model, books)
    no_samples = Recorder(grid.units, np.empty(0), 0, BOOK_COLUMNS, 0)

    step = 0
    for round_number in range(1, ROUNDS + 1):
        exchange.header["traded"] = exchange.header["surplus"] = 0
        last_step = round(warm_up / clock.dt * round_number / ROUNDS)
        while step < last_step or kernel.is_matching:
            step = kernel.run(step, last_step, no_samples)
            exchange.collect()
        traded, overlap = exchange.header["traded"], exchange.header["surplus"]
        if traded and round_number < ROUNDS:
            _redraw_outer_book(model, books, centre, overlap / traded / 2 * model.tick)

    wandered = round(grid.centre - centre)
    grid.origin -= wandered
    grid.centre -= wandered
    return grid, books.contents()


def _redraw_outer_book(model: Model, books: BookPair, centre: float, shift: float) -> None:
    grid = books.grid
    front = abs(grid.centre - centre) + FRONT * max(model.latent_length / model.tick, 1)
    means = _mean_lots(model, grid, centre, shift)
    outer = np.array([(centre - grid.ticks) * side.sign > front for side in SIDES])
    outer = np.tile(outer, (len(model.populations), 1))
    stores: Any = books.latent_store, books.revealed_store
    for store, mean in zip(stores, means, strict=False):
        store.parts()[outer] = books.rng.poisson(mean[outer])
        store.add_up()
    books.far_field.lots[:] = books.rng.poisson(means.far_field)
    books.settle()


def _mean_lots(model: Model, grid: Grid, centre: float, shift: float) -> Contents:
    """The theory's book, with c = `shift`. Where it is negative, a market starts empty."""
    near = np.stack([(centre - grid.ticks) * side.sign for side in SIDES])
    far = near.max(axis=1, keepdims=True) + 0.5 + far_field.CENTRES
    distance = np.hstack([near, far]) * model.tick
    parts = shape_of(model).densities(np.abs(distance).ravel()).reshape(-1, 3, *distance.shape)
    latent = np.where(distance >= 0, parts[:, OWN], parts[:, OTHER])
    revealed = parts[:, REVEALED]
    for population, edge in zip(model.populations, latent[:, 0, 0], strict=True):
        linear = population.liquidity * (distance[0, 0] + population.latent_length)
        if population.withdrawal_shift and not 0 <= edge < LARGEST_PILE * linear:
            raise ValueError(
                f"withdrawal_shift = {population.withdrawal_shift:g} drives orders outwards far "
                f"faster than they diffuse back; keep it near l_l²/depth, "
                f"{population.latent_length * population.zeta:.2g}, or lower the rates"
            )
    # A population's share of the shift goes with how far its orders overshoot.
    overshoot = sum(p.volume_rate * p.latent_length for p in model.populations) / model.volume_rate
    for number, population in enumerate(model.populations):
        own_shift = shift * population.latent_length / overshoot
        hidden, shown = _added(population, np.maximum(distance, 0), own_shift)
        latent[number] += hidden
        revealed[number] = (revealed[number] + shown) * (distance > 0)
    widths = np.concatenate([np.ones(grid.size), far_field.WIDTHS]) * model.tick / model.lot
    latent, revealed = (np.maximum(np.concatenate(x), 0) * widths for x in (latent, revealed))
    return Contents(latent[:, : grid.size], revealed[:, : grid.size], latent[:, grid.size :])


def _added(model: Model, distance: Any, shift: float) -> tuple[Any, Any]:
    """The densities that the shift adds, shared between the books as at local equilibrium."""
    gamma = model.gamma(distance / model.depth)
    revealing, withdrawing = model.reveal_rate * gamma, model.unreveal_rate * (1 - gamma)
    mobility = model.latent_diffusivity * withdrawing + model.revealed_diffusivity * revealing
    reach = -np.expm1(-distance / model.latent_length) * np.exp(-distance * memory_decay(model))
    added = model.volume_rate * shift * reach / np.where(mobility > 0, mobility, np.inf)
    return added * withdrawing, added * revealing
