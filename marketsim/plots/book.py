"""Pictures of the books."""

from matplotlib.axes import Axes

from marketsim.analysis import book_beside_theory
from marketsim.plots import style
from marketsim.runtime.run import Run


def mean_book(run: Run, ax: Axes | None = None, depths: float = 4) -> Axes:
    """The mean book over its theory, in units of the depth and of liquidity × depth."""
    ax, model, book = style.axes(ax), run.model, book_beside_theory(run)
    book = book[book.distance <= depths * model.depth]
    y, unit = book.distance / model.depth, model.liquidity * model.depth
    for name, label, colour in (
        ("revealed", "revealed", style.VERMILION),
        ("latent", "latent, own side", style.BLUE),
        ("latent_opposite", "latent, opposite side", style.GREEN),
    ):
        ax.plot(y, book[name] / unit, color=colour, linewidth=3, label=label)
        (line,) = ax.plot(y, book[f"{name}_theory"] / unit, "--", color=style.BLACK, linewidth=1)
    line.set_label("theory")
    highest = book[["revealed", "revealed_theory", "latent_opposite"]].to_numpy().max() / unit
    ax.set(xlim=(0, depths), ylim=(0, 1.6 * highest))
    ax.set(xlabel="distance from the mid (depths)", ylabel="density (liquidity × depth)")
    ax.legend(loc="upper right")
    return ax
