"""The page on a fitted twin, alone."""

from pathlib import Path

from marketsim.base import files
from marketsim.base.result import page_of
from marketsim.calibration.twin.result import TwinFit


def twin_report(fit: TwinFit, path: files.PathLike, *, overwrite: bool = False) -> Path:
    """Write the page that shows a fitted twin beside its recording, and return where it is.

    A file that exists is replaced only with `overwrite`.
    """
    if not isinstance(fit, TwinFit):
        raise TypeError(f"fit must be what fit_twin returned, got {type(fit).__name__}")
    target = files.as_path(path)
    if not overwrite:
        files.refuse_existing(target)
    files.write_text(target, page_of(fit), overwrite=overwrite)
    return target
