"""`marketsim compare`: its options."""

from typing import Annotated, Any

from typer import Option

from marketsim.cli import order_options, output, parsing

FILES = ["compare.png", "table.csv", "differences.csv", "paths.csv", "runs.csv"]
USUAL = ["twap", "almgren-chriss", "share", "passive"]


def compare(
    *,
    size: Annotated[
        str, Option("--size", "--quantity", help="Shares (5000) or a share of a day's volume (1%).")
    ],
    duration: Annotated[str, Option(help="The time allowed: 90s, 30min, 1h.")],
    strategy: Annotated[
        list[str] | None,
        Option(
            help="twap, vwap[:3/1/3], almgren-chriss[:3], share[:10%], passive[:10] or "
            "file.py[:Class]. Repeat it for each."
        ),
    ] = None,
    sources: order_options.Sources,
    side: order_options.Side = "buy",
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

    side, fees, markets = order_options.side_from(side), charges.fees(), sources.markets()
    kind, quantities = markets.days[0], order_options.quantities_from([size], markets)
    model = kind.model
    (quantity,), seconds = quantities.values(), parsing.duration(duration, kind.day)
    volatility = kind.usual_news if volatility is None else volatility
    sigma = parsing.volatility(volatility, model.price, kind.day)
    participation = quantity / seconds / model.volume_rate
    names = [name.strip() for text in strategy or USUAL for name in text.split(",")]
    makers = {name: strategies.strategy_from(name, participation) for name in names}
    given: dict[str, Any] = markets.given | {"strategies": makers, "side": side}
    given |= {"quantity": quantity, "duration": seconds, "volatility": sigma, "fees": fees}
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
