"""What users' programs and stored files rely on. Add to these; never change or remove."""

import inspect
import json
from pathlib import Path

import pytest
import typer

import marketsim as ms
from marketsim.cli import app

FORMATS = Path(__file__).parent / "formats"


def signature(function):
    """Names, order and kinds, and whether each has a default."""
    marks = {"KEYWORD_ONLY": "*:", "VAR_KEYWORD": "**", "VAR_POSITIONAL": "*"}
    return [
        marks.get(p.kind.name, "") + p.name + "=" * (p.default is not p.empty)
        for p in inspect.signature(function).parameters.values()
        if p.name != "self"
    ]


def entries(name, item):
    if inspect.ismodule(item):
        for part in item.__all__:
            yield from entries(f"{name}.{part}", getattr(item, part))
    elif inspect.isclass(item) and not issubclass(item, Warning | str):
        is_made_by_users = item not in (ms.Fit, ms.Order, ms.Run, ms.Fill)
        yield name, signature(item) if is_made_by_users else []
        for part in (part for part in dir(item) if part[0] != "_" and not hasattr(tuple, part)):
            member = inspect.getattr_static(item, part)
            is_method = inspect.isfunction(member) or isinstance(member, classmethod)
            yield f"{name}.{part}", signature(getattr(item, part)) if is_method else []
    else:
        yield name, signature(item) if inspect.isfunction(item) else []


def surface():
    found = dict(entries("ms", ms))
    for name, command in typer.main.get_command(app).commands.items():
        found[f"marketsim {name}"] = [parameter.opts[0] for parameter in command.params]
    market = ms.Market(ms.Model.from_asset("BAC"), seed=1)
    trader, run = market.add(ms.Metaorder("buy", 100, 1)), market.run(1)
    for owner, label, names in (
        (run, "run", ["prices", "trades", "mean_book", "crises"]),
        (trader, "agent", ["fills", "orders"]),
    ):
        found |= {f"{label}.{name} columns": list(getattr(owner, name)) for name in names}
    return found | {
        "snapshot columns": list(market.snapshot()),
        "depth columns": list(market.depth()),
    }


def test_the_public_names_are_the_pinned_ones():
    """After a deliberate addition, run `python -m tests.test_public_surface` to pin it."""
    assert surface() == json.loads((FORMATS / "surface.json").read_text("utf-8"))


def test_a_model_of_format_1_opens_whole():
    first, second = ms.Model.load(FORMATS / "1" / "model.toml").populations
    assert (first.name, first.liquidity, first.tick, first.unreveal_rate) == ("makers", 2, 0.5, 0.3)
    assert (first.gamma, first.withdrawal_shift) == (ms.PowerLaw(3), 0.5)
    assert (second.gamma(0.5), second.tick, second.cancellation_rate) == (0.75, 0.5, 0.001)


def test_a_log_of_format_1_opens_whole():
    folder = FORMATS / "1" / "log"
    log, settings = ms.read_log(folder), ms.log_settings(folder)
    assert log.to_csv(index=False, lineterminator="\n") == (folder.parent / "log.csv").read_text()
    assert (settings["seed"], settings["agents"], settings["model"].depth) == (1, ["Metaorder"], 1)
    assert len(ms.rebuild_book(folder)) > 0
    assert ms.read_log(folder, event="trade", agent="Metaorder").quantity.sum() == 2


def test_a_sweep_of_format_1_opens_whole():
    table = ms.read_sweep(FORMATS / "1" / "sweep")
    assert table[["x", "replica", "square"]].to_numpy().tolist() == [
        [2, 0, 4],
        [2, 1, 4],
        [3, 0, 9],
        [3, 1, 9],
    ]
    assert table.attrs["seed"] == 1
    again = ms.sweep(lambda seed, x: {}, {"x": [2, 3]}, runs=2, seed=1, jobs=1)
    assert again.seed.tolist() == table.seed.tolist()  # or a stored sweep could not be resumed


@pytest.mark.parametrize("name", ["model.toml", "log/_settings.json"])
def test_a_newer_format_is_refused(tmp_path, name):
    text = (FORMATS / "1" / name).read_text("utf-8")
    path = tmp_path / Path(name).name
    path.write_text(
        text.replace("version = 1", "version = 99").replace('version": 1', 'version": 99')
    )
    with pytest.raises(ValueError, match="upgrade marketsim"):
        ms.Model.load(path) if path.suffix == ".toml" else ms.read_log(tmp_path)


if __name__ == "__main__":
    rows = (f"{json.dumps(name)}: {json.dumps(value)}" for name, value in sorted(surface().items()))
    (FORMATS / "surface.json").write_text("{\n" + ",\n".join(rows) + "\n}\n", "utf-8")
