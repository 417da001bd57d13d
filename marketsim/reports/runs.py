"""The report of a basket's `Runs`."""

from marketsim.base.figures import in_figures
from marketsim.market.run import tables_of
from marketsim.market.runs import Runs
from marketsim.reports.parts import Picture, Report, Table, drawing

RESULT = Runs


def describe(runs: Runs) -> Report:
    mids, first, rows = runs.mids, next(iter(runs.values())), []
    for asset, run in runs.items():
        ends = mids[asset].dropna().iloc[[0, -1]] if mids[asset].count() else [float("nan")] * 2
        trades = tables_of(run).get("trades")
        volume = "" if trades is None else in_figures(trades.quantity.sum(), 10)
        spread = in_figures((run.prices.ask - run.prices.bid).mean())
        rows.append([asset, *(in_figures(mid, 8) for mid in ends), spread, volume])
    title = f"{len(runs)} assets from time {first.start:,.10g} to {first.end:,.10g}"
    table = Table(["asset", "first mid", "last mid", "mean spread", "volume"], rows)
    picture = Picture(drawing("baskets.moves", mids, title), "Each asset's move", "runs.png")
    return Report(
        title, [table, picture], files={"mids.csv": mids.reset_index(allow_duplicates=True)}
    )
