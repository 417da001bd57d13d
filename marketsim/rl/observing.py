"""What the learner sees of one market: the shown book, the trades, and its own orders.

`look` reads the exchange, and nothing here is given the engine's state, so neither the fair price
nor a recording's future can reach an observation. `names` and `observe` keep one order.
"""

import math

from marketsim.base.jit.compiling import compiled, inlined
from marketsim.base.types import Floats
from marketsim.exchange import quotes
from marketsim.exchange.layout import Book, order_at
from marketsim.rl.desk import Desk, Terms, is_resting

BOUND = 20  # on every number observed
HEAD = ("time_left", "holding", "move", "last_move")
OWN = ("taken", "own_distance", "own_size", "own_ahead")


def names(levels: int, is_mirrored: bool) -> list[str]:
    numbers = range(1, levels + 1)
    parts = [*OWN, *(f"{what}_{number}" for what in ("distance", "size") for number in numbers)]
    sides = ("ask", "bid") if is_mirrored else ("bid", "ask")
    return [*HEAD, *(f"{side}_{part}" for side in sides for part in parts)]


@compiled
def look(desk: Desk, book: Book, last_mid: float, levels: Floats) -> None:
    """Fill `levels[side, (prices, lots), level]` with the book less the learner's own orders.

    The last level is a spare, for when its order is alone at a price.
    """
    for side in range(2):
        prices, lots, own = levels[side, 0], levels[side, 1], desk.resting[side]
        quotes.best_levels(book, side, prices, lots)
        own[0], own[1], own[2] = math.nan, 0.0, 0.0
        if is_resting(desk, book, side):
            order = order_at(book, desk.slot[side])
            own[0], own[1], earlier = order.price, order.left, order.previous
            while earlier != order.level:
                own[2] += order_at(book, earlier).left
                earlier = order_at(book, earlier).previous
            kept = 0
            for level in range(len(prices)):
                prices[kept] = prices[level]
                lots[kept] = lots[level] - order.left * (prices[level] == order.price)
                kept += lots[kept] != 0
    mid = (levels[0, 0, 0] + levels[1, 0, 0]) / 2
    desk.earlier_mid, desk.mid = desk.mid, mid if mid == mid else last_mid
    if not desk.step:
        desk.first_mid = desk.earlier_mid = desk.mid


@compiled
def observe(desk: Desk, terms: Terms, levels: Floats, seen: Floats) -> None:
    """After `look`. A seller sees the mirror image of what a buyer does."""
    is_mirrored, count = int(terms.target < 0), levels.shape[2] - 1
    upwards, per_lot = (1 - 2 * is_mirrored) / terms.price_range, 1 / terms.unit
    seen[0] = 1 - desk.step / terms.steps
    seen[1] = 1 - desk.position / terms.target if terms.target else desk.position / terms.most[0]
    seen[2] = _squashed((desk.mid - desk.first_mid) * upwards)
    seen[3] = _squashed((desk.mid - desk.earlier_mid) * upwards)
    for side in range(2):
        at = len(HEAD) + (side ^ is_mirrored) * (len(OWN) + 2 * count)
        outwards = (2 * side - 1) / terms.price_range
        seen[at] = _squashed(desk.others_took[1 - side] * per_lot)
        seen[at + 1] = _squashed((desk.resting[side, 0] - desk.mid) * outwards)
        seen[at + 2] = _squashed(desk.resting[side, 1] * per_lot)
        seen[at + 3] = _squashed(desk.resting[side, 2] * per_lot)
        for level in range(count):
            place = at + len(OWN) + level
            seen[place] = _squashed((levels[side, 0, level] - desk.mid) * outwards)
            seen[place + count] = _squashed(levels[side, 1, level] * per_lot)


@inlined
def _squashed(value: float) -> float:
    """arcsinh, in a third of the library's time, and 0 for what is missing."""
    if not abs(value) > 0:
        return 0.0
    return math.copysign(min(math.log(abs(value) + math.sqrt(value * value + 1)), BOUND), value)
