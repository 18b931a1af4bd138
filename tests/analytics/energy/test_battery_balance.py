import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tuuli.analytics.energy.battery import balance

WATTS = st.floats(0, 5000)


@given(
    flows=st.lists(st.tuples(WATTS, WATTS), min_size=1, max_size=40),
    capacity_wh=st.floats(0, 3000),
    floor=st.floats(0, 0.9),
    round_trip=st.floats(0.3, 1),
    grid_w=st.sampled_from([0, 700, math.inf]),
    grid_first=st.booleans(),
)
def test_energy_is_conserved_at_every_step(flows, capacity_wh, floor, round_trip, grid_w, grid_first):
    supply_w, load_w = np.array(flows).T
    found = balance(
        supply_w,
        load_w,
        600,
        capacity_wh,
        floor=floor,
        round_trip=round_trip,
        grid_w=grid_w,
        grid_first=grid_first,
    )
    stored_w = np.diff(found.battery_wh, prepend=floor * capacity_wh) * 6
    to_battery_w = np.where(stored_w > 0, stored_w / math.sqrt(round_trip), stored_w * math.sqrt(round_trip))
    sources, uses = supply_w + found.import_w + found.unserved_w, load_w + found.surplus_w + to_battery_w
    np.testing.assert_allclose(sources, uses, atol=1e-7)
    assert floor * capacity_wh <= found.battery_wh.min() <= found.battery_wh.max() <= capacity_wh
    assert min(map(min, found)) >= 0
    assert found.import_w.max() <= grid_w + 1e-9


def test_the_battery_holds_its_level_through_unknown_steps():
    found = balance(np.array([600, np.nan, 0]), np.array([0, 0, 300.0]), 600, 1000)
    assert found.battery_wh == pytest.approx([100, 100, 50])
    assert np.isnan([found.import_w[1], found.surplus_w[1], found.unserved_w[1]]).all()


@pytest.mark.parametrize(("grid_first", "level_wh", "import_w"), [(False, 0, 50), (True, 30, 80)])
def test_dispatch_decides_whether_battery_or_grid_is_drawn_first(grid_first, level_wh, import_w):
    found = balance(np.zeros(1), np.array([150.0]), 3600, 500, grid_w=80, grid_first=grid_first, start_wh=100)
    assert [*found.battery_wh, *found.import_w, *found.unserved_w] == [level_wh, import_w, 0]
