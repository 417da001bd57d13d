"""The table of trades: one row a fill, in order of time, each with its aggressor's side."""

from collections import Counter

import numpy as np
import pandas as pd
import pyarrow as pa

from marketsim.base.types import Floats, Ints
from marketsim.feeds import times
from marketsim.feeds.batches import Context, Fault, Mark, NothingUsable, Trades
from marketsim.feeds.cleaning import aggressors
from marketsim.feeds.ledger import OTHER_TIMES
from marketsim.feeds.reading import Reader
from marketsim.feeds.sampling import JITTER, Instants
from marketsim.feeds.symbols import key
from marketsim.feeds.times import DAY, spoken


def trade_table(reader: Reader, context: Context | None = None) -> pd.DataFrame | None:
    """None if the source holds no trades."""
    context = context or reader.fresh_context()
    parts, accounts = [], []
    for part in filter(lambda part: len(part.time), reader.trades(context)):
        parts.append(part)
        accounts.append(context.accounts[-1])
    if reader.trade_feeds:
        reader.check_symbol(context, reader.trade_feeds)
    if not parts:
        if context.skipped and not reader.feeds:
            raise NothingUsable(
                f"{reader.name}: no trade can be read; {'; '.join(context.warnings())}"
            )
        return None
    book_times, no_quotes = np.empty(0, np.int64), ""
    try:
        book_times = reader.first_times() if reader.feeds else book_times
    except ValueError as error:  # such as changes with no snapshot, which spoil no trade
        no_quotes = f"the books could not be read: {error}"
    if len(book_times):
        _put_on_day(parts, int(book_times[0]), context)
    first = book_times[0] if len(book_times) else min(part.time.min() for part in parts)
    bounds = reader.period.bounds(int(first))
    for account, part in zip(accounts, parts, strict=True):
        is_inside = reader.period.holds(part.time, *bounds)
        account.kept += int(np.count_nonzero(is_inside))
        account.left_out += Counter({OTHER_TIMES: int(np.count_nonzero(~is_inside))})
    trades = _in_order(parts, context)
    trades = trades._replace(sign=aggressors.checked(trades, context))
    is_unknown = trades.sign == 0
    bid, ask = np.broadcast_to(np.nan, (2, len(is_unknown)))
    if is_unknown.any() and len(book_times):
        bid, ask = _quotes_before(trades.time, is_unknown, reader)
        if set(map(key, reader.context.symbols)) ^ set(map(key, context.symbols)):
            check_same_symbol(reader.context.symbols, context.symbols)
    elif is_unknown.any() and no_quotes:
        context.warn(no_quotes)
    is_auction = aggressors.auctions(trades, bid >= ask)
    is_hidden = trades.mark == Mark.HIDDEN
    if not is_unknown.all():
        is_hidden |= (trades.mark == Mark.UNSIDED) & ~is_auction
    by_quotes = _infer(trades, is_unknown, bid, ask)
    size = trades.size
    if len(size) > 20 and size[-1] > size[0] and (size[1:] >= size[:-1]).all():
        context.warn("the sizes never fall, so they may be a running total and not each trade's")
    inside = reader.period.holds(trades.time, *bounds)
    if not inside.any():
        raise NothingUsable(
            f"{reader.name}: no trade lies within the chosen times; the trades run from "
            f"{spoken(trades.time[0])} to {spoken(trades.time[-1])}"
        )
    _tell_of_sides(is_unknown[inside], by_quotes[inside], trades.mark[inside], context)
    keep = slice(None) if inside.all() else inside
    sides = pa.array(["sell", "buy"], pa.large_string()).take((trades.sign[keep] > 0).view(np.int8))
    table = pd.DataFrame(
        {
            "time": times.as_column(trades.time[keep], times.is_dated(int(trades.time[0]))),
            "price": trades.price[keep],
            "size": trades.size[keep],
            "side": sides.to_pandas(),
            "hidden": is_hidden[keep],
            "auction": is_auction[keep],
            "inferred": (is_unknown | (trades.mark == Mark.DEDUCED))[keep],
        },
        copy=False,
    )
    table.attrs = {
        "format": reader.trade_feeds[0].format,
        "symbol": next(iter(context.symbols), None),
        "inferred": float(table["inferred"].mean()),
        "skipped": context.skipped.total(),
        "warnings": context.warnings(),
    }
    return table


def _put_on_day(parts: list[Trades], of_books: int, context: Context) -> None:
    if times.is_dated(of_books) and all(part.time.max() < 2 * DAY for part in parts):
        context.warn("the trades have no date, and were put on the first day of the books")
        parts[:] = [part._replace(time=part.time + of_books // DAY * DAY) for part in parts]


def _infer(trades: Trades, is_unknown: np.ndarray, bid: Floats, ask: Floats) -> np.ndarray:
    """Fills in the unknown signs. Returns where the quotes told, and not the last price change."""
    if not is_unknown.any():
        return is_unknown
    lean = aggressors.lean(trades.price, bid, ask)
    if trades.lean is not None:
        lean = np.where(trades.lean != 0, trades.lean, lean)
    guess = np.where(lean != 0, lean, aggressors.by_price_change(trades.price))
    trades.sign[is_unknown] = guess[is_unknown]
    return lean != 0


def check_same_symbol(of_books: list[str], of_trades: list[str]) -> None:
    if of_books and of_trades and key(of_books[0]) != key(of_trades[0]):
        raise ValueError(f"the books are of {of_books[0]!r}, and the trades of {of_trades[0]!r}")


def _in_order(parts: list[Trades], context: Context) -> Trades:
    """Empties `parts` a column at a time, so that the trades are never held twice."""
    parts[:] = (p._replace(lean=0 * p.sign) if p.lean is None else p for p in parts)
    columns = [list(column) for column in zip(*parts, strict=True)][:-2]
    parts.clear()
    joined = [np.concatenate(columns.pop(0)) for _ in range(len(columns))]
    if falls := np.count_nonzero(joined[0][1:] < joined[0][:-1]):
        rises = np.count_nonzero(joined[0][1:] > joined[0][:-1])
        # A file with the newest first is so within an instant too.
        order = np.arange(len(joined[0]))[:: -1 if falls > 9 * rises else 1]
        steps = np.diff(joined[0][order])
        if steps.min() < -JITTER:
            context.warn(
                f"the trades were sorted, since their times run backwards {np.sum(steps < 0):,} "
                f"times, first from {spoken(joined[0][order[(steps < 0).argmax()]])}"
            )
        order = order[np.argsort(joined[0][order], kind="stable")]
        for place, column in enumerate(joined):
            joined[place] = column[order]
    return Trades(*joined)


def _quotes_before(time: Ints, wanted: np.ndarray, reader: Reader) -> tuple[Floats, Floats]:
    instants = np.unique(time[wanted]) - 1
    quotes = np.full((2, len(instants) + 1), np.nan)
    for books in reader.books(Instants(instants), 1):
        price = np.where((books.size > 0) & (books.price > 0), books.price, np.nan)
        price[:, (books.fault != Fault.NONE)] = np.nan
        places = instants.searchsorted(books.time)
        quotes[:, places] = np.fmax.reduce(price[0], axis=1), np.fmin.reduce(price[1], axis=1)
    bid, ask = quotes[:, np.where(wanted, instants.searchsorted(time - 1), -1)]
    return bid, ask


def _tell_of_sides(
    is_unknown: np.ndarray, is_quoted: np.ndarray, mark: np.ndarray, context: Context
) -> None:
    counts = {
        "from which order came later": int((mark == Mark.DEDUCED).sum()),
        "from the quotes": int((is_unknown & is_quoted).sum()),
        "from the last price change": int((is_unknown & ~is_quoted).sum()),
    }
    if total := sum(counts.values()):
        ways = ", ".join(f"{count:,} {way}" for way, count in counts.items() if count)
        context.warn(f"inferred the side of {100 * total / len(mark):.3g} % of the trades: {ways}")
