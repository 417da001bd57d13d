"""Explains the one long wait of a first run."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import event

from marketsim.agents import Metaorder, PassiveExecutor
from marketsim.analysis.kinds import kind_of
from marketsim.cli import output
from marketsim.market import Market


class _Announcer(event.Listener):
    announced = False

    def on_start(self, _: event.Event) -> None:
        if not self.announced:
            _Announcer.announced = True
            output.note("Compiling the simulator, once for each part that you use: up to a minute.")

    def on_end(self, _: event.Event) -> None:
        pass


@contextmanager
def announced() -> Iterator[None]:
    """Say so if anything is compiled within the block."""
    with event.install_listener("numba:compile", _Announcer()):
        yield


@contextmanager
def compiled_for(model: Any, is_local: bool, rests: bool = False) -> Iterator[None]:
    """Compiles the model's engine and no other, so that local workers do not all compile it.

    `rests` says that agents may leave orders in the book.
    """
    with announced():
        if is_local:
            kind = kind_of(model)
            market = Market(kind.specimen(), seed=0)
            market.add(Metaorder("buy", market.model.lot, 1))
            if rests:
                market.add(PassiveExecutor("sell", market.model.lot, 1))
            market.run(min(1, kind.end))
            market.best_levels()
        yield
