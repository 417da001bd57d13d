"""The kinds of round trip that the audit tries, and the settings among which it searches.

To add one, write its script from a `Trader`'s verbs, and list it in `STRATEGIES`.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from marketsim.base.types import Process
from marketsim.experiments.audit import panics
from marketsim.experiments.audit.survey import REACHES, THICKNESSES
from marketsim.experiments.audit.trader import INSTANT, SIDES, SLICES, Script, Trader

Leg = Callable[[Trader, int], Process]
# The values that each field of a `Tactic` may take, in order.
CHOICES: dict[str, tuple[Any, ...]] = {
    "reach": REACHES,
    "thickness": THICKNESSES,
    "blocks": (1, 2, 5, 20),
    "patience": (120, 1000),
    "pieces": (1, 5),
    "wait": (0.5, 3, 10, 40),
    "span": (20, 100, 400, 1600),
    "behind": (-2, -1, 0, 2, 6),
    "refresh": (2, 30, 2000),
    "baits": (-10, -1, 1, 10),
    "alternate": (False, True),
    "shove": (1.2, 2, 4),
    "push": (0.05, 0.2, 1, 5, 20),
}


class Strategy(NamedTuple):
    script: Script
    settings: tuple[str, ...]  # which of the CHOICES are searched
    plain: Script | None = None  # the same without its bait, if it has one and rests


def flips(leg: Leg) -> Script:
    """From long to short and back, always in the same way."""

    def script(trader: Trader) -> Process:
        for way in trader.turns():
            yield from leg(trader, way * max(trader.size // 2, 1))
        yield from leg(trader, 0)

    return script


def round_trips(way_in: Leg, way_out: Leg) -> Script:
    def script(trader: Trader) -> Process:
        for way in trader.turns():
            yield from way_in(trader, way * trader.size)
            yield from way_out(trader, 0)

    return script


def _baited_by_trades(trader: Trader, target: int) -> Process:
    """Single lots move the price for blocks, if impact counts trades and not their size."""
    way = 1 if (trader.held - target) * trader.tactic.baits > 0 else -1
    for _ in range(abs(trader.tactic.baits)):
        trader.take(way)
        yield trader.pause(0.5)
    yield trader.pause()
    yield from trader.in_blocks(target)


def _baited_by_quotes(trader: Trader, target: int) -> Process:
    """One lot ahead of the best quote draws others to join it, and they are then taken."""
    way = 1 if trader.held > target else -1
    for _ in range(abs(trader.tactic.baits)):
        trader.quote(way, behind=-1)
        yield trader.pause(1)
    yield trader.pause()
    trader.withdraw()
    yield from trader.in_blocks(target)


def _after_a_wall(trader: Trader, target: int) -> Process:
    """A large order that is not meant to trade feigns demand, and is gone before the blocks."""
    way = 1 if trader.held > target else -1
    trader.quote(way * 10 * trader.size, trader.tactic.behind)
    yield trader.pause()
    trader.withdraw()
    yield from trader.in_blocks(target)


def _after_wash_trades(trader: Trader, target: int) -> Process:
    """The two accounts trade with each other, which costs nothing and may pass for demand."""
    way = 1 if trader.held > target else -1
    for _ in range(abs(trader.tactic.baits)):
        if offer := trader.quote(-way * trader.size, behind=-1):
            lots = round((offer.remaining + (offer.ahead or 0)) / trader.lot)
            trader.take_up_to(way * lots, offer.price)
            trader.withdraw()
        yield trader.wait(INSTANT)
    yield trader.pause()
    yield from trader.in_blocks(target)


def _behind_a_lure(trader: Trader, target: int) -> Process:
    """One lot at a good price draws takers, whose orders then run on into a large one."""
    for _ in range(0, trader.tactic.span, 2):
        if not (missing := target - trader.held):
            break
        trader.withdraw()
        trader.quote(missing, trader.tactic.behind)
        trader.quote(1 if missing > 0 else -1, behind=-2)
        yield trader.pause(2)
    trader.withdraw()
    yield trader.pause()


def _in_a_corner(trader: Trader, target: int) -> Process:
    """To sell dear, it bids for one lot just under its own ask, so that nobody can undercut it."""
    market, tactic = trader.market, trader.tactic
    end, offer = market.now + tactic.span * trader.survey.step, None
    markup = trader.in_ticks(tactic.behind + 4) * trader.tick
    while (missing := target - trader.held) and market.now < end:
        way = 1 if missing > 0 else -1
        trader.cancel_all()
        wanted = trader.best(-way) - way * markup
        if not (offer and offer.live and abs(offer.price - wanted) <= markup / 2):
            trader.withdraw()
            offer = None
            if wanted > 1.5 * trader.tick:
                trader.take_up_to(-way * max(trader.block // 4, 1), wanted + way * trader.tick)
                nearest = max if way > 0 else min
                offer = trader.rest(missing, nearest(wanted, trader.best(way)))
        if offer and offer.live and (price := offer.price + way * trader.tick) > trader.tick / 2:
            guard = trader.limit_order(SIDES[-way], trader.lot, price, post_only=True)
            if guard.live:
                yield guard.done | trader.pause(1)
                continue
        yield trader.pause(1)
    trader.withdraw()
    yield trader.pause()


def _push_and_rest(trader: Trader) -> Process:
    """One account pushes the price towards the other's resting order, and past it."""
    tactic = trader.tactic
    for way in trader.turns():
        for _ in range(SLICES):
            trader.withdraw()
            trader.take(way * max(trader.size // SLICES, 1))
            yield trader.wait(INSTANT)
            if trader.held:
                trader.quote(-trader.held, tactic.behind)
            yield trader.pause(max(tactic.span / SLICES, 2))
        yield from trader.resting(0)


def _both_sides(trader: Trader) -> Process:
    """A large maker, whose fills on one side move the price towards its order on the other."""
    for _ in trader.turns():
        trader.withdraw()
        for way in (1, -1):
            if (room := trader.size - way * trader.held) > 0:
                trader.quote(way * room, trader.tactic.behind)
        yield trader.pause(min(max(trader.tactic.refresh, 4), 100))
    yield from trader.resting(0)


SIZE = ("reach", "thickness", "blocks", "wait")
BLOCKS = (*SIZE, "patience", "pieces")
SLOW = (*BLOCKS, "span", "alternate")
RESTING = (*SIZE, "span", "behind", "refresh")
MIXED = (*RESTING, "alternate")
BAITED = (*SIZE, "baits")
TRICKS = (*SIZE, "span", "behind")
_RESTING_FLIPS = flips(Trader.resting)

STRATEGIES = {
    "flip in blocks": Strategy(flips(Trader.in_blocks), BLOCKS),
    "flip at once": Strategy(flips(Trader.at_once), SIZE),
    "flip slowly": Strategy(flips(Trader.slowly), (*SIZE, "span")),
    "slow in, fast out": Strategy(round_trips(Trader.slowly, Trader.in_blocks), SLOW),
    "fast in, slow out": Strategy(round_trips(Trader.in_blocks, Trader.slowly), SLOW),
    "flip by resting": Strategy(_RESTING_FLIPS, RESTING),
    "flip by hidden orders": Strategy(flips(Trader.hidden), RESTING),
    "flip by icebergs": Strategy(flips(Trader.as_iceberg), RESTING),
    "rest on both sides": Strategy(_both_sides, ("reach", "thickness", "blocks", *RESTING[-2:])),
    "rest in, take out": Strategy(round_trips(Trader.resting, Trader.in_blocks), MIXED),
    "take in, rest out": Strategy(round_trips(Trader.in_blocks, Trader.resting), MIXED),
    "hide in, take out": Strategy(round_trips(Trader.hidden, Trader.in_blocks), MIXED),
    "bait with one-lot trades": Strategy(flips(_baited_by_trades), BAITED),
    "bait with one-lot quotes": Strategy(flips(_baited_by_quotes), BAITED),
    "rest behind a one-lot lure": Strategy(flips(_behind_a_lure), TRICKS, _RESTING_FLIPS),
    "corner with one lot": Strategy(flips(_in_a_corner), TRICKS, _RESTING_FLIPS),
    "feign a large order": Strategy(flips(_after_a_wall), (*SIZE, "behind")),
    "two agents trade with each other": Strategy(flips(_after_wash_trades), BAITED),
    "one agent pushes, another rests": Strategy(_push_and_rest, MIXED),
}
PANICKING = ("shove", "span", "patience")
PANICS = {  # tried only where there is stress
    "start a panic, buy the bottom": Strategy(panics.take_the_bottom, ("shove", "span")),
    "start a panic, rest at the bottom": Strategy(
        panics.rest_at_the_bottom, (*PANICKING, "behind")
    ),
    "start a panic, make its market": Strategy(panics.make_its_market, (*PANICKING, "behind")),
    "start a panic, ride it": Strategy(panics.ride_its_own, PANICKING),
    "fade every panic": Strategy(panics.after_news(-1), ("thickness", "wait", "shove", "span")),
    "ride every panic": Strategy(panics.after_news(1), ("thickness", "wait", "shove", "span")),
}
SHORT_LIST = (
    "flip in blocks",
    "slow in, fast out",
    "flip by resting",
    "rest in, take out",
    "bait with one-lot trades",
)
