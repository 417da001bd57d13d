"""The event log's format. docs/event-log.md describes it for users."""

from enum import IntEnum

import numpy as np
import pyarrow as pa

FORMAT_VERSION = 1
# Parquet readers pass over names that start with "_" or ".", so the folder opens as one table.
MODEL_FILE, SETTINGS_FILE, PART_PATTERN = "_model.toml", "_settings.json", "events-*.parquet"
NOBODY = -1
SIDES = ("buy", "sell")


class Event(IntEnum):
    ADD = 0
    CANCEL = 1
    MOVE = 2
    TRADE = 3
    SUBMIT = 4
    EXPIRE = 5
    REJECT = 6
    LATENT_ADD = 7
    LATENT_REMOVE = 8
    LATENT_MOVE = 9


EVENT_NAMES = tuple(event.name.lower() for event in Event)

# One event as the market records it: in ticks and lots, with NOBODY or NaN for what is missing.
RAW_EVENT = np.dtype(
    [
        ("time", "f8"),
        ("event", "i1"),
        ("order_id", "i8"),
        ("agent", "i4"),
        ("side", "i1"),
        ("ticks", "f8"),
        ("lots", "f8"),
        ("trade_id", "i8"),
        ("aggressor", "?"),
    ],
    align=True,
)
RAW_TRADE = np.dtype([("time", "f8"), ("ticks", "f8"), ("lots", "f8"), ("side", "i8")])

SCHEMA = pa.schema(
    [
        ("time", pa.float64()),
        ("event", pa.string()),
        ("order_id", pa.int64()),
        ("agent", pa.string()),
        ("side", pa.string()),
        ("price", pa.float64()),
        ("quantity", pa.float64()),
        ("trade_id", pa.int64()),
        ("aggressor", pa.bool_()),
    ],
    metadata={"marketsim.format_version": str(FORMAT_VERSION)},
)


def part_name(number: int) -> str:
    return PART_PATTERN.replace("*", f"{number:09d}")
