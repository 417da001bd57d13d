"""The slow latent book, which turns the agents' net trading into impact.

Its signed density φ starts as −L·x and diffuses, and `impact` is where it crosses zero. The table
`excess` holds φ/L + x on even cells around 0. When the disturbance nears the edge, cells are merged
in pairs, so the error stays near one part in a hundred of the largest impact so far.
"""

import math

from marketsim.base.jit.bundle import Record
from marketsim.base.jit.compiling import compiled, inlined
from marketsim.engines.flow.layout import LATENT_CELLS, excess_of

MIDDLE = LATENT_CELLS // 2
MARGIN = 8  # cells
FIRST_CELL_TIME = 5.0  # the first cells are as wide as this many seconds of diffusion
STEP_GROWTH = 0.04  # a step of diffusion, over the time since the last trade


@compiled
def trade(flow: Record, now: float, lots: float) -> None:
    """Take `lots` from the latent asks, or from the bids if they are below 0."""
    area, way = abs(lots) * flow.area_per_lot, 1 if lots > 0 else -1
    if not area > 0:
        return
    if not flow.cell:
        flow.cell = math.sqrt(2 * flow.diffusivity * FIRST_CELL_TIME)
        flow.first_trade = flow.diffused_at = now
    elif now > flow.diffused_at + _shortest_step(flow):
        diffuse(flow, now)
    _hold(flow, math.sqrt(_reach(flow, now) ** 2 + 2 * area))
    excess, index, left = excess_of(flow), _front(flow) - way, area / flow.cell
    while left > 0 and 0 < index + way < LATENT_CELLS - 1:
        index += way
        taken = min(max(-way * _density(flow, index), 0.0), left)
        excess[index] += way * taken
        left -= taken
    _locate(flow, index)
    flow.extent, flow.last_trade = max(flow.extent, abs(flow.impact)), now
    flow.latent_due = max(flow.diffused_at + _shortest_step(flow), now)


@compiled
def diffuse(flow: Record, now: float) -> None:
    """One implicit step, which is a smoothing forwards and one backwards."""
    reach = _reach(flow, now)
    _hold(flow, reach)
    ratio = flow.diffusivity * (now - flow.diffused_at) / (flow.cell * flow.cell)
    kept = 2 * ratio / (1 + 2 * ratio + math.sqrt(1 + 4 * ratio))
    excess, cells = excess_of(flow), int(reach / flow.cell) + MARGIN
    for way in (1, -1):
        value, index = 0.0, MIDDLE - cells if way > 0 else MIDDLE + cells - 1
        for _ in range(2 * cells):
            excess[index] = value = (1 - kept) * excess[index] + kept * value
            index += way
    _locate(flow, _front(flow))
    flow.diffused_at = now
    flow.latent_due = now + max(_shortest_step(flow), STEP_GROWTH * (now - flow.last_trade))


@inlined
def _shortest_step(flow: Record) -> float:
    return flow.cell * flow.cell / (4 * flow.diffusivity)


@inlined
def _reach(flow: Record, now: float) -> float:
    return flow.extent + 5 * math.sqrt(2 * flow.diffusivity * (now - flow.first_trade))


@inlined
def _front(flow: Record) -> int:
    return int(flow.impact / flow.cell + MIDDLE)


@inlined
def _density(flow: Record, index: int) -> float:
    return excess_of(flow)[index] - (index - MIDDLE + 0.5) * flow.cell


@compiled
def _hold(flow: Record, reach: float) -> None:
    excess = excess_of(flow)
    while reach > (MIDDLE - MARGIN) * flow.cell:
        for step in range(MIDDLE):
            for way, first in ((1, MIDDLE), (-1, MIDDLE - 1)):
                old, mean = first + 2 * way * step, 0.0
                if 2 * step < MIDDLE:
                    mean = (excess[old] + excess[old + way]) / 2
                excess[first + way * step] = mean
        flow.cell *= 2


@compiled
def _locate(flow: Record, index: int) -> None:
    """The crossing nearest to a cell. A stretch that trades have emptied does not draw it on."""
    nothing = 1e-9 * flow.cell
    while index > 0 and _density(flow, index) < -nothing:
        index -= 1
    while index < LATENT_CELLS - 2 and _density(flow, index + 1) > nothing:
        index += 1
    bids, asks = max(_density(flow, index), nothing), max(-_density(flow, index + 1), nothing)
    flow.impact = (index - MIDDLE + 0.5 + bids / (bids + asks)) * flow.cell
