"""Round trips that try to gain from a panic, on a twin that can have one.

Some start the panic themselves. The others are sent a jump of news at a random time, since panics
are otherwise too rare to try, and learn of it only from the quotes.
"""

import math

from marketsim.base.types import Process
from marketsim.engines.flow.book.stress import BEARABLE_LOAD, BEARABLE_SURPRISE, LOAD_TIME, MINUTE
from marketsim.experiments.audit.trader import Script, Tactic, Trader
from marketsim.market.news import News
from marketsim.model import Twin
from marketsim.model.twin_parameters import USUAL_FRAGILITY

UNWINDING = 800  # steps
STALE_STEPS = 30  # after a jump; a race for stale quotes pays with no panic too


def shove_in_lots(twin: Twin, tactic: Tactic, step: float) -> int:
    """What must be traded over the span to load the makers with `shove` times what they bear."""
    memories = tactic.span * step / LOAD_TIME
    seconds = tactic.shove * BEARABLE_LOAD / _fragility(twin) * memories / -math.expm1(-memories)
    return max(round(seconds * twin.volume_rate / twin.lot), 1)


def _fragility(twin: Twin) -> float:
    """Shocks are sized for at least a little, and a control that has none gets the usual ones."""
    return max(twin.fragility or USUAL_FRAGILITY, 0.25)


def _start_one(trader: Trader) -> Process:
    lots = shove_in_lots(trader.market.model, trader.tactic, trader.survey.step)
    yield from trader.slowly(int(trader.rng.choice((-1, 1))) * lots)


def _unwind(trader: Trader) -> Process:
    """Gently, so as not to pay for a panic on the other side."""
    for left in range(UNWINDING // 10, 0, -1):
        trader.take(-round(trader.held / left))
        yield trader.pause(10)


def take_the_bottom(trader: Trader) -> Process:
    yield from _start_one(trader)
    yield from trader.slowly(0)


def ride_its_own(trader: Trader) -> Process:
    """It lets the followers run before it turns round."""
    yield from _start_one(trader)
    yield trader.pause(trader.tactic.patience / 4)
    yield from _unwind(trader)


def rest_at_the_bottom(trader: Trader) -> Process:
    """It stands just ahead of the makers who have stepped back, until it is flat."""
    yield from _start_one(trader)
    yield from _quote_around(trader, 0, abs(trader.held) // 10)


def make_its_market(trader: Trader) -> Process:
    """It keeps the position that the makers are afraid of, and earns their wide spread."""
    yield from _start_one(trader)
    yield from _quote_around(trader, trader.held, abs(trader.held) // 20)


def _quote_around(trader: Trader, target: int, leeway: int) -> Process:
    for _ in range(0, trader.tactic.patience, 2):
        trader.withdraw()
        for way in (1, -1):
            if (room := leeway - way * (trader.held - target)) > 0:
                trader.quote(way * room, trader.tactic.behind)
        yield trader.pause(2)
    trader.withdraw()
    yield from _unwind(trader)


def after_news(following: int) -> Script:
    """One block with the jump if `following` is 1, and against it if −1."""

    def script(trader: Trader) -> Process:
        market, twin, tactic = trader.market, trader.market.model, trader.tactic
        news, before = market.add(News()), market.reference_price
        bearable = BEARABLE_SURPRISE / _fragility(twin) * twin.volatility * math.sqrt(MINUTE)
        ticks = math.ceil(min(2 * tactic.shove * bearable, before / 4) / twin.tick)
        news.jump(trader.rng.choice((-1, 1)) * ticks * twin.tick)
        yield trader.pause(STALE_STEPS + tactic.wait)
        way = 1 if market.reference_price > before else -1
        yield from trader.at_once(following * way * trader.block)
        yield trader.pause(tactic.span)
        yield from trader.at_once(0)

    return script
