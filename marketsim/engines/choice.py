"""Which engine runs which model. An engine's code loads only when it is first chosen."""

from importlib import import_module
from typing import Any

from marketsim.base import checks
from marketsim.base.clock import Clock
from marketsim.base.streams import Streams
from marketsim.engines.engine import Engine, Options

# The name of each engine's class of model, and the module whose `create` makes the engine. The
# first that suits is the default.
ENGINES = {
    "counts": ("Model", "lattice.engine"),
    "orders": ("Model", "lattice.engine"),
    "meanfield": ("Model", "lattice.engine"),
    "flow": ("Twin", "flow.engine"),
    "replay": ("Replay", "replay.engine"),
}


def create(
    model: Any, name: str | None, clock: Clock, streams: Streams, options: Options
) -> Engine:
    kinds = {k.__name__ for k in type(model).__mro__ if k.__module__.startswith("marketsim.")}
    suitable = [each for each, (kind, _) in ENGINES.items() if kind in kinds]
    if "Basket" in kinds:
        raise TypeError("a Basket has several markets; make them with ms.Markets(basket)")
    if not suitable:
        raise TypeError(
            "model must be a Model or a Twin, such as Model.from_asset('BAC') or "
            f"Twin.example('AAPL'), or a Replay, got {model!r}"
        )
    name = suitable[0] if name is None else checks.one_of("engine", name, ENGINES)
    if name not in suitable:
        raise ValueError(
            f"the {name} engine takes a {ENGINES[name][0]}; "
            f"a {type(model).__name__} runs on {' or '.join(map(repr, suitable))}"
        )
    make = import_module(f"marketsim.engines.{ENGINES[name][1]}").create
    for option, default in Options._field_defaults.items():
        if option in make.lacks and getattr(options, option) is not default:
            owner = "Twin" if option in ("follow", "hours", "start", "halts") else "Model"
            raise ValueError(f"{option} is for a {owner}: {make.lacks[option]}")
    return make(model, name, clock, streams, options)
