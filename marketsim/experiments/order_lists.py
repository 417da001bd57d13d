"""A list of orders for a basket, from a CSV file or a table: an asset, a side and a quantity each.

Whatever cannot be read is refused with its line. A column that is not used is named in a warning.
"""

import csv
import io
import math
import os
import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import pandas as pd

from marketsim.base import checks, files
from marketsim.feeds import parse
from marketsim.model import Basket

MOST_BYTES, MOST_TITLE_ROWS = 5_000_000, 20
DELIMITERS = ",;\t|"
HEADINGS = {
    "asset": ("asset", "symbol", "ticker", "instrument", "security", "name"),
    "side": ("side", "direction", "action", "buysell", "bs"),
    "quantity": ("quantity", "qty", "size", "shares", "orderqty", "volume"),
}
SIDES = dict.fromkeys(("buy", "b", "cover", "buytocover"), "buy") | dict.fromkeys(
    ("sell", "s", "short", "sellshort", "shortsell", "ss"), "sell"
)
SCALES = {"k": 1e3, "m": 1e6}
EXAMPLE = "it needs the headings asset, side and quantity, over rows such as SPY,buy,5000"
Rows = list[tuple[str, list[str]]]  # each with where it is


class Order(NamedTuple):
    """In a single market, the asset is ""."""

    asset: str
    side: str
    quantity: float


def read_orders(source: Any, basket: Basket) -> list[Order]:
    """`source` is a CSV file, a DataFrame, or a list of (asset, side, quantity)."""
    if isinstance(source, str | os.PathLike):
        try:
            return _orders(*_rows_of_file(files.read_text(source, MOST_BYTES)), basket)
        except (ValueError, csv.Error) as error:
            raise ValueError(f"{source}: {error}") from None
    if isinstance(source, list | tuple) and all(isinstance(x, list | tuple) for x in source):
        rows = [list(HEADINGS), *source]
    elif isinstance(source, pd.DataFrame | list | Mapping):
        table = pd.DataFrame(source)
        rows = [list(table), *table.astype(object).where(table.notna(), "").to_numpy().tolist()]
    else:
        raise TypeError(
            f"orders must be a CSV file, a table or a list of (asset, side, quantity), got "
            f"{source!r:.100}"
        )
    texts = [(f"order {number}", list(map(str, row))) for number, row in enumerate(rows)]
    return _orders(texts, ".", basket)


def _word(text: str) -> str:
    return re.sub(r"[^a-z]", "", text.lower())


def _places(headings: list[str]) -> dict[str, int]:
    """Of each role, by the first of its names that is there."""
    words, places = [_word(heading) for heading in headings], {}
    for role, names in HEADINGS.items():
        if name := next((name for name in names if name in words), None):
            if words.count(name) > 1:
                raise ValueError(f"two columns are headed {name!r}; keep one")
            places[role] = words.index(name)
    return places


def _rows_of_file(text: str) -> tuple[Rows, str | None]:
    """From the headings on, and the decimal mark that is usual with its delimiter."""
    lines = io.StringIO(text).readlines()
    for first, line in enumerate(lines[:MOST_TITLE_ROWS]):
        for delimiter in DELIMITERS:
            options: dict[str, Any] = {"delimiter": delimiter, "skipinitialspace": True}
            if {"asset", "quantity"} <= _places(next(csv.reader([line], **options), [])).keys():
                reader = csv.reader(lines[first:], **options)
                rows = [(f"line {first + reader.line_num}", row) for row in reader]
                return rows, "." if delimiter == "," else None
    raise ValueError(f"no list of orders was found; {EXAMPLE}")


def _orders(rows: Rows, usual_mark: str | None, basket: Basket) -> list[Order]:
    headings = rows[0][1]
    places = _places(headings)
    if not {"asset", "quantity"} <= places.keys():
        raise ValueError(f"the list of orders has the columns {headings}; {EXAMPLE}")
    entries = dict(_entries(rows, places))
    if not entries:
        raise ValueError(f"the list holds no orders; {EXAMPLE}")
    numbers = [re.sub(r"[%kKmM]$", "", entry["quantity"]) for entry in entries.values()]
    mark = parse.decimal_mark(numbers, usual_mark)
    if "side" not in places and all(parse.number(text, mark) > 0 for text in numbers):
        raise ValueError("the list has no column `side`, and no quantity below 0 to mark a sale")
    orders: dict[str, Order] = {}
    for where, entry in entries.items():
        try:
            order = _order(entry, mark, basket)
            if order.asset in orders:
                raise ValueError(f"{order.asset} has an order already; join the two in one")
        except ValueError as error:
            raise ValueError(f"{where}: {error}") from None
        orders[order.asset] = order
    unused = [x.strip() for place, x in enumerate(headings) if place not in places.values()]
    if unused := list(filter(None, unused)):
        checks.warn_user(f"these columns of the list of orders are not used: {', '.join(unused)}")
    return list(orders.values())


def _entries(rows: Rows, places: dict[str, int]) -> Iterator[tuple[str, dict[str, str]]]:
    """Empty rows, comments and repeated headings are passed over."""
    headings = [cell.strip() for cell in rows[0][1]]
    for where, row in rows[1:]:
        cells = [cell.strip() for cell in row]
        if not any(cells) or cells[0].startswith("#") or cells == headings:
            continue
        if any(cells[len(headings) :]) or len(cells) <= max(places.values()):
            raise ValueError(
                f"{where} has {len(cells)} cells under {len(headings)} headings; a number with a "
                "comma in it needs quotes"
            )
        yield where, {role: cells[place] for role, place in places.items()}


def _order(entry: dict[str, str], mark: str, basket: Basket) -> Order:
    alike = [name for name in basket if name.casefold() == entry["asset"].casefold()]
    asset = alike[0] if len(alike) == 1 else entry["asset"]
    model, text = basket[asset], entry["quantity"]
    scales = SCALES | {"%": model.volume_rate * model.trading_day / 100}
    scale = scales.get(text[-1:].lower())
    signed = parse.number(text if scale is None else text[:-1], mark) * (scale or 1)
    if not math.isfinite(signed) or not signed:
        raise ValueError(f"the quantity must be such as 5000, 5k or 1%, and not 0; got {text!r}")
    side = "buy" if signed > 0 else "sell"
    if "side" in entry:
        side = SIDES.get(_word(entry["side"]), "")
        if not side or (side == "buy" and signed < 0):
            raise ValueError(
                f"the side must be buy or sell, and a purchase above 0; got {entry['side']!r} "
                f"with {text!r}"
            )
    lots = math.floor(abs(signed) / model.lot + 0.5)
    if not 1 <= lots <= 2**40:
        raise ValueError(f"{text} of {asset} must come to between 1 and 2^40 lots of {model.lot:g}")
    quantity = float(f"{lots * model.lot:.15g}")
    if abs(quantity - abs(signed)) > 1e-4 * quantity and not text.endswith("%"):
        checks.warn_user(f"{text} of {asset} is rounded to {quantity:,.10g}, which is whole lots")
    return Order(asset, side, quantity)
