"""Runs steps until something needs Python."""

from marketsim.base.clock import ROUNDING
from marketsim.base.jit.bundle import Memory
from marketsim.base.jit.compiling import entry_point, inlined
from marketsim.base.jit.fields import dtype_of
from marketsim.base.types import Records
from marketsim.engines.lattice.kernel import populations, zones
from marketsim.engines.lattice.kernel.diffusion import diffuse
from marketsim.engines.lattice.kernel.matching import match
from marketsim.engines.lattice.kernel.observe import observe
from marketsim.engines.lattice.kernel.renewal import renew
from marketsim.engines.lattice.kernel.revealing import reveal
from marketsim.engines.lattice.kernel.state import Books, Progress, Rules, Scratch
from marketsim.engines.recorder import Samples
from marketsim.exchange.layout import NO_ASK, NO_BID, Book, book_in
from marketsim.exchange.quotes import publish

PROGRESS = dtype_of(Progress)


@entry_point
def advance(
    memory: Memory, books: Books, rules: Rules, scratch: Scratch, samples: Samples, state: Records
) -> None:
    """Step up to `last_step`, taking the samples that fall due before each step.

    Stops early when an agent must wake, a side empties or refills, the grid must grow, or the
    exchange runs out of room.
    """
    book, progress, size = book_in(memory), state[0], books.latent.shape[1]
    for spans in (books.latent_span, books.part_span):
        for row in range(len(spans)):
            spans[row, 0], spans[row, 1] = 0, size
    was_empty = book.bid == NO_BID, book.ask == NO_ASK

    while progress.is_matching or progress.step < progress.last_step:
        if not progress.is_matching:
            progress.step += 1
            book.now = progress.step * rules.dt_numerator / rules.dt_denominator
            book.mid = book.origin + progress.centre / 2
            _take_samples(book, books, scratch, samples, progress, book.now)
            progress.waiting = _move(book, books, rules, scratch, progress.centre, progress.step)
        progress.is_matching = not match(book, books, scratch, progress)
        if progress.is_matching:
            return
        publish(book)
        bid, ask = book.bid - book.origin, book.ask - book.origin
        if 0 <= bid < size and 0 <= ask < size:
            progress.centre = bid + ask
        near_edge = min(progress.centre, 2 * (size - 1) - progress.centre) < 2 * rules.margin
        if near_edge or book.must_wake or (book.bid == NO_BID, book.ask == NO_ASK) != was_empty:
            return
    book.mid = book.origin + progress.centre / 2
    _take_samples(book, books, scratch, samples, progress, progress.until)


@inlined
def _take_samples(
    book: Book, books: Books, scratch: Scratch, samples: Samples, progress: Progress, before: float
) -> None:
    times = samples.times
    while progress.sample < len(times) and times[progress.sample] * (1 + ROUNDING) < before:
        populations.add_rows(books.latent, scratch.totals[:2])
        observe(book, samples, progress.sample, scratch.totals, book.origin, book.mid)
        progress.sample += 1


@inlined
def _move(book: Book, books: Books, rules: Rules, scratch: Scratch, centre: int, step: int) -> int:
    """All of a step but the matching. Returns the number of entries in `scratch.arrivals`."""
    waiting = 0
    for side in range(2):
        zones.place(book, books.borders[side], rules.zone_starts, side, centre, step)
    for row in range(len(books.latent)):
        diffuse(book, books, rules, scratch, row, step)
        if rules.deposit[row >> 1]:
            renew(books, rules, scratch, row, centre, step)
        waiting = reveal(book, books, rules, scratch, row, centre, waiting, step)
    if populations.are_several(books):
        populations.add_up(books)
    return waiting
