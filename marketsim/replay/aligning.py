"""Gives the replays of a basket one time 0: the first moment at which all of them have a book."""

from functools import lru_cache

from marketsim.feeds import times
from marketsim.feeds.times import SECOND
from marketsim.model import Basket
from marketsim.replay.replay import Replay


@lru_cache(2)
def aligned(basket: Basket) -> dict[str, Replay]:
    replays: dict[str, Replay] = basket.assets
    starts = {name: replay._taped.start for name, replay in replays.items()}
    if len(set(starts.values())) == 1:
        return replays
    # Opening calls that begin at different times are left out.
    opens = {name: round(each.sessions.start[0] * SECOND) for name, each in replays.items()}
    first_books = {name: starts[name] + opens[name] for name in replays}
    ends = {name: starts[name] + round(each.duration * SECOND) for name, each in replays.items()}
    latest, earliest = max(replays, key=first_books.__getitem__), min(ends, key=ends.__getitem__)
    if first_books[latest] >= ends[earliest]:
        raise ValueError(
            f"the recordings share no time: {earliest} ends at {times.spoken(ends[earliest])}, and "
            f"{latest} starts at {times.spoken(first_books[latest])}"
        )
    found = {}
    for name, replay in replays.items():
        seconds, sessions = (first_books[latest] - starts[name]) / SECOND, replay.sessions
        if not ((sessions.start <= seconds) & (seconds < sessions.end)).any():
            raise ValueError(
                f"{name} is closed when {latest} starts, at {times.spoken(first_books[latest])};"
                " give the replays a `start` at which all of them are open"
            )
        found[name] = replay._since(seconds) if seconds else replay
    return found
