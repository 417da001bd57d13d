"""The stationary book of a model, in the model's units."""

import warnings

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from marketsim.checks import MarketWarning
from marketsim.model import Model
from marketsim.theory.closed_forms import Floats
from marketsim.theory.shape import Shape, shape


def numbers(name: str, values: ArrayLike, *, signed: bool = False) -> Floats:
    try:
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise TypeError(f"{name} must be a number or an array of numbers, got {values!r}") from None
    bad = ~np.isfinite(array) if signed else ~(np.isfinite(array) & (array >= 0))
    if bad.any():
        wanted = "finite" if signed else "finite and 0 or more"
        raise ValueError(f"{name} must be {wanted}, got {array[bad][0]}")
    return array


def warn_of_finite_memory(model: Model) -> None:
    if model.cancellation_rate:
        warnings.warn(
            f"the theory assumes cancellation_rate = 0, and ignores {model.cancellation_rate:g}",
            MarketWarning,
            stacklevel=3,
        )


def shape_of(model: Model) -> Shape:
    return shape(model.zeta, model.revealed_length / model.depth)


def revealed_scale(model: Model) -> float:
    """The unit of revealed density: L/k, times ω_r/ω_l."""
    return model.liquidity * model.depth * model.reveal_rate / model.unreveal_rate


def stationary_book(model: Model, distance: ArrayLike) -> pd.DataFrame:
    """Densities (volume per unit price) at each distance above the mid; below it if negative.

    This is the book of the paper's equations, which `wrong_side="in_place"` simulates. For ζ > 1
    the revealed density can come out negative; the solution is only formal there.
    """
    warn_of_finite_memory(model)
    signed = numbers("distance", distance, signed=True).ravel()
    y, above = np.abs(signed) / model.depth, signed >= 0
    book, unit = shape_of(model), model.liquidity * model.depth
    own, other = unit * book.latent_ask(y), unit * book.latent_bid(y)
    revealed = revealed_scale(model) * book.revealed_ask(y)
    return pd.DataFrame(
        {
            "distance": signed,
            "latent_bid": np.where(above, other, own),
            "latent_ask": np.where(above, own, other),
            "revealed_bid": np.where(above, 0.0, revealed),
            "revealed_ask": np.where(above, revealed, 0.0),
        }
    )
