"""`marketsim impact`: its options, and the checks that need no simulation."""

from typing import Annotated, Any

from typer import Option

from marketsim.base import checks
from marketsim.cli import order_options, output, parsing

MAX_TRIALS = 200
RULES = "best_quote", "in_place"


def impact(
    *,
    quantity: Annotated[
        list[str] | None,
        Option(
            "--quantity",
            "--size",
            help="Shares (5000) or a share of a day's volume (1%). Several: 1%,2%.",
        ),
    ] = None,
    duration: Annotated[
        list[str] | None, Option(help="How long the order takes: 90s, 30min, 1h. Several: 1h,2h.")
    ] = None,
    participation: Annotated[
        str | None,
        Option(
            "--participation",
            "--rate",
            help="In place of --duration: a share of the market's volume (10%).",
        ),
    ] = None,
    sources: order_options.Sources,
    side: order_options.Side = "buy",
    charges: order_options.Charges,
    wrong_side: Annotated[
        str | None, Option(help="For a model: best_quote, the default, or in_place.")
    ] = None,
    volatility: Annotated[
        str, Option(help="Added news: the standard deviation of a day's move. A twin has its own.")
    ] = "0%",
    sweep: order_options.Sweep,
    report: output.Report,
) -> None:
    """Simulate a metaorder: its impact and cost, beside theory."""
    from marketsim.experiments.impact import measure
    from marketsim.experiments.trial import Trial

    if not quantity:
        raise ValueError("give --quantity, in shares (5000) or as a share of a day's volume (1%)")
    side, fees, markets = order_options.side_from(side), charges.fees(), sources.markets()
    kind = markets.days[0]
    model, rule = kind.model, kind.wrong_side
    if wrong_side is not None:
        if rule is None:
            raise ValueError(f"--wrong-side is a rule of the paper's model; a {kind.noun} has none")
        rule = checks.one_of("--wrong-side", wrong_side.replace("-", "_"), RULES)
    quantities = order_options.quantities_from(parsing.listed("--quantity", quantity), markets)
    distinct = sorted(set(quantities.values()))
    orders = _orders(distinct, duration, participation, model.volume_rate, kind.day)
    sigma = parsing.volatility(volatility, model.price, kind.day)
    given: dict[str, Any] = {"side": side, "wrong_side": rule, "volatility": sigma, "fees": fees}
    trials = [Trial(quantity=shares, duration=seconds, **given) for shares, seconds in orders]
    for trial in trials:
        trial.on(kind).work()  # it refuses a market or a run that is too large
    names = ["impact.png", "impact.csv", "books.csv" if len(trials) == 1 else "paths.csv"]
    with report.opened(f"impact-{model.name}", order_options.file_names(names, markets)):
        with sweep.started(markets, rests=False) as options:
            order_options.note_rounding(quantities)
            found = measure(markets, trials, participation is not None, **options)
        report.present(found)


def _orders(
    quantities: list[float],
    durations: list[str] | None,
    rate: str | None,
    volume_rate: float,
    day: float,
) -> list[tuple[float, float]]:
    """Each (quantity, duration) to try."""
    if durations and rate is None:
        seconds = sorted(
            {parsing.duration(t, day) for t in parsing.listed("--duration", durations)}
        )
        orders = [(quantity, each) for each in seconds for quantity in quantities]
    elif rate is not None and not durations:
        speed = parsing.rate(rate) * volume_rate
        orders = [(quantity, float(f"{quantity / speed:.12g}")) for quantity in quantities]
    else:
        raise ValueError("give either --duration (such as 30min) or --participation (such as 10%)")
    if len(orders) > MAX_TRIALS:
        raise ValueError(
            f"{len(orders)} quantities and durations are over the limit of {MAX_TRIALS}"
        )
    return orders
