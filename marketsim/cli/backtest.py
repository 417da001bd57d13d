"""`marketsim backtest`: its options."""

from typing import Annotated, Any

from typer import Argument, Option

from marketsim.base import durations
from marketsim.cli import order_options, output, parsing

FILES = ["backtest.png", "runs.csv", "mark_outs.csv", "paths.csv"]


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
    from marketsim.cli import user_code
    from marketsim.experiments import backtesting

    fees, delay = charges.fees(), None if latency is None else parsing.latency(latency)
    (trader, name), markets = user_code.agent_in(agent), sources.markets()
    day = markets.days[0].day
    given: dict[str, Any] = markets.given | {"agent": trader, "fees": fees, "latency": delay}
    given["duration"] = None if duration is None else parsing.duration(duration, day)
    given["horizon"] = durations.parse("--horizon", horizon, day)
    with report.opened(f"backtest-{name}", order_options.file_names(FILES, markets)):
        with sweep.started(markets) as options:
            try:
                found = backtesting.backtest(**given | options)
            except (TypeError, AttributeError) as error:  # from making the user's agent
                raise ValueError(f"{agent}: {error}") from None
        report.present(found)
