"""--strategy: a stock strategy by name, or a class in the user's file."""

from functools import partial
from typing import Any

from marketsim import schedules
from marketsim.agents import VWAP, IntoClose, Metaorder, PassiveExecutor, ShareOfVolume
from marketsim.base import checks
from marketsim.cli import parsing, user_code
from marketsim.experiments.recorded_days import Markets
from marketsim.feeds.parse import number

STOCK = ("twap", "vwap", "almgren-chriss", "share", "passive", "close")
U_SHAPE = "3/2/1.5/1.2/1/1/1.2/1.5/2/3"  # where there is no twin to give a day's profile
HEADROOM = 1.2  # so that a share of the volume usually finishes


def strategy_from(text: str, markets: Markets) -> Any:
    if user_code.names_a_file(text):
        return user_code.strategy_in(text)
    kind, _, setting = text.strip().lower().partition(":")
    kind = checks.one_of("--strategy", kind.replace("_", "-"), STOCK)
    if kind == "twap" and not setting:
        return Metaorder
    last = markets.all[-1]
    if kind == "vwap" and not setting and getattr(last, "parts", [last])[0].noun == "twin":
        return partial(VWAP, twin=last.model if markets.twin else None)
    if kind == "vwap":
        profile = [number(part) for part in (setting or U_SHAPE).split("/")]
        return partial(Metaorder, schedule=schedules.vwap(profile))
    if kind == "almgren-chriss":
        return partial(Metaorder, schedule=schedules.almgren_chriss(number(setting or "3")))
    if kind == "share":
        if setting:
            return partial(ShareOfVolume, share=parsing.rate(setting, "share"))
        return _JustFastEnough
    if kind == "close":
        return partial(IntoClose, share=parsing.rate(setting, "close")) if setting else IntoClose
    if kind == "passive" and (setting or "10").isdecimal():
        return partial(PassiveExecutor, slices=int(setting or 10))
    raise ValueError(f"--strategy {text!r} has a setting that {kind} does not take")


class _JustFastEnough(ShareOfVolume):
    """It takes the share of its market's usual volume that would finish it a little early."""

    def execute(self) -> Any:
        odds = HEADROOM * (self.quantity / self.duration / self.market.model.volume_rate)
        self.share = odds / (1 + odds)
        return super().execute()
