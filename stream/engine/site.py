"""A site as the stages see it."""

import json
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from ...analytics.arrays import Floats, Times
from ...analytics.energy.turbines import Turbine
from ...analytics.readings.quantities import POWER, WIND
from ...config.facts import Facts
from ...config.plan import Plan
from ...config.settings import Settings
from ...store.schema import Rows, Table, select
from ...store.series import BEGINNING, Series, Shelf
from ...store.tables import BALANCE, SITES
from .changes import Changes

STEP_S = 600


class Site:
    """One site's series, settings and facts, and what follows from them: its step, turbine and rating."""

    def __init__(self, id: str, store: Shelf, settings: Settings, plan: Plan) -> None:
        self.id, self._plan = id, plan
        self.settings = settings.site(id)
        self.rules = [rule for rule in settings.alerts if rule.applies_to(id)]
        self.changes = Changes(facts=True)
        self.live = False
        """Whether its last update was news about the present."""
        self.used: set[Series] = set()
        self._store = store
        self._stored = self.series(SITES).read(BEGINNING)
        self._stored_facts = (
            Facts.from_json(self._stored["facts"][0]) if len(self._stored["time"]) else Facts()
        )
        self._take(self._stored_facts)

    def series(self, table: Table, *tags: str) -> Series:
        """One of its series, by the tags that follow `site`."""
        series = self._store.series(table, self.id, *tags)
        self.used.add(series)
        return series

    def find(self, table: Table, *tags: str) -> Series | None:
        """As `series`, for one that most sites lack: None if it has never had a row."""
        return self.series(table, *tags) if self._store.has(table, self.id, *tags) else None

    def all_series(self, table: Table | None = None) -> list[Series]:
        return self._store.series_of(self.id, table)

    def steps(self, since: int, back_s: int = 0) -> Rows:
        """Its closed steps from `back_s` before `since` on: alerts, advice and scores wait for those."""
        rows = self.series(BALANCE).read(since, back_s)
        is_open = rows["open"]
        return select(rows, slice(is_open.argmax())) if len(is_open) and is_open[-1] else rows

    @property
    def newest_step(self) -> int | None:
        """The end of its newest closed step."""
        return self.series(BALANCE).newest_without("open")

    def learn_facts(self, **facts: Any) -> None:
        if (merged := replace(self.facts, **facts)) != self.facts:
            self._take(merged)
            self.changes.facts = True

    def _take(self, facts: Facts) -> None:
        self.facts = facts
        self.plan = plan = self._plan.with_sensor_height(facts.sensor_height_m)
        """The newest; `plan_at` gives that of another time."""
        modes, minutes = {one.power for one in plan.every}, facts.finest_minutes
        self.metered = "metered" in modes or ("auto" in modes and POWER in minutes)
        """Whether it has a meter. Each step says whether its own power is that meter's."""
        self.wind_step_s = max(STEP_S, 60 * minutes.get(WIND, facts.model_minutes or 0))
        self.step_s = (
            max(STEP_S, 60 * minutes[POWER]) if self.metered and POWER in minutes else self.wind_step_s
        )
        """Ten minutes, unless all the data that its power comes from is coarser."""
        self.turbine = self.turbine_of(plan)

    @property
    def name(self) -> str:
        return self.settings.name or self.facts.name or self.id

    @property
    def coordinates(self) -> tuple[float, float] | None:
        latitude, longitude = self._known("latitude"), self._known("longitude")
        return None if latitude is None or longitude is None else (latitude, longitude)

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

    @property
    def outdated(self) -> bool:
        """Whether its stored row, and so perhaps its results, come from other settings."""
        return any(_differs(self._stored[key], column) for key, column in self._row().items())

    def describe(self) -> bool:
        """Write its row of `sites`. True if all its results have to be recomputed."""
        row, before, facts = self._row(), self._stored, self._stored_facts
        basis = ["plan", "rules", "step_s", "metered", "rated_w"]
        if any(plan.pv_kw for plan in self.plan.every):
            basis += ["latitude", "longitude"]
        self.series(SITES).replace(BEGINNING, row)
        self._stored, self._stored_facts = row, self.facts
        return _basis(facts) != _basis(self.facts) or any(_differs(before[key], row[key]) for key in basis)

    def _rated_w(self, plan: Plan) -> float | None:
        return self._given_rated_w(plan) or (None if self.metered else plan.turbine.rated_w)

    def _given_rated_w(self, plan: Plan) -> float | None:
        return plan.rated_kw * 1000 if plan.rated_kw else self.facts.rated_w

    def _known(self, key: str) -> float | None:
        own = getattr(self.settings, key)
        return getattr(self.facts, key) if own is None else own

    def _row(self) -> Rows:
        values = {
            "time": 0,
            "name": " ".join(self.name.split()),
            "latitude": self._known("latitude"),
            "longitude": self._known("longitude"),
            "rated_w": self.rated_w,
            "step_s": self.step_s,
            "metered": self.metered,
            "source": self.facts.source,
            "facts": self.facts.to_json(),
            "plan": self.plan.model_dump_json(),
            "rules": json.dumps([rule.stored() for rule in self.rules]),
        }
        return {key: np.array([values[key]], dtype) for key, dtype in SITES.dtypes.items()}


def _basis(facts: Facts) -> tuple[float | None, int]:
    """What the checks depend on, beside the columns of `sites`."""
    return facts.rated_w, max(STEP_S, 60 * facts.finest_minutes.get(WIND, 0))


@lru_cache(maxsize=1024)
def _rescaled(turbine: Turbine, rated_w: float) -> Turbine:
    return turbine.rescaled(rated_w)


def _differs(before: Any, after: Any) -> bool:
    return not np.array_equal(before, after, equal_nan=after.dtype == np.float64)
