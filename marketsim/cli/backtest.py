"""`marketsim backtest`: its options."""

from typing import Annotated, Any

from typer import Argument, Option

from marketsim.base import durations
from marketsim.cli import order_options, output, parsing


def backtest(
    *,
    agent: Annotated[
        str, Argument(help="file.py, or file.py:Name if it has several agents. The file is run.")
    ],
    sources: order_options.Sources,
    duration: Annotated[
        str | None, Option(help="Of each run. [default: 1h, or all of a recording]")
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
    from marketsim.cli import days_report, user_code
    from marketsim.cli.backtest_report import FILES, Backtested
    from marketsim.experiments import backtesting

    fees, delay = charges.fees(), None if latency is None else parsing.latency(latency)
    (trader, name), markets = user_code.agent_in(agent), sources.markets()
    day = markets.days[0].day
    given: dict[str, Any] = markets.given | {"agent": trader, "fees": fees, "latency": delay}
    given["duration"] = None if duration is None else parsing.duration(duration, day)
    given["horizon"] = durations.parse("--horizon", horizon, day)
    terms = {"latency": latency, "maker fee": charges.maker_fee, "taker fee": charges.taker_fee}
    ending = "".join(f", {term} {text.strip()}" for term, text in terms.items() if text)
    with report.opened(f"backtest-{name}", days_report.file_names(FILES, markets)):
        with sweep.started(markets) as options:
            try:
                found = backtesting.backtest(**given | options)
            except (TypeError, AttributeError) as error:  # from making the user's agent
                raise ValueError(f"{agent}: {error}") from None
        sides = [
            Backtested(result, f"{name} on {where}, for {durations.spoken(found.duration)}{ending}")
            for result, where in zip((found, found.twin), markets.names(), strict=False)
        ]
        days_report.present(sides, FILES, report)
