"""Each seeded run gives what it gave when it was recorded. `runs.py` says how to record again."""

import json

import pandas as pd
import pytest

from tests.golden.runs import GROUPS, checksum, file_of, summary, surroundings

TOLERANCE = 1e-10
CASES = [(group, name) for group, runs in GROUPS.items() for name in runs]


@pytest.mark.filterwarnings("ignore:.*Execution-v0 is out of date")
@pytest.mark.parametrize(("group", "name"), CASES)
def test_a_run_is_as_recorded(group, name):
    if "-v" in name:
        pytest.importorskip("gymnasium")
    recorded = json.loads(file_of(group).read_text())
    if recorded["surroundings"] != surroundings():
        pytest.skip(f"recorded with {recorded['surroundings']}, and here are {surroundings()}")
    found = summary(GROUPS[group][name])
    # A table may gain a column.
    assert {key: found.get(key) for key in recorded[name]} == pytest.approx(
        recorded[name], rel=TOLERANCE, abs=1e-6
    )


def test_a_checksum_shows_one_tick_in_one_row_and_a_swap_of_two():
    prices = pd.Series([100.0, 100.01] * 5000)
    moved, swapped = prices.copy(), prices.copy()
    moved[77] += 0.01
    swapped[:2] = [100.01, 100.0]
    for other in (moved, swapped):
        assert checksum(other) != pytest.approx(checksum(prices), rel=TOLERANCE)
