"""Watches a market with no agents in it, to learn the sizes and times that suit it."""

import attrs
import numpy as np

from marketsim.experiments import ensemble
from marketsim.experiments.audit.grounds import Ground

REACHES = (0, 2, 4, 10)  # how far past the best quote a block may go, in half-spreads
THICKNESSES = (0.1, 0.3, 0.6, 0.9, 0.98, 0.995)  # a block is what the book shows at this quantile
STEPS, STEPS_A_LOOK, LEVELS = 7200, 4, 20
STEPS_A_QUEUE = 30  # the best quote's size trades in at most this many steps
LONGEST_STEP = 1000.0  # seconds
FEWEST_STEPS = 300  # in one attempt
MOST_EVENTS_A_STEP = 400


@attrs.frozen
class Survey:
    """What any trader could learn by watching.

    Attributes:
        half_spread: Its mean, in price.
        step: The unit of every wait: a second, or more where queues move slowly.
        blocks: The lots that the book shows, by reach and thickness.
    """

    half_spread: float
    step: float
    blocks: dict[tuple[int, float], int]

    def distance(self, reach: int) -> float:
        """In price, with a margin so that two half-spreads of a one-tick market reach a tick."""
        return 1.01 * reach * self.half_spread


def survey(ground: Ground, seed: int) -> Survey:
    """A slow market is watched again for longer, once its step is known."""
    found = _watch(ground, seed, 1.0)
    return _watch(ground, seed, found.step) if found.step > 2 else found


def _watch(ground: Ground, seed: int, step: float) -> Survey:
    market, seconds = ensemble.open_market(ground.model, seed), min(STEPS * step, ground.end)
    run = market.run(seconds, sample_every=STEPS_A_LOOK * step, levels=LEVELS, trades=False)
    book = run.book.dropna(subset=["bid_price_1", "ask_price_1"])
    book = book[book.phase == "open"] if "phase" in book else book
    if book.empty:
        raise ValueError("this market never had both a bid and an ask, so it cannot be audited")
    half_spread = float((book.ask_price_1 - book.bid_price_1).mean() / 2)

    queue = float(book.ask_size_1.mean() + book.bid_size_1.mean())
    queue_time = queue * seconds / market.volume if market.volume else 0.0
    affordable = MOST_EVENTS_A_STEP * seconds / max(run.events or 0, 1)
    step = max(
        min(queue_time / STEPS_A_QUEUE, affordable, LONGEST_STEP, ground.room / FEWEST_STEPS), 1.0
    )
    found = Survey(half_spread, float(round(step)), {})

    prices, sizes = (book.filter(like=name).to_numpy() for name in ("ask_price", "ask_size"))
    for reach in REACHES:
        is_near = prices - prices[:, :1] <= found.distance(reach)
        shown = np.where(is_near, sizes, 0).sum(axis=1) / ground.model.lot
        for thickness in THICKNESSES:
            found.blocks[reach, thickness] = max(round(np.quantile(shown, thickness)), 1)
    return found
