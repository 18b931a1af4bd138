"""Running totals of a site's energy, for Home Assistant's Energy dashboard.

Home Assistant takes a fall of a total for a new meter, and books every rise at the time when it sees the
rise. So a total starts at zero when it is first announced, and each day adds the most energy that the day
has ever been seen to have. Late data raises a total. A correction downwards only holds the total back, and
at most until the end of that day.
"""

import json
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from typing import NamedTuple

import numpy as np

from ...analytics.arrays import DAY_S, HOUR_S, Floats
from ...analytics.readings.quantities import LEVEL, LOAD, PV
from ...store.database import Database
from ...store.schema import Rows, select
from ...store.tables import BALANCE
from ..engine.site import Site

_NOTE = "energy totals/"
_LATE_DAYS = 10
"""Data that comes later than this is not counted."""


class EnergyTotal(NamedTuple):
    """One of the totals."""

    key: str
    name: str
    origin: Callable[[Site], str | None]
    """Returns "measured" or "modelled", or None if the site has no such total."""
    energy_wh: Callable[[Site, Rows], Floats]
    """Returns the energy of each of these consecutive rows of `balance`. NaN counts as nothing."""


def _has_sensor(site: Site, quantity: str) -> bool:
    return quantity in site.facts.first_reading


def _while_read(site: Site, steps: Rows, column: str, sensor: str | None) -> Floats:
    """Return a power as energy, but only of the steps in which this sensor was read."""
    is_read = steps[f"{sensor}_measured"] | steps[f"{sensor}_held"] if sensor else True
    return np.where(is_read, steps[column], np.nan) * site.step_s / HOUR_S


def _wind_wh(site: Site, steps: Rows) -> Floats:
    """A metered total holds nothing that was modelled for a silent meter."""
    return np.where(site.metered & (steps["estimated"] > 0), np.nan, _while_read(site, steps, "wind_w", None))


def _solar_origin(site: Site) -> str | None:
    return "measured" if _has_sensor(site, PV) else "modelled" if site.config.pv_kw else None


def _grid_origin(site: Site) -> str | None:
    return "modelled" if _has_sensor(site, LOAD) and site.config.grid_kw else None


def _battery_origin(site: Site) -> str | None:
    return "measured" if _has_sensor(site, LEVEL) and site.config.battery_wh else None


def _level_rise_wh(steps: Rows) -> Floats:
    level_wh = np.where(steps["battery_measured"] | steps["battery_held"], steps["battery_wh"], np.nan)
    return np.diff(level_wh, prepend=np.nan)


TOTALS = (
    EnergyTotal("wind", "Wind energy", lambda site: "measured" if site.metered else "modelled", _wind_wh),
    EnergyTotal(
        "solar",
        "Solar energy",
        _solar_origin,
        lambda site, steps: _while_read(site, steps, "pv_w", "pv" if _has_sensor(site, PV) else None),
    ),
    EnergyTotal(
        "house",
        "House energy",
        lambda site: "measured" if _has_sensor(site, LOAD) else None,
        lambda site, steps: _while_read(site, steps, "load_w", "load"),
    ),
    EnergyTotal(
        "import",
        "Imported energy",
        _grid_origin,
        lambda site, steps: _while_read(site, steps, "import_w", "load"),
    ),
    EnergyTotal(
        "surplus",
        "Surplus energy",
        _grid_origin,
        lambda site, steps: _while_read(site, steps, "surplus_w", "load"),
    ),
    EnergyTotal("battery_in", "Battery energy in", _battery_origin, lambda _, steps: _level_rise_wh(steps)),
    EnergyTotal(
        "battery_out", "Battery energy out", _battery_origin, lambda _, steps: -_level_rise_wh(steps)
    ),
)


@dataclass
class _Counted:
    """What has been counted at one site. The store keeps it as a note."""

    since: int
    """Only the steps that end after this time count."""
    settled_wh: dict[str, int] = field(default_factory=dict)
    """By total, the energy of the days that late data can no longer change."""
    days_wh: dict[str, dict[str, int]] = field(default_factory=dict)
    """By the number of each later day in UTC, and by total, the most that the day has had."""

    def total_wh(self, key: str) -> int:
        return self.settled_wh.get(key, 0) + sum(day.get(key, 0) for day in self.days_wh.values())

    def settle_before(self, first_day: int) -> None:
        for day in [day for day in self.days_wh if int(day) < first_day]:
            for key, energy_wh in self.days_wh.pop(day).items():
                self.settled_wh[key] = self.settled_wh.get(key, 0) + energy_wh
        self.since = max(self.since, first_day * DAY_S)


def totals_kwh(store: Database, site: Site, recount: bool) -> dict[str, float]:
    """Return each total by its key. The store's next commit saves what was counted.

    Without `recount`, the steps are read only if this transaction has changed a closed one.
    """
    now, text = int(time.time()), store.notes.get(_NOTE + site.id)
    counted = _Counted(**json.loads(text)) if text else _Counted(now)
    changed, newest = site.series(BALANCE).changed, site.newest_step
    if newest is not None and (recount or (changed and changed[0] <= newest)):
        _count(site, counted, min(newest, now + site.step_s))
    if (updated := json.dumps(asdict(counted))) != text:
        store.set_note(_NOTE + site.id, updated)
    return {total.key: counted.total_wh(total.key) / 1000 for total in TOTALS}


def forget(store: Database, site: Site) -> None:
    """Have the totals start at zero again, so that they do not leap by what was made meanwhile."""
    store.set_note(_NOTE + site.id, None)


def _count(site: Site, counted: _Counted, until: int) -> None:
    # The step before the first gives the battery's level to start from.
    steps = site.series(BALANCE).between(counted.since - site.step_s, until)
    steps = select(steps, steps["open"] == 0)
    day_of_step = np.where(steps["time"] > counted.since, (steps["time"] - 1) // DAY_S, -1)
    for total in (total for total in TOTALS if total.origin(site)):
        energy_wh = np.fmax(total.energy_wh(site, steps), 0)
        for day in np.unique(day_of_step[day_of_step >= 0]).tolist():
            of_day = counted.days_wh.setdefault(str(day), {})
            of_day[total.key] = max(of_day.get(total.key, 0), round(energy_wh[day_of_step == day].sum()))
    counted.settle_before(until // DAY_S - _LATE_DAYS)
