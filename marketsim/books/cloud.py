"""The `orders` engine's latent book. It has no queues, so its orders can move in place."""

import numpy as np
from numpy.typing import NDArray

from marketsim.books.batch import Batch
from marketsim.books.grid import Grid
from marketsim.books.particles import Particles
from marketsim.books.side import Side
from marketsim.books.store import PerLevel, Queues
from marketsim.events.journal import Journal
from marketsim.events.schema import Event

DRAWS = 2**32


class Cloud(Particles):
    """`ticks` and `ids` are the used parts of buffers with room to spare."""

    def __init__(
        self, grid: Grid, rng: np.random.Generator, journal: Journal, populations: int
    ) -> None:
        super().__init__(grid, rng, journal, populations)
        self._buffers = [np.empty((2, 0), np.int64), np.empty((2, 0), np.int64)]

    def take(self, side: Side, probability: PerLevel, queues: Queues, population: int) -> Batch:
        draws, threshold = self._draw(side, probability, population)
        batch = self._remove(side, np.flatnonzero(draws < threshold))
        np.subtract.at(self.lots[side.row], batch._ticks - self.grid.origin, 1)
        return batch

    def hop(self, side: Side, probability: PerLevel, queues: Queues, population: int) -> Batch:
        draws, threshold = self._draw(side, probability, population)
        moves, ticks, grid = draws < threshold, self.ticks[side.row], self.grid
        up = draws < threshold // 2
        ticks += up.view(np.int8) * np.int8(2) - moves.view(np.int8)
        levels = ticks - grid.origin
        off_grid = levels.view(np.uint64) >= grid.size  # negative levels wrap round
        if self.journal.logs_latent:
            moved = np.flatnonzero(moves & ~off_grid)
            ids = self.ids[side.row][moved]
            self.journal.background_events(Event.LATENT_MOVE, side.row, ticks[moved], ids)
        leaving = np.flatnonzero(off_grid)
        levels[leaving] = grid.size
        self.lots[side.row] = np.bincount(levels, minlength=grid.size)[: grid.size]
        return self._remove(side, leaving)

    def _append(self, row: int, ticks: NDArray[np.int64], ids: NDArray[np.int64]) -> None:
        count = len(self.ids[row])
        total = count + len(ids)
        if total > self._buffers[row].shape[1]:
            self._buffers[row] = np.pad(
                self._buffers[row][:, :count], ((0, 0), (0, total * 5 // 4 - count))
            )
        self._buffers[row][:, count:total] = ticks, ids
        self.ticks[row], self.ids[row] = self._buffers[row][:, :total]

    def _draw(
        self, side: Side, probability: PerLevel, population: int
    ) -> tuple[NDArray[np.uint32], NDArray[np.uint32]]:
        """32 random bits for each order, and the value below which it is chosen."""
        ticks = self.ticks[side.row]
        draws = self.rng.bit_generator.random_raw((len(ticks) + 1) // 2).view(np.uint32)
        threshold = np.minimum(np.rint(probability * DRAWS), DRAWS - 1).astype(np.uint32)
        if threshold.ndim:
            threshold = threshold.take(ticks - self.grid.origin)
        return draws[: len(ticks)], self._among(side, population, threshold)

    def _remove(self, side: Side, places: NDArray[np.intp]) -> Batch:
        """Fill each hole with an order from the end."""
        buffer, count = self._buffers[side.row], len(self.ids[side.row])
        ticks, ids = buffer[:, places]
        kept = count - len(places)
        stays = np.ones(len(places), np.bool_)
        stays[places[places >= kept] - kept] = False
        buffer[:, places[places < kept]] = buffer[:, kept:count][:, stays]
        self.ticks[side.row], self.ids[side.row] = buffer[:, :kept]
        return Batch(side, ticks, np.ones(len(ids), np.int64), ids)
