"""Short versions of the checks in analysis/twins/flow_checks.py."""

import pytest

import marketsim as ms
from analysis.twins import flow_checks

TWIN = ms.Twin()


def test_impact_follows_the_square_root_law():
    for name, (value, lowest, highest) in flow_checks.impact_checks(TWIN, runs=24).items():
        assert lowest < value < highest, name


def test_no_round_trip_gains():
    trips = flow_checks.round_trips(TWIN, runs=4, shares=(0.003,))
    assert (trips.gain + trips.error < 0).all()


def test_no_follower_of_a_signal_gains():
    followers = flow_checks.signal_followers(TWIN, 10_000)
    assert (followers.gain + 3 * followers.error < 0).all()


@pytest.mark.parametrize(("volatility", "is_safe"), [(0.006, False), (0, True)])
def test_a_maker_keeps_under_half_the_half_spread_unless_the_price_stands(volatility, is_safe):
    assert (flow_checks.maker_share(TWIN.replace(volatility=volatility), 10_000) > 0.5) == is_safe
