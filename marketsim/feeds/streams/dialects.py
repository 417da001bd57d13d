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
    is_fetched  a snapshot is asked for separately, so changes that follow it may arrive before it
    restart     the number of a message that is a snapshot, whatever its marker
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


DIALECTS = (
    Dialect("Coinbase", (ORDER,), "change", last="sequence", counts="book"),
    Dialect("Coinbase", (ORDERS,), "snapshot", last="sequence", shows="all", is_fetched=True),
    Dialect("Binance futures", ("U", "u", "pu"), "change", last="u", first="U", previous="pu"),
    Dialect("Binance", ("U", "u"), "change", last="u", first="U", counts="book"),
    Dialect("Binance", ("lastUpdateId",), "snapshot", last="lastUpdateId", is_fetched=True),
    Dialect("Bybit", ("topic", "u"), last="u", counts="book", shows="window", restart=1),
    Dialect("Bybit", ("u", "seq"), last="u", counts="book", shows="window", restart=1),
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
    is_makers: bool = False


TRADE_DIALECTS = (
    TradeDialect(("p", "q", "m"), "p", "q", "m", "T", is_makers=True),  # Binance
    TradeDialect(("p", "v", "S"), "p", "v", "S", "T"),  # Bybit
    TradeDialect(("maker_order_id",), is_makers=True),  # Coinbase
    TradeDialect(("sequence_num", "trade_id"), is_makers=True),  # Coinbase's Advanced Trade
    TradeDialect(()),
)


def dialect_of(keys: Collection[str]) -> Dialect:
    return next(each for each in DIALECTS if all(key in keys for key in each.keys))


def trade_dialect_of(keys: Collection[str]) -> TradeDialect:
    return next(each for each in TRADE_DIALECTS if all(key in keys for key in each.keys))
