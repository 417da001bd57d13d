"""How far agents' fills may move the fair price.

The revealed book fills an order before the fair price hears of it. If the price could then move
further than the order paid, its sender could turn round at a gain. So each move has a limit, and
the volume that is left over is dropped, since a delayed move could be traded on too. A move back
towards no impact is never cut short. Trades between two agents move nothing.
"""

from marketsim.base.jit.compiling import compiled, inlined
from marketsim.engines.impact import latent
from marketsim.engines.impact.latent import Impact
from marketsim.exchange.layout import Book

PASSIVE_LIMIT = 0.2  # the most that a resting order's fill moves the price, in mean half-spreads
FOR_BASKET = 2  # as `must_wake`: the engine must stop for the other assets, but no agent need wake


@compiled
def absorb(impact: Impact, book: Book, now: float, unaffected: float) -> None:
    """Take in the agents' fills since the last call. Call it when `book.agents_traded` is set."""
    made, took, paid = book.agents_made, book.agents_took, book.agents_paid
    book.agents_made = book.agents_took = book.agents_paid = 0.0
    book.agents_traded = False
    if not impact.area_per_lot or (impact.lent and not (made or took)):
        return
    latent.catch_up(impact, now)
    common = moved(impact) - impact.shift
    if made:
        step = PASSIVE_LIMIT * impact.half_spread
        _trade(impact, 0, made, impact.shift + (step if made > 0 else -step))
    if took:
        _trade(impact, 1, took, paid / took - unaffected - common)
    if impact.lent and not book.must_wake:
        book.must_wake = FOR_BASKET


@inlined
def moved(impact: Impact) -> float:
    """How far agents have moved the fair price from the unaffected one."""
    return (1 - impact.lent) * impact.shift + impact.common


@inlined
def trade(impact: Impact, lots: float, limit: float) -> None:
    latent.trade(impact, lots, max(limit, 0.0) if lots > 0 else min(limit, 0.0))


@inlined
def _trade(impact: Impact, kind: int, lots: float, limit: float) -> None:
    if impact.lent:
        impact.has_passed = True
        impact.passed[kind, 0] += lots
        impact.passed[kind, 1] += limit - impact.shift
    trade(impact, lots, limit)
