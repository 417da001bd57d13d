"""A recording at a glance: its price, spread and volume through its sessions."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from marketsim.base.types import Floats
from marketsim.feeds import times
from marketsim.feeds.inspection import Inspection, nanoseconds, span
from marketsim.plots import style

LINE_POINTS, VOLUME_BARS, TIME_LABELS = 1500, 120, 6
LONGEST_DRAWN = 0.05  # of the open time: a longer closure is drawn no wider than this


class _Clock:
    """Gives each time its place on the axis, along which the nights are cut short."""

    def __init__(self, found: Inspection) -> None:
        spans = [each for each in (span(found.book), span(found.trades)) if each]
        sessions = np.array(found.spans, np.int64).reshape(-1, 2)
        self._times = np.unique(np.append(sessions, np.array(spans, np.int64)))
        if len(self._times) < 2:
            self._times = np.append(self._times, self._times + times.SECOND)
        widths = np.diff(self._times).astype(float)
        self.is_closed = np.isin(self._times[:-1], sessions[:-1, 1])
        widths[self.is_closed] = widths[self.is_closed].clip(
            0, LONGEST_DRAWN * widths[~self.is_closed].sum() or None
        )
        self.places = np.append(0, widths.cumsum()) / widths.sum()

    def place(self, column: pd.Series) -> Floats:
        since = nanoseconds(column) - self._times[0]
        return np.interp(since, self._times - self._times[0], self.places)

    def label(self, place: float) -> str:
        since = self._times - self._times[0]
        time = int(self._times[0] + np.interp(place, self.places, since))
        if not times.is_dated(time):
            decimals = 0 if since[-1] > 1e10 else 3
            return f"{time / times.SECOND:,.{decimals}f} s"
        stamp = pd.Timestamp(time)
        clock = f"{stamp:%H:%M:%S.%f}"[: 5 if since[-1] > 3e12 else 8 if since[-1] > 1e10 else 12]
        return f"{clock}\n{stamp:%Y-%m-%d}"


def overview(found: Inspection, title: str) -> Figure:
    """Closures are shaded. Books with no times are drawn in their order."""
    figure = Figure(figsize=(9, 6.5), layout="constrained")
    panels = figure.subplots(3, sharex=True, height_ratios=(2, 1, 1))
    price, spread, volume = map(style.axes, panels)
    price.set_title(style.plain(title), loc="left")
    clock = _Clock(found) if found.spans else None
    book, trades = found.book, found.trades
    if trades is not None and clock:
        _volume(volume, clock.place(trades["time"]), trades)
        _line(price, clock.place(trades["time"]), trades["price"], style.ORANGE, "Trades")
    else:
        _say(volume, "No trades")
    if book is not None:
        x = clock.place(book["time"]) if clock and span(book) else np.linspace(0, 1, len(book))
        bid, ask = book["bid_price_1"], book["ask_price_1"]
        _line(price, x, (bid + ask) / 2, style.BLUE, "Mid")
        _line(spread, x, (ask - bid) / (found.tick or np.nan), style.BLUE, "")
        spread.set_ylim(0, 1.1 * max(spread.dataLim.y1, 2))
    else:
        _say(spread, "No books")
    if price.lines:
        price.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False, borderpad=0)
    for ax, label in zip(panels, ("Price", "Spread, ticks", "Volume"), strict=True):
        ax.set_ylabel(label)
        ax.ticklabel_format(axis="y", useOffset=False)
        for closure in np.flatnonzero(clock.is_closed)[:200] if clock else ():
            ax.axvspan(*clock.places[closure : closure + 2], color="0.9", zorder=0)  # type: ignore[union-attr]
    places = np.linspace(0, 1, TIME_LABELS if clock else 0)
    volume.set_xticks(places, [clock.label(place) for place in places] if clock else [])
    volume.set_xlim(-0.01, 1.01)
    return figure


def _line(ax: Axes, x: Floats, values: pd.Series, colour: str, label: str) -> None:
    """The mean in each sliver of the axis, within its range, so that one bad price shows."""
    slivers = pd.Series(values.to_numpy()).groupby(np.rint(x * LINE_POINTS).astype(int))
    drawn = slivers.agg(["mean", "min", "max"])
    gaps = drawn.index[:-1][np.diff(drawn.index) > max(20, 5 * LINE_POINTS / len(drawn))]
    drawn = drawn.reindex(drawn.index.union(gaps + 1))
    at, marker = drawn.index / LINE_POINTS, "." if len(drawn) < 50 else ""
    ax.vlines(at, drawn["min"], drawn["max"], color=colour, alpha=0.25, linewidth=0.8)
    ax.plot(at, drawn["mean"], color=colour, linewidth=0.9, label=label, marker=marker)


def _volume(ax: Axes, x: Floats, trades: pd.DataFrame) -> None:
    """An auction would dwarf the rest, so it is only marked."""
    edges, below = np.linspace(0, 1, VOLUME_BARS + 1), np.zeros(VOLUME_BARS)
    is_auction = trades["auction"].to_numpy()
    for side, name, colour in (("buy", "Bought", style.GREEN), ("sell", "Sold", style.VERMILION)):
        sizes = trades["size"] * ((trades["side"] == side) & ~is_auction)
        bars = np.histogram(x, edges, weights=sizes)[0]
        ax.bar(edges[:-1], bars, 1 / VOLUME_BARS, below, align="edge", color=colour, label=name)
        below = below + bars
    top = below.max() or 1
    if len(auctions := np.unique(x[is_auction])):
        ax.plot(auctions, np.full(len(auctions), top), "v", color=style.BLACK, label="Auction")
    ax.set_ylim(0, 1.4 * top)
    ax.legend(loc="upper center", ncols=3, borderpad=0.2, fontsize="small")


def _say(ax: Axes, text: str) -> None:
    ax.text(0.5, 0.5, text, transform=ax.transAxes, ha="center", va="center", color="0.4")
    ax.set_yticks([])
