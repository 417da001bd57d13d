"""The parameters of a market."""

import json
import math
import tomllib
from collections.abc import Callable
from typing import Any

import attrs

from marketsim import assets, checks, files

FORMAT_VERSION = 1
MAX_FILE_BYTES = 1_000_000
# Keeps every product and ratio of parameters inside floating point's range.
SMALLEST, LARGEST = 1e-30, 1e30


def _in_range(name: str, number: float) -> float:
    if number and not SMALLEST <= number <= LARGEST:
        raise ValueError(f"{name} must lie between {SMALLEST:g} and {LARGEST:g}, got {number:g}")
    return number


def _positive(name: str, value: Any) -> float:
    return _in_range(name, checks.positive(name, value))


def _non_negative(name: str, value: Any) -> float:
    return _in_range(name, checks.non_negative(name, value))


def _label(name: str, value: Any) -> str:
    if not isinstance(value, str):
        raise TypeError(f"{name} must be text, got {value!r}")
    if not value.isprintable():
        raise ValueError(f"{name} must be one line of printable text, got {value!r}")
    return value


_SPECIAL_CHECKS: dict[str, Callable[[str, Any], Any]] = {
    "revealed_diffusivity": _non_negative,
    "cancellation_rate": _non_negative,
    "name": _label,
}


@attrs.frozen(kw_only=True)
class Model:
    """A latent order book model, in any consistent units.

    liquidity             L: slope of the latent book, in volume / price²
    depth                 1/k: distance from the price over which orders reveal
    latent_diffusivity    D_l, in price² / time
    revealed_diffusivity  D_r, in price² / time; may be 0
    reveal_rate           ω_r, in 1 / time
    unreveal_rate         ω_l; equal to `reveal_rate` unless given
    cancellation_rate     ν: rate at which latent orders are abandoned
    tick, lot             the price step, and the size of one background order
    price                 the book starts centred half a tick above the tick nearest to it
    name                  a label for tables and pictures
    """

    liquidity: float
    depth: float
    latent_diffusivity: float
    revealed_diffusivity: float
    reveal_rate: float
    unreveal_rate: float = attrs.Factory(lambda self: self.reveal_rate, takes_self=True)
    cancellation_rate: float = 0.0
    tick: float = 1.0
    lot: float = 1.0
    price: float = 10_000.0
    name: str = ""

    def __attrs_post_init__(self) -> None:
        for name, value in attrs.asdict(self, recurse=False).items():
            object.__setattr__(self, name, _SPECIAL_CHECKS.get(name, _positive)(name, value))

    @classmethod
    def from_lengths(
        cls, *, latent_length: float, revealed_length: float, reveal_rate: float, **options: Any
    ) -> "Model":
        """Give l_l = √(D_l/ω_r) and l_r = √(D_r/ω_l) in place of the two diffusivities."""
        latent = _positive("latent_length", latent_length)
        revealed = _non_negative("revealed_length", revealed_length)
        rate = _positive("reveal_rate", reveal_rate)
        unreveal_rate = _positive("unreveal_rate", options.get("unreveal_rate", rate))
        return cls(
            latent_diffusivity=rate * latent**2,
            revealed_diffusivity=unreveal_rate * revealed**2,
            reveal_rate=rate,
            **options,
        )

    @classmethod
    def from_asset(cls, ticker: str, *, lot: float = 100) -> "Model":
        """One of the paper's 108 stocks, in dollars, shares and seconds."""
        asset = assets.find_asset(ticker)
        return cls.from_lengths(
            liquidity=asset.liquidity,
            depth=asset.depth,
            latent_length=asset.latent_length,
            revealed_length=asset.revealed_length,
            reveal_rate=asset.reveal_rate,
            tick=assets.TICK,
            lot=lot,
            price=asset.price,
            name=asset.ticker,
        )

    def replace(self, **changes: Any) -> "Model":
        """A copy with some fields changed. Two equal rates stay equal when `reveal_rate` moves."""
        if "reveal_rate" in changes and self.reveal_rate == self.unreveal_rate:
            changes.setdefault("unreveal_rate", changes["reveal_rate"])
        return attrs.evolve(self, **changes)

    @property
    def latent_length(self) -> float:
        """l_l: how far a latent order near the price wanders before it reveals."""
        return math.sqrt(self.latent_diffusivity / self.reveal_rate)

    @property
    def revealed_length(self) -> float:
        """l_r: how far a revealed order far from the price wanders before it withdraws."""
        return math.sqrt(self.revealed_diffusivity / self.unreveal_rate)

    @property
    def zeta(self) -> float:
        """ζ = k·l_l. The revealed book drains as it nears `theory.critical_zeta`, about 2."""
        return self.latent_length / self.depth

    @property
    def deposition_rate(self) -> float:
        """λ = L·√(ν·D_l): new latent volume per unit of price and time."""
        return self.liquidity * math.sqrt(self.cancellation_rate * self.latent_diffusivity)

    @property
    def volume_rate(self) -> float:
        """J = D_l·L: the volume traded per unit time in a market at rest."""
        return self.latent_diffusivity * self.liquidity

    def save(self, path: files.PathLike, *, overwrite: bool = False) -> None:
        """Write the model as TOML."""
        lines = [f"format_version = {FORMAT_VERSION}"]
        for key, value in attrs.asdict(self).items():
            # Left out when equal, so that editing `reveal_rate` in the file moves both.
            if key != "unreveal_rate" or value != self.reveal_rate:
                lines.append(f"{key} = {json.dumps(value, ensure_ascii=False)}")
        files.write_text(path, "\n".join(lines) + "\n", overwrite=overwrite)

    @classmethod
    def load(cls, path: files.PathLike) -> "Model":
        """Read a model that `save` wrote, or that was typed in the same form."""
        try:
            entries = tomllib.loads(files.read_text(path, MAX_FILE_BYTES))
            return cls(**_model_fields(entries))
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise ValueError(f"{path} is not a TOML model file: {error}") from None
        except (TypeError, ValueError) as error:
            raise ValueError(f"{path}: {error}") from None


def _model_fields(entries: dict[str, Any]) -> dict[str, Any]:
    version = entries.pop("format_version", None)
    if version is None:
        raise ValueError(f"a model file needs the line `format_version = {FORMAT_VERSION}`")
    if checks.integer("format_version", version, 1) > FORMAT_VERSION:
        raise ValueError(
            f"format_version is {version}, but this marketsim reads up to {FORMAT_VERSION}; "
            "upgrade marketsim"
        )
    fields = attrs.fields_dict(Model)
    for key in entries:
        if key not in fields:
            raise ValueError(f"unknown parameter {key!r}{checks.hint(key, fields)}")
    required = (key for key, field in fields.items() if field.default is attrs.NOTHING)
    if missing := [key for key in required if key not in entries]:
        raise ValueError(f"missing {', '.join(missing)}")
    return entries
