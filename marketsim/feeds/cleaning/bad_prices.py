"""Prices that are wrong in the file: those that were once 32-bit, and lone books far astray."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from marketsim.base.types import Floats, Ints
from marketsim.feeds.batches import Books, Fault

SAMPLE, MOST_DECIMALS = 500, 8
NEIGHBOURS = 5  # on each side. A move that lasts for more books than this is real.
FAR, ABSURD = np.log(1.25), np.log(4)
USUAL_MOVES = 30  # a stray lies so many usual moves, or spreads, from its neighbours
FEWEST_BOOKS, MOST_STRAYS = 7, 0.05


def as_written(price: Floats) -> Floats:
    """585.8 for 585.7999877929688. Prices that never passed through 32 bits stay as they are."""
    sample = price.flat[:: price.size // SAMPLE | 1]
    sample = sample[(np.abs(sample) > 1e-9) & (np.abs(sample) < 1e9)]
    narrow = sample.astype(np.float32)
    grain = np.spacing(np.abs(narrow))
    if not len(sample) or (np.abs(sample - narrow) > grain / 8).any():
        return price
    for decimals in range(MOST_DECIMALS + 1):
        short = sample.round(decimals)
        if (short == sample).all() or 10.0**-decimals < 2 * np.median(grain):
            break
        if (short.astype(np.float32) == narrow).all():
            with np.errstate(over="ignore", invalid="ignore"):
                short = price.round(decimals)
                return np.where(short.astype(np.float32) == price.astype(np.float32), short, price)
    return price


def without_strays(books: Books) -> Books:
    """Gives a fault to each book that leaps far from its neighbours, and straight back."""
    some = books.price[:, :, 0]
    with np.errstate(invalid="ignore"):
        lowest, highest = np.fmin.reduce(some, axis=1), np.fmax.reduce(some, axis=1)
        if not (highest / np.exp(FAR) > lowest).any():
            return books
    bid, ask = books.best_quotes()
    rows = np.flatnonzero((bid < ask) & (ask < np.inf) & (books.fault == Fault.NONE))
    fault = books.fault.copy()
    fault[rows[strays(bid[rows], ask[rows])]] = Fault.ASTRAY
    return books._replace(fault=fault)


def strays(bid: Floats, ask: Floats) -> Ints:
    """The places of such quotes. Where they are many, they are more likely another instrument's."""
    if len(bid) < FEWEST_BOOKS:
        return np.empty(0, np.int64)
    mid, low, high = np.log(bid / 2 + ask / 2), np.log(bid), np.log(ask)
    windows = sliding_window_view(np.pad(mid, NEIGHBOURS, "reflect"), 2 * NEIGHBOURS + 1)
    usual = np.median(windows, axis=1)
    noise = max(np.quantile(np.abs(np.diff(mid)), 0.6), np.median(high - low))
    is_far = np.maximum(low - usual, usual - high) > max(FAR, USUAL_MOVES * noise)
    # Near either end, a real jump has had no time to show that it lasts.
    is_far[:NEIGHBOURS] = is_far[-NEIGHBOURS:] = False
    found = np.flatnonzero(is_far | (np.abs(mid - usual) > max(ABSURD, 3 * noise)))
    return found if len(found) <= max(1, MOST_STRAYS * len(bid)) else found[:0]
