"""A recorded market beside its twin. Both are drawn in one way, on the same scales."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from marketsim.analysis.observed import Observed
from marketsim.analysis.pooling import Pool, Series, standard_error
from marketsim.analysis.sessions import MINUTE, Session
from marketsim.base.types import Floats
from marketsim.plots import style

Pair = tuple[Observed, Observed]
Row = Sequence[Axes]
LABELS, COLOURS = ("Recorded", "Twin"), (style.BLUE, style.VERMILION)
WINDOW = 600  # rows in a heat map
MOST_BANDS = 240  # of price in a heat map
MOST_POINTS = 4000  # in a path
BLOCKS = 12


def figure(draw: Callable[[Pair, Row], None], pair: Pair, columns: int, rows: int = 1) -> Figure:
    whole = Figure(figsize=(10.5, 3.0 * rows), layout="constrained")
    draw(pair, list(whole.subplots(rows, columns, squeeze=False).ravel()))
    return whole


def panel(name: str, pair: Pair) -> Figure:
    """One of the report's four pictures."""
    has_trades = pair[0].has_trades
    draw, columns, rows = {
        "paths": (paths, 2, 1),
        "heat_maps": (heat_maps, 2, 1),
        "distributions": (distributions, 3 if has_trades else 2, 2),
        "dynamics": (dynamics, 3 if has_trades else 1, 1),
    }[name]
    return figure(draw, pair, columns, rows)


def paths(pair: Pair, axes: Row) -> None:
    """The mid, with any breaks closed up."""
    mids = [Pool(market.sessions).joined(lambda s: s.mid) for market in pair]
    half = 0.55 * max(max(np.ptp(mid) for mid in mids), pair[0].sessions[0].tick)
    for ax, mid, (market, label, colour) in zip(axes, mids, _each(pair), strict=True):
        rows = np.arange(0, len(mid), len(mid) // MOST_POINTS + 1)
        style.axes(ax).plot(rows * market.every / 3600, mid[rows], color=colour, linewidth=0.8)
        centre = (mid.max() + mid.min()) / 2
        ax.set(title=label, xlabel="hours", ylabel="mid price", ylim=(centre - half, centre + half))
        ax.ticklabel_format(axis="y", useOffset=False)


def heat_maps(pair: Pair, axes: Row) -> None:
    """The size at each price in a stretch of middling volatility, with the trades."""
    windows = [_middling(market) for market in pair]
    tick = windows[0].tick
    ranges = [np.nanquantile(window.book[:, ::2], [0.02, 0.98]) for window in windows]
    height = max(high - low for low, high in ranges) + 4 * tick
    band = tick * np.ceil(height / tick / MOST_BANDS)
    smallest, largest = np.nanquantile(windows[0].book[:, 1::2], [0.05, 0.99])
    norm = LogNorm(smallest / 2, 2 * largest)
    for ax, window, (low, high), (market, label, _) in zip(
        axes, windows, ranges, _each(pair), strict=True
    ):
        bottom = tick * (np.floor((low + high - height) / 2 / tick) + 0.5)
        edges = bottom + band * np.arange(np.ceil(height / band) + 1)
        minutes = np.arange(window.rows + 1) * market.every / 60
        mesh = ax.pcolormesh(minutes, edges, _sizes(window, edges), cmap="Blues", norm=norm)
        for quote in (window.ask, window.bid):
            ax.step(minutes[:-1], quote, where="post", color=style.BLACK, linewidth=0.5)
        time, price = window.all_fills[:, :2].T
        ax.scatter(time * market.every / 60, price, 4, style.VERMILION, linewidths=0, zorder=3)
        ax.set(title=label, xlabel="minutes", ylabel="price", ylim=edges[[0, -1]])
        ax.ticklabel_format(axis="y", useOffset=False)
    axes[-1].figure.colorbar(mesh, ax=axes[-1], label="size on offer", pad=0.02)


def _middling(market: Observed) -> Session:
    session = max(market.sessions, key=lambda each: each.rows)
    rows = min(WINDOW, session.rows)
    starts = range(0, session.rows - rows + 1, rows // 2)
    ranges = [np.ptp(session.mid[start : start + rows]) for start in starts]
    start = starts[np.argsort(ranges, kind="stable")[len(starts) // 2]]
    return session.cut(start, start + rows)


def _sizes(window: Session, edges: Floats) -> Floats:
    prices, sizes = window.book[:, ::2], window.book[:, 1::2]
    known = np.isfinite(prices + sizes)
    bins = (edges, np.arange(window.rows + 1))
    grid = np.histogram2d(prices[known], known.nonzero()[0], bins, weights=sizes[known])[0]
    return np.where(grid > 0, grid, np.nan)


def distributions(pair: Pair, axes: Row) -> None:
    """Six panels, or four if the recording has no trades."""
    every = pair[0].every
    spreads(pair, axes[0])
    _cumulative(pair, axes[1], lambda s: np.exp(s.log_touch), "size at a best quote")
    _cumulative(pair, axes[2], lambda s: np.exp(s.log_depth), "size of all of a side's levels")
    for market, label, colour in _each(pair):
        moves = Pool(market.sessions).joined(lambda s: np.abs(s.moves(10)) / s.tick)
        sizes, counts = np.unique(np.rint(2 * moves) / 2, return_counts=True)
        beyond = counts[::-1].cumsum()[::-1] / len(moves)
        style.axes(axes[3]).step(sizes, beyond, color=colour, label=label)
    axes[3].set(xlabel=f"move in {10 * every:g} s, in ticks", ylabel="share at least", yscale="log")
    if pair[0].has_trades:
        _cumulative(pair, axes[4], lambda s: s.sizes, "size of a market order")
        waits = "seconds between market orders"
        _cumulative(pair, axes[5], lambda s: np.maximum(np.diff(s.times) * every, 1e-4), waits)


def spreads(pair: Pair, ax: Axes) -> None:
    ticks = [Pool(m.sessions).joined(lambda s: np.rint(s.spread / s.tick)) for m in pair]
    widest = max(*(np.quantile(each, 0.995) for each in ticks), 3)
    step = np.ceil(widest / 40)
    edges = np.arange(0.5, widest + step + 0.5, step)
    for each, (_, label, colour) in zip(ticks, _each(pair), strict=True):
        shares = np.histogram(each, edges)[0] / len(each)
        style.axes(ax).stairs(shares, edges, color=colour, label=label, linewidth=1.5)
    ax.set(xlabel="spread in ticks", ylabel="share of the time")
    ax.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    ax.legend()


def _cumulative(pair: Pair, ax: Axes, series: Series, what: str) -> None:
    shares = np.linspace(0.002, 0.998, 400)
    for market, label, colour in _each(pair):
        if len(values := Pool(market.sessions).known(series)):
            style.axes(ax).plot(np.quantile(values, shares), shares, color=colour, label=label)
    ax.set(xlabel=what, ylabel="share at most", xscale="log")


def dynamics(pair: Pair, axes: Row) -> None:
    """Three panels, or one if the recording has no trades."""
    volatility_by_lag(pair, axes[0])
    axes[0].legend()
    if pair[0].has_trades:
        response(pair, axes[1])
        lags = np.array([1, 2, 3, 5, 10, 20, 30, 50])
        _curves(pair, axes[2], lags, 1, lambda pool, lag: pool.memory(lambda s: s.signs, lag))
        axes[2].set(xlabel="orders later", ylabel="correlation of orders' sides")


def volatility_by_lag(pair: Pair, ax: Axes) -> None:
    """It is level for a random walk."""
    every = pair[0].every

    def volatility(pool: Pool, lag: int) -> Floats:
        return pool.rms(lambda s: s.moves(lag) / s.tick) / np.sqrt(lag * every)

    _curves(pair, ax, np.array([1, 2, 5, 10, 20, 60, 120, 300]), every, volatility)
    ax.set(
        xlabel="lag in seconds", ylabel="volatility, ticks per √s", ylim=(0, 1.2 * ax.dataLim.y1)
    )


def response(pair: Pair, ax: Axes) -> None:
    lags = np.array([1, 2, 5, 10, 20, 30, MINUTE])
    _curves(
        pair, ax, lags, pair[0].every, lambda p, lag: p.mean(lambda s: s.response(lag) / s.tick)
    )
    ax.set(xlabel="seconds after a market order", ylabel="move its way, in ticks")
    ax.set_ylim(min(ax.dataLim.y0, 0), 1.2 * max(ax.dataLim.y1, 1e-3))


def _curves(
    pair: Pair, ax: Axes, lags: Floats, unit: float, measure: Callable[[Pool, int], Floats]
) -> None:
    for market, label, colour in _each(pair):
        with np.errstate(all="ignore"):
            found = [measure(Pool(market.sessions, BLOCKS), int(lag)) for lag in lags]
        means, errors = np.array([(each[0], standard_error(each)) for each in found]).T
        style.band(style.axes(ax), lags * unit, means, errors, colour, label=label)
    ax.set(xscale="log")
    ax.xaxis.set_major_formatter("{x:g}")


def _each(pair: Pair) -> Iterator[tuple[Observed, str, str]]:
    return zip(pair, LABELS, COLOURS, strict=True)
