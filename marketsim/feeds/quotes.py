"""Drops the books that cannot be used, and finds the best quotes of the rest."""

from typing import NamedTuple

import numpy as np

from marketsim.base.types import Floats
from marketsim.feeds import batches
from marketsim.feeds.batches import ABSURD, HUGE, Books, Context, Fault

# The mids of two instruments lie many spreads apart, and the file goes to and fro between them.
FAR_APART, FEWEST_LEAPS, SHARE_OF_LEAPS = 10, 8, 0.05
MIXED = (
    "the mid leaps to and fro between distant prices, as if instruments were mixed; name the "
    "column that tells them apart with columns (--columns symbol=…), and choose one with symbol"
)


class Quoted(NamedTuple):
    """Usable books, in which a missing level has the price NaN."""

    books: Books
    bid: Floats
    ask: Floats
    elapsed: Floats  # seconds since the book before


def usable(
    books: Books, elapsed: Floats, context: Context, keeps_one_sided: bool = False
) -> Quoted:
    price, size = books.price, books.size
    garbled = books.fault == Fault.GARBLED
    with np.errstate(invalid="ignore", over="ignore"):
        if not (abs(price.sum()) + size.sum() < HUGE and size.min() >= 0):
            half_blank = (np.isnan(price) & (size > 0)) | (np.isnan(size) & (price > 0))
            bad = (np.abs(price) > HUGE) | (size > HUGE) | (size < 0) | half_blank
            garbled |= bad.any(axis=(0, 2))
    filled = (size > 0) & ~garbled[:, None] if garbled.any() else size > 0
    present = filled & (price > 0)
    price = np.where(present, price, np.nan)
    bid, ask = _quotes(price)
    ceiling = ABSURD * np.fmin(bid, ask)[:, None]
    if (absurd := price > ceiling).any():
        present &= ~absurd
        price[absurd] = np.nan
        bid, ask = _quotes(price)
    context.ignored_levels += int(np.count_nonzero(filled) - np.count_nonzero(present))

    keep = np.ones(len(bid), np.bool_)
    for reason, applies in (
        (batches.GARBLED, garbled),
        ("books during a trading halt", books.fault == Fault.HALTED),
        ("books while the market is closed or in an auction", books.fault == Fault.CLOSED),
        (batches.ASTRAY, books.fault == Fault.ASTRAY),
        ("books that are unknown until the next snapshot", books.fault == Fault.UNKNOWN),
        ("rows without the flag 128, whose event is not over", books.fault == Fault.UNFINISHED),
        (batches.EMPTY, np.isnan(bid) & np.isnan(ask)),
        (batches.ASKS_ONLY, np.isnan(bid) & (not keeps_one_sided)),
        (batches.BIDS_ONLY, np.isnan(ask) & (not keeps_one_sided)),
        (batches.CROSSED, bid >= ask),
    ):
        context.skip_books(reason, books.line[applies & keep], books.rows_taken(applies & keep))
        keep &= ~applies
    context.books += len(keep)
    if _looks_mixed(bid[keep], ask[keep]):
        context.warn(MIXED)
    books = books._replace(price=price)
    return Quoted(books if keep.all() else books.rows(keep), bid[keep], ask[keep], elapsed[keep])


def _looks_mixed(bid: Floats, ask: Floats) -> bool:
    """Whether the bid often leaps a wide range of prices in which it never stands."""
    if len(bid) <= FEWEST_LEAPS:
        return False
    prices = np.sort(bid)
    below = np.diff(prices).argmax()
    width = prices[below + 1] - prices[below]
    leaps = np.count_nonzero(np.diff(bid > prices[below]))
    if leaps < max(FEWEST_LEAPS, SHARE_OF_LEAPS * len(bid)) or width < np.ptp(prices) / 4:
        return False
    return bool(width > FAR_APART * np.quantile(ask - bid, 0.99))


def _quotes(price: Floats) -> tuple[Floats, Floats]:
    return np.fmax.reduce(price[0], axis=1), np.fmin.reduce(price[1], axis=1)
