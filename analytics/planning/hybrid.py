"""The yearly energy balance of a wind and solar system (Toom 2012, sections 3.4, 4.3 and 4.4)."""

import math
from dataclasses import dataclass, replace
from datetime import tzinfo
from typing import NamedTuple

import numpy as np

from ..arrays import DAY_S, Floats, Times
from ..energy.battery import balance
from ..energy.loads import Load
from ..local_time import local_seconds

_WEEK_S = 7 * DAY_S
_FIRST_MONDAY_S = 4 * DAY_S


@dataclass(frozen=True)
class Year:
    """Known steps in order: what a unit of each source gives, and what the load draws."""

    wind_pu: Floats
    pv_pu: Floats
    load_w: Floats
    step_s: int
    hours: Floats
    """How much of the year each step stands for."""

    def kwh(self, power_w: Floats) -> float:
        # Not `@`, whose threads cost more than they gain on one year.
        return float(np.einsum("i,i", power_w, self.hours)) / 1000

    @property
    def mean_load_w(self) -> float:
        return float(np.average(self.load_w, weights=self.hours))

    @property
    def load_std_w(self) -> float:
        return math.sqrt(np.average((self.load_w - self.mean_load_w) ** 2, weights=self.hours))

    @property
    def widest_load_std_w(self) -> float:
        """The deviation at which the lowest load reaches zero."""
        dip_w = self.mean_load_w - float(self.load_w.min())
        return self.load_std_w * self.mean_load_w / dip_w if np.ptp(self.load_w) > 1e-6 else 0.0

    def with_load_std(self, std_w: float) -> "Year":
        """The load's swing about its mean, scaled to a standard deviation."""
        stretch = std_w / self.load_std_w if std_w else 0.0
        return replace(self, load_w=self.mean_load_w + (self.load_w - self.mean_load_w) * stretch)


@dataclass(frozen=True)
class Design:
    """The defaults are the thesis's."""

    wind_kw: float
    pv_kw: float
    battery_kwh: float = 0.0
    grid_kw: float = math.inf
    grid_first: bool = False
    converter: float = 0.9
    battery_floor: float = 0.4
    round_trip: float = 0.8


class Totals(NamedTuple):
    """Wind + PV + import + unserved = load + surplus + loss + stored."""

    wind_kwh: float
    pv_kwh: float
    load_kwh: float
    import_kwh: float
    surplus_kwh: float
    loss_kwh: float
    stored_kwh: float
    """What the battery gains over the year."""
    unserved_kwh: float

    @property
    def unserved_share(self) -> float:
        return self.unserved_kwh / self.load_kwh

    @property
    def renewable_fraction(self) -> float:
        return renewable_fraction(self.wind_kwh + self.pv_kwh, self.import_kwh)


def renewable_fraction(yield_kwh: float, import_kwh: float) -> float:
    """Equation 4.4. The yield includes the surplus, so this is not the share of the load that it serves."""
    return yield_kwh / (yield_kwh + import_kwh) if yield_kwh + import_kwh else math.nan


def totals(year: Year, design: Design) -> Totals:
    wind_w, pv_w = year.wind_pu * (design.wind_kw * 1000), year.pv_pu * (design.pv_kw * 1000)
    supply_w = (wind_w + pv_w) * design.converter
    flows = balance(
        supply_w,
        year.load_w,
        year.step_s,
        design.battery_kwh * 1000,
        floor=design.battery_floor,
        round_trip=design.round_trip,
        grid_w=design.grid_kw * 1000,
        grid_first=design.grid_first,
    )
    wind, pv, load, bought, surplus, unserved = map(
        year.kwh, (wind_w, pv_w, year.load_w, flows.import_w, flows.surplus_w, flows.unserved_w)
    )
    loss, stored = (wind + pv) * (1 - design.converter), 0.0
    if design.battery_kwh:
        charged = year.kwh(np.maximum(supply_w - year.load_w, 0.0)) - surplus
        drawn = charged + surplus + load - (wind + pv - loss) - bought - unserved
        one_way = math.sqrt(design.round_trip)
        loss += charged * (1 - one_way) + drawn * (1 / one_way - 1)
        # Rounded, or an empty battery would show what is left over from the sums above.
        stored = round(charged * one_way - drawn / one_way, 9) + 0.0
    return Totals(wind, pv, load, bought, surplus, loss, stored, unserved)


def smallest_battery_kwh(year: Year, design: Design, max_unserved: float) -> float:
    """To 0.01 kWh; NaN if no battery keeps the unserved share of the load that low.

    A larger battery never holds less above its floor, so the answer can be bisected.
    """

    def suffices(hundredths: int) -> bool:
        found = totals(year, replace(design, battery_kwh=hundredths / 100))
        return found.unserved_share <= max_unserved + 1e-12

    supply_kw = np.maximum(year.wind_pu * design.wind_kw + year.pv_pu * design.pv_kw, 0.0)
    never_full_kwh = supply_kw.sum() * year.step_s / 3600 / (1 - design.battery_floor)
    too_small, enough = -1, math.ceil(never_full_kwh * 100)
    if not suffices(enough):
        return math.nan
    while enough - too_small > 1:
        middle = (too_small + enough) // 2
        too_small, enough = (too_small, middle) if suffices(middle) else (middle, enough)
    return enough / 100


def sizes_kw(year: Year, yield_kwh: float, solar_share: float) -> tuple[float, float]:
    """The wind and solar capacity that split a yearly yield so; NaN for a source that gives nothing."""

    def size_kw(share: float, per_unit: Floats) -> float:
        per_kw = year.kwh(per_unit) * 1000
        return 0.0 if share == 0 else share * yield_kwh / per_kw if per_kw > 0 else math.nan

    return size_kw(1 - solar_share, year.wind_pu), size_kw(solar_share, year.pv_pu)


def can_repeat(load: Load) -> bool:
    return load.duration_s in (DAY_S, _WEEK_S, 365 * DAY_S, 366 * DAY_S)


def repeated_w(load: Load, time: Times, step_s: int, zone: tzinfo) -> Floats:
    """Mean power in each step, of a day from local midnight, a week from Monday or a year from 1 January."""
    start = local_seconds(time - step_s, zone)
    new_year = start.astype("datetime64[s]").astype("datetime64[Y]").astype("datetime64[s]").astype(np.int64)
    into_s = (start - (new_year if load.duration_s > _WEEK_S else _FIRST_MONDAY_S)) % load.duration_s
    joules = np.cumsum([0.0, *load.power_w, *load.power_w]) * load.step_s
    seconds = np.arange(len(joules)) * load.step_s
    return (np.interp(into_s + step_s, seconds, joules) - np.interp(into_s, seconds, joules)) / step_s
