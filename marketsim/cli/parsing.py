"""Sizes and durations as people type them."""

import math
import re

NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
THOUSANDS = r"[1-9]\d{0,2}(,\d{3})+"
SECONDS = {
    spelling: seconds
    for seconds, spellings in (
        (1e-3, "ms msec millisecond milliseconds"),
        (1, "s sec secs second seconds"),
        (60, "m min mins minute minutes"),
        (3600, "h hr hrs hour hours"),
        (6.5 * 3600, "d day days"),  # a trading day
    )
    for spelling in spellings.split()
}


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


def rate(text: str) -> float:
    """A share of the market's own trading rate, from "10%"."""
    match = re.fullmatch(rf"({NUMBER})\s*%", text.strip().lower()[:100])
    if not match or not 0 < float(match[1]) < 1e18:
        raise ValueError(f"--rate must be a percentage above 0, such as 10%; got {text!r}")
    return float(match[1]) / 100


def duration(text: str) -> float:
    """Seconds, from "90", "90s", "30 min" or "1h30min"."""
    plain = text.strip().lower()
    total = math.nan
    if re.fullmatch(NUMBER, plain):
        total = float(plain)
    elif len(plain) < 100:
        term = rf"({NUMBER})\s*([a-z]+)\s*"
        terms = re.findall(term, plain)
        if not re.sub(term, "", plain) and all(unit in SECONDS for _, unit in terms):
            total = sum(float(number) * SECONDS[unit] for number, unit in terms)
    if not 0 < total < math.inf:
        raise ValueError(
            f"--duration must be a time above 0, such as 90s, 30min or 1h; got {text!r}"
        )
    return total


def size(text: str, daily_volume: float) -> float:
    """Shares, from "5000", "5,000", "5k" or "1%" of a day's volume."""
    plain = text.strip().lower().replace("_", "")
    if re.fullmatch(THOUSANDS, plain):
        plain = plain.replace(",", "")
    match = re.fullmatch(rf"({NUMBER})\s*(%|k|m|shares?|)", plain[:100])
    if not match or not 0 < float(match[1]) < 1e18:
        raise ValueError(
            "--size must be above 0, in shares (5000) or as a share of a day's volume (0.5%); "
            f"got {text!r}"
        )
    return float(match[1]) * {"%": daily_volume / 100, "k": 1e3, "m": 1e6}.get(match[2], 1)


def spoken(seconds: float) -> str:
    for unit, length in (("h", 3600), ("min", 60)):
        if seconds >= 2 * length or seconds == length:
            return f"{seconds / length:.4g} {unit}"
    return f"{seconds:.4g} s"
