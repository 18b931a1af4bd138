"""A site as the stages see it."""

import json
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ...analytics.readings.quantities import WIND
from ...config.assumptions import assumed_keys
from ...config.facts import Facts
from ...config.plan import Plan
from ...config.profile import STEP_S, Profile
from ...config.settings import Settings
from ...store.schema import Rows, Table, select
from ...store.series import BEGINNING, Series, Shelf
from ...store.tables import BALANCE, MODEL_WEATHER, OBSERVATIONS, SITES
from .changes import Changes


class Site(Profile):
    """One site's series and settings, and what has changed in them since its last commit."""

    def __init__(self, id: str, store: Shelf, settings: Settings, plan: Plan) -> None:
        self.id, self._plan = id, plan
        self.settings = settings.site(id)
        self.rules = [rule for rule in settings.alerts if rule.applies_to(id)]
        self.holds_s = settings.holds_s(id)
        """By quantity that an input reads, for how long a sample stands."""
        self.changes = Changes(facts=True)
        self.live = False
        """Whether its last update was news about the present."""
        self.live_warnings: list[str] = []
        """What the service knows to be wrong with the site's inputs and feeds. It is never stored."""
        self.pause: Callable[[], None] = lambda: None
        """Long work calls this now and then, so that the service can attend to other sites meanwhile."""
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
        """All of its series, or those of one table, which leaves out inputs that have been removed."""
        found = self._store.series_of(self.id, table)
        return found if table is None or table.derived else [one for one in found if not one.is_empty]

    def steps(self, since: int, back_s: int = 0) -> Rows:
        """Its closed steps from `back_s` before `since` on: alerts, advice and scores wait for those."""
        rows = self.series(BALANCE).read(since, back_s)
        is_open = rows["open"]
        return select(rows, slice(is_open.argmax())) if len(is_open) and is_open[-1] else rows

    @property
    def newest_step(self) -> int | None:
        """The end of its newest closed step."""
        return self.series(BALANCE).newest_without("open")

    @property
    def reached(self) -> int | None:
        """The time of its newest observation, or where it has none, of its newest weather from a model."""
        newest = self.series(OBSERVATIONS).newest
        return model.newest if newest is None and (model := self.find(MODEL_WEATHER)) else newest

    def learn_facts(self, **facts: Any) -> None:
        if (merged := replace(self.facts, **facts)) != self.facts:
            self._take(merged)
            self.changes.facts = True

    def _take(self, facts: Facts) -> None:
        latitude, longitude = (
            getattr(facts, key) if getattr(self.settings, key) is None else getattr(self.settings, key)
            for key in ("latitude", "longitude")
        )
        super().__init__(self._plan, facts, latitude, longitude)

    @property
    def name(self) -> str:
        return self.settings.name or self.facts.name or self.id

    @property
    def outdated(self) -> bool:
        """Whether its stored row, and so perhaps its results, come from other settings."""
        return any(_differs(self._stored[key], column) for key, column in self._row().items())

    def describe(self) -> bool:
        """Write its row of `sites`. True if all its results have to be recomputed."""
        row, before, facts = self._row(), self._stored, self._stored_facts
        basis = ["plan", "rules", "step_s", "metered", "rated_w", "household"]
        if any(plan.pv_kw for plan in self.plan.every):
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
            "assumed": " ".join(assumed_keys(self)),
            "household": self.has_household,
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


def _differs(before: Any, after: Any) -> bool:
    return not np.array_equal(before, after, equal_nan=after.dtype == np.float64)
