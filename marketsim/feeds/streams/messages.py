"""Finds the books, changes and trades in one JSON value, however it is wrapped.

The plain values that stand beside such an item or around it say when it happened, to which
instrument, and what it is. An inner value hides an outer one of the same key.
"""

import math
import re
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import attrs

from marketsim.feeds import parse, symbols
from marketsim.feeds.batches import Mark
from marketsim.feeds.cleaning.marks import HARMLESS
from marketsim.feeds.files.json_values import RECEIVED, WRAPPED
from marketsim.feeds.parse import plain
from marketsim.feeds.streams import dialects, json_levels, json_orders
from marketsim.feeds.streams.dialects import ORDER, ORDERS, Dialect
from marketsim.feeds.streams.json_levels import Levels, Sides, Unreadable
from marketsim.feeds.symbols import Label
from marketsim.feeds.tables.columns import IDENTITY, ROLES
from marketsim.feeds.times import NO_TIME, instant

DEEPEST_WRAPPING = 5
TIME_KEYS = (*(name for name in ROLES["time"] if name != "snapshot"), "timeexchange")
RECEIPT_KEYS = ("localtimestamp", "receipttimestamp", "tsrecv", "recvts", "localts", "receivedat")
SYMBOL_KEYS = (*(name for name in ROLES["symbol"] if name != "code"), "s", "coin", "market")
MARKER_KEYS = (
    "type",
    "action",
    "updatetype",
    "kind",
    "msgtype",
    "messagetype",
    "e",
    "event",
    "feed",
)
CHANNEL_KEYS = ("stream", "topic", "channelname", "channel", "ch", "table")
CHOOSABLE_KEYS = (*IDENTITY, "time", "update", "is_snapshot", "side", "price", "size")
UNDER = " "  # holds the key under which a book stands, which may be its symbol
TRADE_WORDS = re.compile("trade|match|deal|execution|transaction")


@attrs.define
class Message:
    """A book, or changes to one. `kind` is empty if nothing says which."""

    line: int
    time: int
    label: Label
    bids: Levels
    asks: Levels
    kind: str
    marker: str  # as the file has it
    channel: str
    dialect: Dialect
    first: int | None = None
    last: int | None = None
    previous: int | None = None
    checksum: int | None = None
    is_received: bool = False  # whether the time is a recorder's
    orders: list[json_orders.Order] | None = None
    was_skipped: bool = False

    @property
    def is_of_one_order(self) -> bool:
        return ORDER in self.dialect.keys

    @property
    def is_garbled(self) -> bool:
        total = sum(map(sum, self.bids)) + sum(map(sum, self.asks))
        return not math.isfinite(total + sum(o.price + o.size for o in self.orders or ()))


class Print(NamedTuple):
    """A trade. `sign` is the aggressor's."""

    line: int
    time: int
    label: Label
    price: float
    size: float
    sign: int
    id: Any
    mark: int
    channel: str
    others: Sequence[tuple[str, str, str]]  # the key, plain name and value of each other field


class _Keys(NamedTuple):
    """Which of a message's keys play each part."""

    times: tuple[tuple[str, str], ...]  # each with its plain form
    label: tuple[str | None, ...]
    markers: tuple[str, ...]
    channel: str | None
    is_snapshot: str | None
    dialect: Dialect
    trade: tuple[str | None, ...]  # price, size, side and id
    trade_times: tuple[tuple[str, str], ...]
    is_makers: bool
    is_summary: bool
    others: tuple[tuple[str, str], ...]  # each with its plain name


@lru_cache(maxsize=4096)
def _keys(keys: tuple[str, ...], chosen: tuple[tuple[str, str], ...]) -> _Keys:
    # Case matters in keys of one letter: Binance's "E" is a time, and its "e" a kind.
    special = {"E": "eventtime", "T": "transacttime", "S": "side"}
    by_name = {special.get(key) or plain(key): key for key in reversed(keys)}
    roles = {role: (plain(heading),) for role, heading in chosen}

    def every(names: Any, role: str = "") -> tuple[str, ...]:
        return tuple(by_name[name] for name in roles.get(role, names) if name in by_name)

    def first(names: Any, role: str = "") -> str | None:
        return next(iter(every(names, role)), None)

    trade = dialects.trade_dialect_of(keys)
    side = trade.side or first([n for n in ROLES["side"] if n != "ordertype"], "side")
    times = every((*RECEIPT_KEYS, *TIME_KEYS), "time")
    own = (*every(RECEIPT_KEYS), trade.time) if trade.time in keys and "time" not in roles else ()
    if "sequence_num" in keys and "time" in keys:  # Coinbase's trade, not its message
        own = (*every(RECEIPT_KEYS), "time")
    label = (
        first(SYMBOL_KEYS, "symbol"),
        first(ROLES["instrument"], "instrument"),
        first(("exchange", "venue", "publisherid"), "venue"),
    )
    of_trade = (
        trade.price or first(ROLES["price"], "price"),
        trade.size or first(ROLES["size"], "size"),
        side,
        trade.id or first((*ROLES["trade_id"], "uid", "id")),
    )
    read = {*label, *of_trade, *own, *times, *every(CHANNEL_KEYS), "event", "e", UNDER, ORDER}
    others = ((key, dict(trade.names).get(key, plain(key))) for key in keys if key not in read)
    return _Keys(
        tuple((key, plain(key)) for key in times),
        label,
        every(MARKER_KEYS, "update"),
        first(CHANNEL_KEYS),
        first(("issnapshot", "snapshot"), "is_snapshot"),
        dialects.dialect_of(keys),
        of_trade,
        tuple((key, plain(key)) for key in own + times),
        trade.is_makers or "maker" in plain(side or ""),
        trade.is_summary,
        tuple((key, name) for key, name in others if not HARMLESS.search(name)),
    )


def found_in(
    line: int, value: Any, chosen: tuple[tuple[str, str], ...] = ()
) -> list[Message | Print]:
    """`chosen` pairs roles with the keys that the user has named."""
    size_key = dict(chosen).get("size", "") if chosen else ""
    found = list(_found(_from_kraken(value), {}, 0, size_key))
    parsed: list[Message | Print] = []
    for sides, about in found:
        keys = _keys(tuple(about), chosen)
        channel = str(about.get(keys.channel, ""))  # type: ignore[arg-type]
        under = about.get(UNDER, "") if len(found) > 1 and sides else ""
        parts = tuple(map(about.get, keys.label))  # type: ignore[arg-type]
        label = _label(parts, channel or str(about.get("event", "")), under)
        if sides is not None:
            parsed.append(_message(line, sides, about, keys, label, channel))
        elif keys.trade[0] and keys.trade[1]:
            parsed.append(_print(line, about, keys, label, channel))
    return parsed


def flat(value: Any) -> dict[str, Any]:
    """The plain values at the top of a message, and in the objects directly under it."""
    if not isinstance(value, dict):
        return {}
    inner = [item for item in value.values() if isinstance(item, dict)]
    return {
        k: v for part in (*inner, value) for k, v in part.items() if type(v) not in (dict, list)
    }


def subject(value: Any) -> str:
    """What a message that holds neither books nor trades is about, to name it."""
    about = flat(_from_kraken(value))
    keys = _keys(tuple(about), ())
    words = [about[key] for key in (*keys.markers[:1], keys.channel) if key]
    words = words or [about[key] for key in ("op", "method") if key in about]
    return " ".join(re.sub(r"^\w+@", "", str(word))[:30] for word in words)


def _found(
    value: Any, outer: dict[str, Any], depth: int, size_key: str
) -> Iterator[tuple[Sides | None, dict[str, Any]]]:
    """Each book's sides, or None for a trade, with the plain values beside it and around it."""
    if depth > DEEPEST_WRAPPING:
        return
    if isinstance(value, list):
        for item in value:
            if isinstance(item, dict | list):
                yield from _found(item, outer, depth + 1, size_key)
    if not isinstance(value, dict):
        return
    nested = [(key, item) for key, item in value.items() if type(item) in (dict, list)]
    about = outer | value
    for key, item in nested:
        del about[key]
        if key in ("arg", "metadata", "header"):
            about = flat(item) | about
    if orders := json_orders.change_in(value):
        yield ([], []), about | {ORDER: orders}
    if nested and (sides := json_levels.sides_of(value, size_key)) is not None:
        orders = json_orders.resting_in(value)
        yield sides, about | {ORDERS: orders} if orders else about
    elif (kind := _kind_of_row(tuple(value), about)) == "trade":
        yield None, about
    elif kind == "level":
        yield json_levels.sided([value]), about
    elif str(about.get("table")).startswith("orderBookL2") and type(value.get("data")) is list:
        yield from _from_bitmex(value["data"], about)
    else:
        if isinstance(value.get("delta"), dict):  # cryptofeed's, which may repeat the book
            nested, about = [("", value["delta"])], about | {"type": "delta"}
        for key, item in nested:
            around = about if key[:1].isdigit() else about | {UNDER: key}
            yield from _found(item, around, depth + 1, size_key)


def _kind_of_row(own: tuple[str, ...], about: dict[str, Any]) -> str:
    price, size, _ = json_levels.fields(own)
    if not price or not (size or "v" in own):
        return ""
    if about.get("feed") == "book":
        return "level"
    keys = _keys(tuple(about), ())
    names = " ".join(str(about.get(key, "")) for key in (*keys.markers, keys.channel, UNDER))  # type: ignore[arg-type]
    is_named = TRADE_WORDS.search(names.lower()) or (not names.strip() and "m" in own)
    return "trade" if is_named else ""


def _from_kraken(value: Any) -> Any:
    """Its first interface sends lists, which end with the channel and the pair."""
    if type(value) is dict and type(inner := value.get(WRAPPED)) is list:
        message = _from_kraken(inner)
        return value if message is inner else flat(value) | message
    if not (type(value) is list and len(value) > 3 and type(value[-1]) is type(value[-2]) is str):
        return value
    parts = [part for part in value if type(part) is dict]
    message = {key: item for part in parts for key, item in part.items()}
    message |= {"channelName": value[-2], "pair": value[-1]}
    if value[-2] == "trade" and type(value[1]) is list:
        rows = (row for row in value[1] if type(row) is list)
        names = ("price", "size", "time", "side")
        return message | {"trades": [dict(zip(names, row, strict=False)) for row in rows]}
    sides = (message.get(key) for key in ("a", "b", "as", "bs"))
    levels = [level for side in sides if type(side) is list for level in side]
    stamps = [str(level[2]) for level in levels if type(level) is list and len(level) > 2]
    is_snapshot = "as" in message or "bs" in message
    return message | {
        "type": "snapshot" if is_snapshot else "update",
        "time": max(stamps, default=None),
    }


def fill_in_prices(value: dict[str, Any], prices: dict[tuple[str, str], Any]) -> None:
    """BitMEX once gave a level's price only with its first row. `prices` remembers them by id."""
    if not str(value["table"]).startswith("orderBookL2"):
        return
    for row in value["data"] if type(value.get("data")) is list else ():
        if type(row) is dict and "id" in row:
            key = str(row.get("symbol")), str(row["id"])
            if (price := row.get("price", prices.get(key))) is not None:
                row["price"] = prices[key] = price
            if value.get("action") == "delete":
                prices.pop(key, None)


def _from_bitmex(rows: list[Any], about: dict[str, Any]) -> Iterator[tuple[Sides, dict[str, Any]]]:
    """Each row names its own symbol, and a deleted one has no size."""
    rows = [{"size": 0} | row for row in rows if isinstance(row, dict)]
    for symbol in dict.fromkeys(str(row.get("symbol", "")) for row in rows):
        own = [row for row in rows if str(row.get("symbol", "")) == symbol]
        stamp = max(str(row.get("timestamp", "")) for row in own)
        yield json_levels.sided(own), about | {"symbol": symbol, "timestamp": stamp}


@lru_cache(maxsize=4096)
def _label(parts: tuple[Any, ...], channel: str, under: str) -> Label:
    symbol, number, venue = ("" if part is None else str(part) for part in parts)
    return Label(symbol or symbols.in_channel(channel) or under, number, venue)


def _time(about: dict[str, Any], keys: tuple[tuple[str, str], ...]) -> int:
    for key, name in keys:
        if (stamp := about[key]) is not None and stamp != "":
            if (time := instant(stamp, name)) == NO_TIME:
                raise Unreadable(
                    f"the time {str(stamp)[:40]!r} cannot be read; write 2024-01-31 09:30:00"
                )
            return time
    return NO_TIME


@lru_cache(maxsize=4096)
def _kind(markers: tuple[str, ...], channel: str) -> str:
    if re.search(r"@depth\d", channel):  # Binance marks these whole books as updates
        return "snapshot"
    for text in (*markers, channel):
        words = set(re.split(r"[\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text[:100]).lower()))
        if words & dialects.SNAPSHOT_WORDS and (text != channel or "snapshot" in words):
            return "snapshot"
        if words & dialects.CHANGE_WORDS:
            return "change"
    return ""


def _message(
    line: int, sides: Sides, about: dict[str, Any], keys: _Keys, label: Label, channel: str
) -> Message:
    dialect, (bids, asks) = keys.dialect, sides
    markers = tuple(str(about[key]) for key in keys.markers)
    kind = _kind(markers, channel) or dialect.kind
    flag = str(about[keys.is_snapshot]).lower() if keys.is_snapshot else ""
    if flag in parse.TRUE + parse.FALSE:
        kind = "snapshot" if flag in parse.TRUE else "change"
    if asks and asks[0][1] <= 0 and all(size <= 0 for _, size in asks):
        asks = [(price, -size) for price, size in asks]
    time, marker = _time(about, keys.times), markers[0] if markers else ""
    message = Message(line, time, label, bids, asks, kind, marker, channel, dialect)
    message.first, message.last, message.previous, message.checksum = (
        _whole(about.get(key)) if key else None
        for key in (dialect.first, dialect.last, dialect.previous, dialect.checksum)
    )
    message.is_received, message.orders = RECEIVED in about, about.get(ORDER, about.get(ORDERS))
    return message


def _whole(item: Any) -> int | None:
    if type(item) is int:
        return item
    return int(item) if isinstance(item, str) and re.fullmatch(r"-?[0-9]{1,30}", item) else None


def _print(line: int, about: dict[str, Any], keys: _Keys, label: Label, channel: str) -> Print:
    price, size, side, identity = (about.get(key) for key in keys.trade)  # type: ignore[arg-type]
    sign = {parse.BID: 1, parse.ASK: -1}.get(parse.SIDES.get(str(side).lower(), parse.UNKNOWN), 0)
    if isinstance(side, bool):
        sign = 1 if side else -1
    elif "buy_order_id" in about and side in (0, 1):  # Bitstamp's
        sign = 1 - 2 * side
    return Print(
        line,
        _time(about, keys.trade_times),
        label,
        json_levels.number(price),
        json_levels.number(size),
        -sign if keys.is_makers or "coinbase.com/products" in channel else sign,
        identity,
        Mark.SUMMARY if keys.is_summary or about.get("e") == "aggTrade" else 0,
        channel,
        [(key, name, str(about[key])) for key, name in keys.others] if keys.others else (),
    )


def keys_in(value: Any, depth: int = 0) -> set[str]:
    """In plain letters, at any depth."""
    if depth > DEEPEST_WRAPPING or not isinstance(value, dict | list):
        return set()
    own, items = (
        (set(map(plain, value)), value.values()) if isinstance(value, dict) else (set(), value[:3])
    )
    return own.union(*(keys_in(item, depth + 1) for item in items))
