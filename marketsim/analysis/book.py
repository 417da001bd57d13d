"""The mean book of a run."""

import numpy as np
import pandas as pd

from marketsim import theory
from marketsim.analysis.kinds import kind_of
from marketsim.base import checks
from marketsim.market.run import Run, check_run, model_changed


def check_theory(run: Run) -> Run:
    if not (kind := kind_of(check_run(run).model)).has_stationary_book:
        raise ValueError(
            f"the theory of the mean book is for a Model, and this run is a {kind.noun}'s; see "
            "run.mean_book or plots.mean_book, or set it beside a recording with ms.score"
        )
    return run


def book_beside_theory(run: Run) -> pd.DataFrame:
    """The mean book as densities, with the bids folded onto the asks, and the theory's.

    Columns: distance, revealed, latent, latent_opposite, and each of those three with `_theory`.
    """
    book = check_theory(run).mean_book
    if model_changed(run):
        message = "the model changed during this run; the theory is for the model at its end"
        checks.warn_user(message)
    above = book[book.distance > 0].reset_index(drop=True)
    below = book[book.distance < 0].iloc[::-1].reset_index(drop=True)
    expected = theory.stationary_book(run.model, above.distance)
    table = pd.DataFrame({"distance": above.distance})
    for name, column, mirror in (
        ("revealed", "revealed_ask", "revealed_bid"),
        ("latent", "latent_ask", "latent_bid"),
        ("latent_opposite", "latent_bid", "latent_ask"),
    ):
        table[name] = (above[column] + below[mirror]) / (2 * run.model.tick)
        table[f"{name}_theory"] = expected[column]
    return table


def distance_from_theory(run: Run, depths: float = 3) -> float:
    """The relative L2 distance of the mean revealed book from theory, out to `depths` depths."""
    book = book_beside_theory(run)
    deepest = max(population.depth for population in run.model.populations)
    near = book[book.distance < checks.positive("depths", depths) * deepest]
    error = np.linalg.norm(near.revealed - near.revealed_theory)
    return float(error / np.linalg.norm(near.revealed_theory))


def book_shape(run: Run) -> dict[str, float]:
    """The mean book's `slope` and `overlap` at the mid and its `revealed_volume` on one side.

    Each has a `*_theory` beside it; `theory.book_shape` defines them. The slope is that of a
    parabola through the mid and the first two levels, so it needs a book that is smooth over them.
    Where they hold few orders it comes out high: by 18 % at 20 orders per tick².
    """
    book, tick = book_beside_theory(run), run.model.tick
    measured = {
        "slope": (3 * book.revealed[0] - book.revealed[1] / 3) / tick,
        "overlap": (book.latent[0] + book.latent_opposite[0]) / 2,
        "revealed_volume": (run.prices.bid_volume + run.prices.ask_volume).mean() / 2,
    }
    result = {}
    for name, expected in theory.book_shape(run.model).items():
        result[name], result[f"{name}_theory"] = float(measured[name]), expected
    return result
