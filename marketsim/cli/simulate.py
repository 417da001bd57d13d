"""`marketsim simulate`: a market's book and trades, as files."""

import re
from typing import Annotated, Any

from typer import Option

from marketsim.base import checks, durations
from marketsim.cli import order_options, output, parsing

MOST_ASSETS = 200  # each keeps two files open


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
    """Write simulated days as book.parquet and trades.parquet, and any auctions beside them.

    A basket gets a folder for each asset.
    """
    from marketsim.cli.compiling import announced
    from marketsim.experiments import days
    from marketsim.market import Market
    from marketsim.model.hours import Timetable

    order_options.check_sweep(None, seed, None, None)
    levels, kind = checks.integer("--levels", levels, 1), source.kind()
    if kind.noun == "basket":
        return _simulate_basket(kind, duration, every, levels, seed, report)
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


def _simulate_basket(
    kind: Any, duration: str | None, every: str, levels: int, seed: Any, report: output.Report
) -> None:
    """The duration is of each asset's own trading, so the run ends when the last has had it."""
    from marketsim.cli.compiling import announced
    from marketsim.experiments import days
    from marketsim.market.market import listing_of
    from marketsim.market.markets import Markets

    basket = kind.model
    if len(basket) > MOST_ASSETS:
        raise ValueError(f"simulate writes at most {MOST_ASSETS} assets, got {len(basket)}")
    folders = {name: re.sub(r"[^\w-]+", "-", name)[:60] for name in basket}
    if len({folder.lower() for folder in folders.values()}) < len(folders):
        raise ValueError("two assets would share a folder; give them names that differ in a letter")
    day = max(
        twin.hours.length if twin.hours else twin.trading_day for twin in basket.assets.values()
    )
    seconds = day if duration is None else parsing.duration(duration, day)
    spacing = durations.parse("--every", every, day)
    days.check_size(seconds, spacing, levels)
    names = [f"{folder}/{name}" for folder in folders.values() for name in days.FILES]
    with report.opened(f"day-{basket.name}", names), announced():
        markets = Markets(basket, seed=seed)
        timetables = [listing_of(markets[name]).engine.timetable for name in basket]
        end = max(each.after_trading(0.0, seconds) if each else seconds for each in timetables)
        places = {report.folder / folders[name]: markets[name] for name in basket}
        made = days.write_days(places, end, spacing, levels, report.overwrite)
    totals = {key: sum(each[key] or 0 for each in made) for key in ("events", "books", "trades")}
    if report.json:
        settings = {"duration": seconds, "every": spacing, "levels": levels, "seed": markets.seed}
        return report.print_json(
            totals | settings | {"assets": dict(zip(basket, made, strict=True))}
        )
    print(
        f"{len(basket)} assets for {durations.spoken(seconds)}: {totals['books']:,} books and "
        f"{totals['trades']:,} trades from {totals['events']:,} events.\n"
        f"Seed: {markets.seed}. Saved in {report.folder}, with a folder for each asset"
    )
