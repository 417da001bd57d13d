"""A bar on standard error, if that is a terminal or a notebook with widgets."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from importlib.util import find_spec

from rich import progress as bars
from rich.console import Console


@contextmanager
def progress_bar(
    total: int, unit: str, shown: bool, done: int = 0
) -> Iterator[Callable[[int], None]]:
    """Yields a function to call with how many more are done."""
    console = Console(stderr=True)
    # In a notebook without ipywidgets, rich draws nothing and warns at each try.
    can_draw = find_spec("ipywidgets") is not None if console.is_jupyter else console.is_terminal
    bar = bars.Progress(
        bars.BarColumn(),
        bars.MofNCompleteColumn(),
        f"{unit},",
        bars.TimeRemainingColumn(),
        "left",
        console=console,
        transient=True,
        redirect_stdout=False,
        disable=not (shown and can_draw),
    )
    with bar:
        yield partial(bar.advance, bar.add_task("", total=total, completed=done))
