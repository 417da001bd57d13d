"""The benchmark's sections on the paper's model, on agents, sweeps and logs."""

import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import calibration_accuracy
import numpy as np
import pandas as pd
import paper_scheme
import timed_jobs
from timed_jobs import orders_per_second, paper_market, per_step, seconds_per_step
from timing import (
    Checkout,
    command_seconds,
    cpu_seconds,
    in_fresh_process,
    in_turns,
    peak_megabytes,
    peer_rate,
    released,
)

import marketsim as ms
from marketsim.experiments.trial import Trial
from marketsim.model.assets import all_assets


def floor_per_step(levels: int) -> float:
    """One random word for each level of four books, and one pass over those, in plain numpy."""
    bits, books = np.random.SFC64(0), np.zeros(4 * levels, np.uint64)
    return (
        cpu_seconds(lambda: [books.__iadd__(bits.random_raw(len(books))) for _ in range(5000)])
        / 5000
    )


def step() -> None:
    """One step on the paper's grid, beside the paper's scheme in plain numpy."""
    for liquidity in (1.0, 30.0):
        plain, ours, ratio = in_turns(
            partial(paper_scheme.seconds_per_step, liquidity, 0.32, steps=500),
            partial(seconds_per_step, paper_market(liquidity)),
        )
        print(
            f"{liquidity:g} orders per tick²: paper's scheme {plain * 1e6:.0f} µs a step, compiled "
            f"{ours * 1e6:.1f} µs, {ratio:.0f} times faster"
        )
    print(f"one draw and one pass per level: {floor_per_step(paper_scheme.LEVELS) * 1e6:.1f} µs")


def stock_step(model: ms.Model, is_buying: bool) -> float:
    """The buyer takes 1 % of a day's volume in 30 minutes."""
    size = round(234 * model.volume_rate / model.lot) * model.lot
    buyer = ms.Metaorder("buy", size, 1800) if is_buying else None
    return per_step(ms.Market(model, seed=0), 600, buyer)


def stocks() -> None:
    """One step on three of the paper's stocks: alone, and with a metaorder."""
    for model in map(ms.Model.from_asset, ("BAC", "AAPL", "GOOG")):
        stock_step(model, True)
        alone, buying, _ = in_turns(*(partial(stock_step, model, each) for each in (False, True)))
        market = ms.Market(model, seed=0)
        print(
            f"{model.name}, {market.levels:,} levels and steps of {market.dt:.2g} s: "
            f"{alone * 1e6:.1f} µs alone, {buying * 1e6:.1f} µs with a metaorder"
        )


def agents() -> None:
    """100 Python agents placing and cancelling, beside PAMS."""
    with Checkout() as today:
        for case in ("agents", "agents_on_a_twin"):
            ours, theirs, ratio = in_turns(
                lambda c=case: 1 / today.time(c), lambda: peer_rate("pams")
            )
            print(f"{case}: {ours:,.0f} orders a second; PAMS {theirs:,.0f}; {ratio:.1f} times")


def release() -> None:
    """The same jobs in the last release and today: µs of each, and how many times faster."""
    with Checkout(released()) as old, Checkout() as today:
        for case in timed_jobs.CASES:
            then, now, ratio = in_turns(partial(old.time, case), partial(today.time, case))
            print(f"{case:24} {then * 1e6:10.2f} {now * 1e6:10.2f} {ratio:7.2f}")


def job(
    levels: int = 1, density: int = 1, duration: int = 1, agents: int = 0
) -> tuple[float, float]:
    orders_per_second(steps=1)
    before = peak_megabytes()
    if agents:
        return 100 * agents * 201 / orders_per_second(100 * agents), peak_megabytes() - before
    market = paper_market(density, levels * paper_scheme.LEVELS)
    return 100_000 * duration * seconds_per_step(
        market, 100_000 * duration
    ), peak_megabytes() - before


def scaling() -> None:
    """Ten times the job: the time of the run, and the growth of the process's peak memory."""
    for name in ("levels", "density", "duration", "agents"):
        usual, larger = (in_fresh_process(partial(job, **{name: factor})) for factor in (1, 10))
        print(
            f"{name}: {larger[0] / usual[0]:.2f} times the time; "
            f"{usual[1]:.0f} MB, then {larger[1]:.0f} MB"
        )


def command() -> None:
    """Wall time of `marketsim impact --quantity 1% --duration 30min` on one core, once compiled."""
    trials = (
        Trial(
            model=(m := ms.Model.from_asset(t)),
            side="buy",
            quantity=234 * m.volume_rate,
            duration=1800,
            wrong_side="best_quote",
        )
        for t in all_assets()
    )
    ranked = [trial.model.name for trial in sorted(trials, key=Trial.work)]
    for label, ticker in (
        ("", "BAC"),
        ("median: ", ranked[54]),
        *(("slowest: ", t) for t in ranked[-2:]),
    ):
        flags = f"impact --asset {ticker} --quantity 1% --duration 30min --jobs 1"
        print(f"{label}{ticker} {command_seconds(*flags.split()):.1f} s")
    print(f"--help: {command_seconds('--help'):.2f} s")


def calibration() -> None:
    """The method "simulated" on all cores, for a market 20 ticks deep."""
    model = ms.Model.from_lengths(
        liquidity=3, depth=20, latent_length=8, revealed_length=3, reveal_rate=1 / 256
    )
    books = calibration_accuracy.snapshots(ms.Market(model, seed=0), 500, 200)
    print(f"{timed(partial(ms.calibrate, books, method='simulated', lot=1))[0]:.0f} s")


def logged_run(duration: float, folder: Path) -> tuple[float, float]:
    ms.Market(ms.Model.from_asset("BAC"), seed=0, engine="orders").run(1)  # loads compiled code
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
    books = calibration_accuracy.snapshots(ms.Market(ms.Model.from_asset("BAC"), seed=0), 500, 10)
    print(f"a fit with its intervals, to 500 books: {timed(ms.calibrate, books)[0]:.1f} s")


SECTIONS = release, step, stocks, agents, scaling, log, command, sweep, reading, calibration
