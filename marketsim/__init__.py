"""A market simulator with a latent and a revealed order book."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from marketsim.version import VERSION as __version__

if TYPE_CHECKING:
    from marketsim import theory as theory
    from marketsim.checks import MarketWarning as MarketWarning
    from marketsim.model import Model as Model

# Names load on first use, so that `marketsim --help` does not wait for numba and pandas.
_SUBPACKAGES = ("theory",)
_HOMES = {
    "MarketWarning": "checks",
    "Model": "model",
}
__all__ = ["__version__", *_HOMES, *_SUBPACKAGES]


def __getattr__(name: str) -> Any:
    if name in _SUBPACKAGES:
        return import_module(f"marketsim.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'marketsim' has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"marketsim.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted(__all__)
