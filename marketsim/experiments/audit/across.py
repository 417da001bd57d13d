"""Round trips across two assets of a basket, such as pushing one and trading the other.

A script is handed the trader in the *traded* asset, whose `pusher` is a second one in the *pushed*
asset. A tactic's `push` is the pusher's position over the trader's, in money at risk. The search
and the verdicts are those of one market, on the sum of what both gain.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, cast

import attrs
import numpy as np

from marketsim.base.types import Process
from marketsim.experiments import ensemble
from marketsim.experiments.audit import attempts
from marketsim.experiments.audit.attempts import Attempt, Estimate
from marketsim.experiments.audit.grounds import Place, Seeds
from marketsim.experiments.audit.search import Effort, Search
from marketsim.experiments.audit.strategies import STRATEGIES, Leg, Strategy
from marketsim.experiments.audit.survey import Survey, survey
from marketsim.experiments.audit.trader import Script, Tactic, Trader
from marketsim.model import Basket
from marketsim.model.basket import has_twins, matrix_of

MOST_ASSETS = 8  # of a larger basket, only those nearest to the pair are run
MOST_BLOCKS = 50  # of the pushed asset's own
OPENINGS = ((1, 1.0), (5, 1.0), (20, 1.0), (5, 0.2), (20, 0.2), (1, 5.0), (5, 5.0))  # blocks, push


class Crosser(Trader):
    pusher: Trader
    pushing: int  # the lots that move the traded asset upwards


def _across(script: Callable[[Crosser], Process], *settings: str) -> Strategy:
    return Strategy(cast(Script, script), ("reach", "thickness", "blocks", "wait", *settings))


def push_and_trade(way_in: Leg, push: Leg, way_out: Leg, back: Leg) -> Callable[[Any], Process]:
    """This loop gains if the pushed asset moves the traded one more than the reverse."""

    def script(trader: Crosser) -> Process:
        for way in trader.turns():
            yield from way_in(trader, way * trader.size)
            yield from push(trader.pusher, way * trader.pushing)
            yield from way_out(trader, 0)
            yield from back(trader.pusher, 0)

    return script


def _push_first(trader: Crosser) -> Process:
    """The traded asset is sold at the pushed price, and bought back once that has gone."""
    for way in trader.turns():
        yield from trader.pusher.slowly(way * trader.pushing)
        yield from trader.in_blocks(-way * trader.size)
        yield from trader.pusher.in_blocks(0)
        yield from trader.slowly(0)


def _flip_both(trader: Crosser) -> Process:
    """The traded asset's quotes are taken just after the push, before they can follow it."""
    for way in trader.turns():
        trader.pusher.take(way * trader.pushing - trader.pusher.held)
        yield from trader.in_blocks(way * trader.size)


def _bait(trader: Crosser) -> Process:
    """Single lots in one asset move the price for blocks in the other."""
    for way in trader.turns():
        for _ in range(abs(trader.tactic.baits)):
            trader.pusher.take(-way * np.sign(trader.pushing * trader.tactic.baits).item())
            yield trader.pause(0.5)
        yield trader.pause()
        yield from trader.in_blocks(way * trader.size)


_FAST, _SLOW, _REST = Trader.in_blocks, Trader.slowly, Trader.resting
_SLOW_LOOP, _FAST_LOOP = push_and_trade(*[_SLOW] * 4), push_and_trade(_FAST, _SLOW, _FAST, _FAST)
_RESTING_LOOP = push_and_trade(_REST, _FAST, _REST, _FAST)
ACROSS = {
    "push {0} slowly, trade {1} slowly": _across(_SLOW_LOOP, "push", "span"),
    "push {0} slowly, trade {1} in blocks": _across(_FAST_LOOP, "push", "span"),
    "flip {0}, then {1} at once": _across(_flip_both, "push"),
    "push {0} first, then fade {1}": _across(_push_first, "push", "span"),
    "push {0}, rest in {1}": _across(_RESTING_LOOP, "push", "span", "behind"),
    "bait with one lot of {0}, trade {1}": _across(_bait, "baits"),
    "flip {1} alone in blocks": STRATEGIES["flip in blocks"],
    "{1} alone: slow in, fast out": STRATEGIES["slow in, fast out"],
}
SHORT_KINDS = 3  # the first of them


class Pair(NamedTuple):
    basket: Basket
    pushed: str
    traded: str
    surveys: dict[str, Survey]


def plan(basket: Basket, effort: Effort, short: bool, seed: int) -> tuple[Any, list[str], Survey]:
    """As for one market. The closest pairs are tried, both ways."""
    if not has_twins(basket):
        raise ValueError("the audit across assets needs twins; audit each replay alone")
    if len(basket) < 2:
        raise ValueError("a basket of one asset has no round trips across assets; audit its twin")
    closeness, names = np.abs(matrix_of(basket)), basket.names
    pairs = sorted(zip(*np.triu_indices(len(names), 1), strict=True), key=lambda p: -closeness[p])
    plans = {}
    for i, j in pairs[: 1 if short else 2]:
        nearest = np.argsort(-closeness[i] - closeness[j], kind="stable")[:MOST_ASSETS]
        part = basket.replace(assets={names[k]: basket[names[k]] for k in sorted({i, j, *nearest})})
        seen = {names[k]: survey(Seeds(basket[names[k]].replace(hours=None)), seed) for k in (i, j)}
        step = max(each.step for each in seen.values())
        seen = {name: attrs.evolve(each, step=step) for name, each in seen.items()}
        for pushed, traded in ((names[i], names[j]), (names[j], names[i])):
            for kind in list(ACROSS)[: SHORT_KINDS if short else None]:
                plans[kind.format(pushed, traded)] = Pair(part, pushed, traded, seen), kind
    first, _ = next(iter(plans.values()))
    return partial(_examine, plans, effort), list(plans), first.surveys[first.traded]


class _SearchAcross(Search):
    def __init__(self, pair: Pair, strategy: Strategy, effort: Effort, seed: int) -> None:
        ground = Seeds(pair.basket[pair.traded])
        super().__init__(ground, pair.surveys[pair.traded], effort, strategy, seed)
        self._pair = pair

    def _openings(self) -> list[Tactic]:
        if "push" not in self._strategy.settings:
            return super()._openings()
        return [Tactic(blocks=blocks, push=push, wait=3) for blocks, push in OPENINGS]

    def _run(self, tactic: Tactic, places: list[Place], steps: int) -> list[Attempt]:
        return [_attempt(self._pair, self._strategy, tactic, place, steps) for place in places]

    def _without_impact(self, tactic: Tactic, places: list[Place], steps: int) -> Estimate:
        basket = self._pair.basket
        twins = {name: Seeds(basket[name]).without_impact().model for name in basket}
        pair = self._pair._replace(basket=basket.replace(assets=twins))
        return attempts.estimate([_attempt(pair, self._strategy, tactic, p, steps) for p in places])


def _attempt(pair: Pair, strategy: Strategy, tactic: Tactic, place: Place, steps: int) -> Attempt:
    (basket, pushed, traded, surveys), room = pair, Seeds.room
    trader = Crosser(strategy.script, tactic, surveys[traded], steps, room)
    trader.pusher = pusher = Trader(_await(trader), tactic, surveys[pushed], steps, room)
    risks = [basket[name].volatility * basket[name].lot for name in (traded, pushed)]
    lots = min(tactic.push * trader.size * risks[0] / risks[1], MOST_BLOCKS * pusher.block)
    trader.pushing = max(round(lots), 1) * (-1 if basket.correlation[pushed][traded] < 0 else 1)
    pusher.partner.name = "pusher's partner"

    markets = ensemble.open_market(basket, place.seed, hours=False)
    for name, each in ((pushed, pusher), (traded, trader)):
        markets[name].add(each)
        markets[name].add(each.partner)
    parts = []
    while not (trader.is_done and pusher.is_done) and markets.now < trader.duration:
        seconds = max(trader.last_start - markets.now, 0) + attempts.PART * trader.survey.step
        parts.append(markets.run(seconds, sample_every=trader.survey.step, trades=False))
    found = [
        attempts.valued(each, [runs[name].prices for runs in parts], 0.0)
        for name, each in ((pushed, pusher), (traded, trader))
    ]
    return Attempt(*np.sum(found, axis=0).tolist())


def _await(trader: Trader) -> Callable[[Trader], Process]:
    def script(pusher: Trader) -> Process:
        while not trader.is_done:
            yield pusher.pause(5)

    return script


def _examine(
    plans: dict[str, tuple[Pair, str]], effort: Effort, strategy: str, seed: int
) -> dict[str, Any]:
    """One row of the audit."""
    pair, kind = plans[strategy]
    search = _SearchAcross(pair, ACROSS[kind], effort, seed)
    return search.judge(search.choose())
