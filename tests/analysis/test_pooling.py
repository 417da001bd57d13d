import numpy as np

from marketsim.analysis.pooling import Pool


def test_a_spread_that_varies_only_by_rounding_has_no_memory():
    bids = np.repeat(np.round(13.9 + 0.01 * np.arange(20), 2), 50)
    spreads = np.round(bids + 0.01, 2) - bids
    assert np.ptp(spreads) > 0
    assert Pool(["a day"]).memory(lambda _: spreads, 10)[0] == 0
