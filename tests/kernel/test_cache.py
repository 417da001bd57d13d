"""Whatever befalls the cache on disk costs a compilation, and nothing else."""

import os
import runpy
from contextlib import contextmanager

import numba
import pytest
from numba.core import event

from marketsim.base.jit import sources
from marketsim.base.jit.backends import backend

SOURCE = """
from marketsim.base.jit.backends import {backend} as backend

FACTOR = {factor}

def scale(x: int):
    return FACTOR * x

scale = backend.entry_point(scale)
"""


@pytest.fixture(params=["tuned", "documented"])
def run(request, write, monkeypatch):
    """Defines the function anew, as a new process would. Returns whether it had to be compiled."""
    if request.param == "tuned" and not backend.__name__.endswith("tuned"):
        pytest.skip("this numba is later than those checked")
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")

    def run(factor, bytes_free=None):
        path = write(SOURCE.format(backend=request.param, factor=factor), "scaling.py")
        if request.param == "documented":  # an older numba takes a new date for a new source
            os.utime(path, (0, 0))
        sources.digest.cache_clear()
        sources._text.cache_clear()
        with event.install_recorder("numba:compile") as compiled, full_disk(bytes_free):
            result = runpy.run_path(str(path), run_name="<dynamic>")["scale"](21)
        assert result == 21 * factor
        return bool(compiled.buffer)

    run.backend = request.param
    return run


@contextmanager
def full_disk(bytes_free):
    """The system refuses to let any file grow beyond this."""
    if bytes_free is None:
        yield
        return
    resource = pytest.importorskip("resource")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (bytes_free, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def cut(folder, suffix, kept):
    (file,) = folder.rglob(f"*.{suffix}")
    file.write_bytes(file.read_bytes()[: int(kept * file.stat().st_size)])


def test_code_is_cached_until_its_source_changes(run):
    assert [run(2), run(2), run(3), run(3)] == [True, False, True, False]


@pytest.mark.parametrize("kept", [0, 0.5], ids=["empty", "cut short"])
@pytest.mark.parametrize("suffix", ["nbi", "nbc"], ids=["index", "code"])
def test_a_damaged_file_is_compiled_again(run, tmp_path, suffix, kept):
    run(2)
    cut(tmp_path, suffix, kept)
    assert run(2)
    if run.backend == "tuned":  # which also replaces it
        assert not run(2)


def test_it_runs_on_a_full_disk_and_caches_once_there_is_room(run, tmp_path):
    assert run(2, bytes_free=0)
    assert not list(tmp_path.rglob("*.nb*"))
    assert run(2) and not run(2, bytes_free=0)
    cut(tmp_path, "nbi", 0.5)
    assert run(2, bytes_free=0)


def test_old_code_is_not_run_after_the_disk_had_room_only_for_the_index(run, tmp_path):
    run(2)
    (index,), (code,) = tmp_path.rglob("*.nbi"), tmp_path.rglob("*.nbc")
    run(3, bytes_free=(index.stat().st_size + code.stat().st_size) // 2)
    assert run(3)
