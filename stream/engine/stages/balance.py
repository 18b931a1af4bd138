"""From the readings that are used to power and the rolling battery."""

import numpy as np

from ....analytics.arrays import Floats, Times, values_at
from ....analytics.readings.quantities import LEVEL
from ....analytics.readings.steps import Steps
from ....ingest.batches import MAX_STEP_MINUTES
from ....store.schema import Rows, joined, select
from ....store.series import BEGINNING, Series
from ....store.tables import BALANCE, EXCLUSIONS, MODEL_WEATHER, OBSERVATIONS, QUALITY
from ....store.tables.samples import COUNTERS, HOLDS
from ..inputs import holds
from ..inputs.readings import Readings
from ..power.battery import battery_flows
from ..power.supply import Supply
from ..site import Site
from ..stage import Stage, from_earliest_change, with_shortcut
from .next_balance import append_steps


def update(site: Site, changed: int) -> None:
    # What waited for the next observation, such as an open step, is settled however late that comes.
    earlier = (site.find(table) for table in (OBSERVATIONS, MODEL_WEATHER))
    waited = max(BEGINNING, *(_time_before(one, changed) if one else BEGINNING for one in earlier))
    changed = waited if waited > BEGINNING else changed
    hold_s = holds.reach_s(site, changed)
    since = changed - _reach_s(site) - hold_s
    readings = Readings(site, changed, _back_s(site) + 2 * hold_s)
    rows = Supply(site, readings, since).rows

    series, was_closed = site.series(BALANCE), site.newest_step
    series.read(changed, back_s=changed - since)
    rows |= _battery(site, rows, readings.measured(LEVEL, filled=False), series.last_before(since))
    if (is_held := readings.is_held(LEVEL, rows["time"])) is not None and "battery_measured" in rows:
        rows["battery_held"] = rows["battery_measured"] & is_held
        rows["battery_measured"] &= ~is_held
    if (is_doubted := readings.is_doubted(LEVEL, rows["time"])) is not None:
        rows["battery_doubted"] = is_doubted
    first = series.replace(since, rows)
    # The later stages wait for a step to close.
    if first is not None and first <= max(was_closed or BEGINNING, site.newest_step or BEGINNING):
        unchanged = _time_before(series, first)
        site.changes.note(BALANCE, unchanged + 1 if unchanged > BEGINNING else first - site.step_s + 1)


def _time_before(series: Series, time: int) -> int:
    before = series.last_before(time)["time"]
    return int(before[0]) if len(before) else BEGINNING


def _battery(site: Site, rows: Rows, gauge: Steps, before: Rows) -> Rows:
    """The battery's level and the flows, going on from the row `before` and from each measured level."""
    time, supply_w, load_w = rows["time"], rows["wind_w"] + rows["pv_w"], rows["load_w"]
    if not len(gauge.time):
        return _run(site, time, supply_w, load_w, None, before)
    # A level read while the power was unknown counts too, if the next known step is near.
    following = np.append(time, -BEGINNING)[time.searchsorted(gauge.time)]
    counts = (gauge.time > before["time"].max(initial=BEGINNING)) & (
        following - gauge.time <= site.config.max_gap_s
    )
    every = np.union1d(time, gauge.time[counts])
    measured_pct = values_at(every, gauge.time, gauge.value)
    flows = _run(
        site, every, values_at(every, time, supply_w), values_at(every, time, load_w), measured_pct, before
    )
    flows["battery_measured"] = ~np.isnan(measured_pct) & ~np.isnan(flows["battery_pct"])
    return select(flows, every.searchsorted(time))


def _run(
    site: Site, time: Times, supply_w: Floats, load_w: Floats, measured_pct: Floats | None, before: Rows
) -> Rows:
    level_wh, parts = float(before["battery_wh"][0]) if len(before["time"]) else None, []
    if level_wh is None and measured_pct is not None and len(time) and not np.isnan(measured_pct[0]):
        # A site's very first step has no level before it, and its own is a better guess than an empty
        # battery.
        level_wh = float(measured_pct[0]) * site.config_at(int(time[0])).battery_wh / 100
    for config, part in site.eras(time):
        measured_wh = None if measured_pct is None else measured_pct[part] * (config.battery_wh / 100)
        flows = battery_flows(config, site.step_s, supply_w[part], load_w[part], level_wh, measured_wh)
        parts.append({"time": time[part]} | flows)
        level_wh = float(flows["battery_wh"][-1]) if len(flows["battery_wh"]) else level_wh
    return joined(*parts)


def _reach_s(site: Site) -> int:
    """A sample may stand for the three hours before it, and close a gap before those."""
    return MAX_STEP_MINUTES * 60 + site.config.max_gap_s + site.step_s


def _back_s(site: Site) -> int:
    """The value on the far side of that gap is as far back again."""
    return _reach_s(site) + site.config.max_gap_s + 4 * site.step_s


STAGE = Stage(
    with_shortcut(append_steps, from_earliest_change(update)),
    reads=(OBSERVATIONS, HOLDS, COUNTERS, MODEL_WEATHER, EXCLUSIONS, QUALITY),
    writes=(BALANCE,),
    back_s=_back_s,
    tracks_own_changes=True,
)
