"""The bids and asks inside one JSON object, however its exchange writes them.

A side is a list of (price, size). A garbled number is not finite.
"""

import math
import re
from functools import lru_cache
from typing import Any

from marketsim.feeds import parse
from marketsim.feeds.parse import plain
from marketsim.feeds.tables.columns import ROLES, listed

Levels = list[tuple[float, float]]
Sides = tuple[Levels, Levels]
SIDE_KEYS = parse.SIDES | {"bs": parse.BID, "as": parse.ASK}  # Kraken's snapshot
SIZE_KEYS = (*ROLES["size"], "newquantity", "orderqty", "s")
LEVEL_ACTIONS = ("new", "change", "delete")  # Deribit's, before the price
GARBLED = (math.inf, math.inf)
SIZE_WORDS = re.compile("size|qty|quantity|amount|volume")
DIGITS_OF_A_FLOAT = 15


class Unreadable(ValueError):
    """One such message is garbled; a file of them is refused."""


class Written(float):
    """A number with more digits than a float holds, which a checksum needs."""

    text: str


@lru_cache(maxsize=4096)
def _layout(keys: tuple[str, ...]) -> tuple[tuple[str, int], ...]:
    """The keys that name a side. Binance's B and A are sizes."""
    named = ((key, SIDE_KEYS.get(plain(key))) for key in keys if key not in ("A", "B", "S", "O"))
    return tuple((key, side) for key, side in named if side is not None)


@lru_cache(maxsize=4096)
def fields(keys: tuple[str, ...]) -> tuple[str | None, ...]:
    """The keys of the price, the size and the side of an object that is one level."""
    by_name = {plain(key): key for key in reversed(keys)}
    return tuple(
        next((by_name[name] for name in names if name in by_name), None)
        for names in (ROLES["price"], SIZE_KEYS, ("side",))
    )


@lru_cache(maxsize=4096)
def _price_and_size(keys: tuple[str, ...], size_key: str) -> tuple[str | None, str | None]:
    """A size may have any name, so long as no other field could be it."""
    price, size, side = fields(keys)
    size = next((key for key in keys if size_key and plain(key) == plain(size_key)), size)
    others = [key for key in keys if key not in (price, side)]
    if price is None or size is not None or not others:
        return price, size
    likely = [key for key in others if SIZE_WORDS.search(plain(key))]
    if len(likely := likely or others) > 1 or size_key:
        raise Unreadable(
            f"its levels have the fields {listed(keys)}; say which is the size with columns "
            "(--columns size=…)"
        )
    return price, likely[0]


def sides_of(value: dict[str, Any], size_key: str = "") -> Sides | None:
    """None if the object holds no levels itself."""
    found: Sides | None = None
    for key, side in _layout(tuple(value)):
        item = value[key]
        if isinstance(item, dict) and item and math.isfinite(number(next(iter(item)))):
            item = [[price, size] for price, size in item.items()]
        # A ticker's bid is a list of plain numbers.
        if isinstance(item, list) and (not item or isinstance(item[0], list | dict)):
            found = found or ([], [])
            found[side].extend(_levels(item, size_key, "checksum" in value or "pair" in value))
    if found is not None:
        return found
    pair = value.get("levels")
    if isinstance(pair, list) and len(pair) == 2 and all(isinstance(x, list) for x in pair):
        return _levels(pair[0]), _levels(pair[1])  # Hyperliquid's
    if isinstance(rows := value.get("changes", value.get("updates")), list):  # Coinbase's
        return sided(rows)
    return None


def sided(rows: list[Any]) -> Sides:
    """Levels that each name their side: as [side, price, size], or as objects."""
    found: Sides = [], []
    for row in rows:
        name: Any = ""
        level = GARBLED
        if isinstance(row, dict):
            name, level = row.get(fields(tuple(row))[2]), _level(row)
        elif isinstance(row, list) and row:
            name, level = row[0], _level(row[1:])
        side = parse.SIDES.get(str(name).lower())
        found[side or 0].append(GARBLED if side is None else level)
    return found


def number(item: Any) -> float:
    try:
        return math.inf if isinstance(item, bool) else float(item)
    except (TypeError, ValueError, OverflowError):
        return parse.number(str(item))


def _levels(levels: list[Any], size_key: str = "", is_summed: bool = False) -> Levels:
    """Any third item of a level is ignored."""
    try:
        if not is_summed and all(type(level) is list for level in levels):
            return [(float(level[0]), float(level[1])) for level in levels]
    except (TypeError, ValueError, IndexError, OverflowError):
        pass
    return [_level(level, size_key) for level in levels]


def _level(level: Any, size_key: str = "") -> tuple[float, float]:
    if isinstance(level, dict):
        level = [level.get(key) for key in _price_and_size(tuple(level), size_key)]
    if isinstance(level, list) and level and level[0] in LEVEL_ACTIONS:
        level = [*level[1:2], 0] if level[0] == "delete" else level[1:]
    if not isinstance(level, list) or len(level) < 2:
        return GARBLED
    size = number(level[1])
    if type(level[1]) is str and len(level[1]) > DIGITS_OF_A_FLOAT and math.isfinite(size):
        size = Written(size)
        size.text = level[1]
    return number(level[0]), size
