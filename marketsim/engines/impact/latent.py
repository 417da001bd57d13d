"""The liquidity that agents' trades walk the fair price through: latent orders, and makers.

The latent orders' signed density φ starts as −L·x and diffuses. The makers add an even density Λ
that is never used up, so from rest a volume Q moves the price by the y of Q = Λ·y + L·y²/2. Latent
orders that diffuse past the price trade with the makers, and that is how impact decays.

Volumes here are divided by L, which makes them *areas* in ticks². `excess` holds φ/L + x on even
cells around 0. When the disturbance nears the edge, cells are merged in pairs, so the error stays
near one part in a hundred of the largest impact so far.
"""

import math
from typing import Annotated

from marketsim.base.jit.compiling import compiled, inlined
from marketsim.base.jit.fields import Fields
from marketsim.base.types import Floats

CELLS = 512
MIDDLE = CELLS // 2
MARGIN = 8  # cells
SLIVER = 1e-9  # of a cell; it stands for nothing, and can be divided by
FIRST_CELL_TIME = 5.0  # the first cells are as wide as this many seconds of diffusion
STEP_GROWTH = 0.04  # a step of diffusion, over the time since the last trade


class Impact(Fields):
    """In ticks, lots and seconds. With no `area_per_lot`, trades move nothing."""

    shift: float  # of the fair price from the unaffected one, but see `fills.moved`
    due: float  # the next step of diffusion; infinite until the first trade
    area_per_lot: float  # 1/L
    makers: float  # Λ/L
    diffusivity: float
    half_spread: float  # the market's mean
    cell: float
    extent: float  # the largest shift so far
    first_trade: float
    last_trade: float
    diffused_at: float
    # In a basket, `factors` takes over the share `lent` of the shift, and gives back `common`.
    lent: float
    common: float
    has_passed: int
    passed: Annotated[Floats, (2, 2)]  # [made or took] is (lots, how far they may move the price)
    excess: Annotated[Floats, CELLS]


@compiled
def catch_up(impact: Impact, now: float) -> None:
    """Before a trade."""
    if not impact.cell:
        impact.cell = math.sqrt(2 * impact.diffusivity * FIRST_CELL_TIME)
        impact.first_trade = impact.diffused_at = now
    elif now > impact.diffused_at + _shortest_step(impact):
        diffuse(impact, now)
    impact.last_trade = now
    impact.due = max(impact.diffused_at + _shortest_step(impact), now)


@compiled
def trade(impact: Impact, lots: float, limit: float) -> None:
    """Buy `lots`, or sell if they are below 0. What would shift it beyond `limit` is dropped."""
    area, reach = abs(lots) * impact.area_per_lot, _reach(impact, impact.last_trade)
    furthest = min(math.sqrt(reach * reach + 2 * area), reach + area / impact.makers)
    _hold(impact, min(furthest, max(abs(limit), reach)))
    _walk(impact, 1 if lots > 0 else -1, area, limit)
    impact.extent = max(impact.extent, abs(impact.shift))


@compiled
def diffuse(impact: Impact, now: float) -> None:
    """One implicit step, in which the makers take the latent orders that reach the price."""
    reach = _reach(impact, now)
    _hold(impact, reach)
    ratio = impact.diffusivity * (now - impact.diffused_at) / (impact.cell * impact.cell)
    kept = 2 * ratio / (1 + 2 * ratio + math.sqrt(1 + 4 * ratio))  # from one cell to the next
    cells, before = int(reach / impact.cell) + MARGIN, impact.shift
    _smooth(impact, kept, cells)
    # What the makers take as the price falls by a tick raises φ by `peak` in its own cell.
    peak = impact.makers * (1 - kept) / (1 + kept) / impact.cell
    upper = _between_cells(impact)[1]
    impact.shift = _crossing(impact, peak * (1 - 2 * upper * (1 - upper) * (1 - kept)))
    _spread(impact, peak * (before - impact.shift), kept, cells)
    impact.diffused_at = now
    impact.due = now + max(_shortest_step(impact), STEP_GROWTH * (now - impact.last_trade))


@compiled
def _walk(impact: Impact, way: int, area: float, limit: float) -> None:
    """Cell by cell. In the price's own cell, the orders that it meets all lie ahead of it."""
    index = _cell_of_price(impact)
    while area > 0 and way * (limit - impact.shift) > 0 and 0 < index < CELLS - 1:
        edge = (index - MIDDLE + int(way > 0)) * impact.cell
        width = max(way * (edge - impact.shift), SLIVER * impact.cell)
        latent = max(-way * _density(impact, index), 0.0)
        on_offer = latent * impact.cell + impact.makers * width
        share = min(1.0, area / on_offer, way * (limit - impact.shift) / width)
        impact.excess[index] += way * share * latent
        impact.shift += way * share * width
        area -= share * on_offer
        if share < 1:
            return
        index += way


@inlined
def _smooth(impact: Impact, kept: float, cells: int) -> None:
    """An implicit step of diffusion is a smoothing forwards and one backwards."""
    for way in (1, -1):
        value, index = 0.0, MIDDLE - cells if way > 0 else MIDDLE + cells - 1
        for _ in range(2 * cells):
            value = (1 - kept) * impact.excess[index] + kept * value
            impact.excess[index] = value
            index += way


@inlined
def _spread(impact: Impact, peak: float, kept: float, cells: int) -> None:
    """Add what `_smooth` would have made of a spike at the price."""
    below, upper = _between_cells(impact)
    value = peak * (upper + (1 - upper) * kept)
    for index in range(below + 1, MIDDLE + cells):
        impact.excess[index] += value
        value *= kept
    value = peak * (1 - upper + upper * kept)
    for index in range(below, MIDDLE - cells - 1, -1):
        impact.excess[index] += value
        value *= kept


@inlined
def _crossing(impact: Impact, stiffness: float) -> float:
    """The nearest price at which φ is 0, if each tick that the price falls adds `stiffness`."""
    index, nothing = _cell_of_price(impact), SLIVER * impact.cell
    while index > 0 and _pressure(impact, index, stiffness) < -nothing:
        index -= 1
    while index < CELLS - 2 and _pressure(impact, index + 1, stiffness) > nothing:
        index += 1
    bids = max(_pressure(impact, index, stiffness), nothing)
    asks = max(-_pressure(impact, index + 1, stiffness), nothing)
    return _centre(impact, index) + bids / (bids + asks) * impact.cell


@inlined
def _pressure(impact: Impact, index: int, stiffness: float) -> float:
    return _density(impact, index) + stiffness * (impact.shift - _centre(impact, index))


@compiled
def _hold(impact: Impact, reach: float) -> None:
    while reach > (MIDDLE - MARGIN) * impact.cell:
        for step in range(MIDDLE):
            for way, first in ((1, MIDDLE), (-1, MIDDLE - 1)):
                old, mean = first + 2 * way * step, 0.0
                if 2 * step < MIDDLE:
                    mean = (impact.excess[old] + impact.excess[old + way]) / 2
                impact.excess[first + way * step] = mean
        impact.cell *= 2


@inlined
def _shortest_step(impact: Impact) -> float:
    return impact.cell * impact.cell / (4 * impact.diffusivity)


@inlined
def _reach(impact: Impact, now: float) -> float:
    return impact.extent + 5 * math.sqrt(2 * impact.diffusivity * (now - impact.first_trade))


@inlined
def _cell_of_price(impact: Impact) -> int:
    return int(impact.shift / impact.cell + MIDDLE)


@inlined
def _density(impact: Impact, index: int) -> float:
    return impact.excess[index] - _centre(impact, index)


@inlined
def _centre(impact: Impact, index: int) -> float:
    return (index - MIDDLE + 0.5) * impact.cell


@inlined
def _between_cells(impact: Impact) -> tuple[int, float]:
    """The last cell whose centre is below the price, and how far the price is on to the next."""
    place = impact.shift / impact.cell + MIDDLE - 0.5
    return int(place), place - int(place)
