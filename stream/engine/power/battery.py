"""A site's battery and grid, as its settings describe them."""

import numpy as np

from ....analytics.arrays import Floats
from ....analytics.energy.battery import balance
from ....analytics.energy.covered import Battery
from ....config.site_config import SiteConfig
from ....store.schema import Rows


def battery_of(config: SiteConfig, step_s: int) -> Battery:
    """Return the battery of those settings, as what can cover a start."""
    grid_first = config.dispatch == "grid-first" and config.grid_kw > 0
    return Battery.of(step_s, config.battery_wh, config.battery_floor, config.round_trip, grid_first)


def battery_flows(
    config: SiteConfig,
    step_s: int,
    supply_w: Floats,
    load_w: Floats,
    start_wh: float | None = None,
    measured_wh: Floats | None = None,
) -> Rows:
    """Return the columns of `balance` that hold the battery's level, import, surplus and unserved power."""
    flows = balance(
        supply_w * config.converter,
        load_w,
        step_s,
        config.battery_wh,
        floor=config.battery_floor,
        round_trip=config.round_trip,
        grid_w=config.grid_kw * 1000,
        grid_first=config.dispatch == "grid-first",
        start_wh=None if start_wh is None else min(start_wh, config.battery_wh),
        measured_wh=measured_wh,
    )
    level_pct = flows.battery_wh * (100 / config.battery_wh if config.battery_wh else np.nan)
    return {"battery_pct": level_pct} | flows._asdict()
