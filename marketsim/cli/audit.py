"""`marketsim audit`: whether a market can be gamed."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from marketsim.cli import cluster, order_options, output


def audit(
    *,
    example: order_options.Example = None,
    model: order_options.ModelFile = None,
    replay: Annotated[
        list[Path] | None, Option(help="A recording to replay, as a folder or files.")
    ] = None,
    reading: order_options.Reading,
    short: Annotated[
        bool, Option("--short", help="Try five kinds with less effort, in a few seconds.")
    ] = False,
    runs: Annotated[
        int | None, Option(help="Markets that judge each strategy. [default: 6 to 12]")
    ] = None,
    seed: order_options.Seed = None,
    jobs: order_options.Jobs = None,
    scheduler: order_options.Scheduler = None,
    report: output.Report,
) -> None:
    """Search a twin, a basket or a replay for a way to gain from one's own impact."""
    if [example, model, replay or None].count(None) != 2:
        raise ValueError("give one of --example NAME (such as AAPL), --model FILE or --replay PATH")
    if reading.given() and not replay:
        raise ValueError("--symbol, --from, --to, --hours and --timezone need --replay")
    order_options.check_sweep(runs, seed, jobs, scheduler)

    from marketsim.cli.compiling import compiled_for
    from marketsim.experiments import audit as auditing

    chosen = _replay(replay, reading) if replay else _twin(model, example)
    with report.opened(f"audit-{chosen.name}", ["audit.png"]):
        with cluster.connect(scheduler) as client, compiled_for(chosen, client is None):
            table = auditing.audit(
                chosen, short=short, runs=runs, seed=seed, jobs=jobs, executor=client
            )
        report.present(table)


def _twin(path: Path | None, example: str | None) -> Any:
    from marketsim.model import Basket, Twin

    if not isinstance(model := order_options.model_from(None, path, example), Twin | Basket):
        raise ValueError(f"{path} is not a twin; fit one with `marketsim twin`")
    return model


def _replay(paths: list[Path], reading: order_options.Reading) -> Any:
    from marketsim.cli.compiling import announced
    from marketsim.replay import Replay

    with announced(), output.working("Reading the recording"):
        return Replay(paths, **reading.given())
