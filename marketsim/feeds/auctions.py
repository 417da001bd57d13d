"""A recording's auctions: those that a list gives, or else those among its trades.

Their table has `time` in nanoseconds, `price`, `size`, and the seconds of the `call` or NaN.
"""

import re

import numpy as np
import pandas as pd

from marketsim.base.types import Ints
from marketsim.feeds import detection
from marketsim.feeds.batches import Context, Mark
from marketsim.feeds.reading import Reader
from marketsim.feeds.symbols import CHOOSE, key
from marketsim.feeds.times import SECOND, spoken

MINUTE = 60 * SECOND
# How far from the first and the last book of a day its auctions may be.
EARLIEST_OPEN, LATEST_OPEN = 45 * MINUTE, 20 * MINUTE
EARLIEST_CLOSE, LATEST_CLOSE = 2 * MINUTE, 45 * MINUTE
SAME_MARKET = 0.05  # the most that an auction's price may lie outside the recording's, as a share


def summed(time: Ints, price: np.ndarray, size: np.ndarray) -> pd.DataFrame:
    """The fills of one instant and price are one auction."""
    fills = pd.DataFrame({"time": time, "price": price, "size": size})
    return fills.groupby(["time", "price"], as_index=False).sum().assign(call=np.nan)


def marked(reader: Reader) -> pd.DataFrame:
    """Those that the files mark as auctions, even outside the chosen hours."""
    fills = [
        (part.time[is_auction], part.price[is_auction], part.size[is_auction])
        for part in reader.trades(reader.fresh_context())
        for is_auction in [part.mark == Mark.AUCTION]
    ]
    return summed(*map(np.concatenate, zip(*fills, strict=True)))


def listed(
    reader: Reader, context: Context, span: tuple[int, int], prices: tuple[float, float]
) -> pd.DataFrame | None:
    """None if there is no list. `span` and `prices` are the recording's extremes."""
    tables = []
    for feed in reader.auction_feeds:
        assert feed.auctions
        context.open(feed.name, "auctions")
        with detection.naming(feed.name):
            tables.append(feed.auctions(context))
    if not tables:
        return None
    table = pd.concat(tables).drop_duplicates()
    with detection.naming(reader.auction_feeds[0].name):
        if len(table):
            table = _of_symbol(_within(table, *span, context), reader, *prices)
    by_auction = table.groupby(["time", "price"], as_index=False)
    return by_auction.agg(size=("size", "sum"), call=("call", "max"))


def _within(table: pd.DataFrame, first: int, last: int, context: Context) -> pd.DataFrame:
    inside = table[table["time"].between(first - EARLIEST_OPEN, last + LATEST_CLOSE)]
    if inside.empty:
        raise ValueError(
            f"its auctions run from {spoken(table['time'].min())} to {spoken(table['time'].max())}"
            f", and the books from {spoken(first)} to {spoken(last)}; they must share some days, "
            "on one clock and in one time zone"
            + "".join(f"; {note}" for note in context.notes if "ambiguous" in note)
        )
    return inside


def _of_symbol(table: pd.DataFrame, reader: Reader, low: float, high: float) -> pd.DataFrame:
    """The symbol that was chosen, or that the books state or are named for, or else by price."""
    keys = table["symbol"].map(key)
    known = set(keys) - {""}
    stated = [reader.context.symbol, *reader.context.symbols]
    wanted = {key(part) for name in stated if name for part in name.split("@")}
    if known and wanted and not known & wanted:
        raise ValueError(f"it has no auction of {min(wanted)} on those days; it has {_some(known)}")
    in_paths = {key(word) for feed in reader.feeds for word in re.split(r"[\W_]+", feed.name)}
    typical = table["price"].groupby(keys).median()
    is_near = typical.between(low * (1 - SAME_MARKET), high * (1 + SAME_MARKET))
    likely = set(typical.index[is_near])
    likely &= known & wanted or likely & in_paths or likely
    if not likely:
        raise ValueError(
            f"no auction{' of ' + _some(known & wanted or known) if known else ''} has a price "
            f"near the books', which run from {low:g} to {high:g}; give this market's own"
        )
    if len(likely) > 1:
        raise ValueError(f"the auctions of {_some(likely)} would all fit the books; {CHOOSE}")
    return table[keys.isin(likely)]


def _some(names: set[str]) -> str:
    return ", ".join(name[:30] for name in sorted(names)[:6]) + ", …" * (len(names) > 6)


def at_edges(auctions: pd.DataFrame, days: Ints) -> pd.DataFrame:
    """The largest near each day's first book and its last, with its `kind` and its `day`.

    `days` has a row of those two times for each day.
    """
    time, places = auctions["time"].to_numpy(), []
    for day, (first, last) in enumerate(days.tolist()):
        middle = (first + last) // 2
        for kind, start, end in (
            ("open", first - EARLIEST_OPEN, min(first + LATEST_OPEN, middle)),
            ("close", max(last - EARLIEST_CLOSE, middle + 1), last + LATEST_CLOSE),
        ):
            near = np.flatnonzero((start <= time) & (time <= end))
            if len(near):
                places.append((near[auctions["size"].to_numpy()[near].argmax()], kind, day))
    rows, kinds, numbers = zip(*places, strict=True) if places else ((), (), ())
    return auctions.iloc[list(rows)].assign(kind=kinds, day=numbers).reset_index(drop=True)
