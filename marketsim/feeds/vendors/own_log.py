"""marketsim's own event log, as a book's events and as trades.

Hidden orders, icebergs' reserves and waiting stops have events of their own, which the shown book
does not follow. A market with hours has real times of day, and says when it was open.
"""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.dataset as ds
import pyarrow.parquet as pq

from marketsim.base.types import Ints
from marketsim.events import reader, schema
from marketsim.events.replay import BOOK_EVENTS, order_level_settings
from marketsim.feeds import parse
from marketsim.feeds.batches import Change, Context, Events, Feed, Mark, Trades
from marketsim.feeds.ledger import NOT_BOOKS, NOT_TRADES
from marketsim.feeds.times import SECOND

CHANGES = dict.fromkeys(BOOK_EVENTS, int(Change.REDUCE)) | {"add": Change.SET, "move": Change.SET}
ADD, HIDDEN_ADD, TRADE = range(3)
TELL_OF_TRADES = {"add": ADD, "hidden_add": HIDDEN_ADD, "trade": TRADE}
VENDOR = "marketsim"  # of a market that states its phases
NEVER = 2**63 - 1


def feed(name: str, folder: Path) -> Feed:
    found = Feed(name, "log", partial(events, folder), partial(trades, folder))
    settings = reader.log_settings(folder)
    if "assets" in settings:
        raise ValueError(
            f"{name} is a basket's log; write one asset's book with export_lobster(asset=...), and "
            "read that"
        )
    if "hours" not in settings:
        return found
    return found._replace(vendor=VENDOR, open_spans=partial(open_spans, folder))


def open_spans(folder: Path) -> Ints:
    """Rows of when continuous trading started and stopped."""
    changes = reader.parts(folder, ds.field("event").isin(["open", "close", "call", "halt"]))
    origin = _origin(folder)
    edges = [origin]
    for part in changes:
        for time, event in zip(_times(part, origin), part["event"].to_pylist(), strict=True):
            if (event == "open") != len(edges) % 2:
                edges.append(time)
    return np.array(edges + [NEVER] * (len(edges) % 2), np.int64).reshape(-1, 2)


def _origin(folder: Path) -> int:
    start = reader.log_settings(folder).get("start_time")
    return pd.Timestamp(start).value if start else 0


def events(folder: Path, context: Context) -> Iterator[Events]:
    context.tick = order_level_settings(folder)["model"].tick
    origin = _origin(folder)
    for part in _parts(folder, ds.field("event").isin(BOOK_EVENTS), NOT_BOOKS, context):
        context.keep(len(part))
        size = parse.numbers(_column(part, "quantity"))
        yield Events(
            _times(part, origin),
            parse.coded(_column(part, "event"), CHANGES),
            np.maximum(parse.numbers(_column(part, "price")), 0) * _signs(part),
            size,
            size * _aggressors(part),
            _ids(part),
        )


def trades(folder: Path, context: Context) -> Iterator[Trades]:
    """A trade is its aggressor's row and then the resting order's, perhaps in the next file."""
    origin, hidden = _origin(folder), np.empty(0, np.int64)
    keep = ds.field("event").isin(list(TELL_OF_TRADES))
    keep &= (ds.field("event") == "trade") | ds.field("agent").is_valid()
    last: list[pa.Table] = []
    for more in filter(len, _parts(folder, keep, NOT_TRADES, context)):
        part = pa.concat_tables([*last, more])
        event, ids = parse.coded(_column(part, "event"), TELL_OF_TRADES), _ids(part)
        # An iceberg's reserve comes straight after its shown part.
        is_reserve = np.append(bool(last), (event[:-1] == ADD) & (ids[:-1] == ids[1:]))
        hidden = np.union1d(hidden, ids[(event == HIDDEN_ADD) & ~is_reserve])
        rows = np.flatnonzero(_aggressors(part)[:-1])
        context.pass_over(NOT_TRADES, len(more) - len(rows))
        last, taking = [part[-1:]], part.take(rows)
        is_auction = parse.coded(_column(taking, "phase").fill_null(""), {"call": 1}) == 1
        is_hidden = np.isin(ids[rows + 1], hidden)
        yield Trades(
            _times(taking, origin),
            parse.numbers(_column(taking, "price")).copy(),
            parse.numbers(_column(taking, "quantity")).copy(),
            _signs(taking),
            np.select([is_auction, is_hidden], [Mark.AUCTION, Mark.HIDDEN]).astype(np.int8),
        )


def _parts(folder: Path, keep: ds.Expression, reason: str, context: Context) -> Iterator[pa.Table]:
    for number, part in enumerate(reader.parts(folder, keep, schema.SCHEMA.append(schema.PHASE))):
        rows = pq.read_metadata(folder / schema.part_name(number)).num_rows
        context.count(str(folder), rows)
        context.pass_over(reason, rows - len(part))
        yield part


def _column(part: pa.Table, name: str) -> pa.Array:
    return part[name].combine_chunks()


def _times(part: pa.Table, origin: int) -> Ints:
    return origin + np.rint(parse.numbers(_column(part, "time")) * SECOND).astype(np.int64)


def _signs(part: pa.Table) -> np.ndarray:
    return parse.coded(_column(part, "side"), {"buy": 1, "sell": -1})


def _aggressors(part: pa.Table) -> np.ndarray:
    return np.asarray(_column(part, "aggressor").fill_null(False))


def _ids(part: pa.Table) -> Ints:
    return np.asarray(_column(part, "order_id").fill_null(-1))
