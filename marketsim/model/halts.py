"""What an exchange does about large moves, as users state it."""

from functools import partial
from typing import Any

import attrs

from marketsim.base import checks

LONGEST = 1e7  # seconds


def _share(name: str, value: Any) -> float | None:
    if value is None:
        return None
    if checks.positive(name, value) >= 1:
        raise ValueError(f"{name} must be under 1, such as 0.05 for 5 %, got {value}")
    return float(value)


def _seconds(name: str, shortest: float, value: Any) -> float:
    if not shortest <= checks.positive(name, value) <= LONGEST:
        raise ValueError(f"{name} must be from {shortest:g} to {LONGEST:g} s, got {value}")
    return float(value)


@attrs.frozen
class Halts:
    """A pause in trading after a fast move, fixed daily limits on the price, or both.

    Args:
        move: Every trade must be within this share of the price of all the trades of the last
            `window` seconds. In place of one that would not be, a call begins.
        window: In seconds.
        pause: The seconds of that call, which ends with an auction.
        limit: No order may be priced further than this share from the last day's closing price.
    """

    move: float | None = attrs.field(default=None, converter=partial(_share, "move"))
    window: float = attrs.field(default=300.0, converter=partial(_seconds, "window", 1.0))
    pause: float = attrs.field(default=300.0, converter=partial(_seconds, "pause", 0.001))
    limit: float | None = attrs.field(default=None, converter=partial(_share, "limit"))

    def __attrs_post_init__(self) -> None:
        if self.move is None and self.limit is None:
            raise ValueError("Halts needs a move, a limit or both, as in Halts(move=0.05)")
