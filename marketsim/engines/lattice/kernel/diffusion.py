"""The twin of `mechanisms.Diffusion`."""

from marketsim.base.jit.compiling import inlined
from marketsim.base.types import Ints
from marketsim.engines.lattice.kernel import zones
from marketsim.engines.lattice.kernel.alias import Tables, draw_each
from marketsim.engines.lattice.kernel.far_field import exchange
from marketsim.engines.lattice.kernel.populations import present
from marketsim.engines.lattice.kernel.state import Books, Hops, Rules, Scratch, add, tighten
from marketsim.exchange import crowd, quotes
from marketsim.exchange.layout import BIDS, Book, order_at


@inlined
def diffuse(book: Book, books: Books, rules: Rules, scratch: Scratch, row: int, step: int) -> None:
    side, size = row & 1, books.latent.shape[1]
    borders, halves = books.borders[side], rules.halves
    latent, span = books.latent[row], books.latent_span[row]
    moves = _tables(rules.latent_hop, row >> 1)
    leaving = _hop_zones(latent, span, borders, side, step, moves, halves, scratch)
    edge = 0 if side == BIDS else size - 1
    latent[edge] -= leaving
    add(latent, span, edge, exchange(books, rules.far, scratch.rng, row, step, leaving))

    moves = _tables(rules.revealed_hop, row >> 1)
    if moves.probability:
        queues = _note_queues(book, books, scratch, side)
        _hop_zones(
            books.parts[row], books.part_span[row], borders, side, step, moves, halves, scratch
        )
        for queue in range(queues):
            level, before = scratch.chosen[0, queue, 0], scratch.chosen[0, queue, 1]
            if scratch.leaving[level]:
                gone = float(scratch.leaving[level])
                crowd.thin(book, side, book.origin + level, float(before), gone)


@inlined
def _tables(hops: Hops, population: int) -> Tables:
    return Tables(hops.probability[population], hops.starts[population], hops.cells)


@inlined
def _note_queues(book: Book, books: Books, scratch: Scratch, side: int) -> int:
    """List each level where agents wait behind the crowd, with its lots. Returns their number."""
    queues, before = 0, scratch.chosen[0]
    for position in range(book.height[side]):
        ring = quotes.level_on(book, side, position)
        level = ring.price - book.origin
        if order_at(book, ring.previous).ahead > 0 and 0 <= level < len(scratch.leaving):
            before[queues, 0], before[queues, 1] = level, present(books, side, level)
            scratch.leaving[level] = 0
            queues += 1
    return queues


@inlined
def _hop_zones(
    row: Ints,
    span: Ints,
    borders: Ints,
    side: int,
    step: int,
    moves: Tables,
    halves: Tables,
    scratch: Scratch,
) -> int:
    """Diffuse the zones that are due. Returns how many orders at the edge would hop off the grid.

    Zone 0 goes last, so that `scratch.leaving` holds its hops for the agents' queues.
    """
    size, off_grid, due = len(row), 0, 0
    while borders[due + 1] != zones.ABSENT and zones.is_due(due + 1, step):
        due += 1
    for zone in range(due, -1, -1):
        reach = zones.overlap(zone, step, moves.probability)
        # The grid's edge is a border too, between the coarsest zone and the far field's first cell.
        for part in range(1 if borders[zone + 1] == zones.ABSENT else 2):
            inner, outer = (
                (size - reach, size) if part else (borders[zone], borders[zone + 1] + reach)
            )
            first, stop = zones.levels_of(side, inner, outer, size)
            lowest, highest = tighten(row, span)
            first, stop = max(first, lowest - (1 << zone)), min(stop, highest + (1 << zone))
            if first < stop and lowest < highest:
                below, above = _hop(row, first, stop, 1 << zone, moves, halves, scratch)
                span[0], span[1] = min(lowest, first), max(highest, stop)
                if zone == 0 and (first == 0 if side == BIDS else stop == size):
                    off_grid = below if side == BIDS else above
    return off_grid


@inlined
def _hop(
    row: Ints, first: int, stop: int, stride: int, moves: Tables, halves: Tables, scratch: Scratch
) -> tuple[int, int]:
    """An order that would leave the stretch stays. Returns how many did at each end."""
    levels, leaving, falling = (
        row[first:stop],
        scratch.leaving[first:stop],
        scratch.falling[first:stop],
    )
    size = len(levels)
    draw_each(moves, levels, leaving, scratch.rng, scratch.words)
    draw_each(halves, leaving, falling, scratch.rng, scratch.words)
    if size > stride:
        lower, upper, fall = levels[: size - stride], levels[stride:], falling[stride:]
        for i in range(size - stride):
            lower[i] += fall[i] - (leaving[i] - falling[i])
        for i in range(size - stride):
            upper[i] += leaving[i] - falling[i] - fall[i]
    return falling[0], leaving[size - 1] - falling[size - 1]
