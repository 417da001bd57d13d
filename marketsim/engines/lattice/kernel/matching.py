"""The twin of `mechanisms.Matching`: it hands the step's orders to the exchange."""

from marketsim.base.jit.compiling import inlined
from marketsim.base.jit.random import uniform
from marketsim.engines.lattice.kernel import populations
from marketsim.engines.lattice.kernel.state import Books, Progress, Scratch, add
from marketsim.exchange import matching
from marketsim.exchange.layout import LIMIT, NOBODY, Book
from marketsim.exchange.quotes import crosses, reach


@inlined
def match(book: Book, books: Books, scratch: Scratch, progress: Progress) -> bool:
    """Returns whether it finished. If the line or the exchange lacked room, call it again."""
    arrivals, line = scratch.arrivals, scratch.line
    if arrivals[: progress.waiting, 2].sum() > len(line):
        return False
    for entry in range(progress.waiting):
        for _ in range(arrivals[entry, 2]):
            line[progress.in_line] = entry
            progress.in_line += 1
    progress.waiting = 0
    matching.uncross(book)
    while progress.in_line and not book.is_tight:
        pick = int(uniform(scratch.rng) * progress.in_line)
        progress.in_line -= 1
        entry, line[pick] = line[pick], line[progress.in_line]
        row, level = arrivals[entry, 0], arrivals[entry, 1]
        side, price = row & 1, book.origin + level
        if populations.are_several(books) and not crosses(side, price, reach(book, 1 - side)):
            populations.share_out(books, scratch.rng, side, level)
            add(books.parts[row], books.part_span[row], level, 1)
        matching.submit(book, matching.new_order(book, NOBODY, NOBODY, side, LIMIT, price, 1.0))
    if book.is_tight:
        return False
    if populations.are_several(books):
        populations.share_all_out(books, scratch.rng)
    return True
