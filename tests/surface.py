"""Lists the public surface: for each name, its parameters, flags, columns or keys.

Everything is reached as a user reaches it, so that the modules behind it are free to move.
"""

import inspect
import io
import json
import tempfile
import typing
import warnings
from contextlib import chdir, redirect_stderr, redirect_stdout
from importlib import import_module
from pathlib import Path

import attrs
import pandas as pd
import typer

import marketsim as ms
from marketsim.cli import app, main
from tests.book_data import poisson_books
from tests.markets import lattice

ORDER = "--model m.toml --duration 20s --runs 2 --seed 1 --jobs 1"
ON_A_TWIN = "--model t.toml --runs 3 --seed 1 --jobs 1"
BRIEFLY = "--effort 0.01 --jobs 1"
# One line for each shape of JSON that a command prints.
COMMAND_LINES = {
    "assets": "assets",
    "impact": f"impact {ORDER} --size 20",
    "impact, several": f"impact {ORDER} --size 20 --size 40",
    "compare": f"compare {ORDER} --size 20 --volatility 0% --strategy twap,vwap",
    "backtest": f"backtest agent.py {ORDER}",
    "simulate": "simulate --model m.toml --duration 20s",
    "impact, on a twin": f"impact {ORDER} --size 20 --model t.toml --taker-fee 1bp",
    "compare, on a twin": f"compare {ORDER} --size 20 --model t.toml --strategy twap,vwap",
    "simulate, a twin": "simulate --model t.toml --duration 30min --levels 2 --seed 1 --out day",
    "twin": f"twin day {BRIEFLY}",
    "score": "score day day",
    "inspect": "inspect day",
    "basket": f"basket A=day B=day/book.parquet --twin A=t.toml --twin B=t.toml {BRIEFLY}",
    "audit": f"audit {ON_A_TWIN} --short",
    "stress": f"stress {ON_A_TWIN} --sell 20 --duration 1min",
    "stress, with no shock": f"stress {ON_A_TWIN} --duration 1min",
    "calibrate": "calibrate book.csv --daily-volume 23400 --lot 1 --populations 2",
    "calibrate, several": "calibrate book.csv --window 20min",
}


def signature(function):
    """Names, order and kinds, and whether each has a default."""
    marks = {"KEYWORD_ONLY": "*:", "VAR_KEYWORD": "**", "VAR_POSITIONAL": "*"}
    return [
        marks.get(p.kind.name, "") + p.name + "=" * (p.default is not p.empty)
        for p in inspect.signature(function).parameters.values()
        if p.name != "self"
    ]


def members(name, item, inherited=tuple):
    """Of a class, or of an instance with the attributes that it was given."""
    for part in (part for part in dir(item) if part[0] != "_" and not hasattr(inherited, part)):
        member = inspect.getattr_static(item, part)
        is_method = inspect.isfunction(member) or isinstance(member, classmethod)
        if not (is_method and (member.__doc__ or "").startswith("For the engine")):
            yield f"{name}.{part}", signature(getattr(item, part)) if is_method else []


def entries(name, item):
    if inspect.ismodule(item):
        for part in item.__all__:
            yield from entries(f"{name}.{part}", getattr(item, part))
    elif inspect.isclass(item) and not issubclass(item, Warning | str):
        is_made_by_users = item not in (ms.Fit, ms.Order, ms.Run, ms.Fill)
        yield name, signature(item) if is_made_by_users else []
        yield from members(name, item)
    else:
        yield name, signature(item) if inspect.isfunction(item) else []


def of_names():
    found = dict(entries("ms", ms)) | {"ms.Fill fields": list(ms.Fill._fields)}
    for side in ms.Side:
        found[f"ms.Side.{side.name}"] = [side.value]
        found |= members("side", side, str)
    for part in ("pair", "simulated"):
        found |= members(f"fit.{part}", typing.get_args(typing.get_type_hints(ms.Fit)[part])[0])
    return found


def of_a_market():
    market = ms.Market(ms.Model.from_asset("BAC"), seed=1)
    trader, run = market.add(ms.Metaorder("buy", 100, 1)), market.run(1)
    found = {"snapshot columns": list(market.snapshot()), "depth columns": list(market.depth())}
    for owner, label, names in (
        (run, "run", ["prices", "trades", "mean_book", "crises"]),
        (trader, "agent", ["fills", "orders"]),
    ):
        found |= {f"{label}.{name} columns": list(getattr(owner, name)) for name in names}
    for label, item in (("ms.Market", market), ("ms.Run", run), ("ms.Metaorder", trader)):
        found |= members(label, item)
    found |= members("market.latent", market.latent)
    found |= members("market.revealed", market.revealed)
    return found | dict(members("batch", market.latent.take("buy", 0.5)))


def of_a_comparison():
    strategies = {"one": ms.Metaorder, "two": ms.Metaorder}
    comparison = ms.compare(lattice(), strategies, "buy", 20, 20, runs=2, seed=1, jobs=1)
    tables = ("table", "differences", "paths", "runs")
    columns = {f"comparison.{name} columns": list(getattr(comparison, name)) for name in tables}
    return dict(members("comparison", comparison)) | columns


def of_a_twin():
    twin = ms.Twin()
    market = ms.Market(twin, seed=1, fees=ms.Fees(taker=1e-4))
    trader, run = market.add(ms.Metaorder("buy", 100, 1)), market.run(60, levels=1)
    tables = {f"twin run.{name}": getattr(run, name) for name in ("prices", "book", "trades")}
    tables |= {"twin snapshot": market.snapshot(), "agent.fills with fees": trader.fills}
    tables |= {"read_book": ms.read_book(run.book), "read_trades": ms.read_trades(run.trades)}
    found = dict(members("population", twin.populations[0]))
    found |= members("best_levels", market.best_levels())
    options = {"runs": 2, "seed": 1, "jobs": 1}
    for label, result in (
        ("impact", ms.impact(twin, "buy", 20, 20, **options)),
        ("backtest", ms.backtest(twin, ms.NoiseTrader(1, 1), 20, **options)),
    ):
        found |= members(label, result)
        parts = attrs.asdict(result, recurse=False).items()
        tables |= {f"{label}.{name}": x for name, x in parts if isinstance(x, pd.DataFrame | dict)}
    return found | {f"{name} columns": list(table) for name, table in tables.items()}


def of_rl():
    rl, gymnasium = import_module("marketsim.rl"), import_module("gymnasium")
    found = {"rl environments": sorted(n for n in gymnasium.registry if "marketsim/" in n)}
    for name in rl.__all__:
        found[f"rl.{name}"] = signature(item := getattr(rl, name))
        own = members(f"rl.{name}", item, gymnasium.Env) if inspect.isclass(item) else ()
        found |= own
    for name in ("marketsim/Execution-v1", "marketsim/MarketMaking-v0"):
        envs = gymnasium.make_vec(name, steps=1, levels=1)
        envs.reset(seed=1)
        info = envs.step(envs.action_space.high)[-1]
        found[f"{name} batched"] = signature(type(envs))
        found[f"{name} action"] = [str(envs.single_action_space)]
        found[f"{name} observation"] = envs.observation_names
        found[f"{name} info"] = [key for key in info if key[0] != "_"]
    env = rl.ExecutionEnv(lattice(), quantity=2, duration=2, steps=1)
    observation, _ = env.reset(seed=1)
    return found | {
        "rl.ExecutionEnv.reset": signature(env.reset),
        "rl.ExecutionEnv.step": signature(env.step),
        "rl.ExecutionEnv shapes": [f"action {env.action_space.shape}", f"seen {observation.shape}"],
        "rl.ExecutionEnv info": list(env.step([1.0])[-1]),
    }


def keys(value, path=""):
    if isinstance(value, dict):
        for key, item in value.items():
            yield path + key
            yield from keys(item, f"{path}{key}.")
    elif isinstance(value, list):
        for item in value:
            yield from keys(item, path)


def of_commands():
    group = typer.main.get_command(app)
    commands = {"marketsim": group} | {f"marketsim {n}": c for n, c in group.commands.items()}
    found = {}
    for name, command in commands.items():
        found[name] = [flag for parameter in command.params for flag in parameter.opts]
        found[f"{name} needs"] = [p.opts[0] for p in command.params if p.required]
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        lattice().save("m.toml")
        ms.Twin().save("t.toml")
        Path("agent.py").write_text("import marketsim as ms; agent = ms.NoiseTrader(1, 1)")
        poisson_books(lattice(1, 20, 10), 40).to_csv("book.csv", index=False)
        for name, line in COMMAND_LINES.items():
            with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as errors:
                assert main([*line.split(), "--json"]) == 0, errors.getvalue()
            printed = json.loads(out.getvalue())
            fixed = {key for key in keys(printed) if ".parquet" not in key}  # not inputs' names
            found[f"marketsim {name} JSON"] = sorted(fixed)
            for path in Path(printed["out"]).iterdir() if "out" in printed else ():
                columns = list(pd.read_csv(path)) if path.suffix == ".csv" else []
                found[f"marketsim {name} saves {path.name}"] = columns
    return found


def surface():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ms.MarketWarning)
        found = of_names() | of_a_market() | of_a_twin()
        return found | of_a_comparison() | of_rl() | of_commands()


def write(found, path):
    rows = (f"{json.dumps(name)}: {json.dumps(value)}" for name, value in sorted(found.items()))
    path.write_text("{\n" + ",\n".join(rows) + "\n}\n", "utf-8")
