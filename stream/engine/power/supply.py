"""What a site's turbine and panels make and what it draws, step by step: measured where it can be."""

import logging
from collections.abc import Callable
from functools import cache

import numpy as np

from ....analytics.arrays import Flags, Floats, Times, values_at
from ....analytics.energy.loads import heating_w
from ....analytics.readings.quantities import LOAD, POWER, PV, WIND
from ....analytics.readings.steps import Steps, preferring
from ....config.site_config import SiteConfig
from ....store.schema import Rows, select
from ....store.series import BEGINNING
from ....store.tables import BALANCE
from ..inputs.readings import Readings
from ..site import Site
from .turbine import modelled_w

log = logging.getLogger(__name__)

_PATIENCE_STEPS = 6
"""Sensors may report apart, so a quantity is missed only after this many steps without it."""


class Supply:
    """The columns of `balance` that come before the battery, for the steps from `since` on."""

    def __init__(self, site: Site, readings: Readings, since: int) -> None:
        self._site, self._readings = site, readings
        wind, model_until = readings.weather(WIND)
        self.rows = rows = self._choose_steps(wind, model_until, since)
        time = rows["time"]
        speed_ms = rows.pop(WIND)
        rows["hub_wind_ms"] = site.hub_wind_ms(time, speed_ms, readings.wind_height_m(time, model_until))
        if model_until > BEGINNING:
            rows["weather_model"] = (time <= model_until) & ~np.isnan(speed_ms)
            self._mark("estimated", rows["weather_model"] & ~rows.get("metered", np.False_))
        if len((direction := readings.weather("wind_direction_deg")[0]).time):
            rows["wind_direction_deg"] = values_at(time, direction.time, direction.value)
        self._add_wind_power()
        if any(config.measured_curve for config in site.config.every):
            self.rows = rows = select(rows, ~np.isnan(rows["wind_w"]))
            time = rows["time"]
        self._add("pv", self._modelled_pv_w)
        self._add("load", self._modelled_load_w)
        self._mark_held()
        if len(time) and time[-1] > readings.reached:
            # A weather model's step is whole when it comes.
            rows["open"] = (time > readings.reached) & (time > model_until)
        self._mark_partial_steps(since)

    def _mark_held(self) -> None:
        rows, readings = self.rows, self._readings
        for name, quantity in {"wind": WIND, "power": POWER, "load": LOAD, "pv": PV}.items():
            if (is_held := readings.is_held(quantity, rows["time"])) is not None:
                rows[f"{name}_held"] = is_held & rows["metered"] if quantity == POWER else is_held
                if f"{name}_measured" in rows:
                    rows[f"{name}_measured"] &= ~is_held
        if (is_doubted := readings.is_doubted(LOAD, rows["time"])) is not None:
            rows["load_doubted"] = is_doubted

    def _mark_partial_steps(self, since: int) -> None:
        """A mean over part of a step is a fair power, but must not count as a whole step's energy."""
        site, time = self._site, self.rows["time"]
        known_s = self._readings.known_s(POWER if site.metered else WIND, time)
        if known_s is not None and len(time):
            before = site.series(BALANCE).last_before(since)["time"].max(initial=BEGINNING)
            is_partial = (np.diff(time, prepend=before) > site.step_s) | self.rows.get("open", np.False_)
            self.rows["known_s"] = np.where(is_partial & (known_s < site.step_s), known_s, np.nan)

    def _choose_steps(self, wind: Steps, model_until: int, since: int) -> Rows:
        """Return the steps whose power is known, with their wind and their flags."""
        steps, rows = wind, {WIND: wind.value, "wind_hindsight": wind.hindsight}
        if self._site.metered:
            meter = self._readings.measured(POWER)
            modelled, silent = self._is_modelled(wind.time, meter.time, model_until)
            meter = _chosen(meter, self._has_mode(meter.time, "auto", "metered"))
            steps = preferring(meter, _chosen(wind, modelled))
            rows = {
                WIND: values_at(steps.time, wind.time, wind.value),
                "wind_hindsight": np.isin(steps.time, wind.time[wind.hindsight]),
                "wind_filled": np.isin(steps.time, wind.time[wind.filled]),
                "wind_w": steps.value,
                "metered": np.isin(steps.time, meter.time),
                "estimated": np.isin(steps.time, wind.time[modelled & silent]),
            }
        rows |= {"time": steps.time, "filled": steps.filled, "hindsight": steps.hindsight}
        return select(rows, slice(steps.time.searchsorted(since), None))

    def _is_modelled(self, time: Times, metered: Times, model_until: int) -> tuple[Flags, Flags]:
        """Return which steps of a metered site are modelled, and at which its meter is silent."""
        site, automatic = self._site, self._has_mode(time, "auto")
        is_free = automatic & ~np.isin(time, metered)
        silent = is_free & (time > site.facts.first_reading.get(POWER, -BEGINNING))
        # The gap after the newest reading may yet be filled.
        newest = int(metered[-1]) if len(metered) else BEGINNING
        waited_s = max(self._readings.reached, model_until) - newest - site.step_s
        given_up = silent & ((time < newest) | (waited_s > site.config.max_gap_s))
        named = given_up & (site.setting("names_turbine", time) > 0)
        if (given_up & ~named).any():
            _warn_once(
                site.id, "its power is unknown where its meter is silent: name its `turbine` to model it"
            )
        return self._has_mode(time, "modelled") | (is_free & ~silent) | named, silent

    def _has_mode(self, time: Times, *modes: str) -> Flags:
        return (
            self._site.config.by_era(
                time, lambda config, part: np.full(len(time[part]), config.power in modes)
            )
            > 0
        )

    def _add_wind_power(self) -> None:
        site, rows = self._site, self.rows
        in_air = any(config.air_density for config in site.config.every)
        if in_air or site.metered:
            uses_air = ~rows.get("metered", np.False_) & (site.setting("air_density", rows["time"]) > 0)
            for quantity in ("temperature_c", "pressure_hpa"):
                rows[quantity] = self._weather(quantity, uses_air)
        if not site.metered:
            rows["wind_w"] = modelled_w(site, rows)
        elif not rows["metered"].all():
            rows["wind_w"] = np.where(rows["metered"], rows["wind_w"], modelled_w(site, rows))

    def _add(self, name: str, model: Callable[[Flags], Floats]) -> None:
        """Add the column of the load or the panels: measured where it can be, and else modelled."""
        rows, measured = self.rows, self._readings.measured(f"{name}_w", filled=False)
        if not len(measured.time):
            rows[f"{name}_w"] = model(np.ones(len(rows["time"]), np.bool_))
            return
        power_w = values_at(rows["time"], measured.time, measured.value)
        lacking = np.isnan(power_w)
        rows[f"{name}_w"] = np.where(lacking, model(lacking), power_w) if lacking.any() else power_w
        rows[f"{name}_measured"] = ~lacking
        self._mark("balance_hindsight", np.isin(rows["time"], measured.time[measured.hindsight]))

    def _modelled_pv_w(self, wanted: Flags) -> Floats:
        site, time = self._site, self.rows["time"]
        if not any(config.pv_kw for config in site.config.every):
            return np.zeros(len(time))
        has_panels = site.setting("pv_kw", time) > 0
        if (place := site.coordinates) is None:
            if (wanted & has_panels).any():
                self._warn(f"its panels have no coordinates: set latitude and longitude in [sites.{site.id}]")
            return np.where(has_panels, np.nan, 0.0)
        from ....analytics.energy.solar import pv_power_w

        irradiance_wm2 = self._weather("irradiance_wm2", wanted & has_panels, needed=True)

        def of_era(config: SiteConfig, part: slice) -> Floats:
            return pv_power_w(
                time[part],
                irradiance_wm2[part],
                site.step_s,
                *place,
                rated_w=config.pv_kw * 1000,
                tilt_deg=config.pv_tilt_deg,
                azimuth_deg=config.pv_azimuth_deg,
                derate=config.pv_derate,
            )

        return np.where(has_panels, site.config.by_era(time, of_era), 0.0)

    def _modelled_load_w(self, wanted: Flags) -> Floats:
        site, time = self._site, self.rows["time"]
        temperature_c = np.empty(0)
        if not all(config.demand for config in site.config.every):
            heats = (
                site.config.by_era(time, lambda config, part: np.full(len(time[part]), not config.demand)) > 0
            )
            temperature_c = self._weather("temperature_c", wanted & heats, needed=True)
        return site.config.by_era(
            time,
            lambda config, part: (
                config.demand.daily_w(time[part], site.step_s, config.zone)
                if config.demand
                else heating_w(temperature_c[part], config.heating_kw * 1000)
            ),
        )

    def _weather(self, quantity: str, used: Flags, needed: bool = False) -> Floats:
        """Return a weather quantity at the steps, and flag its origin at the steps that have `used` it."""
        time, (steps, model_until) = self.rows["time"], self._readings.weather(quantity)
        values = values_at(time, steps.time, steps.value)
        if used.any():
            self._mark("balance_hindsight", used & np.isin(time, steps.time[steps.hindsight]))
            self._mark("other_weather_model", used & (time <= model_until) & ~np.isnan(values))
        # In a replay the quantity may be in the next file.
        if needed and self._site.changes.live and used.sum() >= _PATIENCE_STEPS and np.isnan(values).all():
            self._warn(f"{quantity} is missing: publish it with the wind, or replay a file that has it")
        return values

    def _mark(self, name: str, marked: Flags) -> None:
        self.rows[name] = self.rows[name] | marked if name in self.rows else marked

    def _warn(self, lack: str) -> None:
        _warn_once(self._site.id, f"its battery balance is unknown while {lack}")


def _chosen(steps: Steps, chosen: Flags) -> Steps:
    return Steps._make(column[chosen] for column in steps)


@cache
def _warn_once(site: str, text: str) -> None:
    log.warning("%s: %s", site, text)
