"""How the benchmark times things: in turns, in fresh processes, and in an earlier release."""

import io
import math
import multiprocessing
import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

FOLDER = Path(__file__).resolve().parent
ROOT = FOLDER.parents[1]
RELEASE = "271ee44"
REPEATS = 11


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


def in_turns(
    first: Callable[[], float], second: Callable[[], float], repeats: int = REPEATS
) -> list[float]:
    """The medians of both and of their ratio. A slow spell of the machine then hits both."""
    pairs = [(first(), second()) for _ in range(repeats)]
    return [statistics.median(x) for x in (*zip(*pairs, strict=True), (a / b for a, b in pairs))]


def released() -> Path:
    """The last release's code, unpacked under build/."""
    if not (folder := ROOT / "build" / RELEASE).exists():
        packed = subprocess.check_output(["git", "archive", RELEASE, "marketsim"], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(packed)) as archive:
            archive.extractall(folder, filter="data")
    return folder


class Checkout(subprocess.Popen):
    """A process that times the cases of timed_jobs.py with the code in a folder."""

    def __init__(self, folder: Path = ROOT) -> None:
        line = [sys.executable, FOLDER / "timed_jobs.py"]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        super().__init__(line, env=os.environ | {"PYTHONPATH": str(folder)}, **pipes)

    def time(self, case: str) -> float:
        print(case, file=self.stdin, flush=True)
        return float(self.stdout.readline())


def peer_rate(name: str) -> float:
    """NaN if PEERS_PYTHON is not set."""
    if not (python := os.environ.get("PEERS_PYTHON")):
        return math.nan
    return float(subprocess.check_output([python, FOLDER / f"{name}_rate.py"]))


def command_seconds(*arguments: str, folder: Path = ROOT, is_cold: bool = False) -> float:
    """Wall time. A cold command starts with nothing compiled."""
    with tempfile.TemporaryDirectory() as scratch:
        settings = {"PYTHONPATH": str(folder)} | ({"NUMBA_CACHE_DIR": scratch} if is_cold else {})
        began, line = time.perf_counter(), [sys.executable, "-m", "marketsim", *arguments]
        subprocess.run(
            line, cwd=scratch, env=os.environ | settings, capture_output=True, check=True
        )
        return time.perf_counter() - began
