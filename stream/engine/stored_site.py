"""A stored site as it stood at a time. This module is all that reports may import of the engine.

Some answers are not stored, such as the plan of a past day. The engine's own code works them out here, so
that a report says what the service would have said. Nothing is written to the store.
"""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from ...analytics.arrays import DAY_S, HOUR_S, Flags, Floats, Times
from ...analytics.energy.loads import Load
from ...analytics.forecasting.advice import UNKNOWN_BALANCE, UNKNOWN_BECAUSE, present_start
from ...analytics.forecasting.outlook import fresh_for_s
from ...analytics.forecasting.paths import MOST_HOURS
from ...analytics.forecasting.spread import at_levels
from ...analytics.readings.quantities import OBSERVED, POWER, WEATHER, WIND
from ...config.alerts import AlertRule
from ...config.site_config import SiteConfig
from ...store.reader import Reader
from ...store.schema import Rows, Table
from ...store.series import BEGINNING
from ...store.snapshot import Snapshot
from ...store.tables import BALANCE, FORECASTS, MODEL_WEATHER, SITES, TABLES
from .advice.coming_starts import BestStart, ComingStarts
from .advice.present import advice_at, why_stale
from .forecast.site_forecast import BLIND_HOURS, SiteForecast, hours_reached, present_time
from .inputs.readings import Readings
from .inputs.sensors import survey_sensors
from .power.measured_curve import Setup, setups
from .site import Site
from .stage import finished
from .stages import ahead, balance
from .stages.alert_metrics import metric_values


def advice_then(reader: Reader, id: str, time: float) -> dict[str, Any]:
    """Return by load the advice at a past time. Only the present plans are stored, so those are remade."""
    site = stored_site(reader, id, int(time))
    if site.all_series(FORECASTS):
        ahead.update(site)
    return advice_at(site, time)


def rule_values(reader: Reader, id: str, rule: AlertRule, since: int) -> tuple[Times, Floats]:
    """Return the times and values of what an alert rule watches, from `since` on."""
    return finished(metric_values(stored_site(reader, id), rule, since))


def turbine_setups(reader: Reader, id: str, time: Times) -> list[tuple[Setup, slice]]:
    """Return each setup of turbine and anemometer within the ascending times, with its part of the times."""
    return list(setups(stored_site(reader, id, tables=()), time))


class StoredReadings:
    """A site's readings that end after `start` and by `end`, checked and filled as the service does."""

    def __init__(
        self, reader: Reader, id: str, config: SiteConfig, start: int | None, end: int | None
    ) -> None:
        self._start, self._end = BEGINNING if start is None else start, end or -BEGINNING
        # A gap at an edge of the period is filled from the readings beyond the edge.
        self._margin_s = config.max_gap_s + DAY_S
        until = None if end is None else end + self._margin_s
        self._site = stored_site(reader, id, until, [BALANCE] if config.members else balance.STAGE.reads)

    @cached_property
    def wind_height_m(self) -> float:
        """The present height of the site's wind sensor or, where it has none, of its weather model's wind."""
        model = self._site.find(MODEL_WEATHER)
        heights_m = model.last_before(-BEGINNING)["height_m"] if model else np.zeros(0)
        is_modelled = WIND not in self._site.facts.first_reading and (heights_m > 0).any()
        return float(heights_m[0]) if is_modelled else self._site.config.sensor_height_m

    def steps(self, quantity: str) -> tuple[Times, Floats, Flags]:
        """Return the known steps' ends, their values, and which were filled. Wind is at `wind_height_m`."""
        site = self._site
        if site.is_group:
            # Its members' other readings do not add up.
            rows = site.series(BALANCE).between(
                self._start + 1, self._end if quantity == POWER else self._start
            )
            return rows["time"], rows["wind_w"], rows["filled"] == 1
        readings = Readings(site, self._start, self._margin_s)
        steps, model_until = (
            readings.weather(quantity) if quantity in WEATHER else (readings.measured(quantity), 0)
        )
        period = slice(*steps.time.searchsorted([self._start, self._end], side="right"))
        time, values = steps.time[period], steps.value[period]
        if quantity == WIND and (site.config.earlier or model_until > BEGINNING):
            heights_m = site.setting("sensor_height_m", time)
            if (of_model := readings.wind_height_m(time, model_until)) is not None:
                heights_m = np.where(np.isnan(of_model), heights_m, of_model)
            at_one_height = site.config.model_copy(update={"hub_height_m": self.wind_height_m})
            values = at_one_height.hub_wind_ms(values, heights_m)
        return time, values, steps.filled[period]


class StoredForecast:
    """A site's forecast as someone who asked at `asked` got it, from the data dated up to `until`."""

    def __init__(self, reader: Reader, id: str, asked: int, until: int) -> None:
        self._site, self._asked = stored_site(reader, id, until), asked
        self.issued = present_time(self._site)
        """The time of the site's newest data. If it is None, there is no forecast to ask about."""
        self.newest_step = self._site.newest_step

    def hours(self, count: int, levels: Floats) -> tuple[Rows, Floats]:
        """Return the coming rows of the table `ahead` that have not expired, and their power at `levels`."""
        site, issued, asked = self._site, self.issued, self._asked
        assert issued is not None
        reached, wanted = hours_reached(site, issued), count + (asked - issued) // HOUR_S + 1
        forecast = SiteForecast(
            site, np.array([issued]), min(max(min(reached, wanted), BLIND_HOURS), MOST_HOURS)
        )
        rows = ahead.ahead_rows(site, forecast)
        due = np.flatnonzero((rows["time"] > asked) & (rows["expires"] >= asked))[:count]
        quantiles_w = at_levels(forecast.quantiles_w[0][~np.isnan(forecast.power_w[0])], levels)
        return {name: column[due] for name, column in rows.items()}, quantiles_w[due]

    def best_start(self, load: Load, deadline: int, earliest: int | None) -> BestStart | None:
        """Return the start that adds least shortfall, or None if no run can end by the deadline."""
        starts = ComingStarts(self._site, self._forecast, load)
        return starts.best(present_start(max(self._asked, starts.step)), deadline, earliest)

    @property
    def is_stale(self) -> bool:
        """Whether the site lacks a recent measured step."""
        present = self._forecast.present
        age_s = self._asked - int(present.step[0])
        return age_s > fresh_for_s(self._site.step_s) or not present.is_measured[0]

    @property
    def why_stale(self) -> str | None:
        """The failure that keeps the site from having a recent step, if one is known."""
        return why_stale(self._site, self._asked)

    @property
    def has_weather_forecast(self) -> bool:
        return bool(self._forecast.informed[0])

    @property
    def why_no_balance(self) -> str | None:
        """Why the coming balance of the battery and the house is unknown; None if it is known."""
        battery = self._forecast.battery
        is_unknown = np.isnan(battery.levels_wh[0, 1, 0])
        return UNKNOWN_BECAUSE[battery.doubt[0] or UNKNOWN_BALANCE] if is_unknown else None

    @cached_property
    def _forecast(self) -> SiteForecast:
        forecast = ahead.present_forecast(self._site)
        assert forecast, "a site with data has a forecast"
        return forecast


def stored_site(
    reader: Reader, id: str, until: int | None = None, tables: Iterable[Table] = TABLES.values()
) -> Site:
    """Return the engine's own view of a site, with the rows of `tables` that were known by `until`."""
    snapshot = Snapshot(reader, id, tables, until)
    row = {key: column.tolist()[0] for key, column in snapshot.series(SITES, id).read(BEGINNING).items()}
    site = Site(id, snapshot, None, SiteConfig.model_validate_json(row["plan"]))
    if "first_reading" not in row["facts"]:
        # Format 1 had no such survey.
        finished(survey_sensors(site, dict.fromkeys(OBSERVED, BEGINNING)))
    return site
