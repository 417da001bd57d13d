"""Simulate a known market, export it as LOBSTER files, calibrate to those, and compare."""

import tempfile
from pathlib import Path

import marketsim as ms

truth = ms.Model.from_lengths(
    liquidity=4, depth=6, latent_length=2, revealed_length=0.4, reveal_rate=0.06, price=1000
)
with tempfile.TemporaryDirectory() as folder:
    log = Path(folder, "log")
    ms.Market(truth, seed=1, engine="orders", wrong_side="in_place", log=log).run(3000)
    messages, orderbook = ms.export_lobster(log, folder, levels=40)
    fit = ms.calibrate(orderbook, every="5s")

print(fit, end="\n\n")
for name in ("liquidity", "depth", "zeta", "volume_rate"):
    print(f"{name}: true {getattr(truth, name):.3g}, fitted {getattr(fit, name):.3g}")
print("Saved", ms.plots.save(ms.plots.fitted_book(fit).figure, "calibration.png"))
