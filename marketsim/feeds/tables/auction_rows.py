"""Tables that list auctions, one a row, and the phases in marketsim's own tables.

A list has a time, a price and a size, and perhaps a symbol. It has the headings of a table of
trades, so only its name or the hours between its rows tell it apart.
"""

import copy
import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from marketsim.feeds import parse
from marketsim.feeds.batches import UNREADABLE, Context
from marketsim.feeds.files.chunks import Table
from marketsim.feeds.tables.columns import IDENTITY, Columns, listed
from marketsim.feeds.tables.role_arrays import read_roles
from marketsim.feeds.tables.trade_rows import is_named_trades
from marketsim.feeds.times import NO_TIME, SECOND

NEEDS = {"time", "price", "size"}
OF_OTHERS = {"side", "id", "action", "level", "buyer", "seller", "is_snapshot", "update"}
NAMED = re.compile(r"(?i)auction|crosses")
SPARSE = 3600 * SECOND  # between the rows of one symbol, as a median
MOST_ROWS = 5_000_000
TYPES = {"symbol": object, "time": np.int64, "price": float, "size": float, "call": float}


def is_list(name: str, table: Table, columns: Columns, context: Context) -> bool:
    if not columns.roles.keys() >= NEEDS or columns.roles.keys() & OF_OTHERS:
        return False
    if columns.level_numbers or is_named_trades(name):
        return False
    if NAMED.search(re.split(r"[/\\]", name)[-1]):
        return True
    first = next(_parts(table, columns, context.fresh()), None)
    if first is None:
        return False
    gaps = first.sort_values("time").groupby("symbol")["time"].diff()
    return bool(gaps.notna().any() and gaps.dropna().median() >= SPARSE)


def auctions(table: Table, columns: Columns, context: Context) -> pd.DataFrame:
    """symbol, time in nanoseconds, price, size, and the seconds of the `call` or NaN."""
    if missing := sorted(NEEDS - columns.roles.keys()):
        raise ValueError(
            f"a list of auctions needs a time, a price and a size; found no "
            f"{' or '.join(missing)} among {listed(table.headings)}"
        )
    parts, count = [pd.DataFrame(columns=list(TYPES)).astype(TYPES)], 0
    for part in _parts(table, columns, context):
        parts.append(part)
        if (count := count + len(part)) > MOST_ROWS:
            raise ValueError(f"it has over {MOST_ROWS:,} rows, the limit for a list of auctions")
    return pd.concat(parts, ignore_index=True)


def _parts(table: Table, columns: Columns, context: Context) -> Iterator[pd.DataFrame]:
    """Every symbol is kept, since the recording may not say which is its own."""
    own = copy.copy(columns)
    own.roles = {role: place for role, place in columns.roles.items() if role not in IDENTITY}
    own.sorters = {}
    if label := next((role for role in IDENTITY[:2] if role in columns.roles), None):
        own.roles["label"] = columns.roles[label]
    call = [columns.names.index("call")] if "call" in columns.names else []
    for rows in read_roles(table, own, ("price", "size", "label"), call, context):
        labels = parse.mapped(rows["label"], str.strip, object) if label else ""
        part = pd.DataFrame({name: rows[name] for name in ("time", "price", "size")})
        part = part.assign(symbol=labels, call=rows[call[0]] if call else np.nan)
        is_read = (part["time"] != NO_TIME) & np.isfinite(part["price"] + part["size"])
        is_read &= (part["price"] > 0) & (part["size"] > 0)
        context.skip(UNREADABLE, rows["line"][~is_read & (part["size"] != 0)])
        yield part[is_read]


def states_phases(table: Table, columns: Columns) -> bool:
    """Whether these are the trades of a simulated market with hours or halts."""
    if "phase" not in columns.names:
        return False
    place = columns.names.index("phase")
    first = next(table.chunks((), [place]), None)
    return first is not None and set(parse.distinct(first.raw[place])[0]) <= {"open", "call"}


def as_recorded(frame: pd.DataFrame) -> pd.DataFrame:
    """A run's table as a recording has it: by the time of day, with books only while it is open."""
    if not {"time", "timestamp", "phase"} <= set(frame.columns):
        return frame
    frame = frame.assign(time=frame["timestamp"]).drop(columns="timestamp")
    if "bid_price_1" in frame:
        return frame[frame["phase"] == "open"].drop(columns="phase")
    return frame
