"""What all pictures share."""

from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from marketsim.base import files

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, BLACK = COLOURS = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#E69F00",
    "#CC79A7",
    "#56B4E9",
    "#000000",
)


def axes(ax: Axes | None) -> Axes:
    if ax is None:
        import matplotlib.pyplot as plt  # only now, since it may start a window system

        _, ax = plt.subplots(layout="constrained")
    if not isinstance(ax, Axes):
        raise TypeError(f"ax must be matplotlib axes or None, got {ax!r}")
    ax.grid(alpha=0.25)
    return ax


def next_colour(ax: Axes) -> str:
    return COLOURS[len(ax.lines) % len(COLOURS)]


def plain(text: str) -> str:
    """A user's text, which matplotlib must not read as a formula."""
    return text.replace("$", r"\$")


def time_unit(duration: float) -> tuple[str, int]:
    """A name and its seconds, for an axis that spans `duration` seconds."""
    return ("min", 60) if duration >= 300 else ("s", 1)


def named_rows(ax: Axes, names: Any) -> Axes:
    """Make the y axis a list, in which the first name is at the top and at 0."""
    axes(ax).set_yticks(range(len(names)), [plain(shortened(name, 80)) for name in names])
    ax.set_ylim(len(names) - 0.5, -0.5)
    return ax


def shortened(name: Any, most: int = 60) -> str:
    text = str(name)
    return text if len(text) <= most else f"{text[: most // 3]}…{text[-2 * most // 3 + 1 :]}"


def titled(size: tuple[float, float], title: str, layout: Any = "constrained") -> Figure:
    figure = Figure(size, layout=layout)
    figure.suptitle(shortened(title, round(10.5 * size[0])), parse_math=False)
    return figure


def band(ax: Axes, x: Any, mean: Any, error: Any, colour: str, **line: Any) -> None:
    """A line within one standard error."""
    ax.plot(x, mean, color=colour, **line)
    ax.fill_between(x, mean - error, mean + error, color=colour, alpha=0.2, linewidth=0)


def save(figure: Figure | Axes, path: files.PathLike, *, overwrite: bool = False) -> Path:
    """Save a figure or its axes, and return where.

    A name that is taken gets a number, unless `overwrite` is true.
    """
    target = files.as_path(path)
    target = target if target.suffix else target.with_suffix(".png")
    target = target if overwrite else next(x for x in files.numbered(target) if not x.exists())
    with files.atomic(target, overwrite=overwrite) as draft:
        (figure.figure if isinstance(figure, Axes) else figure).savefig(draft, dpi=130)  # type: ignore[union-attr]
    return target
