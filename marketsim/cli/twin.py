"""`marketsim twin` and `marketsim score`: their options."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from marketsim.base import durations
from marketsim.cli import order_options, output, parsing
from marketsim.model.assets import TRADING_DAY

MODEL = "twin.toml"
Text = str | None


def twin(
    *,
    sources: Annotated[list[Path], Argument(help="Files or folders of books and trades.")],
    name: Annotated[Text, Option(help="The twin's name. [default: from the source]")] = None,
    daily_volume: Annotated[Text, Option(help="Needed if there are no trades: 2.5m.")] = None,
    trading_day: Annotated[Text, Option(help="Its length: 8h. [default: from the data]")] = None,
    lot: Annotated[float | None, Option(help="The size step. [default: inferred]")] = None,
    auctions: Annotated[
        Path | None,
        Option(help="A file of auctions' times, prices and sizes; or pass it as a source."),
    ] = None,
    keep_hours: Annotated[
        bool | None, Option(help="Open and close as recorded. [default: if auctions are listed]")
    ] = None,
    fitting: order_options.Fitting,
    report: output.Report,
) -> None:
    """Fit a market that behaves like a recorded one, and report how near it is."""
    options: dict[str, Any] = fitting.given() | {"name": name, "lot": lot}
    options |= {"auctions": auctions, "keep_hours": keep_hours}
    if trading_day is not None:
        options["trading_day"] = durations.parse("--trading-day", trading_day, TRADING_DAY)
    if daily_volume is not None:
        options["daily_volume"] = parsing.volume(daily_volume)
    stem = name or sources[0].absolute().name.split(".")[0]

    from marketsim.calibration.twin.fit_twin import fit_twin
    from marketsim.cli import compiling

    with report.opened(f"twin-{stem}", [MODEL]), compiling.announced():
        fit = fit_twin(*sources, **options)
        output.warn(fit.warnings)
        report.present(fit, {"model": str(report.folder / MODEL)})


def score(
    *,
    first: Annotated[Path, Argument(help="A file or folder of books and trades, or a twin.toml.")],
    second: Annotated[Path, Argument(help="The market to compare with it.")],
    symbol: order_options.Symbol = None,
    hours: order_options.Hours = None,
    timezone: order_options.Timezone = None,
    seed: Annotated[int, Option(help="For simulating a twin.")] = 0,
    report: output.Report,
) -> None:
    """Say how near two markets are, recorded or simulated."""
    from marketsim.analysis import scoring
    from marketsim.cli import compiling
    from marketsim.model import Twin

    one, other = (Twin.load(p) if p.suffix.lower() == ".toml" else p for p in (first, second))
    reading = {"symbol": symbol, "hours": hours, "timezone": timezone}
    names = [path.absolute().name for path in (first, second)]
    with report.opened(f"score-{names[0]}", ["score.png"]), compiling.announced():
        a, b, notes = scoring.on_equal_terms(one, other, reading, seed)
        main, held_out, outcomes, distances = (scoring.tabulate(a, b, x) for x in scoring.PARTS)
        output.warn(notes)
        report.present(scoring.Scores(names, main, held_out, outcomes, distances, notes))
