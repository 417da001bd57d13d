import pandas as pd
import pytest

import marketsim as ms
from marketsim.cli import main
from tests.book_data import poisson_books, snapshots
from tests.markets import lattice

QUICK = {"method": "simulated", "lot": 1, "effort": 0.15, "jobs": 1}


def test_the_monitor_rises_in_a_flash_crash_and_each_window_finds_its_market(tmp_path):
    calm = lattice(0.5, liquidity=1.5, depth=10, zeta=0.2)
    market = ms.Market(calm, seed=1)
    market.change(at=20_000, reveal_rate=calm.reveal_rate / 9)
    market.change(at=40_000, reveal_rate=calm.reveal_rate)
    fits = ms.calibrate_windows(
        snapshots(market, 600, every=100), 20_000, volume_rate=0.375, **QUICK
    )
    before, during, after = (fit.intervals["zeta"] for fit in fits)
    assert max(before[1], after[1]) < during[0]
    for fit, zeta in zip(fits, (0.2, 0.6, 0.2), strict=True):
        assert fit.zeta == pytest.approx(zeta, rel=0.3) and fit.depth == pytest.approx(10, rel=0.1)
    first = fits[0]
    assert first.simulated.zeta_half_lot > first.zeta > first.simulated.zeta_double_lot
    assert not any("misses" in note for note in first.warnings)  # nor in what was not fitted
    assert first.simulated.volatility == pytest.approx(first.simulated.data_volatility, rel=0.3)
    assert ms.plots.save(ms.plots.stability_monitor(fits).figure, tmp_path / "monitor").exists()


def test_a_spread_of_one_tick_gives_only_an_upper_bound(tmp_path, capsys):
    market = ms.Market(lattice(0.3, liquidity=40, depth=10, zeta=0.04), seed=1)
    snapshots(market, 200, every=50).to_csv(tmp_path / "book.csv", index=False)
    line = (
        f"calibrate {tmp_path / 'book.csv'} --method simulated --lot 1 --effort 0.1 --jobs 1 --json"
    )
    assert main([*line.split(), "--out", str(tmp_path / "fit")]) == 0
    found = pd.read_json(tmp_path / "fit" / "fit.json", typ="series")
    ((low, high),) = found.zeta_range
    assert low == 0 and 0.04 < high < 0.4 and "only an upper bound" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("levels", "options", "cause"),
    [
        (None, {}, "pass lot"),
        (8, {"lot": 1}, "too shallow"),
        (None, {"lot": 1e9}, "size of one order"),
    ],
)
def test_what_cannot_be_simulated_is_refused_at_once(levels, options, cause):
    with pytest.raises(ValueError, match=cause):
        ms.calibrate(poisson_books(lattice(1, 5, 20), levels=levels), method="simulated", **options)
