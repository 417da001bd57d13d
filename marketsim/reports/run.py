"""The report of a `Run`."""

from marketsim.base.figures import in_figures
from marketsim.market.run import Run, tables_of
from marketsim.reports.parts import Picture, Report, Table, drawing

RESULT = Run


def describe(run: Run) -> Report:
    tables, prices = tables_of(run), run.prices
    rows = {"samples": f"{len(prices):,}"}
    if len(mids := prices.mid.dropna()):
        ends = {"first": mids.iloc[0], "last": mids.iloc[-1]}
        ends |= {"lowest": mids.min(), "highest": mids.max()}
        rows |= {f"{name} mid": in_figures(mid, 8) for name, mid in ends.items()}
        rows["mean spread"] = in_figures((prices.ask - prices.bid).mean())
    if "trades" in tables:
        rows["trades"] = f"{len(run.trades):,}"
        rows["volume"] = in_figures(run.trades.quantity.sum(), 10)
    if run.events is not None:
        rows["events"] = f"{run.events:,}"
    rows["times that a side emptied"] = f"{len(run.crises):,}"
    title = f"{run.model.name or 'A market'} from time {run.start:,.10g} to {run.end:,.10g}"
    draw = drawing("runs.overview", prices, tables.get("trades"), title)
    return Report(
        title,
        [Table(["", "in this run"], rows.items()), Picture(draw, "Price and volume", "run.png")],
        files={f"{name}.csv": table for name, table in tables.items()},
    )
