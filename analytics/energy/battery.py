"""The energy balance behind the live battery, the hybrid study and the heat store."""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import HOUR_S, Floats
from ..compiled import compiled


class Balance(NamedTuple):
    battery_wh: Floats
    """The level at the end of each step."""
    import_w: Floats
    surplus_w: Floats
    unserved_w: Floats


def balance(
    supply_w: Floats,
    load_w: Floats,
    step_s: int,
    capacity_wh: float,
    *,
    floor: float = 0.0,
    round_trip: float = 1.0,
    grid_w: float = 0.0,
    grid_first: bool = False,
    start_wh: float | None = None,
    measured_wh: Floats | None = None,
) -> Balance:
    """Serve `load_w` from `supply_w`, a battery and the grid.

    A surplus charges the battery. A deficit draws on it down to `floor` (a share of its capacity),
    then on the grid up to `grid_w`; `grid_first` swaps the two. Each direction costs the square root
    of `round_trip`. The battery starts at its floor, and holds its level through unknown steps.
    Where `measured_wh` is known it is the level at that step's end, even if that is under the floor.
    """
    floor_wh = float(floor * capacity_wh)
    level_wh = floor_wh if start_wh is None else float(start_wh)
    limits = float(capacity_wh), floor_wh, math.sqrt(round_trip), float(grid_w)
    measured_wh = np.empty(0) if measured_wh is None else np.ascontiguousarray(measured_wh)
    return Balance(*_run(supply_w - load_w, measured_wh, step_s / HOUR_S, level_wh, *limits, grid_first))


@compiled
def _run(
    net_w: Floats,
    measured_wh: Floats,
    hours: float,
    level_wh: float,
    capacity_wh: float,
    floor_wh: float,
    one_way: float,
    grid_w: float,
    grid_first: bool,
) -> tuple[Floats, Floats, Floats, Floats]:
    size = len(net_w)
    battery_wh, import_w, surplus_w, unserved_w = (
        np.empty(size),
        np.zeros(size),
        np.zeros(size),
        np.zeros(size),
    )
    wh_per_w_in, wh_per_w_out = hours * one_way, hours / one_way
    for i in range(size):
        if np.isnan(net_w[i]):
            import_w[i] = surplus_w[i] = unserved_w[i] = np.nan
        elif net_w[i] >= 0:
            reached_wh = level_wh + net_w[i] * wh_per_w_in
            if reached_wh > capacity_wh:
                surplus_w[i] = max(net_w[i] - (capacity_wh - level_wh) / wh_per_w_in, 0.0)
            level_wh = min(reached_wh, capacity_wh)
        else:
            bought_w = min(-net_w[i], grid_w) if grid_first else 0.0
            short_w = -net_w[i] - bought_w
            reached_wh = level_wh - short_w * wh_per_w_out
            lowest_wh = min(floor_wh, level_wh)
            if reached_wh < lowest_wh:
                short_w = max(short_w - (level_wh - lowest_wh) / wh_per_w_out, 0.0)
                more_w = min(short_w, grid_w - bought_w)
                bought_w += more_w
                unserved_w[i] = short_w - more_w
            import_w[i] = bought_w
            level_wh = max(reached_wh, lowest_wh)
        if len(measured_wh) and not np.isnan(measured_wh[i]):
            level_wh = measured_wh[i]
        battery_wh[i] = level_wh
    return battery_wh, import_w, surplus_w, unserved_w
