"""What an exchange does about large moves, as users state it."""

import attrs

from marketsim.base import checks

SHORTEST_WINDOW = 1.0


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

    move: float | None = None
    window: float = 300.0
    pause: float = 300.0
    limit: float | None = None

    def __attrs_post_init__(self) -> None:
        if self.move is None and self.limit is None:
            raise ValueError("Halts needs a move, a limit or both, as in Halts(move=0.05)")
        for name, share in (("move", self.move), ("limit", self.limit)):
            if share is not None and checks.positive(name, share) >= 1:
                raise ValueError(f"{name} must be under 1, such as 0.05 for 5 %, got {share}")
        if checks.positive("window", self.window) < SHORTEST_WINDOW:
            raise ValueError(f"window must be {SHORTEST_WINDOW:g} s or more, got {self.window}")
        checks.positive("pause", self.pause)
