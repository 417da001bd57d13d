"""The twin of `mechanisms.Revealing`."""

from marketsim.base.jit.compiling import inlined
from marketsim.engines.lattice.kernel import zones
from marketsim.engines.lattice.kernel.populations import present
from marketsim.engines.lattice.kernel.selection import select
from marketsim.engines.lattice.kernel.state import Books, Rules, Scratch, add, tighten
from marketsim.exchange import crowd
from marketsim.exchange.layout import BIDS, Book


@inlined
def reveal(
    book: Book,
    books: Books,
    rules: Rules,
    scratch: Scratch,
    row: int,
    centre: int,
    waiting: int,
    step: int,
) -> int:
    """Switch orders between the books. Returns the new length of `scratch.arrivals`."""
    side, size = row & 1, books.latent.shape[1]
    borders, showing, hiding = books.borders[side], scratch.chosen[0], scratch.chosen[1]
    latent, latent_span = books.latent[row], books.latent_span[row]
    revealed, revealed_span = books.parts[row], books.part_span[row]
    zone = shown = hidden = 0
    while borders[zone] != zones.ABSENT and zones.is_due(zone, step):
        first, stop = zones.levels_of(side, borders[zone], borders[zone + 1], size)
        table = zone * len(books.latent) + row
        low, high = tighten(latent, latent_span)
        low, high = max(low, first), min(high, stop)
        shown += select(latent, low, high, rules.reveal, table, centre, scratch, showing[shown:])
        low, high = tighten(revealed, revealed_span)
        low, high = max(low, first), min(high, stop)
        hidden += select(
            revealed, low, high, rules.withdraw, table, centre, scratch, hiding[hidden:]
        )
        zone += 1

    shift = rules.shift[row >> 1] * (-1 if side == BIDS else 1)
    for entry in range(hidden):
        level, lots = hiding[entry, 0], hiding[entry, 1]
        if book.height[side]:
            there = float(present(books, side, level))
            crowd.thin(book, side, book.origin + level, there, float(lots))
        revealed[level] -= lots
        add(latent, latent_span, min(max(level + shift, 0), size - 1), lots)
    for entry in range(shown):
        level, lots = showing[entry, 0], showing[entry, 1]
        latent[level] -= lots
        wrong_side = 2 * level >= centre if side == BIDS else 2 * level <= centre
        if wrong_side and rules.best_quote:
            arrival = scratch.arrivals[waiting]
            arrival[0], arrival[1], arrival[2] = row, level, lots
            waiting += 1
        else:
            add(revealed, revealed_span, level, lots)
    return waiting
