"""The twin of `books.FarField`. Wide cells change slowly, so they are visited rarely."""

from marketsim.base.jit.compiling import compiled, inlined
from marketsim.base.jit.samplers import binomial, poisson
from marketsim.base.types import Ints, Words
from marketsim.engines.lattice.kernel.state import Books, FarRules


@inlined
def exchange(books: Books, far: FarRules, rng: Words, row: int, step: int, arriving: int) -> int:
    """Diffuse, receive `arriving` orders from the grid, and return how many enter the grid."""
    cells, own = books.far_field[row], row >> 1
    entering = binomial(rng, cells[0], far.inward[own, 0])
    cells[0] -= entering
    # What a cell gains is held back until it has made its own draws.
    gained, cell = arriving, 1
    while cell < len(cells) and step & (far.period[cell] - 1) == 0:
        outward = binomial(
            rng, cells[cell - 1], far.outward[own, cell] / (1 - far.inward[own, cell - 1])
        )
        inward = binomial(rng, cells[cell], far.inward[own, cell])
        cells[cell - 1] += gained + inward - outward
        cells[cell] -= inward
        gained, cell = outward, cell + 1
    cells[cell - 1] += gained
    if cell == len(cells):
        fed = poisson(rng, far.entering[own])
        cells[cell - 1] += fed
        books.entered[row] += fed
    return entering


@compiled
def renew(cells: Ints, far: FarRules, own: int, rng: Words, step: int) -> None:
    """Cancel and deposit, for the population `own`."""
    for cell in range(len(cells)):
        if step & (far.period[cell] - 1):
            break
        cells[cell] -= binomial(rng, cells[cell], far.cancel[own, cell])
        cells[cell] += poisson(rng, far.deposit[own, cell])
