"""`marketsim impact`: its options, and the checks that need no simulation."""

import secrets
from pathlib import Path
from typing import Annotated

from typer import Option

from marketsim import checks
from marketsim.assets import TRADING_DAY
from marketsim.cli import output, parsing
from marketsim.model import Model


def impact(
    size: Annotated[str, Option(help="Shares (5000), or a share of a day's volume (1%).")],
    duration: Annotated[str, Option(help="How long the order takes: 90s, 30min, 1h.")],
    asset: Annotated[str | None, Option(help="A ticker from `marketsim assets`.")] = None,
    model: Annotated[Path | None, Option(help="A model file, with time in seconds.")] = None,
    side: Annotated[str, Option(help="buy or sell.")] = "buy",
    wrong_side: Annotated[str, Option(help="best_quote or in_place.")] = "best_quote",
    runs: Annotated[int | None, Option(help="Markets to average. [default: about 10 s]")] = None,
    seed: Annotated[int | None, Option(help="[default: picked, and printed]")] = None,
    out: Annotated[Path | None, Option(help="Folder for results. [default: in results/]")] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace results in --out.")] = False,
    json: output.JsonFlag = False,
) -> None:
    """Simulate a metaorder, and report its price impact and cost beside theory."""
    chosen = _model(asset, model)
    side = checks.one_of("--side", side.strip().lower(), ("buy", "sell"))
    rule = checks.one_of("--wrong-side", wrong_side.replace("-", "_"), ("best_quote", "in_place"))
    seconds = parsing.duration(duration)
    wanted = parsing.size(size, chosen.volume_rate * TRADING_DAY)
    if runs is not None:
        checks.integer("--runs", runs, 1)
    seed = secrets.randbits(32) if seed is None else checks.integer("--seed", seed, 0)
    quantity = _whole_lots(wanted, chosen)

    from marketsim.cli import impact_report
    from marketsim.experiments.impact import Trial

    trial = Trial(model=chosen, side=side, quantity=quantity, duration=seconds, wrong_side=rule)
    trial.work()
    folder = output.choose_folder(out, f"impact-{chosen.name}", impact_report.FILES, overwrite)
    if abs(quantity - wanted) > 1e-9 * wanted:
        output.note(f"note: {wanted:,.10g} shares rounded to {quantity:,.10g}, in whole lots")
    impact_report.run(trial, runs, seed, folder, overwrite, json)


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
