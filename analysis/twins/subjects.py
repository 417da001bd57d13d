"""The twins that the checks in this folder are run on."""

import argparse
import warnings

import marketsim as ms

# The spread in ticks, and the shares at a best quote, of a stock that trades 85 shares a second.
THIN_TO_THICK = ((30, 5), (10, 30), (4, 200), (10, 2_000), (1.5, 3_000), (1.1, 30_000), (1.01, 3e5))
HELP = "an example's name, a twin's file, or 'made' for twins from very thin to very thick"


def add_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("twins", nargs="*", default=ms.Twin.examples(), help=HELP)


def named(names: list[str]) -> dict[str, ms.Twin]:
    twins = {}
    for name in names:
        if name == "made":
            twins |= _thin_to_thick()
        elif name in ms.Twin.examples():
            twins[f"example {name}"] = ms.Twin.example(name)
        else:
            twin = ms.Twin.load(name)
            twins[twin.name or name] = twin
    return twins


def _thin_to_thick() -> dict[str, ms.Twin]:
    stock = {"price": 50, "tick": 0.01, "daily_volume": 2e6, "daily_volatility": 0.015}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ms.MarketWarning)  # the extremes are meant to be odd
        return {
            f"{ticks:g} ticks, {size:,.0f} shares": ms.Twin.from_statistics(
                spread=0.01 * ticks, touch_size=size, **stock
            )
            for ticks, size in THIN_TO_THICK
        }
