"""`marketsim backtest`: its options."""

from typing import Annotated

from typer import Argument, Option

from marketsim.base import durations
from marketsim.cli import order_options, output, parsing


def backtest(
    *,
    agent: Annotated[
        str, Argument(help="file.py, or file.py:Name if it has several agents. The file is run.")
    ],
    source: order_options.Source,
    duration: Annotated[
        str | None, Option(help="Of each run. [default: 1h, or all that is followed]")
    ] = None,
    charges: order_options.Charges,
    latency: Annotated[
        str | None, Option(help="How long messages take: 5ms. [default: the agent's own]")
    ] = None,
    horizon: Annotated[
        str, Option(help="For how long after a fill a move counts as adverse selection.")
    ] = "60s",
    sweep: order_options.Sweep,
    report: output.Report,
) -> None:
    """Run your agent in many markets: its profit, and where that came from."""
    from marketsim.cli import backtest_report, user_code
    from marketsim.experiments import backtesting

    fees, delay = charges.fees(), None if latency is None else parsing.latency(latency)
    (trader, name), kind = user_code.agent_in(agent), source.kind()
    seconds = None if duration is None else parsing.duration(duration, kind.day)
    given = {"fees": fees, "follow": kind.follow, "latency": delay}
    given["horizon"] = durations.parse("--horizon", horizon, kind.day)
    with report.opened(f"backtest-{name}", backtest_report.FILES):
        with sweep.started(kind.model) as options:
            try:
                found = backtesting.backtest(kind.model, trader, seconds, **given | options)
            except (TypeError, AttributeError) as error:  # from making the user's agent
                raise ValueError(f"{agent}: {error}") from None
        title = f"{name} on {kind.model.name} for {durations.spoken(found.duration)}"
        title += ", following a recording" if source.follow else ""
        terms = {"latency": latency, "maker fee": charges.maker_fee, "taker fee": charges.taker_fee}
        title += "".join(f", {term} {text.strip()}" for term, text in terms.items() if text)
        backtest_report.present(found, title, report)
