"""--strategy: a stock strategy by name, or a class in the user's file."""

from functools import partial
from typing import Any

from marketsim import schedules
from marketsim.agents import Metaorder, PassiveExecutor, ShareOfVolume
from marketsim.base import checks
from marketsim.cli import parsing, user_code
from marketsim.feeds.parse import number

STOCK = ("twap", "vwap", "almgren-chriss", "share", "passive")
U_SHAPE = "3/2/1.5/1.2/1/1/1.2/1.5/2/3"
HEADROOM = 1.2  # so that a share of the volume usually finishes


def strategy_from(text: str, participation: float) -> Any:
    """`participation` is the order's mean rate over the market's."""
    if user_code.names_a_file(text):
        return user_code.strategy_in(text)
    kind, _, setting = text.strip().lower().partition(":")
    kind = checks.one_of("--strategy", kind.replace("_", "-"), STOCK)
    if kind == "twap" and not setting:
        return Metaorder
    if kind == "vwap":
        profile = [number(part) for part in (setting or U_SHAPE).split("/")]
        return partial(Metaorder, schedule=schedules.vwap(profile))
    if kind == "almgren-chriss":
        return partial(Metaorder, schedule=schedules.almgren_chriss(number(setting or "3")))
    if kind == "share":
        odds = HEADROOM * participation
        return partial(
            ShareOfVolume, share=parsing.rate(setting, "share") if setting else odds / (1 + odds)
        )
    if kind == "passive" and (setting or "10").isdecimal():
        return partial(PassiveExecutor, slices=int(setting or 10))
    raise ValueError(f"--strategy {text!r} has a setting that {kind} does not take")
