"""One log for all the assets of a basket, with the further column `asset`.

Each exchange hands its rows over in blocks of its own, so each file is sorted as it is written.
That puts the whole log in order, as long as it is flushed only when all assets are at one time.
"""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from marketsim.base import files
from marketsim.base.types import Records
from marketsim.events import schema
from marketsim.events.writer import LogWriter, labels
from marketsim.model import Basket
from marketsim.model.basket import has_twins
from marketsim.model.units import Units


class BasketWriter(LogWriter):
    def __init__(
        self, path: files.PathLike, basket: Basket, overwrite: bool, has_phases: bool
    ) -> None:
        self._names = basket.names
        self._blocks: list[tuple[int, int]] = []  # each one's asset and rows, since the last file
        super().__init__(path, basket, overwrite, has_phases)

    def _adopt(self, basket: Any) -> None:
        units = [Units(model) for model in basket.assets.values()]
        self._ratios = np.array(
            [[(each.numerator, each.denominator) for each in (own.tick, own.lot)] for own in units]
        )
        if has_twins(basket):
            basket.save(self.folder / schema.MODEL_FILE, overwrite=True)
        else:
            for number, replay in enumerate(basket.assets.values()):
                replay.save(self.folder / schema.model_name(number), overwrite=True)

    def sink(self, number: int) -> "_AssetSink":
        return _AssetSink(self, number)

    def append_of(self, number: int, block: Records) -> None:
        self.append_block(block)
        self._blocks.append((number, len(block)))

    def _write_part(self) -> None:
        super()._write_part()
        self._blocks.clear()

    def _table(self, raw: Records) -> pa.Table:
        numbers, counts = np.array(self._blocks, np.int32).reshape(-1, 2).T
        assets = np.repeat(numbers, counts)
        order = np.lexsort((assets, raw["time"]))
        raw, assets = raw[order], assets[order]
        prices, quantities = (
            raw[name] * self._ratios[assets, unit, 0] / self._ratios[assets, unit, 1]
            for unit, name in enumerate(("ticks", "lots"))
        )
        table = self._table_with(raw, prices, quantities)
        return table.append_column(schema.ASSET.name, labels(assets, self._names))


class _AssetSink(NamedTuple):
    writer: BasketWriter
    number: int

    def append_block(self, block: Records) -> None:
        self.writer.append_of(self.number, block)
