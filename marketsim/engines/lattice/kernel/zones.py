"""Far from the price the books change slowly, so they are stepped rarely, with longer hops.

In zone j an order hops 2^j ticks once in 4^j steps, which diffuses it just as fast, and has that
long to reveal or withdraw. Zone 0 holds the quotes and every agent's order.

Here levels count outwards: up for asks, and down from the top of the grid for bids. `borders[j]` is
the first level of zone j.
"""

from marketsim.base.jit.compiling import inlined
from marketsim.base.types import Ints
from marketsim.exchange import crowd, quotes
from marketsim.exchange.layout import ASKS, Book

COUNT = 5
ABSENT = 2**40
GOLDEN = 0.6180339887498949


@inlined
def is_due(zone: int, step: int) -> bool:
    return step & ((1 << 2 * zone) - 1) == 0


@inlined
def outwards(side: int, level: int, size: int) -> int:
    return level if side == ASKS else size - 1 - level


@inlined
def levels_of(side: int, first: int, stop: int, size: int) -> tuple[int, int]:
    """The stretch of the grid that the outward levels from `first` up to `stop` are."""
    stop = min(stop, size)
    return (first, stop) if side == ASKS else (size - stop, size - first)


@inlined
def place(book: Book, borders: Ints, starts: Ints, side: int, centre: int, step: int) -> None:
    """Keep zone j `starts[j]` levels from the quote.

    A border moves when its zone has just been stepped, so that no level gains or loses time. Only
    if the price or an agent comes too near does it give way sooner.
    """
    borders[0], size = 0, crowd.width(book)
    quote = (book.ask if side == ASKS else book.bid) - book.origin
    front, furthest = outwards(side, centre >> 1, size), 0
    if 0 <= quote < size:
        front = max(front, outwards(side, quote, size))
    for position in range(book.height[side]):  # from the worst price
        level = quotes.level_on(book, side, position)
        if level.left > 0 and 0 <= level.price - book.origin < size:
            furthest = outwards(side, level.price - book.origin, size) + 1
            break
    for zone in range(1, COUNT):
        if is_due(zone, step - 1) or borders[zone] < max(front + starts[zone] // 2, furthest):
            # The density has a small ripple at a border. A slow sway averages that away.
            sway = int(_scattered((step - 1) >> (2 * zone + 4)) * starts[zone] / 2)
            borders[zone] = max(front + starts[zone] + sway, furthest)
        borders[zone] = max(borders[zone], borders[zone - 1])
        if borders[zone] + (4 << zone) > size:
            borders[zone] = ABSENT


@inlined
def overlap(zone: int, step: int, probability: float) -> int:
    """How many levels a zone's hops reach into the next, whose own are thin at its ends.

    One hop's length, and in a share 1/((1 + p)(2 + p)) of its turns another. That share, found by
    solving the mean equations, carries a steady current across with no step in the density.
    """
    return (
        2 if _scattered(step >> 2 * zone) * (1 + probability) * (2 + probability) < 1 else 1
    ) << zone


@inlined
def _scattered(number: int) -> float:
    """For 0, 1, 2, …, values that spread evenly between 0 and 1."""
    return number * GOLDEN - int(number * GOLDEN)
