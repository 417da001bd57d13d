"""The event log's format. docs/logs.md describes it for users."""

import pyarrow as pa

from marketsim.exchange.rows import Event

# 2 is the same, less phases and their events. 1 also lacks twins, hidden orders and stops.
FORMAT_VERSION = 3
# Parquet readers pass over names that start with "_" or ".", so the folder opens as one table.
MODEL_FILE, SETTINGS_FILE, PART_PATTERN = "_model.toml", "_settings.json", "events-*.parquet"
LOCK_FILE = ".lock"
SIDES = ("buy", "sell")


EVENT_NAMES = tuple(event.name.lower() for event in Event)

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
PHASE = pa.field("phase", pa.string())  # a further column, if the market has hours or halts
ASSET = pa.field("asset", pa.string())  # the last column of a basket's log
MODELS_PATTERN = "_model*.toml"


def model_name(number: int) -> str:
    """A basket of replays has a file for each."""
    return MODELS_PATTERN.replace("*", f"-{number}")


def part_name(number: int) -> str:
    return PART_PATTERN.replace("*", f"{number:09d}")
