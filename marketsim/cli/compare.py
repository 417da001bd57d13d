"""`marketsim compare`: its options."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from marketsim.cli import order_options, output, parsing

FILES = ["compare.png", "table.csv", "differences.csv", "paths.csv", "runs.csv"]
USUAL = ["twap", "almgren-chriss", "share", "passive"]


def compare(
    *,
    quantity: Annotated[
        str | None,
        Option("--quantity", "--size", help="Shares (5000) or a share of a day's volume (1%)."),
    ] = None,
    orders: Annotated[
        Path | None,
        Option(help="For a basket, in place of --quantity: a CSV of asset, side and quantity."),
    ] = None,
    duration: Annotated[
        list[str], Option(help="The time allowed: 90s, 30min, 1h. Several give a frontier: 1h,2h.")
    ],
    strategy: Annotated[
        list[str] | None,
        Option(
            help="twap, vwap[:3/1/3], almgren-chriss[:3], share[:10%], passive[:10], "
            "close[:30%] or file.py[:Class]. Repeat it for each."
        ),
    ] = None,
    sources: order_options.Sources,
    side: Annotated[str | None, Option(help="buy, the default, or sell.")] = None,
    charges: order_options.Charges,
    volatility: Annotated[
        str | None,
        Option(
            help="Added news: the standard deviation of a day's move. "
            "[default: 1.5% on a model; otherwise none]"
        ),
    ] = None,
    sweep: order_options.Sweep,
    report: output.Report,
) -> None:
    """Set execution strategies side by side: cost, risk, and what is only noise."""
    from marketsim.cli import strategies
    from marketsim.experiments import comparison

    if (quantity is None) == (orders is None) or (orders and side):
        raise ValueError("give either --quantity (such as 1%) with its --side, or --orders FILE")
    side, fees, markets = order_options.side_from(side or "buy"), charges.fees(), sources.markets()
    kind, quantities = markets.days[0], {}
    model = kind.model
    given: dict[str, Any] = markets.given | {"fees": fees}
    if kind.noun == "basket":
        if volatility is not None:
            raise ValueError("a basket has its own news; leave out --volatility")
        given["orders"] = orders or [(asset, side, quantity) for asset in model]
    elif quantity is None:
        raise ValueError("--orders needs a basket; fit one with `marketsim basket`")
    else:
        quantities = order_options.quantities_from([quantity], markets)
        news = kind.usual_news if volatility is None else volatility
        given |= {"side": side, "quantity": next(iter(quantities.values()))}
        given["volatility"] = parsing.volatility(news, model.price, kind.day)
    lengths = parsing.listed("--duration", duration)
    given["duration"] = [parsing.duration(text, kind.day) for text in lengths]
    names = [name.strip() for text in strategy or USUAL for name in text.split(",")]
    given["strategies"] = {name: strategies.strategy_from(name, markets) for name in names}
    with report.opened(f"compare-{model.name}", order_options.file_names(FILES, markets)):
        with sweep.started(markets) as options:
            order_options.note_rounding(quantities)
            try:
                found = comparison.compare(**given | options)
            except TypeError as error:  # from the constructor of the user's class
                rule = "take (side, quantity, duration)"
                rule = "define `execute`, and not `act`" if "abstract" in str(error) else rule
                raise ValueError(f"a strategy must {rule}: {error}") from None
        report.present(found)
