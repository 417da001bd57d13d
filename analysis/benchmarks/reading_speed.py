"""The CPU time and the memory that reading takes, for files of one length and ten times that.

    python analysis/benchmarks/reading_speed.py [ROWS]

Each file is read in a process of its own, after a short one of its kind. Memory is the rise of that
process's peak. The files all span an hour, so the table of books keeps its size.
"""

import json
import multiprocessing
import resource
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

import marketsim as ms

HOUR_IN_MS, START_IN_MS = 3_600_000, 1_700_000_000_000
CHUNK = 100_000


def _basis(rows: range, count: int) -> pd.DataFrame:
    n, random = np.array(rows), np.random.default_rng(rows.start)
    is_ask, depth = n % 2, 1 + n // 2 % 20
    return pd.DataFrame(
        {
            "time": START_IN_MS + n * HOUR_IN_MS // count,
            "side": np.array(["buy", "sell"])[is_ask],
            "price": 100 + (2 * is_ask - 1) * depth / 4,
            "size": random.integers(1, 500, len(n)),
        },
        index=n,
    )


def _csv(table: pd.DataFrame) -> str:
    return table.to_csv(index=False, header=table.index[0] == 0)


def trades(table: pd.DataFrame) -> str:
    return _csv(table.assign(price=200 - table.price).rename(columns={"side": "aggressor"}))


def wide(table: pd.DataFrame) -> str:
    levels = {
        f"{side}_{field}_{n}": value
        for n in range(1, 6)
        for side, sign in (("bid", -1), ("ask", 1))
        for field, value in (("price", 100 + sign * n), ("size", table["size"]))
    }
    return _csv(table[["time"]].assign(**levels))


def updates(table: pd.DataFrame) -> str:
    return _csv(table.assign(is_snapshot=table.index < 40))


def orders(table: pd.DataFrame) -> str:
    action = np.array(["add", "add", "delete"])[table.index // 40 % 3]
    return _csv(table.assign(id=table.index // 120 * 40 + table.index % 40, action=action))


def stream(table: pd.DataFrame) -> str:
    snapshot = {"lastUpdateId": 0, "bids": [["99.75", "1"]], "asks": [["100.25", "1"]]}
    changes = (
        {"e": "depthUpdate", "E": stamp, "s": "X", "U": n + 1, "u": n + 1, "b": [], "a": []}
        | {"b" if side == "buy" else "a": [[str(price), str(size)]]}
        for n, stamp, side, price, size in table.itertuples()
    )
    messages = [snapshot] * int(table.index[0] == 0) + list(changes)
    return "".join(f"{json.dumps(message)}\n" for message in messages)


# With each kind, the share of the rows that it gets.
KINDS: dict[Callable[[pd.DataFrame], str], float] = {
    trades: 1,
    wide: 1,
    updates: 1,
    orders: 1,
    stream: 0.1,
}


def _write(kind: Callable[[pd.DataFrame], str], count: int, path: Path) -> None:
    with path.open("w") as file:
        for start in range(0, count, CHUNK):
            file.write(kind(_basis(range(start, min(start + CHUNK, count)), count)))


def _measure(is_trades: bool, short: Path, path: Path) -> tuple[float, float, float]:
    def peak() -> float:
        scale = 1e6 if sys.platform == "darwin" else 1e3
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / scale

    warnings.simplefilter("ignore", ms.MarketWarning)
    read = ms.read_trades if is_trades else ms.read_book
    read(short)
    before, start = peak(), time.process_time()
    table = read(path)
    return time.process_time() - start, peak() - before, table.memory_usage(deep=True).sum() / 1e6


def main(rows: int = 400_000) -> None:
    print(f"{'file':8} {'rows':>10} {'file MB':>8} {'CPU s':>7} {'peak MB':>8} {'result MB':>10}")
    processes = multiprocessing.get_context("spawn")
    with tempfile.TemporaryDirectory() as folder, processes.Pool(1, maxtasksperchild=1) as pool:
        short, path = Path(folder, "short"), Path(folder, "long")
        for kind, share in KINDS.items():
            _write(kind, 1000, short)
            for count in (round(rows * share), round(10 * rows * share)):
                pool.apply(_write, (kind, count, path))
                seconds, peak, result = pool.apply(_measure, (kind is trades, short, path))
                print(
                    f"{kind.__name__:8} {count:10,} {path.stat().st_size / 1e6:8.0f} "
                    f"{seconds:7.2f} {peak:8.0f} {result:10.1f}",
                    flush=True,
                )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
