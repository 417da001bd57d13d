"""Several assets that move together: how a basket is made, changed and stored."""

from collections.abc import Iterator, Mapping
from importlib import resources
from typing import TYPE_CHECKING, Any, Self

import attrs
import numpy as np

from marketsim.base import checks, files
from marketsim.base.types import Floats
from marketsim.model import basket_file, correlations
from marketsim.model.parameter import between, share, text
from marketsim.model.twin import Twin

if TYPE_CHECKING:
    import pandas as pd

MAX_ASSETS = 500


@attrs.frozen(init=False, repr=False)
class Basket:
    """Twins whose prices move together, or replays of the same hours, for `Markets` to run.

    `basket["SPY"]` is one of them, and a loop over the basket gives their names.

    Args:
        assets: Maps each name to a `Twin`, or each to a `Replay`. There may be up to 500.
        correlation: Of the prices' moves over long horizons. One number for every pair, a matrix
            in the order of `assets`, or a DataFrame with their names. Replays keep their recorded
            prices, and use it only for cross-impact.
        cross_impact: How far an agent's trade in one asset moves the others, from 0 to 1. At 1, the
            impact on the most liquid asset moves the rest as any other move of it would. It is
            assumed: no recording measures it.
        lagged_share: The share of the twins' common moves that reach them at different times. The
            correlations then build up over minutes, and one asset's moves foretell another's.
        lag: The mean seconds between two twins' meeting such a move.
        name: What the basket is called.
        source: Where its numbers come from.

    Attributes:
        names: The assets' names, in order.
    """

    names: tuple[str, ...]
    _models: tuple[Any, ...]
    _rows: correlations.Rows
    cross_impact: float
    lagged_share: float
    lag: float
    name: str
    source: str

    def __init__(
        self,
        assets: Mapping[str, Any],
        correlation: Any = 0.0,
        *,
        cross_impact: float = 1.0,
        lagged_share: float = 0.0,
        lag: float = 30.0,
        name: str = "",
        source: str = "",
    ) -> None:
        names = checked_names(assets)
        _check_kinds(assets)
        rows = tuple(map(tuple, correlations.checked(correlation, names).tolist()))
        settings = (
            share("cross_impact", cross_impact),
            share("lagged_share", lagged_share),
            between(1, 3600)("lag", lag),
            text("name", name),
            text("source", source),
        )
        self.__attrs_init__(names, tuple(assets.values()), rows, *settings)  # type: ignore[attr-defined]

    @property
    def assets(self) -> dict[str, Any]:
        """Each name with its `Twin` or `Replay`."""
        return dict(zip(self.names, self._models, strict=True))

    @property
    def correlation(self) -> "pd.DataFrame":
        """The matrix, with the assets' names as its index and its columns."""
        import pandas as pd

        return pd.DataFrame(matrix_of(self), index=list(self.names), columns=list(self.names))

    def __getitem__(self, asset: str) -> Any:
        return self._models[self.names.index(known_asset(asset, self.names))]

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def __len__(self) -> int:
        return len(self.names)

    def replace(
        self,
        *,
        assets: Mapping[str, Any] | None = None,
        correlation: Any = None,
        cross_impact: float | None = None,
        lagged_share: float | None = None,
        lag: float | None = None,
        name: str | None = None,
        source: str | None = None,
    ) -> Self:
        """A copy with another `correlation`, `cross_impact`, `lagged_share`, `name` or `source`.

        `lag` is in seconds. Other `assets` keep their correlations if they have the same names.
        """
        given, assets = locals(), self.assets if assets is None else assets
        names = list(checked_names(assets))
        if correlation is None:
            is_part = set(names) <= set(self.names)
            correlation = self.correlation.loc[names, names] if is_part else self.correlation
        settings = {
            key: getattr(self, key) if given[key] is None else given[key]
            for key in basket_file.SETTINGS
        }
        return type(self)(assets, correlation, **settings)

    @classmethod
    def example(cls, name: str = "US") -> Self:
        """A fitted basket that comes with marketsim. "US" has SPY, AIG, BAC and IBM."""
        folder = resources.files("marketsim.model") / "data/baskets"
        known = sorted(each.name.removesuffix(".toml") for each in folder.iterdir())
        name = checks.one_of("example", text("name", name).strip().upper(), known)
        with resources.as_file(folder / f"{name}.toml") as path:
            return cls.load(path)

    def save(self, path: files.PathLike, *, overwrite: bool = False) -> None:
        """Write it, with its twins, as one TOML file, which is replaced only with `overwrite`."""
        if not has_twins(self):
            raise ValueError("a basket of replays has no file of its own; keep their recordings")
        files.write_text(path, basket_file.as_text(self, matrix_of(self)), overwrite=overwrite)

    @classmethod
    def load(cls, path: files.PathLike) -> Self:
        """Read a basket's file."""
        return basket_file.load(path, cls, Twin)

    def __deepcopy__(self, memo: Any) -> Self:
        return self

    def __repr__(self) -> str:
        listed = ", ".join(self.names[:8]) + (f" and {len(self) - 8} more" if len(self) > 8 else "")
        kind = "twins" if has_twins(self) else "replays"
        return f"<Basket{self.name and ' '}{self.name} of {kind}: {listed}>"


def matrix_of(basket: Basket) -> Floats:
    return np.array(basket._rows)


def has_twins(basket: Basket) -> bool:
    """If not, it has replays."""
    return isinstance(basket._models[0], Twin)


def known_asset(asset: Any, names: Any) -> str:
    if not isinstance(asset, str):
        raise TypeError(f"an asset is named by text, such as {next(iter(names))!r}, got {asset!r}")
    if asset not in names:
        listed = ", ".join(map(repr, list(names)[:12])) + " and more" * (len(names) > 12)
        raise NoSuchAsset(f"there is no asset {asset!r} among {listed}{checks.hint(asset, names)}")
    return asset


class NoSuchAsset(ValueError, KeyError):
    __str__ = ValueError.__str__  # a KeyError's is in quotes


def checked_names(assets: Any) -> tuple[str, ...]:
    if not isinstance(assets, Mapping):
        raise TypeError(
            f"assets must be a dict by name, as in {{'A': first, 'B': second}}, got {assets!r:.200}"
        )
    if not 1 <= len(assets) <= MAX_ASSETS:
        raise ValueError(f"a basket has from 1 to {MAX_ASSETS} assets, got {len(assets):,}")
    for name in assets:
        if not text("an asset's name", name).strip():
            raise ValueError("an asset's name must not be empty")
    return tuple(assets)


def _check_kinds(assets: Mapping[str, Any]) -> None:
    first_of: dict[str, str] = {}
    for name, model in assets.items():
        # The class Replay lies above this layer.
        kinds = {k.__name__ for k in type(model).__mro__ if k.__module__.startswith("marketsim.")}
        if not (kinds := kinds & {"Twin", "Replay"}):
            raise TypeError(f"{name} must be a Twin or a Replay, got {model!r:.200}")
        first_of.setdefault(kinds.pop(), name)
    if len(first_of) > 1:
        raise TypeError(
            f"{first_of['Twin']} is a Twin and {first_of['Replay']} a Replay, but a twin cannot "
            "move with a recording; give only twins, or only replays"
        )
