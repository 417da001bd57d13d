"""What one entry point makes of an inner function does not reach code that is compiled later."""

import math

import numba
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
