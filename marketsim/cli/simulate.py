"""`marketsim simulate`: a market's book and trades, as files."""

from typing import Annotated

from typer import Option

from marketsim.base import checks, durations
from marketsim.cli import order_options, output, parsing


def simulate(
    *,
    source: order_options.Source,
    duration: Annotated[
        str | None,
        Option(help="Of trading: 30min, 8h, 5d. [default: a day, or all that is followed]"),
    ] = None,
    every: Annotated[str, Option(help="The time between two books.")] = "1s",
    levels: Annotated[int, Option(help="Prices on each side of a book.")] = 10,
    seed: order_options.Seed = None,
    report: output.Report,
) -> None:
    """Write simulated days as book.parquet and trades.parquet, and any auctions beside them."""
    from marketsim.cli.compiling import announced
    from marketsim.experiments import days
    from marketsim.market import Market
    from marketsim.model.hours import Timetable

    order_options.check_sweep(None, seed, None, None)
    levels, kind = checks.integer("--levels", levels, 1), source.kind()
    hours = None if kind.is_recorded else getattr(kind.model, "hours", None)
    day = hours.length if hours else kind.day
    usual = kind.end if kind.is_recorded else day
    seconds = usual if duration is None else parsing.duration(duration, day)
    spacing = durations.parse("--every", every, day)
    kind.time_after(seconds)
    days.check_size(seconds, spacing, levels)
    with report.opened(f"day-{kind.model.name}", days.FILES), announced():
        market = Market(kind.model, seed=seed, follow=kind.follow)
        end = Timetable.daily(hours).after_trading(0.0, seconds) if hours else seconds
        made = days.write_day(market, report.folder, end, spacing, levels, report.overwrite)
    if report.json:
        settings = {"duration": seconds, "every": spacing, "levels": levels}
        return report.print_json(made | settings | {"seed": market.seed})
    events = "" if made["events"] is None else f" from {made['events']:,} events"
    auctions = f", with {made['auctions']:,} auctions" if "auctions" in made else ""
    print(
        f"{kind.model.name} for {durations.spoken(seconds)}: {made['books']:,} books and "
        f"{made['trades']:,} trades{events}{auctions}.\n"
        f"Seed: {market.seed}. Saved in {report.folder}"
    )
