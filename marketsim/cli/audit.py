"""`marketsim audit`: whether a market can be gamed."""

from typing import Annotated

from typer import Option

from marketsim.cli import cluster, order_options, output


def audit(
    example: order_options.Example = None,
    model: order_options.ModelFile = None,
    short: Annotated[
        bool, Option("--short", help="Try five kinds with less effort, in a few seconds.")
    ] = False,
    runs: Annotated[
        int | None, Option(help="Markets that judge each strategy. [default: 12; 8 if short]")
    ] = None,
    seed: order_options.Seed = None,
    jobs: order_options.Jobs = None,
    scheduler: order_options.Scheduler = None,
    json: output.JsonFlag = False,
) -> None:
    """Search a twin for a way to gain from one's own impact."""
    if (example is None) == (model is None):
        raise ValueError("give either --example NAME (such as AAPL) or --model FILE")
    chosen = order_options.model_from(None, model, example)
    order_options.check_sweep(runs, seed, jobs, scheduler)

    from marketsim.cli.compiling import compiled_for
    from marketsim.experiments import audit as auditing
    from marketsim.model import Twin

    if not isinstance(chosen, Twin):
        raise ValueError(f"{model} is not a twin; fit one with `marketsim twin`")
    with cluster.connect(scheduler) as client, compiled_for(chosen, client is None):
        table = auditing.audit(
            chosen, short=short, runs=runs, seed=seed, jobs=jobs, executor=client
        )
    if json:
        return output.print_json(table.attrs | {"strategies": table.to_dict("records")})
    output.print_table(
        ["strategy", "size", "gain", "error", "limit", "verdict"],
        (
            [
                row.strategy,
                f"{row.size:,.10g}",
                *(f"{x:.2f}".replace("nan", "") for x in (row.gain, row.error, row.limit)),
                row.verdict,
            ]
            for row in table.itertuples()
        ),
    )
    verdict = "passed" if table.attrs["passed"] else "did not pass"
    print(f"{chosen.name} {verdict}. {table.attrs['summary']}\nSeed: {table.attrs['seed']}.")
