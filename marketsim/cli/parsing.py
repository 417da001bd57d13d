"""Sizes and durations as people type them."""

import math
import re

NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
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
    if re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+", plain):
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
