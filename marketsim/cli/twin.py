"""`marketsim twin` and `marketsim score`: their options."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from marketsim.base import checks, durations
from marketsim.cli import order_options, output, parsing
from marketsim.model.assets import TRADING_DAY

Text = str | None


def twin(
    *,
    sources: Annotated[list[Path], Argument(help="Files or folders of books and trades.")],
    name: Annotated[Text, Option(help="The twin's name. [default: from the source]")] = None,
    daily_volume: Annotated[Text, Option(help="Needed if there are no trades: 2.5m.")] = None,
    trading_day: Annotated[Text, Option(help="Its length: 8h. [default: from the data]")] = None,
    tick: Annotated[float | None, Option(help="The price step. [default: inferred]")] = None,
    lot: Annotated[float | None, Option(help="The size step. [default: inferred]")] = None,
    format: Annotated[Text, Option(help="As for calibrate. [default: detected]")] = None,
    columns: Annotated[Text, Option(help="Roles and headings: time=ts,side=dir,size=qty.")] = None,
    reading: order_options.Reading,
    effort: Annotated[float, Option(help="More gives a steadier fit, and takes longer.")] = 1.0,
    seed: Annotated[int, Option(help="One seed gives one fit.")] = 0,
    jobs: order_options.Jobs = None,
    report: output.Report,
) -> None:
    """Fit a market that behaves like a recorded one, and report how near it is."""
    for option, number in (("--tick", tick), ("--lot", lot), ("--effort", effort)):
        if number is not None:
            checks.positive(option, number)
    day = (
        None if trading_day is None else durations.parse("--trading-day", trading_day, TRADING_DAY)
    )
    volume = None if daily_volume is None else parsing.volume(daily_volume)
    roles = None if columns is None else parsing.roles(columns)
    stem = name or sources[0].absolute().name.split(".")[0]

    from marketsim.calibration.twin.fit_twin import fit_twin
    from marketsim.cli import compiling, twin_report

    with report.opened(f"twin-{stem}", twin_report.FILES), compiling.announced():
        fit = fit_twin(
            *sources,
            seed=seed,
            name=name,
            daily_volume=volume,
            trading_day=day,
            tick=tick,
            lot=lot,
            effort=effort,
            jobs=jobs,
            format=format and format.strip().lower(),
            columns=roles,
            **reading.given(),
        )
        twin_report.present_fit(fit, seed, report)


def score(
    first: Annotated[Path, Argument(help="A file or folder of books and trades, or a twin.toml.")],
    second: Annotated[Path, Argument(help="The market to compare with it.")],
    symbol: order_options.Symbol = None,
    hours: order_options.Hours = None,
    timezone: order_options.Timezone = None,
    seed: Annotated[int, Option(help="For simulating a twin.")] = 0,
    json: output.JsonFlag = False,
) -> None:
    """Say how near two markets are, recorded or simulated."""
    from marketsim.analysis import scoring
    from marketsim.cli import compiling, twin_report
    from marketsim.model import Twin

    one, other = (Twin.load(p) if p.suffix.lower() == ".toml" else p for p in (first, second))
    reading = {"symbol": symbol, "hours": hours, "timezone": timezone}
    with compiling.announced():
        a, b, notes = scoring.on_equal_terms(one, other, reading, seed)
    main, held_out, distances = (scoring.tabulate(a, b, part) for part in scoring.PARTS)
    twin_report.present_score(main, held_out, distances, notes, json)
