"""Sizes and durations as people type them."""

import re
from contextlib import suppress
from typing import TYPE_CHECKING

from marketsim.base import durations
from marketsim.base.durations import NUMBER
from marketsim.model.assets import TRADING_DAY

if TYPE_CHECKING:
    from marketsim.model import Halts

THOUSANDS = r"[1-9]\d{0,2}(,\d{3})+"


def listed(option: str, values: list[str]) -> list[str]:
    """The values of an option that may be repeated, or hold several between commas."""
    found = []
    for text in values:
        items = [item.strip() for item in text.split(",")]
        in_thousands = re.fullmatch(THOUSANDS, text.strip())
        # Only a number has a group that starts with 0, and only a list has a unit on each item.
        if in_thousands and any(item.startswith("0") for item in items):
            items = [text]
        elif in_thousands or len({item[-1:].isdigit() for item in items}) > 1:
            raise ValueError(
                f"{option} {text} could be one number or several; write one without commas, "
                f"or repeat {option} for each"
            )
        found += items
    return found


def rate(text: str, name: str = "--participation") -> float:
    """A share of the market's own trading rate, from "10%"."""
    match = re.fullmatch(rf"({NUMBER})\s*%", text.strip().lower()[:100])
    if not match or not 0 < float(match[1]) < 1e18:
        raise ValueError(f"{name} must be a percentage above 0, such as 10%; got {text!r}")
    return float(match[1]) / 100


def volatility(text: str, price: float, day: float = TRADING_DAY) -> float:
    """Price per √second, from the standard deviation of a trading day's move, such as "1.5%"."""
    match = re.fullmatch(rf"({NUMBER})\s*%", re.sub("^0$", "0%", text).strip().lower()[:100])
    if not match or float(match[1]) > 1000:
        raise ValueError(f"--volatility must be a percentage a day, such as 1.5%; got {text!r}")
    return float(match[1]) / 100 * price / day**0.5


def duration(text: str, day: float = TRADING_DAY) -> float:
    return durations.parse("--duration", text, day=day)


def latency(text: str) -> float:
    if re.fullmatch(r"0+\.?0*\s*[a-zµ]*", text.strip()[:100]):
        return 0.0
    if re.fullmatch(NUMBER, text.strip()[:100]):
        raise ValueError(f"--latency needs a unit, such as 5ms or 0.2s; got {text!r}")
    return durations.parse("--latency", text, day=TRADING_DAY)


def fee(option: str, text: str) -> tuple[float, float]:
    """A share of the value and an amount a share, from "0.3bp", "0.02%" or "-0.002/share"."""
    match = re.fullmatch(rf"([-+]?{NUMBER})\s*(bps?|%|/\s*share|)", text.strip().lower()[:100])
    if not match or (float(match[1]) and not match[2]):
        raise ValueError(
            f"{option} needs a number with its unit, such as 0.3bp, 0.02% or 0.003/share; "
            f"got {text!r}"
        )
    amount, unit = float(match[1]), match[2]
    if unit.startswith("/"):
        return 0.0, amount
    if abs(share := amount / (100 if unit == "%" else 1e4)) > 0.1:
        raise ValueError(f"{option} must lie within ±10% of the value traded; got {text!r}")
    return share, 0.0


def size(text: str, daily_volume: float) -> float:
    """Shares, from "5000", "5,000", "5k" or "1%" of a day's volume."""
    plain = text.strip().lower().replace("_", "")
    if re.fullmatch(THOUSANDS, plain):
        plain = plain.replace(",", "")
    match = re.fullmatch(rf"({NUMBER})\s*(%|k|m|shares?|)", plain[:100])
    if not match or not 0 < float(match[1]) < 1e18:
        raise ValueError(
            "--quantity must be above 0, in shares (5000) or as a share of a day's volume "
            f"(0.5%); got {text!r}"
        )
    return float(match[1]) * {"%": daily_volume / 100, "k": 1e3, "m": 1e6}.get(match[2], 1)


def volume(text: str) -> float:
    with suppress(ValueError):
        if "%" not in text:
            return size(text, daily_volume=0)
    raise ValueError(f"--daily-volume must be above 0, such as 2.5m; got {text!r}")


def halts(text: str) -> "Halts":
    """From "5%:5min", a move within a time. The pause is as long, unless a third part says."""
    from marketsim.model import Halts

    move, *times = text.split(":")
    if len(times) not in (1, 2) or not (share := rate(move, "the move of --halts")) < 1:
        raise ValueError(
            f"--halts must be a move under 100% and a time, as in 5%:5min; got {text!r}"
        )
    seconds = [durations.parse("the time of --halts", each, TRADING_DAY) for each in times]
    return Halts(move=share, window=seconds[0], pause=seconds[-1])


def roles(text: str) -> dict[str, str]:
    pairs = [item.partition("=") for item in text.split(",")]
    if not all(role.strip() and heading.strip() for role, _, heading in pairs):
        raise ValueError(f"--columns must be such as time=ts,side=dir,size=qty; got {text!r}")
    return {role.strip().lower(): heading.strip() for role, _, heading in pairs}
