"""`marketsim compare`: its options."""

from typing import Annotated

from typer import Option

from marketsim.base import durations
from marketsim.cli import order_options, output, parsing
from marketsim.model.assets import volume_unit

USUAL = ["twap", "almgren-chriss", "share", "passive"]


def compare(
    *,
    size: Annotated[str, Option(help="Shares (5000) or a share of a day's volume (1%).")],
    duration: Annotated[str, Option(help="The time allowed: 90s, 30min, 1h.")],
    strategy: Annotated[
        list[str] | None,
        Option(
            help="twap, vwap[:3/1/3], almgren-chriss[:3], share[:10%], passive[:10] or "
            "file.py[:Class]. Repeat it for each."
        ),
    ] = None,
    source: order_options.Source,
    side: order_options.Side = "buy",
    charges: order_options.Charges,
    volatility: Annotated[
        str | None,
        Option(
            help="Added news: the standard deviation of a day's move. "
            "[default: 1.5% on a model; none on a twin, which has its own]"
        ),
    ] = None,
    sweep: order_options.Sweep,
    report: output.Report,
) -> None:
    """Set execution strategies side by side: cost, risk, and what is only noise."""
    from marketsim.cli import compare_report, strategies
    from marketsim.experiments import comparison

    side, fees, kind = order_options.side_from(side), charges.fees(), source.kind()
    model, quantities = kind.model, order_options.quantities_from([size], kind)
    (quantity,), seconds = quantities.values(), parsing.duration(duration, kind.day)
    volatility = kind.usual_news if volatility is None else volatility
    sigma = parsing.volatility(volatility, model.price, kind.day)
    participation = quantity / seconds / model.volume_rate
    names = [name.strip() for text in strategy or USUAL for name in text.split(",")]
    makers = {name: strategies.strategy_from(name, participation) for name in names}
    title = (
        f"{model.name}: {side} {quantity:,.10g} {volume_unit(model.name)} in "
        f"{durations.spoken(seconds)}{', following a recording' if source.follow else ''}"
    )
    title += f", with added news of {volatility} a day" if sigma else ""
    given = {"volatility": sigma, "fees": fees, "follow": kind.follow}
    with report.opened(f"compare-{model.name}", compare_report.FILES):
        with sweep.started(model) as options:
            order_options.note_rounding(quantities)
            try:
                found = comparison.compare(
                    model, makers, side, quantity, seconds, **given | options
                )
            except TypeError as error:  # from the constructor of the user's class
                rule = "take (side, quantity, duration)"
                rule = "define `execute`, and not `act`" if "abstract" in str(error) else rule
                raise ValueError(f"a strategy must {rule}: {error}") from None
        compare_report.present(found, title, kind.law_in_bp(quantity), report)
