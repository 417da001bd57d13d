"""What a recording shows of its hours, its auctions and its nights. No search is needed for them.

A twin keeps the hours only if it was asked to, or was given a list of auctions or the files of a
simulated market with hours. Otherwise it trades from time 0, and has its auctions' sizes and its
gap ready for a `Market` with `hours`.
"""

import math
from typing import Any

import attrs
import numpy as np
import pandas as pd

from marketsim.analysis.observed import LEVELS, Observed, cut
from marketsim.base.durations import spoken
from marketsim.base.types import Floats
from marketsim.calibration.twin import hours
from marketsim.feeds import auctions, times
from marketsim.feeds.inspection import nanoseconds
from marketsim.feeds.reading import Reader
from marketsim.feeds.recording import Recording, recording_of
from marketsim.feeds.times import SECOND
from marketsim.model import Hours, Twin, twin_recipe
from marketsim.model.hours import DAY

KINDS = {"open": "opening", "close": "closing"}
FIRST_QUOTES = 10.0  # seconds after the open, by which they have settled
WEIGHT_OF_USUAL = {"overnight_gap": 1, "auction_scatter": 2}  # in recorded nights or auctions
_USUAL = Twin()


@attrs.frozen(kw_only=True)
class TradingDays:
    """`hours` is None unless the recording has whole days of a market that closes."""

    hours: Hours | None
    is_kept: bool
    auctions: pd.DataFrame  # time, kind, price, volume
    gaps: Floats  # each night's, as a share of the price
    assumed_calls: list[str]
    warnings: list[str]

    def given_to(self, twin: Twin) -> Twin:
        day = self.hours.length if self.hours else twin.trading_day
        found: dict[str, Any] = {}
        volumes = self.auctions.groupby("kind")["volume"]
        for kind, mean in volumes.mean().items():
            found[f"{KINDS[str(kind)]}_share"] = min(float(mean) / (twin.volume_rate * day), 10)
        deviations = np.log(self.auctions["volume"]).groupby(self.auctions["kind"]).var()
        freedom = volumes.count() - 1
        found["auction_scatter"] = _scatter(
            "auction_scatter", (deviations * freedom).sum(), freedom.sum(), 2
        )
        scores = self.gaps / (twin.volatility * day**0.5 / twin.price)
        found["overnight_gap"] = _scatter("overnight_gap", scores @ scores, len(scores), 10)
        return twin.replace(
            **twin_recipe.rounded(found), hours=self.hours if self.is_kept else None
        )

    def in_words(self, twin: Twin) -> list[str]:
        """What was measured of the days, and what was assumed."""
        return [self._of_hours(), self._of_auctions(twin), self._of_nights(twin)]

    def _of_hours(self) -> str:
        if not self.hours:
            return "It never closes, unless its market is given hours."
        calls = {"open": self.hours.opening_call, "close": self.hours.closing_call}
        assumed = "".join(
            f" The {KINDS[kind]} call is assumed to take {spoken(calls[kind])}."
            for kind in self.assumed_calls
        )
        if self.is_kept:
            return f"It keeps the recorded hours, {self.hours.sessions}, with no weekends.{assumed}"
        return (
            f"It never closes. To keep the recorded hours, {self.hours.sessions}, fit it with "
            f"keep_hours (--keep-hours), or give them to its market.{assumed}"
        )

    def _of_auctions(self, twin: Twin) -> str:
        counts, parts = self.auctions["kind"].value_counts(), []
        for kind, share in (("open", twin.opening_share), ("close", twin.closing_share)):
            basis = f"the mean of {counts[kind]} recorded" if kind in counts else "assumed"
            parts.append(f"{100 * share:.2g} % at the {kind} ({basis})")
        return (
            f"Where it has auctions, they trade this much of a day's volume: {' and '.join(parts)}."
            " How far an order moves their price is assumed."
        )

    def _of_nights(self, twin: Twin) -> str:
        basis = "That is assumed."
        if count := len(self.gaps):
            basis = (
                f"That rests on {count} recorded, and is drawn towards {_USUAL.overnight_gap:g}."
            )
        return f"A night moves the price {twin.overnight_gap:.2g} times as far as a day. {basis}"


def _scatter(name: str, squares: float, count: float, most: float) -> float:
    """A root mean square. Two or three numbers say little, so the usual one counts too."""
    weight, usual = WEIGHT_OF_USUAL[name], getattr(_USUAL, name)
    return min(math.sqrt((squares + weight * usual**2) / (count + weight)), most)


def observe(
    reader: Reader, tick: float | None, keep_hours: bool | None
) -> tuple[Observed, TradingDays]:
    """Read a recording once, both for the search and for its days."""
    recording = recording_of(reader, None, LEVELS)
    recorded = cut(recording, tick)
    return recorded, _measure(reader, recording, recorded.is_whole_day, keep_hours)


def _measure(
    reader: Reader, recording: Recording, is_whole_day: bool, keep_hours: bool | None
) -> TradingDays:
    book = recording.book
    stamps = nanoseconds(book["time"])
    midnight = int(stamps[0]) // times.DAY * times.DAY
    seconds = (stamps - midnight) / SECOND
    mids = (book["bid_price_1"] + book["ask_price_1"]).to_numpy() / 2
    stretches = hours.stretches_of(seconds, _changes(recording, seconds, midnight), recording.every)
    sessions = hours.usual_sessions(stretches)
    days = hours.days_of(stretches, sessions) if len(sessions) else np.empty((0, 2))

    found, warnings = _auctions(reader, recording, stamps, mids)
    edges = auctions.at_edges(found, midnight + np.rint(days * SECOND).astype(np.int64))
    if len(found) and edges.empty:
        warnings.append(
            "no auction is near the first or the last book of a day, so none was measured; if "
            "the recording has more than the regular session, give its hours (--hours)"
        )
    for kind, count in edges["kind"].value_counts().items():
        if count < len(days):
            warnings.append(f"only {count} of the {len(days)} days have an auction at the {kind}")
    table = pd.DataFrame(
        {"time": times.as_column(edges["time"].to_numpy(), times.is_dated(midnight))}
    )
    table = table.assign(kind=edges["kind"], price=edges["price"], volume=edges["size"])
    edges["time"] = (edges["time"] - midnight) / SECOND

    is_stated = bool(reader.auction_feeds) or reader.states_phases
    is_whole = is_whole_day or edges["kind"].nunique() == 2 or (is_stated and len(days) > 1)
    measured, assumed = None, list[str]()
    if len(days) and (is_whole or keep_hours):
        measured, assumed = hours.hours_of(sessions, days, edges)
    elif keep_hours:
        raise ValueError("this recording never closes, so it has no hours to keep")
    return TradingDays(
        hours=measured,
        is_kept=bool(measured) and (is_stated if keep_hours is None else keep_hours),
        auctions=table,
        gaps=_gaps(days, edges, seconds, mids, midnight),
        assumed_calls=assumed,
        warnings=warnings,
    )


def _changes(recording: Recording, seconds: Floats, midnight: int) -> Floats:
    """When the book changed, or a trade was made outside an auction."""
    cells = np.nan_to_num(recording.book.drop(columns="time").to_numpy(float))
    found = seconds[1:][(cells[1:] != cells[:-1]).any(axis=1)]
    if (trades := recording.trades) is None:
        return found
    return np.sort(
        np.r_[found, (nanoseconds(trades["time"][~trades["auction"]]) - midnight) / SECOND]
    )


def _auctions(
    reader: Reader, recording: Recording, stamps: Any, mids: Floats
) -> tuple[pd.DataFrame, list[str]]:
    trades = recording.trades
    context, span = reader.fresh_context(), (int(stamps[0]), int(stamps[-1]))
    found = auctions.listed(reader, context, span, (np.nanmin(mids), np.nanmax(mids)))
    if found is None and trades is not None:
        fills = trades[trades["auction"]]
        found = auctions.summed(nanoseconds(fills["time"]), fills["price"], fills["size"])
        if len(found) and reader.period.hours is not None:  # a close prints just after them
            found = pd.concat([found, auctions.marked(reader)]).drop_duplicates()
    if found is None:
        found = auctions.summed(np.empty(0, np.int64), np.empty(0), np.empty(0))
    return found, [note for note in context.warnings() if note not in recording.warnings]


def _gaps(
    days: Floats, edges: pd.DataFrame, seconds: Floats, mids: Floats, midnight: int
) -> Floats:
    """From the closing auction to the opening one, or else between the nearest books."""
    is_known = np.isfinite(mids)
    prices = np.interp(np.add(days, (FIRST_QUOTES, 0)), seconds[is_known], mids[is_known])
    prices[edges["day"].to_numpy(int), (edges["kind"] == "close").to_numpy(int)] = edges["price"]
    dates = (midnight // times.DAY + days[:, 1] // DAY).astype("datetime64[D]")
    is_next_day = np.busday_count(dates[:-1], dates[1:]) <= 1
    return (prices[1:, 0] / prices[:-1, 1] - 1)[is_next_day]
