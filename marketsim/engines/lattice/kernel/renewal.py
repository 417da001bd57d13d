"""The twins of `mechanisms.Cancellation` and `mechanisms.Deposition`."""

from marketsim.base.jit.compiling import compiled
from marketsim.base.jit.random import uniform
from marketsim.base.jit.samplers import poisson
from marketsim.engines.lattice.kernel import far_field
from marketsim.engines.lattice.kernel.selection import select
from marketsim.engines.lattice.kernel.state import Books, Rules, Scratch, add, tighten
from marketsim.exchange.layout import BIDS


@compiled
def renew(books: Books, rules: Rules, scratch: Scratch, row: int, centre: int, step: int) -> None:
    lots, span, rng = books.latent[row], books.latent_span[row], scratch.rng
    cancelled, deposit = scratch.chosen[0], rules.deposit[row >> 1]
    first, stop = tighten(lots, span)
    for entry in range(select(lots, first, stop, rules.cancel, row, centre, scratch, cancelled)):
        lots[cancelled[entry, 0]] -= cancelled[entry, 1]

    first, stop = (0, (centre + 1) >> 1) if row & 1 == BIDS else ((centre >> 1) + 1, len(lots))
    if deposit > 1:
        for level in range(first, stop):
            add(lots, span, level, poisson(rng, deposit))
    else:
        for _ in range(poisson(rng, deposit * (stop - first))):
            add(lots, span, first + int(uniform(rng) * (stop - first)), 1)
    far_field.renew(books.far_field[row], rules.far, row >> 1, rng, step)
