"""A site as the stages see it."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np

from ...analytics.arrays import Floats, Times
from ...analytics.energy.turbines import Turbine
from ...analytics.readings.quantities import POWER, WIND
from ...config.facts import Facts
from ...config.settings import Settings
from ...config.site_config import SiteConfig
from ...store.schema import Rows, Table, select
from ...store.series import BEGINNING, MemoryStore, Series
from ...store.tables import BALANCE, FORECASTS, MODEL_WEATHER, OBSERVATIONS, SITES
from ...store.tables.groups import GROUP_HEALTH, SUMMED_FORECASTS
from .changes import Changes
from .market import MarketPrices
from .settings.assumed import assumed_keys, has_household

STEP_S = 600


@dataclass
class Members:
    """The sites in a group. Each list is in order of id."""

    direct: "list[Site]" = field(default_factory=list)
    """The group's own members, of which some may be groups. No two of them hold the same turbine."""
    leaves: "list[Site]" = field(default_factory=list)
    """The ordinary sites in the group, also those within the groups that it contains."""
    absent: list[str] = field(default_factory=list)
    """The ids that the settings name, but the store lacks. While there are any, the sums are unknown."""
    newest_steps: "dict[Site, int]" = field(default_factory=dict)
    """The newest step of each leaf that has not changed since it was looked up."""


class Site:
    """One site as the stages see it: its series, its settings, and what has changed since its last commit."""

    def __init__(self, id: str, store: MemoryStore, settings: Settings | None, config: SiteConfig) -> None:
        """Without `settings`, the site keeps its stored name and place, and has neither rules nor inputs."""
        self.id, self._given_config = id, config
        self.rules = [rule for rule in settings.alerts if rule.applies_to(id)] if settings else []
        self.holds_s = settings.holds_s(id) if settings else {}
        """By quantity that an input reads, for how long a sample stands."""
        self.is_group = bool(config.members)
        self.members = Members()
        """Empty unless the site is a group, and `Groups` has found them."""
        self.changes = Changes(facts=True)
        self.live = False
        """Whether its last update was news about the present."""
        self.live_warnings: list[str] = []
        """What the service knows to be wrong with the site's inputs and feeds. It is never stored."""
        self.used: set[Series] = set()
        self._store = store
        self._stored = self.series(SITES).read(BEGINNING)
        self._stored_facts = (
            Facts.from_json(self._stored["facts"][0]) if len(self._stored["time"]) else Facts()
        )
        own = (
            dict(settings.site(id))
            if settings
            else {key: column.item(0) for key, column in self._stored.items()}
        )
        self._own = {
            key: own[key]
            for key in ("name", "latitude", "longitude")
            if own[key] not in (None, "") and own[key] == own[key]
        }
        self._take(self._stored_facts)

    def series(self, table: Table, *tags: str) -> Series:
        """Return one of the site's series, by the tags that follow `site`. It is made if it is new."""
        series = self._store.series(table, self.id, *tags)
        self.used.add(series)
        return series

    def find(self, table: Table, *tags: str) -> Series | None:
        """Return a series that most sites lack, or None if it has never been made."""
        return self.series(table, *tags) if self._store.has(table, self.id, *tags) else None

    def all_series(self, table: Table | None = None) -> list[Series]:
        """Return all the site's series, or those of one table. The latter leaves out removed inputs.

        A group's forecasts include the sums of its members' forecasts.
        """
        found = self._store.series_of(self.id, table)
        if self.is_group and table is FORECASTS:
            found = [*found, *self._store.series_of(self.id, SUMMED_FORECASTS)]
        return found if table is None or table.derived else [one for one in found if not one.is_empty]

    @property
    def prices(self) -> MarketPrices | None:
        """The prices of the site's market, if it has one."""
        return MarketPrices(market, self._store) if (market := self.config.market) else None

    def steps(self, since: int, back_s: int = 0) -> Rows:
        """Return the closed rows of `balance` from `back_s` before `since` on."""
        rows = self.series(BALANCE).read(since, back_s)
        is_open = rows["open"]
        return select(rows, slice(is_open.argmax())) if len(is_open) and is_open[-1] else rows

    @property
    def newest_step(self) -> int | None:
        """The end of the newest closed step."""
        return self.series(BALANCE).newest_without("open")

    @property
    def reached(self) -> int | None:
        """The time of the newest observation, or if there is none, of the newest weather from a model.

        At a group it is the newest step that has been added up.
        """
        if self.is_group:
            return self.series(GROUP_HEALTH).newest
        newest = self.series(OBSERVATIONS).newest
        return model.newest if newest is None and (model := self.find(MODEL_WEATHER)) else newest

    def learn_facts(self, **facts: Any) -> None:
        if (merged := replace(self.facts, **facts)) != self.facts:
            self._take(merged)
            self.changes.facts = True

    def _take(self, facts: Facts) -> None:
        """Work out all that follows from the settings together with these facts."""
        self.facts, minutes = facts, facts.finest_minutes
        self.latitude, self.longitude = (
            self._own.get(key, getattr(facts, key)) for key in ("latitude", "longitude")
        )
        config = self._given_config.with_sensor_height(facts.sensor_height_m)
        modes = {one.power for one in config.every}
        self.metered = self.is_group or "metered" in modes or ("auto" in modes and POWER in minutes)
        """Whether it has a meter, or is a group. Each step says whether its own power is that meter's."""
        if self.metered and WIND in minutes:
            config = config.for_meter_and_anemometer(
                facts.sensor_height_m is not None, "temperature_c" in minutes
            )
        self.config = config
        """The newest settings; `config_at` gives those of another time."""
        self.wind_step_s = max(STEP_S, 60 * minutes.get(WIND, facts.model_minutes or 0))
        self.step_s = (
            max(STEP_S, 60 * minutes[POWER]) if self.metered and POWER in minutes else self.wind_step_s
        )
        """Ten minutes, unless all the data that its power comes from is coarser."""
        if self.is_group:
            self.step_s = facts.members_step_s or STEP_S
        self.turbine = self.turbine_of(config)
        self.assumed = assumed_keys(config, facts, self.metered)
        """The settings that its results rest on, and that nobody gave."""

    @property
    def coordinates(self) -> tuple[float, float] | None:
        return None if self.latitude is None or self.longitude is None else (self.latitude, self.longitude)

    @property
    def has_household(self) -> bool:
        """Whether a battery, a demand and loads mean anything at the site."""
        return has_household(self.config, self.facts, self.metered)

    @property
    def rated_w(self) -> float | None:
        """The turbine's rating. At a metered site it is None unless it was given."""
        return self._rated_w(self.config)

    def config_at(self, time: int) -> SiteConfig:
        return self.config.at(time)

    def eras(self, time: Times) -> Iterator[tuple[SiteConfig, slice]]:
        return self.config.eras(time)

    def setting(self, key: str, time: Times) -> Floats:
        return self.config.setting(key, time)

    def turbine_of(self, config: SiteConfig) -> Turbine:
        """Return the turbine of those settings, at the size that was given."""
        rated_w = self._given_rated_w(config)
        return _rescaled(config.turbine, rated_w) if rated_w else config.turbine

    def hub_wind_ms(self, time: Times, speed_ms: Floats, height_m: Floats | None = None) -> Floats:
        """Return the wind at the hub at ascending times, from wind at `height_m` or else at the sensor."""
        return self.config.by_era(
            time,
            lambda config, part: config.hub_wind_ms(
                speed_ms[part], None if height_m is None else height_m[part]
            ),
        )

    def curve_power_w(self, time: Times, hub_wind_ms: Floats) -> Floats:
        """Return what the stated turbine makes in this wind, at ascending times."""
        if not self.config.earlier:
            return self.turbine.power_w(hub_wind_ms)
        return self.config.by_era(
            time, lambda config, part: self.turbine_of(config).power_w(hub_wind_ms[part])
        )

    def rating_w(self, time: Times) -> Floats:
        """Return `rated_w` at ascending times; NaN where it is unknown."""
        return self.config.by_era(
            time, lambda config, part: np.full(len(time[part]), self._rated_w(config) or np.nan)
        )

    def given_rating_w(self, time: Times) -> Floats:
        """Return the rating that the settings or a source gave, at ascending times; else NaN."""
        return self.config.by_era(
            time, lambda config, part: np.full(len(time[part]), self._given_rated_w(config) or np.nan)
        )

    def stated_rating_w(self, time: Times) -> Floats:
        """Return the given rating, or that of a turbine which the settings name or imply; else NaN."""
        config, given_w = self.config, self.given_rating_w(time)
        is_stated = not {"turbine", "preset"}.isdisjoint(config.given or ()) and not config.measured_curve
        return np.where(np.isnan(given_w), self.turbine.rated_w if is_stated else np.nan, given_w)

    def _rated_w(self, config: SiteConfig) -> float | None:
        return self._given_rated_w(config) or (None if self.metered else config.turbine.rated_w)

    def _given_rated_w(self, config: SiteConfig) -> float | None:
        return config.rated_kw * 1000 if config.rated_kw else self.facts.rated_w or self.facts.members_rated_w

    @property
    def name(self) -> str:
        return self._own.get("name") or self.facts.name or self.id

    @property
    def outdated(self) -> bool:
        """Whether its stored row, and so perhaps its results, come from other settings."""
        row = self._row()
        return bool(self.facts.waits_for_members) or any(_differs(self._stored[key], row[key]) for key in row)

    def update_row(self) -> bool:
        """Write the site's row of `sites`, and return whether all its results have to be recomputed."""
        row, before, facts = self._row(), self._stored, self._stored_facts
        basis = ["plan", "rules", "step_s", "metered", "rated_w", "household"]
        if any(config.pv_kw for config in self.config.every):
            basis += ["latitude", "longitude"]
        self.changes.note(SITES, self.series(SITES).replace(BEGINNING, row))
        self._stored, self._stored_facts = row, self.facts
        return _basis(facts) != _basis(self.facts) or any(_differs(before[key], row[key]) for key in basis)

    def _row(self) -> Rows:
        values = {
            "time": 0,
            "name": " ".join(self.name.split()),
            "latitude": self.latitude,
            "longitude": self.longitude,
            "rated_w": self.rated_w,
            "assumed": " ".join(self.assumed),
            "household": self.has_household,
            "step_s": self.step_s,
            "metered": self.metered,
            "source": self.facts.source,
            "facts": self.facts.to_json(),
            "plan": self.config.model_dump_json(),
            "rules": json.dumps([rule.stored() for rule in self.rules]),
        }
        return {key: np.array([values[key]], dtype) for key, dtype in SITES.dtypes.items()}


def _basis(facts: Facts) -> tuple[Any, ...]:
    """Return the facts that the results depend on, beside the columns of `sites`."""
    of_group = facts.members_step_s and (facts.absent_members, facts.waits_for_members, facts.first_reading)
    return facts.rated_w, max(STEP_S, 60 * facts.finest_minutes.get(WIND, 0)), of_group


def _differs(before: Any, after: Any) -> bool:
    return not np.array_equal(before, after, equal_nan=after.dtype == np.float64)


@lru_cache(maxsize=1024)
def _rescaled(turbine: Turbine, rated_w: float) -> Turbine:
    return turbine.rescaled(rated_w)
