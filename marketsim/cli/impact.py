"""`marketsim impact`: its options, and the checks that need no simulation."""

from pathlib import Path
from typing import Annotated

from typer import Option

from marketsim import checks
from marketsim.assets import TRADING_DAY
from marketsim.cli import cluster, output, parsing
from marketsim.model import Model

MAX_TRIALS = 200


def impact(
    size: Annotated[
        list[str], Option(help="Shares (5000) or a share of a day's volume (1%). Several: 1%,2%.")
    ],
    duration: Annotated[
        list[str] | None, Option(help="How long the order takes: 90s, 30min, 1h. Several: 1h,2h.")
    ] = None,
    rate: Annotated[
        str | None, Option(help="In place of --duration: a share of the market's volume (10%).")
    ] = None,
    asset: Annotated[str | None, Option(help="A ticker from `marketsim assets`.")] = None,
    model: Annotated[Path | None, Option(help="A model file, with time in seconds.")] = None,
    side: Annotated[str, Option(help="buy or sell.")] = "buy",
    wrong_side: Annotated[str, Option(help="best_quote or in_place.")] = "best_quote",
    volatility: Annotated[
        str | None, Option(help="News: the standard deviation of a day's move (1.5%).")
    ] = None,
    runs: Annotated[int | None, Option(help="Markets to average. [default: about 10 s]")] = None,
    seed: Annotated[int | None, Option(help="[default: picked, and printed]")] = None,
    jobs: Annotated[int | None, Option(help="Local processes. [default: all cores]")] = None,
    scheduler: Annotated[str | None, Option(help="Address of a Dask scheduler to run on.")] = None,
    store: Annotated[Path | None, Option(help="Folder that keeps runs, to resume from.")] = None,
    out: Annotated[Path | None, Option(help="Folder for results. [default: in results/]")] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace results in --out.")] = False,
    json: output.JsonFlag = False,
) -> None:
    """Simulate a metaorder: its impact and cost, beside theory."""
    chosen = _model(asset, model)
    side = checks.one_of("--side", side.strip().lower(), ("buy", "sell"))
    rule = checks.one_of("--wrong-side", wrong_side.replace("-", "_"), ("best_quote", "in_place"))
    for option, value, least in (("--runs", runs, 1), ("--seed", seed, 0), ("--jobs", jobs, 1)):
        if value is not None:
            checks.integer(option, value, least)
    if jobs and scheduler:
        raise ValueError("give --jobs or --scheduler, not both")
    daily_volume = chosen.volume_rate * TRADING_DAY
    wanted = [parsing.size(text, daily_volume) for text in parsing.listed("--size", size)]
    quantities = {shares: _whole_lots(shares, chosen) for shares in wanted}
    orders = _orders(sorted(set(quantities.values())), duration, rate, chosen)
    sigma = parsing.volatility(volatility, chosen.price)

    from marketsim.cli import impact_report
    from marketsim.experiments.impact import Trial, default_runs

    trials = [
        Trial(
            model=chosen,
            side=side,
            quantity=quantity,
            duration=seconds,
            wrong_side=rule,
            volatility=sigma,
        )
        for quantity, seconds in orders
    ]
    usual_runs = default_runs(trials)  # also refuses a market or a run that is too large
    names = impact_report.file_names(trials)
    folder = output.choose_folder(out, f"impact-{chosen.name}", names, overwrite)
    with cluster.connect(scheduler) as client:
        for shares, quantity in quantities.items():
            if abs(quantity - shares) > 1e-9 * shares:
                output.note(f"note: {shares:,.10g} shares rounded to {quantity:,.10g}, whole lots")
        results, seed = impact_report.simulate(
            trials, runs=runs or usual_runs, seed=seed, jobs=jobs, executor=client, store=store
        )
    impact_report.present(results, seed, rate is not None, folder, overwrite, json)


def _orders(
    quantities: list[float], durations: list[str] | None, rate: str | None, model: Model
) -> list[tuple[float, float]]:
    """Each (quantity, duration) to try."""
    if durations and rate is None:
        seconds = sorted(set(map(parsing.duration, parsing.listed("--duration", durations))))
        orders = [(quantity, each) for each in seconds for quantity in quantities]
    elif rate is not None and not durations:
        speed = parsing.rate(rate) * model.volume_rate
        orders = [(quantity, float(f"{quantity / speed:.12g}")) for quantity in quantities]
    else:
        raise ValueError("give either --duration (such as 30min) or --rate (such as 10%)")
    if len(orders) > MAX_TRIALS:
        raise ValueError(f"{len(orders)} sizes and durations are over the limit of {MAX_TRIALS}")
    return orders


def _model(asset: str | None, path: Path | None) -> Model:
    if asset is not None and path is None:
        return Model.from_asset(asset)
    if path is not None and asset is None:
        model = Model.load(path)
        return model if model.name else model.replace(name="model")
    raise ValueError("give either --asset TICKER (see `marketsim assets`) or --model FILE")


def _whole_lots(shares: float, model: Model) -> float:
    lots = int(shares / model.lot + 0.5)
    if not 1 <= lots <= 2**40:
        raise ValueError(
            f"--size comes to {shares:.6g} shares; it must lie between one lot ({model.lot:g}) "
            f"and {2**40 * model.lot:.3g}"
        )
    return lots * model.lot
