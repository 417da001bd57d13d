"""`marketsim calibrate`: its options."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from marketsim.base import checks, durations
from marketsim.cli import order_options, output, parsing
from marketsim.model.assets import TRADING_DAY

Text = str | None


def calibrate(
    *,
    files: Annotated[list[Path], Argument(help="Files or folders of books and trades, or a log.")],
    method: Annotated[
        str, Option(help="curve, in a second; or simulated, in about a minute.")
    ] = "curve",
    every: Annotated[Text, Option(help="Sample in clock time: 10s, 1min.")] = None,
    fitting: order_options.Fitting,
    reach: Annotated[Text, Option(help="How far from the mid to fit: a price, or 2%.")] = None,
    daily_volume: Annotated[Text, Option(help="Gives the model its clock: 2.5m.")] = None,
    trading_day: Annotated[str, Option(help="The length of that day.")] = "6.5h",
    lot: Annotated[float | None, Option(help="One order's size. [default: from the data]")] = None,
    populations: Annotated[int, Option(help="2 tries a second population.")] = 1,
    window: Annotated[Text, Option(help="Fit successive windows of this length: 2h.")] = None,
    compare: Annotated[bool, Option("--compare", help="Fit each file as its own asset.")] = False,
    report: output.Report,
) -> None:
    """Fit the model to real order books, and say how far they determine it."""
    if window and compare:
        raise ValueError("give --window or --compare, not both")
    day = durations.parse("--trading-day", trading_day, day=TRADING_DAY)
    volume_rate = None if daily_volume is None else parsing.volume(daily_volume) / day
    method = checks.one_of("--method", method.strip().lower(), ("curve", "simulated"))
    options = fitting.given() | {"method": method, "every": every, "reach": reach, "lot": lot}
    options |= {"volume_rate": volume_rate, "populations": populations}

    from marketsim.cli import calibrating

    is_several = window or compare
    names = ["fits.png", "fits.csv"] if is_several else calibrating.FILES
    with report.opened(f"fit-{files[0].name.split('.')[0]}", names):
        found = calibrating.fitted(files, window, compare, options)
        if is_several:
            output.warn(found.warnings)
            report.present(found)
        else:
            calibrating.present(found[0], report)
