"""The flow engine's state, in ticks, lots and seconds.

It lies beside the exchange's, in a block of its own. Each source of events has its next time drawn
already, so where a run is cut cannot change it.
"""

import numpy as np

from marketsim.base.jit.bundle import Layout

NO_SIDE = -1
LATENT_CELLS = 512
MEMORY_SPANS = (4.0, 16.0, 64.0, 256.0)  # in takers
SWINGS = MOOD, SPREAD, BID_DEPTH, ASK_DEPTH = range(4)

# A followed recording. Each row holds from its time on.
PATH = np.dtype(
    [(name, "f8") for name in ("time", "price", "lean", "activity", "quoting", "score")]
)
NO_PATH = np.zeros(0, PATH)

COPIED = (
    *("improve_share", "size_slope", "stale_rate", "pick_off_share", "chase_share"),
    *("taker_appetite", "echo_share", "echo_delay", "herding", "informed_power", "news_rate"),
    *("burst_strength", "burst_time", "mood_strength", "quote_coupling", "size_coupling"),
    *("jump_coupling", "spread_swing", "depth_swing", "volatility_swing", "trading_day"),
    *("size_skew", "taker_matching", "instant_share", "echo_likeness"),
)
IN_TICKS = ("reveal_shift", "taker_tolerance", "taker_reach")
DERIVED = (
    "reveal_rate",  # of all populations and both sides
    "taker_rate",  # echoes left out
    "news_size",  # this and `information` are shares of the price
    "information",
    "volatility",
    "swing_step",
    "mood_memory",  # the correlation over one `swing_step`
    "swing_memory",
    "diffusivity",  # of the latent book
    "area_per_lot",  # 1/L
)
WORLD = (
    *("unaffected", "shifted", "burst", "world_rate", "world_due", "swing_due", "row_due", "lean"),
    *("activity", "quoting", "score", "jump_scale", "spread_scale"),
)
BOOK = ("now", "due", "fair", "reference", "book_due", "stale_due", "book_rate")
LATENT = (
    *("impact", "absorbed", "cell", "extent"),
    *("first_trade", "last_trade", "diffused_at", "latent_due"),
)
LAYOUT = Layout(
    [
        *((name, "f8") for name in (*BOOK, *WORLD, *LATENT, *DERIVED, *IN_TICKS, *COPIED)),
        ("events", "i8"),  # orders revealed or withdrawn
        ("room", "i8"),  # in `members`, for each population
        ("is_full", "i8"),
        ("empty_sides", "i8"),
        ("leaving_count", "i8"),
        ("chasing_side", "i8"),
        ("next_row", "i8"),
        ("follows_activity", "i8"),
        ("echoes", "i8", (2, 2)),  # still to come, by whether they are instant and by side
        ("size_luck", "f8", (2,)),  # of each side's last taker
        ("offers_seen", "i8"),
        ("usual_log_offer", "f8"),  # of the best quotes that takers have met
        ("log_depth_scale", "f8", (2,)),
        ("swings", "f8", (len(SWINGS),)),
        ("memory", "f8", (len(MEMORY_SPANS),)),
        ("rng", "u8", (4,)),  # the world's; the book draws from the exchange's
    ],
    populations=[
        ("rate", "f8"),
        ("hazard", "f8"),  # the highest rate of withdrawal
        ("steady_share", "f8"),  # the part of it that does not depend on the distance
        ("depth", "f8"),
        ("log_size", "f8"),
        ("size_scatter", "f8"),
        ("join_share", "f8"),
        ("count", "i8"),
    ],
    # A filled order stays a member until it is drawn for withdrawal, when its id gives it away.
    members=[("id", "i8"), ("slot", "i8")],
    leaving="i4",  # slots of stale orders that are about to be withdrawn
    log_sizes="f8",
    profile=[("activity", "f8"), ("quoting", "f8")],
    excess="f8",
)
flow_in = LAYOUT.header()
population_at, member_at = LAYOUT.row("populations"), LAYOUT.row("members")
profile_at = LAYOUT.row("profile")
leaving_of, log_sizes_of, excess_of = map(LAYOUT.array, ("leaving", "log_sizes", "excess"))
