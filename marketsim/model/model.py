"""The parameters of a market."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from typing import Any

import attrs

from marketsim.base import checks, files
from marketsim.model import assets, incentives, model_file, parameter

MAX_POPULATIONS = 8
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


def _populations(name: str, value: Any) -> tuple["Model", ...]:
    if not isinstance(value, list | tuple) or not all(isinstance(item, Model) for item in value):
        raise TypeError(f"{name} must be a list of models, got {value!r}")
    return tuple(population for item in value for population in item.populations)


_SPECIAL_CHECKS: dict[str, Callable[[str, Any], Any]] = {
    "revealed_diffusivity": _non_negative,
    "cancellation_rate": _non_negative,
    "withdrawal_shift": _non_negative,
    "gamma": lambda _, value: incentives.as_incentive(value),
    "name": parameter.text,
    "others": _populations,
}


@attrs.frozen(kw_only=True)
class Model:
    """The paper's model of a latent and a revealed order book, in any consistent units.

    Attributes:
        liquidity: L, the slope of the latent book, in volume / price².
        depth: 1/k, the distance from the price over which orders reveal, in price.
        latent_diffusivity: D_l, how fast latent orders wander, in price² / time.
        revealed_diffusivity: D_r, the same for revealed orders, in price² / time. It may be 0.
        reveal_rate: ω_r, the rate at which an order at the price reveals, in 1 / time.
        unreveal_rate: ω_l, the rate at which a far order withdraws, in 1 / time. It equals
            `reveal_rate` unless it is given.
        cancellation_rate: ν, the rate at which latent orders are abandoned, in 1 / time.
        gamma: Γ(y), the incentive to reveal at y times `depth` from the price. It may be
            `PowerLaw(3)` or your own function, in place of exp(−y).
        withdrawal_shift: How much further from the price a withdrawn order lands, in price.
        tick: The step between prices.
        lot: The size of one background order.
        price: The book starts centred half a tick above the tick nearest to it.
        name: A label for tables and pictures.
        others: Further populations; see `from_populations`.
    """

    liquidity: float
    depth: float
    latent_diffusivity: float
    revealed_diffusivity: float
    reveal_rate: float
    unreveal_rate: float = attrs.Factory(lambda self: self.reveal_rate, takes_self=True)
    cancellation_rate: float = 0.0
    gamma: Any = attrs.field(factory=incentives.Exponential)
    withdrawal_shift: float = 0.0
    tick: float = 1.0
    lot: float = 1.0
    price: float = 10_000.0
    name: str = ""
    others: tuple["Model", ...] = ()

    def __attrs_post_init__(self) -> None:
        for name, value in attrs.asdict(self, recurse=False).items():
            object.__setattr__(self, name, _SPECIAL_CHECKS.get(name, _positive)(name, value))
        checks.multiple("withdrawal_shift", self.withdrawal_shift, self.tick, "tick", 0)
        if len(self.others) >= MAX_POPULATIONS:
            raise ValueError(f"a model has at most {MAX_POPULATIONS} populations")
        for other in self.others:
            for name in ("tick", "lot", "price"):
                if (own := getattr(self, name)) != getattr(other, name):
                    raise ValueError(
                        f"populations must have the same {name}, got {own:g} and "
                        f"{getattr(other, name):g}"
                    )

    @classmethod
    def from_lengths(
        cls,
        *,
        liquidity: float,
        depth: float,
        latent_length: float,
        revealed_length: float,
        reveal_rate: float,
        unreveal_rate: float | None = None,
        cancellation_rate: float = 0.0,
        gamma: Any = None,
        withdrawal_shift: float = 0.0,
        tick: float = 1.0,
        lot: float = 1.0,
        price: float = 10_000.0,
        name: str = "",
        others: Sequence["Model"] = (),
    ) -> "Model":
        """A model given by its two lengths, in place of its two diffusivities.

        The other arguments are those of `Model`.

        Args:
            latent_length: l_l = √(D_l/ω_r), in price.
            revealed_length: l_r = √(D_r/ω_l), in price.
        """
        latent = _positive("latent_length", latent_length)
        revealed = _non_negative("revealed_length", revealed_length)
        rate = _positive("reveal_rate", reveal_rate)
        unreveal_rate = rate if unreveal_rate is None else _positive("unreveal_rate", unreveal_rate)
        return cls(
            liquidity=liquidity,
            depth=depth,
            latent_diffusivity=rate * latent**2,
            revealed_diffusivity=unreveal_rate * revealed**2,
            reveal_rate=rate,
            unreveal_rate=unreveal_rate,
            cancellation_rate=cancellation_rate,
            gamma=incentives.Exponential() if gamma is None else gamma,
            withdrawal_shift=withdrawal_shift,
            tick=tick,
            lot=lot,
            price=price,
            name=name,
            others=_populations("others", others),
        )

    @classmethod
    def from_asset(cls, ticker: str, *, lot: float = 100) -> "Model":
        """One of the paper's 108 stocks, in dollars, shares and seconds, with orders of `lot`."""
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

    @classmethod
    def from_populations(cls, models: Iterable["Model"]) -> "Model":
        """Several kinds of trader, such as market makers and investors, in one revealed book.

        The fields of the result are those of the first; `populations` has them all.
        """
        if not (found := _populations("models", list(models))):
            raise ValueError("models is empty; give one population or more")
        return attrs.evolve(found[0], others=found[1:])

    def replace(self, **changes: Any) -> "Model":
        """A copy with some fields changed. Two equal rates stay equal when `reveal_rate` moves."""
        if "reveal_rate" in changes and self.reveal_rate == self.unreveal_rate:
            changes.setdefault("unreveal_rate", changes["reveal_rate"])
        shared = {name: changes[name] for name in ("tick", "lot", "price") if name in changes}
        changes.setdefault("others", [attrs.evolve(other, **shared) for other in self.others])
        return attrs.evolve(self, **changes)

    @property
    def populations(self) -> tuple["Model", ...]:
        """Each as a model of its own."""
        return (_first(self), *self.others) if self.others else (self,)

    @property
    def latent_length(self) -> float:
        """l_l: how far a latent order near the price wanders before it reveals, in price."""
        return math.sqrt(self.latent_diffusivity / self.reveal_rate)

    @property
    def revealed_length(self) -> float:
        """l_r: how far a far revealed order wanders before it withdraws, in price."""
        return math.sqrt(self.revealed_diffusivity / self.unreveal_rate)

    @property
    def zeta(self) -> float:
        """ζ = k·l_l. The revealed book drains as it nears `theory.critical_zeta`, about 2."""
        return self.latent_length / self.depth

    @property
    def deposition_rate(self) -> float:
        """λ = L·√(ν·D_l): new latent volume per unit of price and per unit of time."""
        return self.liquidity * math.sqrt(self.cancellation_rate * self.latent_diffusivity)

    @property
    def volume_rate(self) -> float:
        """J = D_l·L: the volume traded per unit of time in a market at rest, by all populations."""
        return sum(each.latent_diffusivity * each.liquidity for each in (self, *self.others))

    def save(self, path: files.PathLike, *, overwrite: bool = False) -> None:
        """Write the model as TOML. A file that exists is replaced only with `overwrite`."""
        files.write_text(path, model_file.as_text(self), overwrite=overwrite)

    @classmethod
    def load(cls, path: files.PathLike) -> "Model":
        """Read a model that `save` wrote, or that was typed in the same form."""
        return model_file.load(path, model=cls)


@lru_cache(maxsize=64)
def _first(model: Model) -> Model:
    return attrs.evolve(model, others=())
