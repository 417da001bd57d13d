"""What an exchange does about large moves, as users state it."""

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
        window: In seconds. A trade may count for up to a thirtieth longer.
        pause: The seconds of that call, which ends with an auction.
        limit: No order may be priced further than this share from the last day's closing price.
    """

    move: float | None = None
    window: float = 300.0
    pause: float = 300.0
    limit: float | None = None

    def __attrs_post_init__(self) -> None:
        checked = {
            "move": _share("move", self.move),
            "window": _seconds("window", 1.0, self.window),
            "pause": _seconds("pause", 0.001, self.pause),
            "limit": _share("limit", self.limit),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        if self.move is None and self.limit is None:
            raise ValueError("Halts needs a move, a limit or both, as in Halts(move=0.05)")
