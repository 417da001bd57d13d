"""How each exchange's messages differ, as data. To read another exchange, add an entry.

Wrappers, names for the sides, and the usual words for a snapshot or a change need no entry.
"""

from collections.abc import Collection
from typing import Literal, NamedTuple

Kind = Literal["snapshot", "change", ""]
SNAPSHOT_WORDS = frozenset(
    {"snapshot", "snap", "partial", "image", "initial", "init", "full", "all"}
)
CHANGE_WORDS = frozenset(
    "delta deltas update updates updated l2update depthupdate change changes diff incremental "  # noqa: SIM905
    "increment insert delete".split()
)

# Keys that are put into a message which tells of one order, and into a book of single orders.
ORDER, ORDERS = " order", " orders"


class Dialect(NamedTuple):
    """A message is of the first dialect all of whose `keys` it has.

    kind        what such a message is, if it has no marker of its own
    last        the key of its sequence number
    first       that of the first number that it covers, if it covers several
    previous    that of the number of the message before it
    counts      "book" if the numbers rise by one for each message of this book, or "connection" if
                they do so over all of the file's messages
    shows       "all" if a snapshot is the whole book; "window" if changes keep a number of levels
                up to date; "trimmed" if, besides, a level that leaves that window is not deleted
    is_fetched  changes that follow a snapshot may arrive before it
    restart     the number of a message that is a snapshot, whatever its marker; on a channel
                that sends only changes, it is a gap
    checksum    the key of a sum of the best levels, as Kraken reckons it
    is_stale    a snapshot's only times are those at which its levels last changed
    """

    name: str
    keys: tuple[str, ...]
    kind: Kind = ""
    last: str = ""
    first: str = ""
    previous: str = ""
    counts: Literal["book", "connection", ""] = ""
    shows: Literal["all", "window", "trimmed", ""] = ""
    is_fetched: bool = False
    restart: int | None = None
    checksum: str = ""
    is_stale: bool = False


BYBIT = Dialect(
    "Bybit", ("u", "seq"), last="u", counts="book", shows="window", is_fetched=True, restart=1
)
DIALECTS = (
    Dialect("Coinbase", (ORDER,), "change", last="sequence", counts="book"),
    Dialect("Coinbase", (ORDERS,), "snapshot", last="sequence", shows="all", is_fetched=True),
    Dialect("Binance futures", ("U", "u", "pu"), "change", last="u", first="U", previous="pu"),
    Dialect("Binance", ("U", "u"), "change", last="u", first="U", counts="book"),
    Dialect("Binance", ("lastUpdateId",), "snapshot", last="lastUpdateId", is_fetched=True),
    BYBIT._replace(keys=("topic", "u")),
    BYBIT._replace(kind="snapshot"),  # as it is fetched
    Dialect("OKX", ("prevSeqId",), last="seqId", previous="prevSeqId", shows="window"),
    Dialect("OKX", ("instId",), last="seqId", shows="window"),
    Dialect("Coinbase", ("sequence_num",), last="sequence_num", counts="connection", shows="all"),
    Dialect("Kraken futures", ("feed", "seq"), "change", last="seq", counts="book", shows="all"),
    Dialect("Coinbase", ("product_id",), shows="all"),
    Dialect("Kraken", ("channelName", "pair"), shows="trimmed", checksum="c", is_stale=True),
    Dialect("Kraken", ("channel", "symbol", "checksum"), shows="trimmed", checksum="checksum"),
    Dialect("Deribit", ("prev_change_id",), "change", "change_id", previous="prev_change_id"),
    Dialect("Deribit", ("change_id",), "snapshot", last="change_id", shows="all"),
    Dialect("KuCoin", ("sequenceEnd",), "change", "sequenceEnd", "sequenceStart", counts="book"),
    Dialect("Huobi", ("prevSeqNum",), "change", last="seqNum", previous="prevSeqNum"),
    Dialect("Huobi", ("seqNum",), "snapshot", last="seqNum", is_fetched=True),
    Dialect("BitMEX", ("table", "action"), shows="window"),
    Dialect("", ("sequence",), last="sequence"),
    Dialect("", ("seq",), last="seq"),
    Dialect("", ()),
)


class TradeDialect(NamedTuple):
    """Trades whose keys are not the usual ones. `side` is the aggressor's, unless `is_makers`."""

    keys: tuple[str, ...]
    price: str = ""
    size: str = ""
    side: str = ""
    time: str = ""
    id: str = ""
    is_makers: bool = False
    is_summary: bool = False  # whether it adds up the fills of one order
    names: tuple[tuple[str, str], ...] = ()  # in plain words, of keys that mark a kind of trade


BINANCE = TradeDialect(
    ("p", "q", "m"), "p", "q", "m", "T", "t", True, names=(("X", "executiontype"), ("M", "best"))
)
TRADE_DIALECTS = (
    BINANCE._replace(keys=("p", "q", "m", "f", "l"), id="a", is_summary=True),
    BINANCE,
    TradeDialect(
        ("p", "v", "S"), "p", "v", "S", "T", "i", names=(("BT", "block"), ("L", "tickdirection"))
    ),  # Bybit
    TradeDialect(("instId", "tradeId", "count"), is_summary=True),  # OKX
    TradeDialect(("maker_order_id",), is_makers=True),  # Coinbase
    TradeDialect(("sequence_num", "trade_id"), is_makers=True),  # Coinbase's Advanced Trade
    TradeDialect(("product_id", "trade_id"), is_makers=True),  # the same, as it is fetched
    TradeDialect(()),
)


def dialect_of(keys: Collection[str]) -> Dialect:
    return next(each for each in DIALECTS if all(key in keys for key in each.keys))


def trade_dialect_of(keys: Collection[str]) -> TradeDialect:
    return next(each for each in TRADE_DIALECTS if all(key in keys for key in each.keys))
