"""The twin of `mechanisms.Revealing`."""

from marketsim.kernel.jit import compiled
from marketsim.kernel.queues import move_up
from marketsim.kernel.selection import select
from marketsim.kernel.state import BIDS, Books, Ints, Rules, Scratch, add


@compiled
def reveal(
    books: Books, rules: Rules, scratch: Scratch, side: int, centre: int, agents: Ints, waiting: int
) -> int:
    """Switch orders between the books. Returns the new length of `scratch.arrivals`."""
    latent, latent_span = books.latent[side], books.latent_span[side]
    revealed, revealed_span = books.revealed[side], books.revealed_span[side]
    showing, hiding, rng = scratch.chosen[0], scratch.chosen[1], scratch.rng
    shown = select(latent, latent_span, rules.reveal, side, centre, scratch, showing)
    hidden = select(revealed, revealed_span, rules.withdraw, side, centre, scratch, hiding)
    for entry in range(hidden):
        level, lots = hiding[entry, 0], hiding[entry, 1]
        if len(agents):
            move_up(agents, side, level, revealed[level], lots, rng)
        revealed[level] -= lots
        add(latent, latent_span, level, lots)
    for entry in range(shown):
        level, lots = showing[entry, 0], showing[entry, 1]
        latent[level] -= lots
        wrong_side = 2 * level >= centre if side == BIDS else 2 * level <= centre
        if wrong_side and rules.best_quote:
            arrival = scratch.arrivals[waiting]
            arrival[0], arrival[1], arrival[2] = side, level, lots
            waiting += 1
        else:
            add(revealed, revealed_span, level, lots)
    return waiting
