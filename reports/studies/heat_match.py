"""A site's wind power beside its heat demand, from its history or from twelve monthly means."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...analytics.arrays import DAY_S, Floats, values_at
from ...analytics.local_time import month_of_year
from ...analytics.planning import heat
from ...analytics.planning.weibull import rayleigh_power_w
from ...analytics.planning.year import MONTHS, month_hours, monthly_means, year_length_s
from ...analytics.readings.quantities import POSSIBLE
from ...config.problems import UsageError
from ..queries.report import Record
from ..queries.selection import StoredSite
from .site_history import YEARLY, History, Lacking, Period
from .siting import Mast, Siting, described, resolved

_NO_DEMAND = "it is never below 18 °C, so there is no heat demand to serve. Choose a period with a winter."
_NO_SUPPLY = "the turbine gives nothing in this wind. Try a higher --hub-height-m or another --turbine."


@dataclass(frozen=True)
class Match:
    """A site's supply of wind power and its demand for heat, by step and by month."""

    site: str
    name: str
    supply: Floats
    demand: Floats
    """Both by step, with a mean of 1."""
    step_s: int
    monthly_wind_ms: Floats
    monthly_degree_days: Floats
    monthly_kwh: Floats
    degree_days: float
    yield_kwh: float
    capacity_factor: float
    assumptions: Sequence[str]
    basis: tuple[StoredSite, Period] | None = None

    @property
    def coverage(self) -> float:
        return self.basis[1].coverage if self.basis else 1.0

    @property
    def energy_mismatch(self) -> float:
        return heat.energy_mismatch(self.monthly_kwh, self.monthly_degree_days)

    @property
    def weather_mismatch(self) -> float:
        return heat.weather_mismatch(self.monthly_wind_ms, self.monthly_degree_days)

    def row(self, oversize: float, store_days: float) -> Record:
        series = self.supply * oversize, self.demand, self.step_s
        return {
            "site": self.site,
            "oversize": oversize,
            "degree_days": self.degree_days,
            "energy_mismatch": self.energy_mismatch,
            "weather_mismatch": self.weather_mismatch,
            "storage_days": heat.storage_days(*series),
            "store_days": store_days,
            "unserved_share": heat.unserved_share(*series, store_days),
            "capacity_factor": self.capacity_factor,
            "coverage": self.coverage,
        }

    def months(self) -> list[Record]:
        """Return a row a month. The demand is that of buildings that use the turbine's yearly yield."""
        demand_kwh = self.monthly_degree_days * (self.yield_kwh / self.degree_days)
        columns = {
            "month": range(1, 13),
            "wind_speed_ms": self.monthly_wind_ms,
            "degree_days": self.monthly_degree_days,
            "supply_kwh": self.monthly_kwh,
            "demand_kwh": demand_kwh,
        }
        return [{"site": self.site} | {key: column[i] for key, column in columns.items()} for i in range(12)]


def match_of_site(history: History, siting: Siting) -> Match:
    site, wind = history.site, siting.power(history)
    temperature_c, filled = history.beside(wind.time, "temperature_c")
    known = ~np.isnan(temperature_c)
    period = history.period(wind.time[known], (wind.filled | filled)[known])
    power_w, short_c = wind.power_w[known], heat.degrees_short(temperature_c[known])
    if not short_c.any():
        raise Lacking(site.site, _NO_DEMAND)
    if power_w.mean() <= 0:
        raise Lacking(site.site, _NO_SUPPLY)
    speeds = history.steps("wind_speed_ms")
    month = month_of_year(period.time, history.selection.zone)
    hours = month_hours(year_length_s(period.end - period.start))
    return Match(
        site.site,
        site.name,
        power_w / power_w.mean(),
        short_c / short_c.mean(),
        site.step_s,
        monthly_means(values_at(period.time, speeds.time, speeds.value), month, site.step_s),
        monthly_means(short_c, month, site.step_s) * hours / 24,
        monthly_means(power_w, month, site.step_s) * hours / 1000,
        period.mean(short_c) * hours.sum() / 24,
        period.mean(power_w) * hours.sum() / 1000,
        period.mean(power_w) / wind.rated_w,
        [
            f"Data of {site.name}: {period}.",
            YEARLY,
            wind.assumption,
            "A month counts if half of it is known.",
        ],
        (site, period),
    )


def match_of_means(
    name: str,
    wind_speed_ms: Sequence[float],
    temperature_c: Sequence[float] | None,
    degree_days: Sequence[float] | None,
    siting: Siting,
) -> Match:
    days = month_hours() / 24
    speed_ms = _twelve("wind_speed_ms", wind_speed_ms, *POSSIBLE["wind_speed_ms"])
    if degree_days is not None:
        short_c, origin = _twelve("degree_days", degree_days, 0, 108 * 31) / days, "are as given"
    elif temperature_c is not None:
        short_c = heat.degrees_short(_twelve("temperature_c", temperature_c, *POSSIBLE["temperature_c"]))
        origin = "come from the monthly mean temperature, which understates them in mild months"
    else:
        raise UsageError("give temperature_c or degree_days for each month")
    assert siting.turbine and siting.sensor_height_m and siting.hub_height_m
    turbine, mast = (
        resolved(siting.turbine),
        Mast(siting.sensor_height_m, siting.hub_height_m, 1 / 7, siting.roughness_m),
    )
    power_w = np.array([rayleigh_power_w(turbine, mean_ms) for mean_ms in mast.hub_ms(speed_ms)])
    if not short_c.any():
        raise Lacking(name, _NO_DEMAND)
    if power_w.max() < 1e-9 * turbine.rated_w:
        raise Lacking(name, _NO_SUPPLY)
    supply, demand = (np.repeat(monthly, days.astype(np.int64)) for monthly in (power_w, short_c))
    assumptions = [
        f"{mast} Each month's wind has a Rayleigh distribution, and meets the curve of "
        f"{described(siting.turbine)}.",
        f"Degree days {origin}. Supply and demand are steady within a month.",
    ]
    return Match(
        name,
        name,
        supply / supply.mean(),
        demand / demand.mean(),
        DAY_S,
        speed_ms,
        short_c * days,
        power_w * days * 24 / 1000,
        float(demand.sum()),
        float(supply.sum()) * 24 / 1000,
        float(supply.mean()) / turbine.rated_w,
        assumptions,
    )


def _twelve(name: str, given: Sequence[float], low: float, high: float) -> Floats:
    values = np.asarray(given, np.float64)
    if values.shape != (12,):
        raise UsageError(f"{name}: give twelve monthly values, not {values.size}")
    for month, value in zip(MONTHS, values, strict=True):
        if not low <= value <= high:
            shown = "missing" if math.isnan(value) else f"{value:g}"
            raise UsageError(f"{name}: the value for {month} is {shown}; give one from {low:g} to {high:g}")
    return values
