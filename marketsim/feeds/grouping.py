"""Which files belong together, and which are set aside because another says the same."""

import re
from functools import partial
from pathlib import Path

from marketsim.feeds import symbols
from marketsim.feeds.batches import Context, Feed
from marketsim.feeds.files.sources import Source
from marketsim.feeds.tables import level_rows, order_rows, trade_rows
from marketsim.feeds.tables.in_order import Part
from marketsim.feeds.vendors import lobster

OF_WHOLE_BOOKS = ("wide", "long", "json")


def of_symbol(files: list[Source], context: Context) -> list[Source]:
    """Where some files are named for the chosen symbol, their namesakes for others are left out."""
    selection, stated = context.selection, {f: symbols.in_file_name(f.name) for f in files}
    if len({symbols.key(name) for name in stated.values() if name}) > 1:
        trial = context.fresh().selection
        files = [file for file in files if trial.keeps(symbols.Label(stated[file]))]
        trial.check_found()
    names = {file: Path(file.name).name for file in files}
    own = [name for name in names.values() if selection.is_in_name(name)]
    return [
        file
        for file, name in names.items()
        if name in own or not any(selection.is_namesake(name, other) for other in own)
    ]


def paired(files: list[Source]) -> dict[Source, Source | None]:
    """Each file, with its LOBSTER message file if it has one. Naming either brings both."""
    pairs: dict[Source, Source | None] = {}
    for file in files:
        other = lobster.partner(file)
        if other is None or not (other in files or (not other.member and other.path.is_file())):
            pairs[file] = None
        else:  # "message" sorts before "orderbook"
            pairs[max(file, other)] = min(file, other)
    return pairs


def joined(found: list[Feed], tables: dict[Feed, Part], context: Context) -> list[Feed]:
    found = _quoted_trades_apart(_short_trades(found, tables, context))
    found = _with_trades(_with_snapshots(found, tables), tables, context)
    return _without_liquidations(_orders_first(found), context)


def _short_trades(found: list[Feed], tables: dict[Feed, Part], context: Context) -> list[Feed]:
    """A few buys or sells look like a book's levels, unless another file has the books."""
    if not any(feed.batches and feed.format != "long" for feed in found):
        return found
    return [
        Feed(feed.name, "trades", None, partial(trade_rows.trades, *tables[feed]))
        if feed.format == "long" and trade_rows.are_sweeps(*tables[feed], context.fresh())
        else feed
        for feed in found
    ]


def _quoted_trades_apart(found: list[Feed]) -> list[Feed]:
    """A file of trades with the quotes beside them gives the books only if no other file does."""
    quoted = [
        f for f in found if f.format == "wide" and f.trades and trade_rows.is_named_trades(f.name)
    ]
    if all(feed in quoted or not feed.batches for feed in found):
        return found
    return [f._replace(format="trades", batches=None) if f in quoted else f for f in found]


def _with_snapshots(found: list[Feed], tables: dict[Feed, Part]) -> list[Feed]:
    """Tables of whole books beside tables of updates are their snapshots."""
    books, updates = ([feed for feed in found if feed.format == f] for f in ("long", "updates"))
    if not books or not updates:
        return found
    whole, changes = ([tables[feed] for feed in kind] for kind in (books, updates))
    read = partial(level_rows.with_snapshots, whole, changes)
    joined = Feed(f"{updates[0].name} with {books[0].name}", "updates", read)
    return [joined, *(feed for feed in found if feed not in books + updates)]


def _with_trades(found: list[Feed], tables: dict[Feed, Part], context: Context) -> list[Feed]:
    """Shanghai's orders leave the book through its trades, which are in another file."""
    numbered = [feed for feed in found if feed in tables and "sequence" in tables[feed][1].roles]
    for orders in [feed for feed in numbered if feed.format == "orders"]:
        table, columns = tables[orders]
        of_day = [
            f
            for f in numbered
            if f.format == "trades" and tables[f][1].midnight == columns.midnight
        ]
        if len(of_day) != 1:
            context.warn(
                f"{orders.name} has not one file of trades beside it, so filled orders stay in the "
                "book until the price passes through them"
            )
            continue
        read = partial(order_rows.with_trades, (table, columns), tables[of_day[0]])
        found = [feed._replace(batches=read) if feed is orders else feed for feed in found]
    return found


def _orders_first(found: list[Feed]) -> list[Feed]:
    orders = next((feed for feed in found if feed.format == "orders"), None)
    if orders is None:
        return found
    why = f"{orders.name} gives the book order by order"
    return [f._replace(aside=why) if f.format in OF_WHOLE_BOOKS and f.batches else f for f in found]


def _without_liquidations(found: list[Feed], context: Context) -> list[Feed]:
    """Tardis's have the very columns of its trades, which hold their fills too."""
    forced = [f for f in found if not f.batches and re.search("(?i)liquidation", Path(f.name).name)]
    if any(feed.trades and not (feed.batches or feed in forced) for feed in found):
        why = "liquidations are among the trades already"
        return [feed._replace(aside=why) if feed in forced else feed for feed in found]
    if forced:
        context.warn(
            f"{forced[0].name} is named for liquidations, which are only some of the trades"
        )
    return found
