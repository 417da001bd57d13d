"""Our changes to how numba compiles and links leave the meaning of the code as it is."""

import math

import numba
import numpy as np
import pytest

from marketsim.base.jit.compiling import compiled, entry_point

# Too long to be inlined, so that the entry point keeps a copy of its own.
WAVES = " + ".join(f"math.sin({number} * x)" for number in range(1, 40))


def test_later_code_does_not_call_an_entry_points_own_copy(tmp_path, monkeypatch):
    """The first copy knows that `height` is 2. Other such changes would crash a later caller."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    script = {"math": math}
    exec(f"def waves(x: float, height: float): return height * ({WAVES})", script)
    plain, waves = script["waves"], compiled(script["waves"])

    def twice(x):
        return waves(x, 2.0) + waves(x + 1, 2.0)

    def later(x, height):
        return waves(x, height) + waves(x + 1, height)

    first = entry_point(twice)
    assert first(0.5) == pytest.approx(plain(0.5, 2) + plain(1.5, 2))
    assert numba.njit(later)(0.5, 7.0) == pytest.approx(plain(0.5, 7) + plain(1.5, 7))


def test_indices_and_extremes_mean_what_they_do_in_numpy(tmp_path, monkeypatch):
    """We write these out ourselves. An index from the end must not reach before its array."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))

    def change(row, table, index):
        row[-1] += table[index, -2]
        table[1, index] = min(row[index], 3, table[0, 0] + 9) + max(index, -0.5)

    for index in (-2, 1):
        ours, numpys = ([np.arange(9.0)[2:6], np.arange(6.0).reshape(2, 3)] for _ in range(2))
        entry_point(change)(*ours, index)
        change(*numpys, index)
        assert [each.tolist() for each in ours] == [each.tolist() for each in numpys]
