"""Keeps one instrument of one venue, and refuses to mix several."""

import itertools
import re
import unicodedata
from typing import NamedTuple

CHOOSE = "choose one with symbol (--symbol)"

# Such as btcusdt@depth, orderbook.50.BTCUSDT, live_orders_btcusd, or an address.
_IN_CHANNEL = re.compile(
    r"^(\w+)@|^(?:orderbook\.\w+|publicTrade|market)\.([\w-]+)|[?&]symbol=([\w-]+)"
    r"|(?:book|trades|orders|transactions)[_/](?!snapshot|update|change)([a-z\d]{6,})/?(?:\?.*)?$"
    r"|/products/([\w-]+)/"
)
# The downloads of Binance, Bybit and Kraken, and Lean's files, say it nowhere else.
_IN_FILE_NAME = re.compile(
    r"^([A-Z\d]+(?:_PERP|_\d{6})?)-(?:trades|aggTrades|bookTicker)\b"
    r"|^([A-Z\d]{2,}(?:USD[TC]?|BTC|ETH|EUR))(?=[-_.\d])|^\d{8}_(\w+?)_(?i:(?:trade|quote)_tick)"
)


class Label(NamedTuple):
    """What a row says about its instrument. `number` is a vendor's id for it."""

    symbol: str = ""
    number: str = ""
    venue: str = ""


def key(name: str) -> str:
    """BTC-USD is btcusd, and 000001 is 1, as a spreadsheet leaves it."""
    bare = re.sub(r"[\s/_:-]+", "", unicodedata.normalize("NFKC", name).upper())
    return bare.removesuffix(".0").lstrip("0") or bare


def in_channel(channel: str) -> str:
    return match[match.lastindex or 0] if (match := _IN_CHANNEL.search(channel[:300])) else ""


def in_file_name(name: str) -> str:
    match = _IN_FILE_NAME.search(re.split(r"[/\\]", name)[-1])
    return match[match.lastindex or 0].upper() if match else ""


class Selection:
    """`chosen` names a symbol, an id or a venue, or several of those joined by "@"."""

    def __init__(self, chosen: str | None = None) -> None:
        self.chosen = chosen
        self.is_found = chosen is None
        self.merges_venues = False  # one symbol's trades may come from many
        self._kept: dict[str, dict[str, str]] = {part: {} for part in Label._fields}
        self._verdicts: dict[Label, bool] = {Label(): True}

    @property
    def names(self) -> list[str]:
        """Of the instruments kept so far."""
        return list(self._kept["symbol"].values())

    @property
    def numbers(self) -> list[str]:
        """The vendor's ids of those that have no symbol."""
        return list(self._kept["number"].values())

    @property
    def has_labels(self) -> bool:
        """Whether any row so far has named its instrument or its venue."""
        return len(self._verdicts) > 1

    def keeps(self, label: Label) -> bool:
        """A row with no label is kept, since it may be a snapshot that goes with the rest."""
        if label not in self._verdicts:
            tidy = Label(*(part.strip().upper() for part in label))
            self._verdicts[label] = not any(tidy) or self._judge(tidy)
        return self._verdicts[label]

    def is_in_name(self, file: str) -> bool:
        words = re.split(r"[\W_]+", file.upper())
        pairs = map("".join, itertools.pairwise(words))
        return self.chosen is not None and key(self.chosen) in map(key, [*words, *pairs])

    def is_namesake(self, file: str, own: str) -> bool:
        """Whether `file` is named as `own` is, but for another symbol."""
        words, others = (re.split(r"[\W_]+", name.upper()) for name in (own, file))
        return len(words) == len(others) and all(
            (word != other) == (key(word) == key(self.chosen or "")) or word.isdigit()
            for word, other in zip(words, others, strict=True)
        )

    def check_found(self) -> None:
        if not self.is_found:
            names = {"@".join(filter(None, (s or n, v))).strip() for s, n, v in self._verdicts}
            found = ", ".join(name[:30] for name in sorted(names - {""})[:6]) or "none"
            raise ValueError(f"it has no symbol {self.chosen!r}; its symbols are: {found}")

    def _judge(self, label: Label) -> bool:
        if self.chosen is not None:
            keys = {key(part) for part in label if part}
            if key(self.chosen) not in keys and not keys >= set(map(key, self.chosen.split("@"))):
                return False
            self.is_found = True
        # A vendor may number one symbol anew each day.
        for part, name in (
            label._replace(number="" if label.symbol else label.number)._asdict().items()
        ):
            if name:
                self._kept[part].setdefault(key(name), name)
            if len(self._kept[part]) > 1 and not (part == "venue" and self.merges_venues):
                raise ValueError(self._mixture(part, label))
        return True

    def _mixture(self, part: str, label: Label) -> str:
        found = ", ".join(repr(name[:30]) for name in sorted(self._kept[part].values()))
        if part != "venue":
            return f"it mixes the symbols {found}; {CHOOSE}"
        example = "@".join(filter(None, (label.symbol or label.number, label.venue)))
        return f"it mixes the venues {found}; {CHOOSE}, as in {example[:60]!r}"
