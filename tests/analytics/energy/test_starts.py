from fractions import Fraction

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from tuuli.analytics.energy.loads import DISHWASHER, Load
from tuuli.analytics.energy.starts import is_useful, required_wh


def runs_through(supply_w, load, capacity_wh):
    """The battery equation as it is written, a minute at a time, in exact arithmetic."""
    energy = Fraction(0)
    for minute in range(load.duration_s // 60):
        net_w = supply_w[minute // 10] - int(load.power_w[minute * 60 // load.step_s])
        energy = min(energy + Fraction(net_w, 60), capacity_wh)
        if energy < 0:
            return False
    return True


@given(
    supply_w=st.lists(st.sampled_from([0, 60, 600, 1200, 3000, 9000]), min_size=1, max_size=30),
    power_w=st.lists(st.sampled_from([0.0, 60.0, 600.0, 2400.0]), min_size=1, max_size=8),
    minutes=st.sampled_from([1, 7, 10, 25]),
    capacities_wh=st.lists(st.integers(0, 100).map(lambda n: 10 * n), min_size=3, max_size=3),
)
def test_required_wh_agrees_with_the_battery_equation_at_any_capacity(
    supply_w, power_w, minutes, capacities_wh
):
    load = Load("any", tuple(power_w), minutes * 60)
    time, required = required_wh(600 * np.arange(len(supply_w)), np.array(supply_w, float), 600, load)
    assert len(time) == max(len(supply_w) - (load.duration_s - 1) // 600, 0)
    for capacity_wh in [*capacities_wh, 10**6]:
        literal = [runs_through(supply_w[start // 600 :], load, capacity_wh) for start in time]
        assert is_useful(required, capacity_wh).tolist() == literal


def test_a_start_is_decided_only_when_every_step_it_covers_is_known():
    time = 600 * np.array([*range(9), *range(10, 18)])
    decided, _ = required_wh(time, np.zeros(len(time)), 600, DISHWASHER)
    assert (decided // 600).tolist() == [0, 1, 10]


def test_starts_far_into_a_long_series_equal_those_computed_alone():
    supply_w, time = np.random.default_rng(1).choice([0.0, 900.0, 5000.0], 2000), 600 * np.arange(2000)
    _, together = required_wh(time, supply_w, 600, DISHWASHER)
    _, alone = required_wh(time[1001:], supply_w[1001:], 600, DISHWASHER)
    np.testing.assert_array_equal(together[1001:], alone)
