"""What a site's settings and facts come to: its step, turbine, rating and hub wind at any time."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from ..analytics.arrays import Floats, Times
from ..analytics.energy.turbines import Turbine
from ..analytics.readings.quantities import POWER, WIND
from .facts import Facts
from .plan import Plan

STEP_S = 600
_HOUSEHOLD_SIGNS = frozenset(
    ("preset", "battery_wh", "demand", "loads", "advice", "pv_kw", "battery_pct", "load_w", "pv_w")
)


class Profile:
    """A site without its data. The engine's `Site` is one, and a report makes one from the stored row."""

    def __init__(self, plan: Plan, facts: Facts, latitude: float | None, longitude: float | None) -> None:
        self.facts = facts
        plan = plan.with_sensor_height(facts.sensor_height_m)
        self.latitude, self.longitude = latitude, longitude
        modes, minutes = {one.power for one in plan.every}, facts.finest_minutes
        self.metered = "metered" in modes or ("auto" in modes and POWER in minutes)
        """Whether it has a meter. Each step says whether its own power is that meter's."""
        if self.metered and WIND in minutes:
            plan = plan.for_meter_and_anemometer(
                facts.sensor_height_m is not None, "temperature_c" in minutes
            )
        self.plan = plan
        """The newest; `plan_at` gives that of another time."""
        self.wind_step_s = max(STEP_S, 60 * minutes.get(WIND, facts.model_minutes or 0))
        self.step_s = (
            max(STEP_S, 60 * minutes[POWER]) if self.metered and POWER in minutes else self.wind_step_s
        )
        """Ten minutes, unless all the data that its power comes from is coarser."""
        self.turbine = self.turbine_of(plan)

    @property
    def coordinates(self) -> tuple[float, float] | None:
        return None if self.latitude is None or self.longitude is None else (self.latitude, self.longitude)

    @property
    def scales_wind(self) -> bool:
        """Whether the wind at the hub is computed from a sensor at another height."""
        return self.plan.sensor_height_m != self.plan.hub_height_m

    @property
    def has_household(self) -> bool:
        """Whether a battery, a demand and loads mean anything here.

        They do not at a metered site, such as a wind farm, unless its settings or its sensors speak of them.
        """
        plan = self.plan
        if not self.metered or plan.given is None:
            return True
        return not _HOUSEHOLD_SIGNS.isdisjoint((*plan.given, *self.facts.first_reading))

    @property
    def rated_w(self) -> float | None:
        """Unknown at a metered site unless someone has said."""
        return self._rated_w(self.plan)

    def plan_at(self, time: int) -> Plan:
        return self.plan.at(time)

    def eras(self, time: Times) -> Iterator[tuple[Plan, slice]]:
        return self.plan.eras(time)

    def setting(self, key: str, time: Times) -> Floats:
        return self.plan.setting(key, time)

    def turbine_of(self, plan: Plan) -> Turbine:
        """That plan's turbine, at the size that was given."""
        rated_w = self._given_rated_w(plan)
        return _rescaled(plan.turbine, rated_w) if rated_w else plan.turbine

    def hub_wind_ms(self, time: Times, speed_ms: Floats, height_m: Floats | None = None) -> Floats:
        """At ascending times, from wind at `height_m`, or at the sensor where that is unknown."""
        return self.plan.by_era(
            time,
            lambda plan, part: plan.hub_wind_ms(speed_ms[part], None if height_m is None else height_m[part]),
        )

    def curve_power_w(self, time: Times, hub_wind_ms: Floats) -> Floats:
        """What its stated turbine makes at ascending times."""
        if not self.plan.earlier:
            return self.turbine.power_w(hub_wind_ms)
        return self.plan.by_era(time, lambda plan, part: self.turbine_of(plan).power_w(hub_wind_ms[part]))

    def rating_w(self, time: Times) -> Floats:
        """`rated_w` at ascending times; NaN where it is unknown."""
        return self.plan.by_era(
            time, lambda plan, part: np.full(len(time[part]), self._rated_w(plan) or np.nan)
        )

    def given_rating_w(self, time: Times) -> Floats:
        """The rating that the settings or a source have given, at ascending times; else NaN."""
        return self.plan.by_era(
            time, lambda plan, part: np.full(len(time[part]), self._given_rated_w(plan) or np.nan)
        )

    def _rated_w(self, plan: Plan) -> float | None:
        return self._given_rated_w(plan) or (None if self.metered else plan.turbine.rated_w)

    def _given_rated_w(self, plan: Plan) -> float | None:
        return plan.rated_kw * 1000 if plan.rated_kw else self.facts.rated_w


@lru_cache(maxsize=1024)
def _rescaled(turbine: Turbine, rated_w: float) -> Turbine:
    return turbine.rescaled(rated_w)
