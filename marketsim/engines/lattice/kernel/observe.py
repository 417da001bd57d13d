"""Measures the books at a sample time, for every engine and path."""

import math

from marketsim.base.jit.bundle import Memory
from marketsim.base.jit.compiling import compiled, entry_point, vectorised
from marketsim.base.types import Floats
from marketsim.engines.recorder import BID_VOLUME, FAIR, Samples, sample_quotes
from marketsim.exchange import crowd, quotes
from marketsim.exchange.layout import Book, book_in


@entry_point
def observe_one(
    memory: Memory, samples: Samples, index: int, totals: Floats, origin: int, mid: float
) -> None:
    observe(book_in(memory), samples, index, totals, origin, mid)


@compiled
def observe(
    book: Book, samples: Samples, index: int, totals: Floats, origin: int, mid: float
) -> None:
    """`totals` comes with the latent bids and asks, and is left with the revealed ones too."""
    sample_quotes(book, samples, index)
    values = samples.values[index]
    for side in range(2):
        revealed = totals[2 + side]
        for level in range(len(revealed)):
            revealed[level] = crowd.lots_at(book, side, origin + level)
        beyond = quotes.add_named(book, side, origin, revealed)
        values[BID_VOLUME + side] = beyond + _sum(revealed)
    values[FAIR] = origin + fair_level(totals)
    for row in range(4):
        _accumulate(samples.book_sum[row], totals[row], mid - origin)


@entry_point
def fair_level(totals: Floats) -> float:
    """Where the asks below equal the bids above; the middle of the gap, if that is a stretch.

    Equivalently, where all the orders below add up to all the bids.
    """
    wanted = _sum(totals[0]) + _sum(totals[2])
    low = -0.5 if wanted == 0 else math.nan
    for level in range(totals.shape[1]):
        here = totals[0, level] + totals[1, level] + totals[2, level] + totals[3, level]
        if here > 0 and wanted <= here:
            crossing = level - 0.5 + wanted / here
            if math.isnan(low):
                low = crossing
            if wanted < here:
                return (low + crossing) / 2
        wanted -= here
    return (low + totals.shape[1] - 0.5) / 2


@vectorised
def _sum(row: Floats) -> float:
    total = 0.0
    for level in range(len(row)):
        total += row[level]
    return total


@compiled
def _accumulate(total: Floats, row: Floats, mid: float) -> None:
    """A level that straddles two bins is shared between them."""
    lowest = mid - len(total) / 2 + 0.5
    first = math.floor(lowest)
    share = lowest - first
    below, above = row[first:], row[first + 1 :]
    for i in range(min(len(total), len(above))):
        total[i] += below[i] + share * (above[i] - below[i])
