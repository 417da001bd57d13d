"""A bar on standard error, if that is a terminal or a notebook."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

from rich import progress as bars
from rich.console import Console


@contextmanager
def progress_bar(
    total: int, unit: str, shown: bool, done: int = 0
) -> Iterator[Callable[[int], None]]:
    """Yields a function to call with how many more are done."""
    console = Console(stderr=True)
    bar = bars.Progress(
        bars.BarColumn(),
        bars.MofNCompleteColumn(),
        f"{unit},",
        bars.TimeRemainingColumn(),
        "left",
        console=console,
        transient=True,
        redirect_stdout=False,
        disable=not (shown and (console.is_terminal or console.is_jupyter)),
    )
    with bar:
        yield partial(bar.advance, bar.add_task("", total=total, completed=done))
