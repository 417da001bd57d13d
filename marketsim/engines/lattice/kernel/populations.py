"""Keeps the revealed book's total, which is all that matching sees, in step with its parts."""

from typing import Any

from numpy.typing import NDArray

from marketsim.base.jit.compiling import compiled, inlined
from marketsim.base.jit.samplers import hypergeometric
from marketsim.base.types import Ints, Words
from marketsim.engines.lattice.kernel.state import Books


@inlined
def are_several(books: Books) -> bool:
    return len(books.parts) > 2


@inlined
def present(books: Books, side: int, level: int) -> int:
    """The revealed lots at a level, also in mid-step, when the total is out of date."""
    lots = 0
    for row in range(side, len(books.parts), 2):
        lots += books.parts[row, level]
    return lots


@compiled
def add_up(books: Books) -> None:
    add_rows(books.parts, books.revealed)
    for side in range(2):
        span = books.revealed_span[side]
        span[0], span[1] = books.revealed.shape[1], 0
        for row in range(side, len(books.parts), 2):
            span[0] = min(span[0], books.part_span[row, 0])
            span[1] = max(span[1], books.part_span[row, 1])


@compiled
def add_rows(parts: Ints, total: NDArray[Any]) -> None:
    total[:] = 0
    for row in range(len(parts)):
        part, sums = parts[row], total[row & 1]
        for level in range(len(part)):
            sums[level] += part[level]


@compiled
def share_out(books: Books, rng: Words, side: int, level: int) -> None:
    """Take what has traded at a level from its parts. Any order is as likely to have as another."""
    others = present(books, side, level)
    lots = others - books.revealed[side, level]
    for row in range(side, len(books.parts), 2):
        others -= books.parts[row, level]
        own = hypergeometric(rng, books.parts[row, level], others, lots) if others else lots
        books.parts[row, level] -= own
        lots -= own


@compiled
def share_all_out(books: Books, rng: Words) -> None:
    for side in range(2):
        for level in range(books.revealed.shape[1]):
            if present(books, side, level) > books.revealed[side, level]:
                share_out(books, rng, side, level)
