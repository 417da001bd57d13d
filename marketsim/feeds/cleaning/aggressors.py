"""Works out what a file leaves unsaid about its trades: their sides, and which are auctions'.

The trades are in order of time. `bid` and `ask` are the quotes just before each, or NaN.
"""

from typing import Any

import numpy as np

from marketsim.base.types import Floats
from marketsim.feeds.batches import Context, Mark, Trades
from marketsim.feeds.times import SECOND

CALL = 60 * SECOND  # the shortest pause in which an auction collects its orders
LARGE = 20  # times the usual volume of an instant
HALF_HOUR, PROMPT = 1800 * SECOND, 3 * SECOND


def by_price_change(price: Floats) -> Any:
    """The sign of the last change. Before the first, a rise suggests that sellers came before."""
    change = np.sign(np.diff(price, prepend=price[:1])).astype(np.int8)
    moved = np.flatnonzero(change)
    if not len(moved):
        return np.ones(len(price), np.int8)
    return np.repeat(
        np.append(-change[moved[0]], change[moved]), np.diff(moved, prepend=0, append=len(price))
    )


def lean(price: Floats, bid: Floats, ask: Floats) -> Any:
    """The side of the mid on which each trade lies. It is 0 at the mid, or with no good quotes."""
    with np.errstate(invalid="ignore", over="ignore"):
        excess = 2 * price - bid - ask
        is_clear = (bid > 0) & (bid < ask) & (ask < np.inf) & (np.abs(excess) > 1e-10 * price)
    return np.where(is_clear, np.sign(excess), 0).astype(np.int8)


def checked(trades: Trades, context: Context) -> Any:
    """The stated signs, held against the prices: buyers lift the price, and sellers lower it."""
    sign = trades.sign.copy()
    after, before = trades.price[1:], trades.price[:-1]
    moves = (after > before).view(np.int8) - (after < before).view(np.int8)
    votes = (moves * sign[1:])[(sign[1:] * sign[:-1] < 0) & (moves != 0)]
    score = votes.sum() / np.sqrt(max(len(votes), 1))  # in standard errors
    if (is_coded := trades.mark == Mark.CODED).any():
        if abs(score) < 2:
            context.warn(
                "the sides are not written buy and sell, and the prices do not show which is "
                "which; bid, B, 1 and true were taken for a buyer's order"
            )
        else:
            meaning = "a buyer's" if score > 0 else "a seller's"
            context.warn(
                f"the side bid, B, 1 or true was taken for {meaning} order, as the prices show"
            )
            sign[is_coded] *= 1 if score > 0 else -1
    elif score < -5 and votes.mean() < -0.3:
        context.warn(
            "the price mostly falls at a buy and rises at a sell, so the sides may be those of "
            "the resting orders; if so, head the column maker_side"
        )
    hidden = sign[trades.mark == Mark.HIDDEN]
    if len(hidden) >= 100 and hidden[0] and (hidden == hidden[0]).all():
        context.warn("every hidden execution has the same side, so those sides were inferred")
        sign[trades.mark == Mark.HIDDEN] = 0
    return sign


def auctions(trades: Trades, is_crossed: Any) -> Any:
    """An auction prints much volume at one instant and price, with no aggressor.

    It comes out of a crossed book, or borders on a pause, or falls on the half hour.
    """
    is_stated = (trades.sign != 0) & (trades.mark != Mark.DEDUCED)
    if is_stated.all():
        return trades.mark == Mark.AUCTION
    starts = np.flatnonzero(np.diff(trades.time, prepend=trades.time[0] - 1))
    times, volume = trades.time[starts], np.add.reduceat(trades.size, starts)
    highest, lowest = np.maximum.reduceat, np.minimum.reduceat
    one_price = highest(trades.price, starts) == lowest(trades.price, starts)
    both_ways = highest(trades.sign, starts) > lowest(trades.sign, starts)
    no_aggressor = ~np.logical_or.reduceat(is_stated, starts)
    gaps = np.diff(times)
    call = max(CALL, 50 * np.quantile(gaps, 0.9)) if len(gaps) else CALL
    after_pause, before_pause = np.append(True, gaps > call), np.append(gaps > call, True)
    is_timely = (times % HALF_HOUR < PROMPT) & (is_stated.any() | both_ways)
    is_large = volume > max(LARGE * np.median(volume), np.quantile(volume, 0.99))
    # Where other trades have an aggressor, even a pause that is usual for the market will do.
    after_call = np.append(True, gaps > CALL) if is_stated.any() else after_pause
    follows_call = np.logical_or.reduceat(is_crossed, starts) & after_call
    stands_out = is_large & (after_pause | before_pause | is_timely)
    found = no_aggressor & one_price & (follows_call | stands_out)
    counts = np.diff(starts, append=len(trades.time))
    return (trades.mark == Mark.AUCTION) | np.repeat(found, counts)
