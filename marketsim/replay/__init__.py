"""A recording made ready to be played: read once, put on a tape, and measured.

Its modules, each of which builds on those before it:

    draft   the first pass, in the recording's own units
    taping  the second, which merges books, trades and closures into the engine's tape
    survey  the volatility and depth by which impact is sized
    days    a tape for each trading day
    replay  the class that users hold
"""

from marketsim.replay.replay import Replay

__all__ = ["Replay"]
