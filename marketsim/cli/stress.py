"""`marketsim stress`: what a shock does to a twin, and how large one must be."""

import re
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from marketsim.base.durations import NUMBER
from marketsim.cli import cluster, order_options, output, parsing

FILES = ["stress.result", "stress.png", "paths.csv", "crises.csv"]
TIPPING_FILES = ["tipping.result", "tipping.png", "shares.csv"]


def stress(
    *,
    example: order_options.Example = None,
    model: Annotated[Path | None, Option(help="A twin's file, or a basket's.")] = None,
    asset: Annotated[str | None, Option(help="Which of a basket is struck.")] = None,
    sell: Annotated[str | None, Option(help="Shares, or a share of a day's volume: 15%.")] = None,
    buy: Annotated[str | None, Option(help="Likewise.")] = None,
    duration: Annotated[str | None, Option(help="Of the order. [default: 20min]")] = None,
    news: Annotated[str | None, Option(help="A jump of the price: -5%.")] = None,
    follow: Annotated[
        list[Path] | None, Option(help="A recorded crash to follow, as files or a folder.")
    ] = None,
    reading: order_options.Reading,
    halt: Annotated[
        str | None,
        Option("--halts", "--halt", help="5%:5min pauses for 5 min after a move of 5% in 5 min."),
    ] = None,
    fragility: Annotated[float | None, Option(help="[default: the twin's own]")] = None,
    runs: Annotated[int | None, Option(help="Markets. [default: 10 to 50]")] = None,
    seed: order_options.Seed = None,
    jobs: order_options.Jobs = None,
    scheduler: order_options.Scheduler = None,
    report: output.Report,
) -> None:
    """Shock a twin. With no shock, find the sale that brings on a crisis."""
    if sell is not None and buy is not None:
        raise ValueError("give --sell or --buy, not both")
    if reading.given() and not follow:
        raise ValueError("--symbol, --from, --to, --hours and --timezone need --follow")
    order_options.check_sweep(runs, seed, jobs, scheduler)

    from marketsim.cli.compiling import compiled_for
    from marketsim.experiments.stress import stressing
    from marketsim.experiments.stress.shock import changed
    from marketsim.market.following import followed

    chosen = _twin_or_basket(model, example)
    if fragility is not None:
        chosen = changed(chosen, fragility=fragility)
    name, twin = stressing.struck(chosen, asset)
    shock: dict[str, Any] = {}
    for side, size in (("sell", sell), ("buy", buy)):
        if size is not None:
            shock = {"side": side, "quantity": _quantity(f"--{side}", size, twin)}
    if news is not None:
        shock["news"] = _jump(news)
    if follow:
        with output.working("Reading the recording"):
            shock["follow"] = followed(follow[0] if len(follow) == 1 else follow, **reading.given())
    options: dict[str, Any] = {
        "duration": None if duration is None else parsing.duration(duration, twin.trading_day),
        "halts": None if halt is None else parsing.halts(halt),
    }
    options |= {"asset": asset, "runs": runs, "seed": seed, "jobs": jobs}
    with report.opened(f"stress-{name}", FILES if shock else TIPPING_FILES):
        with cluster.connect(scheduler) as client, compiled_for(twin, client is None):
            found = stressing.stress(chosen, **shock | options, executor=client)
        report.present(found)


def _twin_or_basket(path: Path | None, example: str | None) -> Any:
    from marketsim.model import Model

    if [path, example].count(None) != 1:
        raise ValueError("give either --example NAME (such as SPY) or --model FILE")
    if isinstance(model := order_options.model_from(None, path, example), Model):
        raise ValueError(f"{path} is not a twin; fit one with `marketsim twin`")
    return model


def _quantity(option: str, text: str, twin: Any) -> float:
    try:
        return order_options.whole_lots(parsing.size(text, twin.daily_volume), twin.lot)
    except ValueError as error:
        raise ValueError(str(error).replace("--quantity", option)) from None


def _jump(text: str) -> float:
    if not (match := re.fullmatch(rf"([-+]?{NUMBER})\s*%", text.strip()[:100])):
        raise ValueError(f"--news must be a percentage of the price, such as -5%; got {text!r}")
    return float(match[1]) / 100
