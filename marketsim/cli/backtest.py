"""`marketsim backtest`: its options."""

import re
from contextlib import suppress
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
    grid: Annotated[
        list[str] | None,
        Option(help="A parameter's values to choose from: size=100,200. Repeat it for each."),
    ] = None,
    objective: Annotated[
        str, Option(help="What the grid's best has most of: profit, closed-profit or sharpe.")
    ] = "profit",
    each_asset: Annotated[
        bool, Option("--each-asset", help="In a basket, run the agent in each asset's market.")
    ] = False,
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
    settings = _grid(grid) if grid else None
    (trader, name), markets = user_code.agent_in(agent, settings or ()), sources.markets()
    day = markets.days[0].day
    given: dict[str, Any] = markets.given | {"agent": trader, "fees": fees, "latency": delay}
    given |= {"grid": settings, "objective": objective.replace("-", "_"), "each_asset": each_asset}
    given["duration"] = None if duration is None else parsing.duration(duration, day)
    given["horizon"] = durations.parse("--horizon", horizon, day)
    with report.opened(f"backtest-{name}", order_options.file_names(FILES, markets)):
        with sweep.started(markets) as options:
            try:
                found = backtesting.backtest(**given | options)
            except (TypeError, AttributeError) as error:  # from making the user's agent
                raise ValueError(f"{agent}: {error}") from None
        report.present(found)


def _grid(texts: list[str]) -> dict[str, list[Any]]:
    """From such as "size=100,200". A time with its unit, such as 5ms, becomes seconds."""
    found = {}
    for text in texts:
        name, _, listed = (part.strip() for part in text.partition("="))
        values = [value.strip() for value in listed.split(",")]
        if not name.isidentifier() or not all(values) or "=" in listed or name in found:
            raise ValueError(
                f"--grid must be such as size=100,200, once for each parameter; got {text!r}"
            )
        if any(re.fullmatch(r"0\d\d", value) for value in values):
            raise ValueError(f"--grid {text} has commas within a number; write 1,000 as 1000")
        found[name] = [_typed(value) for value in values]
    return found


def _typed(text: str) -> Any:
    words = {"true": True, "false": False, "none": None}
    if text.lower() in words:
        return words[text.lower()]
    for kind in (int, float, parsing.latency):
        with suppress(ValueError):
            return kind(text)
    return text
