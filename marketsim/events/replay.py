"""Rebuilds the revealed book from a log."""

from typing import Any

import pandas as pd
import pyarrow.dataset as ds

from marketsim.base import files
from marketsim.events import reader
from marketsim.model.units import Units

BOOK_EVENTS = ["add", "move", "cancel", "expire", "trade"]
ORDER_LEVEL = ("orders", "flow", "replay")  # the engines that log every order


def order_level_settings(path: files.PathLike, asset: str | None = None) -> dict[str, Any]:
    settings = reader.log_settings(path, asset)
    if assets := settings.get("assets"):
        raise ValueError(
            f"{path} is a basket's log; name one asset, such as {next(iter(assets))!r}"
        )
    if settings["engine"] not in ORDER_LEVEL:
        raise ValueError(
            f"{path} comes from the {settings['engine']} engine, which logs no background orders; "
            'the book can be rebuilt only from a run with engine="orders", a twin or a replay'
        )
    return settings


def rebuild_book(
    path: files.PathLike, time: float | None = None, *, asset: str | None = None
) -> pd.DataFrame:
    """The orders in the revealed book after everything at `time`, in seconds.

    By default that is the end of the log. The columns are order_id, agent, side, price, quantity,
    and the time at which the order joined its queue. Bids come first, then asks, each by price and
    then time. A basket's log needs the name of an `asset`.
    """
    units = Units(order_level_settings(path, asset)["model"])
    keep = reader.time_filter(None, time) & ds.field("event").isin(BOOK_EVENTS)
    columns = ["order_id", "agent", "side", "price", "quantity", "time"]
    book = pd.DataFrame()
    for part in reader.parts(path, keep, asset=asset):
        events = reader.to_pandas(part)[["event", *columns]]
        events["quantity"] = (events.quantity / units.lot.size).round()
        book = _still_resting(pd.concat([book, events], ignore_index=True) if len(book) else events)
    is_bid = book.side == "buy"
    ranked = book.assign(is_ask=~is_bid, worse=book.price.mask(is_bid, -book.price))
    book = ranked.sort_values(["is_ask", "worse"], kind="stable", ignore_index=True)
    return book.assign(quantity=units.volume(book.quantity))[columns]


def _still_resting(events: pd.DataFrame) -> pd.DataFrame:
    """Each order's last add or move, less what has left it since, if any of it remains."""
    joins = events.event.isin(["add", "move"])
    latest = events[joins].drop_duplicates("order_id", keep="last")
    joined_at = pd.Series(latest.index, index=latest.order_id)
    leaves = events[~joins]
    leaves = leaves[leaves.index > joined_at.reindex(leaves.order_id).to_numpy(float)]
    gone = leaves.groupby("order_id").quantity.sum().reindex(latest.order_id, fill_value=0)
    latest = latest.assign(quantity=latest.quantity - gone.to_numpy())
    return latest[latest.quantity > 0]
