"""The twin of `mechanisms.Diffusion`."""

from marketsim.kernel.alias import Tables, draw_each
from marketsim.kernel.far_field import exchange
from marketsim.kernel.jit import compiled
from marketsim.kernel.queues import move_up
from marketsim.kernel.state import BIDS, LEVEL, SIDE, Books, Ints, Rules, Scratch, add, tighten


@compiled
def diffuse_latent(books: Books, rules: Rules, scratch: Scratch, side: int, step: int) -> None:
    row, span = books.latent[side], books.latent_span[side]
    first, stop = tighten(row, span)
    below, above = _hop(row[first:stop], rules.latent_hop, rules.halves, scratch)
    edge, leaving = len(row) - 1, 0
    if side == BIDS:
        edge = 0
        if first == 0:
            leaving, below = below, 0
    elif stop == len(row):
        leaving, above = above, 0
    add(row, span, max(first - 1, 0), below)
    add(row, span, min(stop, len(row) - 1), above)
    add(row, span, edge, exchange(books, rules.far, scratch.rng, side, step, leaving))


@compiled
def diffuse_revealed(books: Books, rules: Rules, scratch: Scratch, side: int, agents: Ints) -> None:
    row, span = books.revealed[side], books.revealed_span[side]
    first, stop = tighten(row, span)
    before = scratch.chosen[0]
    queues = 0
    for order in range(len(agents)):
        level = agents[order, LEVEL]
        is_new = queues == 0 or before[queues - 1, 0] != level
        if agents[order, SIDE] == side and first <= level < stop and is_new:
            before[queues, 0], before[queues, 1] = level, row[level]
            queues += 1
    below, above = _hop(row[first:stop], rules.revealed_hop, rules.halves, scratch)
    add(row, span, max(first - 1, 0), below)
    add(row, span, min(stop, len(row) - 1), above)
    for queue in range(queues):
        level, present = before[queue, 0], before[queue, 1]
        if scratch.leaving[level - first]:
            move_up(agents, side, level, present, scratch.leaving[level - first], scratch.rng)


@compiled
def _hop(levels: Ints, moves: Tables, halves: Tables, scratch: Scratch) -> tuple[int, int]:
    """Diffuse a stretch of levels. Returns how many orders fall off its bottom and its top."""
    size = len(levels)
    if size == 0:
        return 0, 0
    leaving, falling = scratch.leaving[:size], scratch.falling[:size]
    draw_each(moves, levels, leaving, scratch.rng, scratch.words)
    draw_each(halves, leaving, falling, scratch.rng, scratch.words)
    for i in range(size - 1):
        levels[i] += falling[i + 1] - leaving[i]
    levels[size - 1] -= leaving[size - 1]
    for i in range(size - 1):
        levels[i + 1] += leaving[i] - falling[i]
    return falling[0], leaving[size - 1] - falling[size - 1]
