"""A market simulator with a latent and a revealed order book.

The public names are listed in `__init__.pyi`. They load on first use, so that `marketsim --help`
does not wait for numba and pandas.
"""

from importlib import import_module
from typing import Any

import lazy_loader

from marketsim.base.version import VERSION as __version__

_load, __dir__, _names = lazy_loader.attach_stub(__name__, __file__)
__all__ = ["__version__", *_names]


def __getattr__(name: str) -> Any:
    if name in ("agents", "market", "mechanisms", "model", "rl"):
        return import_module(f"{__name__}.{name}")
    globals()[name] = _load(name)
    return globals()[name]
