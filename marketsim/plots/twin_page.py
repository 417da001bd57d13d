"""The report on a fitted twin: one HTML file, with no script, that needs no network."""

import base64
import io
import math
from importlib import resources
from pathlib import Path

import jinja2
from matplotlib.figure import Figure

from marketsim.analysis import scorecard
from marketsim.base import files
from marketsim.base.durations import spoken
from marketsim.base.figures import in_figures
from marketsim.base.version import VERSION
from marketsim.calibration.twin.result import TwinFit, agreement, markets, with_error
from marketsim.plots import twin as pictures


def twin_report(fit: TwinFit, path: files.PathLike, *, overwrite: bool = False) -> Path:
    """Write the page that shows a fitted twin beside its recording, and return where it is.

    A file that exists is replaced only with `overwrite`.
    """
    if not isinstance(fit, TwinFit):
        raise TypeError(f"fit must be what fit_twin returned, got {type(fit).__name__}")
    target = files.as_path(path)
    if not overwrite:
        files.refuse_existing(target)
    files.write_text(target, _page(fit), overwrite=overwrite)
    return target


def _page(fit: TwinFit) -> str:
    pair = markets(fit)
    has_trades = pair[0].has_trades
    figures = {
        "paths": pictures.figure(pictures.paths, pair, 2),
        "heat_maps": pictures.figure(pictures.heat_maps, pair, 2),
        "distributions": pictures.figure(pictures.distributions, pair, 3 if has_trades else 2, 2),
        "dynamics": pictures.figure(pictures.dynamics, pair, 3 if has_trades else 1),
    }
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters.update(figures=in_figures, percent=_percent, spoken=spoken, upper_1=_upper)
    template = resources.files("marketsim.plots").joinpath("data/twin_report.html")
    return environment.from_string(template.read_text(encoding="utf-8")).render(
        fit=fit,
        twin=fit.twin,
        verdict=fit.verdict,
        images={name: _embedded(figure) for name, figure in figures.items()},
        has_trades=has_trades,
        limits=scorecard,
        agreement=agreement,
        with_error=with_error,
        version=VERSION,
    )


def _embedded(figure: Figure) -> str:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=130, metadata={"Software": None})
    return "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()


def _percent(share: float) -> str:
    return f"{100 * share:.0f} %" if math.isfinite(share) else "–"


def _upper(text: str) -> str:
    return text[:1].upper() + text[1:]
