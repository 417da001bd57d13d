"""What Python calls. Each function takes the memory of the player and of its exchange."""

from marketsim.base.jit.bundle import Memory
from marketsim.base.jit.compiling import entry_point
from marketsim.base.types import Records
from marketsim.engines.impact import fills
from marketsim.engines.recorder import FAIR, UNAFFECTED, Samples, sample_named_orders
from marketsim.engines.replay import loop
from marketsim.engines.replay.layout import player_in
from marketsim.exchange.layout import book_in


@entry_point
def advance(
    memory: Memory,
    exchange: Memory,
    rows: Records,
    until: float,
    samples: Samples,
    taken: int,
    sample_before: float,
) -> tuple[int, bool]:
    """Returns how many samples have now been taken, and False if it is short of room or rows."""
    player, book, times = player_in(memory), book_in(exchange), samples.times
    while True:
        is_sampled = taken < len(times) and times[taken] < sample_before
        end, empty_sides = min(times[taken], until) if is_sampled else until, player.empty_sides
        if not loop.run_until(player, book, rows, end):
            return taken, False
        if not is_sampled or book.must_wake or player.empty_sides != empty_sides:
            return taken, True
        sample_named_orders(book, samples, taken, player.reference)
        samples.values[taken, UNAFFECTED] = unaffected = player.mid + player.news
        samples.values[taken, FAIR] = unaffected + fills.moved(player.impact)
        taken += 1
