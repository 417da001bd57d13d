"""Explains the one long wait of a first run."""

from numba.core import event

from marketsim.cli import output
from marketsim.market import Market
from marketsim.model import Model


class _Announcer(event.Listener):
    announced = False

    def on_start(self, _: event.Event) -> None:
        if not self.announced:
            self.announced = True
            output.note("Compiling the simulator, once: about a minute.")

    def on_end(self, _: event.Event) -> None:
        pass


def compile_kernel() -> None:
    """Load the kernel from the cache on disk, or compile it into that cache."""
    with event.install_listener("numba:compile", _Announcer()):
        Market(Model.from_asset("BAC"), seed=0).run(1)
