"""Tables with a trade in each row, or in each row whose action is a trade."""

import re
import unicodedata
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from marketsim.feeds import parse
from marketsim.feeds.batches import Context, Mark, Trades
from marketsim.feeds.cleaning import aggressors, marks
from marketsim.feeds.cleaning.trades import is_readable
from marketsim.feeds.files.chunks import Table
from marketsim.feeds.files.delimited import DelimitedTable
from marketsim.feeds.ledger import NOT_TRADES
from marketsim.feeds.tables import actions, databento
from marketsim.feeds.tables.columns import Columns
from marketsim.feeds.tables.role_arrays import read_roles

ROLES = ("side", "price", "size", "action", "update", "buyer", "seller")
NAMED_TRADES = re.compile(r"(?i)trade|transaction|deals|fills|executions|matches|liquidation")
TRADE_HEADINGS = re.compile(r"trade(id|price|px|size|qty|seq)|aggressor|taker|maker|matchid")
MAKER_HEADINGS = ("isbuyermaker", "buyerismaker", "buyermaker", "isbuyermm", "makerside", "m")
SIGNS = {
    word: sign
    for sign, words in {
        1: "buy b buyer buys bought bot buy_aggressor +1 买 买盘",
        -1: "sell s seller sells sold sld sell_aggressor -1 卖 卖盘",
        0: "n none unknown u na n/a nan null - ? neutral undefined no_aggressor 中性盘",
    }.items()
    for word in words.split()
} | {"": 0}
# Pairs of words that different sources use in opposite senses.
CODES = (
    {"bid": 1, "bids": 1, "ask": -1, "asks": -1, "offer": -1, "a": -1},
    {"1": 1, "2": -1, "0": 0},
    {"1": 1, "0": -1},
    {"true": 1, "false": -1},
)
SUMMARY_HEADINGS = {"aggtradeid", "firsttradeid", "firstid"}
BINANCE_HEADINGS = {
    6: "trade_id price qty quote_qty time is_buyer_maker",
    7: "agg_trade_id price qty first_id last_id time is_buyer_maker",
}


def name_columns(table: DelimitedTable, context: Context) -> bool:
    """Gives headings to Binance's and Kraken's downloads, which have none. True if it did."""
    rows = [row for row in table.sample[:20] if len(row) == len(table.headings)]
    if table.has_header or not rows:
        return False
    flags = [all(row[p].lower() in ("true", "false") for row in rows) for p in range(len(rows[0]))]
    width = flags.index(True) + 1 if any(flags) else 0
    if width in BINANCE_HEADINGS and all(parse.number(row[width - 2]) > 1e12 for row in rows):
        table.headings[:width] = BINANCE_HEADINGS[width].split()
        return True
    if len(flags) == 3 and all(1e9 < parse.number(row[0]) < 5e9 for row in rows):
        context.warn("the file has no header, and was read as trades: time, price and size")
        table.headings[:] = ["time", "trade_price", "size"]
        return True
    return False


def is_named_trades(name: str) -> bool:
    return bool(NAMED_TRADES.search(re.split(r"[/\\]", name)[-1]))


def holds_trades(
    name: str, table: Table, columns: Columns, context: Context, is_expected: bool
) -> bool:
    """For a table with no levels. Trades and a book's rows can have the very same headings."""
    roles = columns.roles
    if not {"time", "price", "size"} <= roles.keys() or roles.keys() & {
        "is_snapshot",
        "update",
        "level",
    }:
        return False
    trial = context.fresh()
    trial.selection.merges_venues = context.symbol is not None
    rows = next(read_roles(table, columns, ROLES, (), trial), None)
    if rows is not None:
        rows["price"] = np.nan_to_num(rows["price"], posinf=0, neginf=0).clip(-1e100, 1e100)
    if rows is not None and "action" in rows:
        share = _is_trade(rows["action"]).mean()
        could_be_books = "id" in roles or (columns.is_long and not share)
        return bool(share > 0.9 or (is_expected and not could_be_books))
    is_named = is_named_trades(name)
    if any(map(TRADE_HEADINGS.search, columns.names)) or "buyer" in roles:
        return True
    if rows is None:
        return bool(is_named or is_expected)
    if "side" not in rows:
        return bool(is_named or is_expected or not _are_ladders(rows) or len(columns.names) == 3)
    if (rows["size"] == 0).mean() > 0.02 and (rows["size"] == 0).sum() > 1:
        return False
    words = {text.strip().lower() for text in parse.distinct(rows["side"])[0]}
    sign = parse.mapped(rows["side"], lambda text: _BOOK_SIGNS.get(text.strip().lower(), 0), float)
    turns = np.flatnonzero(sign[1:] * sign[:-1] < 0)
    # In a book, bids lie below asks. Buyers pay more than sellers get.
    is_below = (np.diff(rows["price"])[turns] * sign[turns] > 0).mean() if len(turns) else 0.0
    if is_named or is_expected:
        return not (is_below > 0.9 and _are_ladders(rows))
    if words & CODES[0].keys() or is_below >= 0.7:
        return False
    is_one_ladder = not np.diff(rows["time"]).any() and len(np.unique(rows["price"])) == len(sign)
    return bool(len(turns) or not (is_one_ladder or _are_ladders(rows)))


def are_sweeps(table: Table, columns: Columns, context: Context) -> bool:
    """Whether the rows say buy or sell, and no instant has a buy below a sell, as a book would."""
    if not columns.is_long or columns.roles.keys() & {"is_snapshot", "update", "action", "level"}:
        return False
    rows = next(read_roles(table, columns, ROLES, (), context), None)
    if rows is None or "time" not in columns.roles:
        return False
    sign = parse.mapped(rows["side"], lambda text: SIGNS.get(text.strip().lower(), 0), np.int8)
    buys, sells = (pd.Series(rows["price"], rows["time"])[sign == side] for side in (1, -1))
    gaps = sells.groupby(level=0).min() - buys.groupby(level=0).max()
    return bool(sign.all() and not (gaps > 0).any())


_BOOK_SIGNS = SIGNS | CODES[0] | {"1": 1, "1.0": 1, "-1.0": -1}


def _are_ladders(rows: dict[Any, Any]) -> bool:
    """Whether most rows share their time with others, each at its own price."""
    together = np.diff(rows["time"]) == 0
    return bool(
        len(together) > 2
        and together.mean() > 0.6
        and (np.diff(rows["price"])[together] != 0).mean() > 0.9
    )


def _is_trade(column: pa.Array) -> Any:
    return parse.mapped(column, lambda text: actions.verb(text) in actions.TRADES, np.bool_)


def trades(table: Table, columns: Columns, context: Context) -> Iterator[Trades]:
    scale, sides = databento.FixedPoint(table, columns, context), _Sides(columns, context)
    # Databento's quotes stand before the trade in their row. Another event's may stand after it.
    quotes = columns.best_quotes * (columns.is_databento or "action" not in columns.roles)
    is_summary = SUMMARY_HEADINGS & set(columns.names) or {"a", "f", "l"} <= set(columns.names)
    identity = _identity(columns)
    for rows in read_roles(table, columns, (*ROLES, *identity), quotes, context, marks.of_trade):
        price, size, is_trade = scale(rows["price"]), rows["size"], _trades_among(rows, context)
        is_good = is_trade & is_readable(rows["time"], price, size) & (price > 0) & (size != 0)
        sign, mark = sides.read(rows, is_good)
        is_negative = is_good & (size < 0) & (sign > 0) & (mark != Mark.CODED)
        reason = "purchases of a negative size"
        context.skip(reason, rows["line"][is_negative], rows["time"][is_negative])
        if is_summary:
            mark[mark == Mark.NONE] = Mark.SUMMARY
        if "mark" in rows:
            sign[(rows["mark"] == Mark.AUCTION) & (mark == Mark.DEDUCED)] = 0
            mark = np.where(rows["mark"] > 0, rows["mark"], mark)
        lean = aggressors.lean(price, *(scale(rows[place]) for place in quotes)) if quotes else None
        if quotes and "action" not in rows and _repeat_the_last(price, size):
            context.warn(
                "most rows repeat the price and size of the row before, so they may be quotes "
                "with the last trade beside them, and not trades"
            )
        ids = _ids(rows[identity[0]], rows.get("venue_id", 0)) if identity else None
        found = Trades(rows["time"], price, np.abs(size), sign, mark, lean, rows["line"], ids)
        yield found if (keep := is_trade & ~is_negative).all() else found.rows(keep)


def _identity(columns: Columns) -> tuple[str, ...]:
    """The roles that tell trades apart, if any do. An order's id would recur in each fill."""
    if "trade_id" in columns.roles:
        return ("trade_id", "venue")
    return ("id", "venue") * (columns.name_of("id") == "id" and "action" not in columns.roles)


def _ids(column: pa.Array, venue: Any) -> Any:
    """None if they are so few that they must be of something else."""
    ids = parse.identities(column)
    some = ids[:1000][ids[:1000] != 0]
    if len(set(some.tolist())) <= max(1, len(some) / 5):
        return None
    return ids + venue * parse.MIXER * (ids != 0)  # each venue numbers its own


def _repeat_the_last(price: Any, size: Any) -> bool:
    is_repeat = (price[1:] == price[:-1]) & (size[1:] == size[:-1])
    return len(price) > 10 and is_repeat.mean() > 0.6 and np.ptp(size) > 0


def _trades_among(rows: dict[Any, Any], context: Context) -> Any:
    """The rows whose action is a trade. A warning names any action that is not known."""
    if (column := rows.get("action", rows.get("update"))) is None:
        return np.ones(len(rows["line"]), np.bool_)
    texts, places = parse.distinct(column)
    verbs = list(map(actions.verb, texts))
    is_trade = np.array([verb in actions.TRADES for verb in verbs])[places]
    is_known = np.array([v in actions.CHANGES or bool(actions.OF_BOOKS.search(v)) for v in verbs])
    context.pass_over(NOT_TRADES, np.count_nonzero(~is_trade & is_known[places]))
    if len(unknown := np.flatnonzero(~is_trade & ~is_known[places])):
        reason = f"rows with an unknown action, such as {texts[places[unknown[0]]][:30]!r}"
        context.skip(reason, rows["line"][unknown])
    return is_trade


class _Sides:
    """Reads the aggressor's side. The first rows settle how it is written."""

    def __init__(self, columns: Columns, context: Context) -> None:
        self._columns, self._context, self._heading = columns, context, columns.name_of("side")
        self._signs: dict[str, int] | None = None
        self._is_coded = self._by_size = False

    def read(self, rows: dict[Any, Any], keep: Any) -> tuple[Any, Any]:
        sign, mark = np.zeros((2, len(keep)), np.int8)
        if "side" in rows:
            texts, places = parse.distinct(rows["side"])
            tidy = (unicodedata.normalize("NFKC", text[:100]).strip().lower() for text in texts)
            words = [text.removesuffix(".0").rstrip(".") for text in tidy]
            used = {words[place] for place in np.unique(places[keep])}
            if self._signs is None and any(SIGNS.get(word) != 0 for word in used):
                self._signs = self._spelling(used)
            signs = SIGNS | (self._signs or {})
            for word in sorted(used - signs.keys())[:3]:
                self._context.warn(f"the side {word[:20]!r} is not known, and was inferred")
            sign = np.array([signs.get(word, 0) for word in words], np.int8)[places]
            mark[(sign != 0) & self._is_coded] = Mark.CODED
            mark[(sign == 0) & self._columns.is_databento] = Mark.UNSIDED
        self._by_size |= not self._signs and (rows["size"][keep] < 0).sum() > 0.05 * keep.sum()
        if self._by_size:
            sign = np.where(rows["size"] < 0, -1, 1).astype(np.int8)
        elif "buyer" in rows and "seller" in rows:
            later = np.sign(
                np.nan_to_num(rows["buyer"].clip(0, 1e30) - rows["seller"].clip(0, 1e30))
            )
            mark[(sign == 0) & (later != 0)] = Mark.DEDUCED
            sign = np.where(sign == 0, later, sign).astype(np.int8)
        return sign, mark

    def _spelling(self, words: set[str]) -> dict[str, int]:
        heading = self._heading
        flags = dict.fromkeys(parse.TRUE, 1) | dict.fromkeys(parse.FALSE, -1)
        if heading in (*MAKER_HEADINGS, "issell", "isask"):
            return {word: -sign for word, sign in (SIGNS | CODES[0] | flags).items()}
        if heading in ("isbuy", "isbid"):
            return flags
        if self._columns.is_databento or (words & {"a", "b"} and "s" not in words):
            self._is_coded = not self._columns.is_databento
            return CODES[0] | {"buyer": 1, "seller": -1, "1": 1, "2": -1, "0": 0}
        if "-1" in words or any(SIGNS.get(word) for word in words):
            return {"1": 1, "0": 0}
        for code in CODES:
            if words & code.keys() and (code is not CODES[1] or "2" in words):
                self._is_coded = True
                return code
        listed = ", ".join(repr(word[:20]) for word in sorted(words)[:4])
        raise ValueError(f"the sides are written {listed}; write buy and sell, or leave them out")
