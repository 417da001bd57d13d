"""The twins of `mechanisms.Cancellation` and `mechanisms.Deposition`."""

from marketsim.kernel import far_field
from marketsim.kernel.jit import compiled
from marketsim.kernel.random import uniform
from marketsim.kernel.samplers import poisson
from marketsim.kernel.selection import select
from marketsim.kernel.state import BIDS, Books, Rules, Scratch, add


@compiled
def renew(books: Books, rules: Rules, scratch: Scratch, side: int, centre: int, step: int) -> None:
    row, span, rng = books.latent[side], books.latent_span[side], scratch.rng
    cancelled = scratch.chosen[0]
    for entry in range(select(row, span, rules.cancel, side, centre, scratch, cancelled)):
        row[cancelled[entry, 0]] -= cancelled[entry, 1]

    first, stop = (0, (centre + 1) >> 1) if side == BIDS else ((centre >> 1) + 1, len(row))
    if rules.deposit > 1:
        for level in range(first, stop):
            add(row, span, level, poisson(rng, rules.deposit))
    else:
        for _ in range(poisson(rng, rules.deposit * (stop - first))):
            add(row, span, first + int(uniform(rng) * (stop - first)), 1)
    far_field.renew(books.far_field[side], rules.far, rng, step)
