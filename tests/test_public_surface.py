"""What users' programs and stored files rely on. Add to these; never change or remove.

formats/surface.json is today's surface. formats/1 and formats/2 hold the surfaces of the releases
0.1.0 and 0.2.0, and files as those releases wrote them. They are never regenerated, so pinning anew
cannot hide a break. The first surface has each `**options` spelt out.
formats/3 holds saved markets, which are never regenerated either.
"""

import json
import re
import tomllib
from importlib import import_module
from pathlib import Path
from unittest import mock

import pytest

import marketsim as ms
from tests.book_data import poisson_books
from tests.markets import lattice
from tests.surface import surface, write

FORMATS = Path(__file__).parent / "formats"
RELEASES = {n: json.loads((FORMATS / n / "surface.json").read_text("utf-8")) for n in "12"}
RELEASED = RELEASES["1"]


@pytest.fixture(scope="module")
def today():
    with mock.patch("matplotlib.figure.Figure.draw"):  # slow, and tested elsewhere
        return surface()


def breaks(name, old, new):
    """What a program written against `old` could no longer do with `new`."""
    if name.endswith(" needs"):
        return [f"{flag} is now required" for flag in new if flag not in old]
    if name == "ms.Fill fields":  # users unpack it
        return [] if new == old else ["the fields differ"]
    if " " in name or name == "marketsim":
        return [f"{item} is gone" for item in old if item not in new]
    found = []
    by_name = {p.strip("*:="): p for p in new}
    takes_any = any(p.startswith("**") for p in new)
    for place, parameter in enumerate(old):
        now = by_name.pop(parameter.strip("*:="), None)
        if not parameter.startswith("*:") and new[place : place + 1] != [now]:
            found.append(f"{parameter} has left its place")
        elif now is None:
            found += [] if takes_any else [f"{parameter} is gone"]
        elif now.startswith("*:") > parameter.startswith("*:"):
            found.append(f"{parameter} now needs its keyword")
        elif now.endswith("=") < parameter.endswith("="):
            found.append(f"{parameter} has lost its default")
    added = [p for p in by_name.values() if p[0] != "*" or p.startswith("*:")]
    return found + [f"{p} is new and required" for p in added if not p.endswith("=")]


def test_the_public_names_are_the_pinned_ones(today):
    """After a deliberate addition, run `python -m tests.test_public_surface` to pin it."""
    assert today == json.loads((FORMATS / "surface.json").read_text("utf-8"))


@pytest.mark.parametrize("release", RELEASES)
def test_all_that_was_released_is_still_offered(today, release):
    found = {
        name: breaks(name, old, today[name]) if name in today else ["it is gone"]
        for name, old in RELEASES[release].items()
    }
    assert not {name: broken for name, broken in found.items() if broken}


@pytest.mark.parametrize(
    ("new", "is_break"),
    [
        ("a b= *:c= *:d=", False),
        ("a= b= c=", False),
        ("a b= **options", False),
        ("a b=", True),
        ("a b *:c=", True),
        ("b= a *:c=", True),
        ("a *:b= *:c=", True),
        ("x b= *:c= **options", True),
        ("a b= *:c= *:d", True),
    ],
)
def test_a_break_is_told_from_an_addition(new, is_break):
    assert bool(breaks("f", ["a", "b=", "*:c="], new.split())) == is_break


@pytest.mark.filterwarnings("ignore::marketsim.base.checks.MarketWarning")
def test_every_released_option_is_accepted():
    """A signature with `**options` shows nothing, so these are called with each of theirs."""
    model, books = lattice(), poisson_books(lattice(1, 20, 10), 20)
    values = {name.strip("*:="): None for names in RELEASED.values() for name in names}
    values |= {name: getattr(model, name) for name in dir(model) if name in values}
    values |= {"method": "curve", "populations": 1, "effort": 1, "seed": 1, "jobs": 1, "runs": 2}
    values |= {"progress": False, "accept_changes": False, "volatility": 0, "population": 0}
    values |= {"name": "mine", "share": 0.1, "slices": 2, "skew": 0, "max_position": 5}
    values |= {"engine": "counts", "wrong_side": "in_place", "compiled": True, "overwrite": False}
    values |= {"log_latent": False, "side": "buy", "duration": 5, "steps": 1, "levels": 1}
    values |= {"half_spread": 1, "memory": 0.5, "schedule": ms.schedules.vwap([1, 2])}
    order = "buy", 5, 5
    for name, function, arguments in [
        ("ms.Market.change", ms.Market(model, seed=1).change, ()),
        ("ms.MarketMaker", ms.MarketMaker, (1, 1)),
        ("ms.NoiseTrader", ms.NoiseTrader, (1, 1)),
        ("ms.Metaorder", ms.Metaorder, order),
        ("ms.PassiveExecutor", ms.PassiveExecutor, order),
        ("ms.ShareOfVolume", ms.ShareOfVolume, order),
        ("ms.Model.from_lengths", ms.Model.from_lengths, ()),
        ("ms.Model.replace", model.replace, ()),
        ("ms.average_book", ms.average_book, (books,)),
        ("ms.calibrate", ms.calibrate, (books,)),
        ("ms.calibrate_windows", ms.calibrate_windows, (books, "1h")),
        ("ms.compare", ms.compare, (model, {"twap": ms.Metaorder}, *order)),
        ("rl.ExecutionEnv", import_module("marketsim.rl").ExecutionEnv, (model,)),
    ]:
        options = [p.strip("*:=") for p in RELEASED[name] if p.startswith("*:")]
        assert options
        function(*arguments, **{option: values[option] for option in options})


def test_every_exported_name_and_released_module_loads():
    for name in ms.__all__:
        item = getattr(ms, name)
        assert all(hasattr(item, part) for part in getattr(item, "__all__", ()))
    for module, name in [
        ("model", "Model"),
        ("market", "Market"),
        ("agents", "Agent"),
        ("agents", "Metaorder"),
        ("mechanisms", "Mechanism"),
    ]:
        assert getattr(import_module(f"marketsim.{module}"), name) is getattr(ms, name)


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


@pytest.mark.parametrize("release", RELEASES)
def test_a_sweep_of_format_1_opens_whole(release):
    table = ms.read_sweep(FORMATS / release / "sweep")
    assert table[["x", "replica", "square"]].to_numpy().tolist() == [
        [2, 0, 4],
        [2, 1, 4],
        [3, 0, 9],
        [3, 1, 9],
    ]
    assert table.attrs["seed"] == 1
    again = ms.sweep(lambda seed, x: {}, {"x": [2, 3]}, runs=2, seed=1, jobs=1)
    assert again.seed.tolist() == table.seed.tolist()  # or a stored sweep could not be resumed


def test_a_twin_of_the_second_release_opens_whole():
    path = FORMATS / "2" / "twin.toml"
    twin, stored = ms.Twin.load(path), tomllib.loads(path.read_text("utf-8"))
    assert (stored.pop("format_version"), stored.pop("kind")) == (1, "twin")
    kinds = zip(twin.populations, stored.pop("populations"), strict=True)
    for owner, entries in [(twin, stored), *kinds]:
        for name, value in entries.items():
            assert getattr(owner, name) == (tuple(value) if isinstance(value, list) else value)
    assert len(ms.Market(twin, seed=1).run(600).trades) > 0


def test_a_simulated_day_of_the_second_release_opens_whole():
    book, trades = ms.read_book(FORMATS / "2" / "day"), ms.read_trades(FORMATS / "2" / "day")
    assert (len(book), book.ask_price_2.max(), book.bid_size_1.max()) == (61, 50.17, 151)
    assert (len(trades), trades["size"].sum()) == (19, 313)


def test_a_log_of_format_2_opens_whole():
    folder = FORMATS / "2" / "log"
    log, settings = ms.read_log(folder), ms.log_settings(folder)
    assert log.to_csv(index=False, lineterminator="\n") == (folder.parent / "log.csv").read_text()
    assert (settings["agents"], settings["engine"]) == (["Seller", "Buyer"], "flow")
    assert settings["model"] == ms.Twin.load(folder.parent / "twin.toml")
    new = {"hidden_add", "hidden_remove", "stop_add", "stop_remove", "stop_trigger"}
    assert new <= set(log.event)
    # An iceberg of 30 shows 10 at a time, and a hidden order of 5 nothing.
    assert ms.rebuild_book(folder, time=0).query("agent == 'Seller'").quantity.tolist() == [10]
    assert ms.read_log(folder, event="trade", agent="Seller").quantity.sum() == 35


@pytest.mark.parametrize(
    ("name", "load"),
    [
        ("1/model.toml", ms.Model.load),
        ("2/twin.toml", ms.Twin.load),
        ("2/log/_settings.json", lambda path: ms.read_log(path.parent)),
    ],
)
def test_a_newer_format_is_refused(tmp_path, name, load):
    path, text = tmp_path / Path(name).name, (FORMATS / name).read_text("utf-8")
    path.write_text(re.sub(r'(format_version"?(?: =|:)) \d+', r"\1 99", text), "utf-8")
    with pytest.raises(ValueError, match="upgrade marketsim"):
        load(path)


if __name__ == "__main__":
    write(surface(), FORMATS / "surface.json")
