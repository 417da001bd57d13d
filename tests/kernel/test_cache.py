"""A damaged file in numba's cache costs a compilation, and nothing else."""

import runpy

import numba
import pytest

SOURCE = """
from marketsim.base.jit.compiling import entry_point

@entry_point
def double(x):
    return 2 * x
"""


@pytest.mark.parametrize("kept", [0, 0.5], ids=["empty", "cut short"])
@pytest.mark.parametrize("suffix", ["nbi", "nbc"], ids=["index", "code"])
def test_a_damaged_file_is_compiled_again_and_replaced(write, monkeypatch, suffix, kept):
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    path = write(SOURCE, "doubling.py")

    def is_compiled_afresh():
        double = runpy.run_path(str(path), run_name="<dynamic>")["double"]
        assert double(21) == 42
        return not double.stats.cache_hits

    assert is_compiled_afresh() and not is_compiled_afresh()
    (file,) = path.parent.rglob(f"*.{suffix}")
    file.write_bytes(file.read_bytes()[: int(kept * file.stat().st_size)])
    assert is_compiled_afresh() and not is_compiled_afresh()
