"""A site as the stages see it."""

import json
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ...analytics.energy.turbines import Turbine
from ...config.plan import Plan
from ...config.settings import Settings
from ...store.schema import Rows, Table
from ...store.series import BEGINNING, Series, Shelf
from ...store.tables import SITES

STEP_S = 600


@dataclass
class Changes:
    """What has happened to a site's inputs since its results were last brought up to date."""

    observed: int | None = None
    """The earliest observation that changed."""
    forecasts: dict[str, int] = field(default_factory=dict)
    """By model, the earliest time whose forecast changed."""
    issued: int | None = None
    """The earliest issue time among the forecasts that changed."""
    facts: bool = False
    live: bool = False
    """Whether any of it came as news, and not as a replay."""


def earliest(*times: int | None) -> int | None:
    return min((time for time in times if time is not None), default=None)


class Site:
    def __init__(self, id: str, store: Shelf, settings: Settings, plan: Plan) -> None:
        self.id, self.plan = id, plan
        self.settings = settings.site(id)
        self.rules = [rule for rule in settings.alerts if rule.applies_to(id)]
        self.changes = Changes(facts=True)
        self.live = False
        """Whether its last update was news about the present."""
        self.used: set[Series] = set()
        self._store = store
        self._stored = self.series(SITES).read(BEGINNING)
        self.facts: dict[str, Any] = json.loads(self._stored["facts"][0]) if len(self._stored["time"]) else {}
        """What its sources have said of it, and the finest step of its wind and of its power."""

    def series(self, table: Table, *tags: str) -> Series:
        """One of its series, by the tags that follow `site`."""
        series = self._store.series(table, self.id, *tags)
        self.used.add(series)
        return series

    def all_series(self, table: Table | None = None) -> list[Series]:
        return [series for series in self._store.series_of(self.id) if table in (None, series.table)]

    def learn_facts(self, **facts: Any) -> None:
        """A missing value never erases a known one."""
        merged = self.facts | {key: value for key, value in facts.items() if value is not None}
        if merged != self.facts:
            self.facts, self.changes.facts = merged, True
            self.__dict__.pop("turbine", None)

    @property
    def name(self) -> str:
        return self.settings.name or self.facts.get("name") or self.id

    @property
    def coordinates(self) -> tuple[float, float] | None:
        latitude, longitude = self._known("latitude"), self._known("longitude")
        return None if latitude is None or longitude is None else (latitude, longitude)

    @property
    def metered(self) -> bool:
        return "power_w_minutes" in self.facts

    @property
    def step_s(self) -> int:
        """Ten minutes, unless all the data that its power comes from is coarser."""
        return max(STEP_S, 60 * self.facts.get("power_w_minutes", self.facts.get("wind_speed_ms_minutes", 0)))

    @property
    def rated_w(self) -> float | None:
        """Unknown at a metered site unless someone has said."""
        return self._given_rated_w or (None if self.metered else self.plan.turbine.rated_w)

    @cached_property
    def turbine(self) -> Turbine:
        rated_w = self._given_rated_w
        return self.plan.turbine.rescaled(rated_w) if rated_w else self.plan.turbine

    @property
    def outdated(self) -> bool:
        """Whether its stored row, and so perhaps its results, come from other settings."""
        return any(_differs(self._stored[key], column) for key, column in self._row().items())

    def describe(self) -> bool:
        """Write its row of `sites`. True if all its results have to be recomputed."""
        row, before = self._row(), self._stored
        basis = [
            "plan",
            "rules",
            "step_s",
            "metered",
            "rated_w",
            *(["latitude", "longitude"] * bool(self.plan.pv_kw)),
        ]
        self.series(SITES).replace(BEGINNING, row)
        self._stored = row
        return any(_differs(before[key], row[key]) for key in basis)

    @property
    def _given_rated_w(self) -> float | None:
        return self.plan.rated_kw * 1000 if self.plan.rated_kw else self.facts.get("rated_w")

    def _known(self, key: str) -> float | None:
        own = getattr(self.settings, key)
        return self.facts.get(key) if own is None else own

    def _row(self) -> Rows:
        values = {
            "time": 0,
            "name": " ".join(self.name.split()),
            "latitude": self._known("latitude"),
            "longitude": self._known("longitude"),
            "rated_w": self.rated_w,
            "step_s": self.step_s,
            "metered": self.metered,
            "source": self.facts.get("source"),
            "facts": json.dumps(self.facts, sort_keys=True),
            "plan": self.plan.model_dump_json(),
            "rules": json.dumps([rule.stored() for rule in self.rules]),
        }
        return {key: np.array([values[key]], dtype) for key, dtype in SITES.dtypes.items()}


def _differs(before: Any, after: Any) -> bool:
    return not np.array_equal(before, after, equal_nan=after.dtype == np.float64)
