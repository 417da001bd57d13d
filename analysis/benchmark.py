"""Speed and memory, each measured beside what it is compared with.

Usage: python analysis/benchmark.py [SECTION ...]
Run it on an idle machine. docs/performance.md holds the latest figures.
"""

import multiprocessing
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import calibration_study
import pandas as pd
import paper_scheme

import marketsim as ms

REPEATS = 5


def cpu_seconds(work: Callable[..., Any], *arguments: Any) -> float:
    began = time.process_time()
    work(*arguments)
    return time.process_time() - began


def peak_megabytes() -> float:
    import resource  # not on Windows

    scale = 1e6 if sys.platform == "darwin" else 1e3
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / scale


def in_fresh_process(work: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        return pool.submit(work, *arguments).result()


def step() -> None:
    """One step on the paper's grid, beside the paper's scheme in plain numpy."""
    for liquidity in (1.0, 30.0):
        model = ms.Model.from_lengths(
            liquidity=liquidity,
            depth=paper_scheme.DEPTH,
            latent_length=paper_scheme.LATENT_LENGTH,
            revealed_length=0.32 * paper_scheme.LATENT_LENGTH,
            reveal_rate=paper_scheme.REVEAL_RATE,
        )
        market = ms.Market(model, seed=0, levels=paper_scheme.LEVELS, dt=1.0)
        market.run(10)
        plain, ours = [], []
        for _ in range(REPEATS):  # in turns, so that a slow spell of the machine hits both
            plain.append(paper_scheme.seconds_per_step(liquidity, 0.32, steps=500))
            ours.append(cpu_seconds(market.run, 20_000) / 20_000)
        ratio = statistics.median(a / b for a, b in zip(plain, ours, strict=True))
        print(
            f"{liquidity:g} orders per tick², {market.levels} levels: paper's scheme "
            f"{statistics.median(plain) * 1e6:.0f} µs a step, {market.path} "
            f"{statistics.median(ours) * 1e6:.1f} µs, {ratio:.0f} times faster"
        )


def logged_run(duration: float, folder: Path) -> tuple[float, float]:
    market = ms.Market(ms.Model.from_asset("BAC"), seed=0, engine="orders", log=folder)
    market.run(0)
    return cpu_seconds(market.run, duration), peak_megabytes()


def log() -> None:
    """The orders engine on BAC with its log on."""
    peaks = []
    for duration in (180, 1800):
        with tempfile.TemporaryDirectory() as folder:
            seconds, peak = in_fresh_process(logged_run, duration, Path(folder))
            events = ms.read_log(folder, start=1e-9, event=["add", "cancel", "trade"])
        count = len(events) - events.aggressor.sum()  # a trade has two rows
        peaks.append(peak)
        print(
            f"{duration} s of BAC: {count:,} adds, cancels and trades, {count / seconds:,.0f} "
            f"a second, peak memory {peak:.0f} MB"
        )
    print(f"ten times longer takes {peaks[1] / peaks[0]:.2f} times the memory")


def impact_of_one_order(seed: int) -> dict[str, float]:
    market = ms.Market(ms.Model.from_asset("BAC"), seed=seed)
    market.add(ms.Metaorder("buy", 156_200, 1800))
    market.run(1800)
    return {"mid": market.mid}


def stored_sweep(runs: int) -> float:
    def simulate(seed: int) -> dict[str, float]:
        market = ms.Market(ms.Model.from_asset("BAC"), seed=seed, warm_up=0)
        return {"volume": market.run(1, sample_every=1).prices.ask_volume.mean()}

    with tempfile.TemporaryDirectory() as folder:
        ms.sweep(simulate, runs=runs, seed=0, jobs=2, store=folder, progress=False)
    return peak_megabytes()


def sweep() -> None:
    """A sweep on two cores beside one, starting the workers included; and the driver's memory."""
    impact_of_one_order(0)
    seconds = []
    for jobs in (1, 2):
        began = time.perf_counter()
        ms.sweep(impact_of_one_order, runs=500, seed=0, jobs=jobs, progress=False)
        seconds.append(time.perf_counter() - began)
    print(
        f"500 runs: {seconds[0]:.1f} s on one core, {seconds[1]:.1f} s on two, "
        f"{seconds[0] / seconds[1]:.2f} times faster"
    )
    for runs in (1000, 10_000):
        peak = in_fresh_process(stored_sweep, runs)
        print(f"{runs:,} stored runs: the driver peaks at {peak:.0f} MB")


def write_lobster(folder: Path, megabytes: int) -> Path:
    """Ten levels of a simulated market, repeated at later and later times."""
    ms.Market(ms.Model.from_asset("BAC"), seed=0, engine="orders", log=folder / "log").run(10)
    messages, books = (path.read_bytes() for path in ms.export_lobster(folder / "log", folder))
    events = [line.partition(b",")[2] for line in messages.splitlines()[-10_000:]]
    rows = b"".join(books.splitlines(keepends=True)[-10_000:])
    path = folder / "big_orderbook.csv"
    with path.open("wb") as book_file, (folder / "big_message.csv").open("wb") as message_file:
        for second in range(megabytes * 10**6 // len(rows)):
            book_file.write(rows)
            lines = (b"%.9f,%s\n" % (34_200 + second + n / 1e4, e) for n, e in enumerate(events))
            message_file.writelines(lines)
    return path


def timed(work: Callable[..., Any], *arguments: Any) -> tuple[float, float]:
    began = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - began, peak_megabytes()


def reading() -> None:
    """Averaging a LOBSTER pair, beside pandas.read_csv on the orderbook file alone; and a fit."""
    for megabytes in (250, 1000):
        with tempfile.TemporaryDirectory() as folder:
            path = in_fresh_process(write_lobster, Path(folder), megabytes)
            ours = in_fresh_process(timed, ms.average_book, path)
            plain = in_fresh_process(timed, pd.read_csv, path)
        print(
            f"{megabytes:,} MB: {ours[0]:.1f} s in {ours[1]:.0f} MB; pandas {plain[0]:.1f} s in "
            f"{plain[1]:,.0f} MB; {plain[0] / ours[0]:.2f} times faster"
        )
    books = calibration_study.snapshots(ms.Market(ms.Model.from_asset("BAC"), seed=0), 500, 10)
    print(f"a fit with its intervals, to 500 books: {timed(ms.calibrate, books)[0]:.1f} s")


SECTIONS = {section.__name__: section for section in (step, log, sweep, reading)}

if __name__ == "__main__":
    if not set(sys.argv[1:]) <= set(SECTIONS):
        sys.exit(f"usage: benchmark.py [{' | '.join(SECTIONS)}] ...")
    for name in sys.argv[1:] or SECTIONS:
        print(f"\n{name}: {SECTIONS[name].__doc__}")
        SECTIONS[name]()
