"""A site's stored weather on its steps, and how much of a year it covers."""

from collections.abc import Callable, Collection, Generator, Iterable, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import NamedTuple, TypeVar
from zoneinfo import ZoneInfo

import numpy as np

from ...analytics.arrays import HOUR_S, Flags, Floats, Times, values_at
from ...analytics.planning.year import YEAR_S, hours_in_year, year_length_s
from ...config.credits import CREDITS
from ...config.names import iso_time
from ...config.problems import TuuliError, UsageError
from ...config.remarks import Remark, some
from ...config.section import zone_name
from ...store.access import open_store
from ...store.reader import Reader
from ...stream.engine.stored_site import StoredReadings
from ..queries.remarks import GENERATED, assumptions
from ..queries.selection import Selection, StoredSite, select
from .result import caution

Result = TypeVar("Result")
Sites = str | Iterable[str] | None

FAIR_COVERAGE = 0.9
"""A site with less is ranked last, since a missing season can flatter it."""
_WHOLE = 0.999
"""Leaves room for the few hours by which a file's year and the calendar's may differ."""
_ROLES = {
    "wind_speed_ms": "wind_speed",
    "temperature_c": "temperature",
    "irradiance_wm2": "irradiance",
    "power_w": "power",
}


class KnownSteps(NamedTuple):
    """A quantity's values, by the ends of their steps."""

    time: Times
    value: Floats
    filled: Flags


class Lacking(TuuliError):
    """The site's data cannot answer this study. Among many sites it is left out, with a warning."""

    def __init__(self, site: str, cause: str) -> None:
        super().__init__(f"{site}: {cause}")
        self.cause = cause


@dataclass(frozen=True, eq=False)
class History:
    """One site's stored readings in the period of a study."""

    reader: Reader
    selection: Selection
    site: StoredSite

    def steps(self, quantity: str) -> KnownSteps:
        """Return a quantity's known steps in the period, which may be none. Wind is at `wind_height_m`."""
        return KnownSteps(*_readings(self).steps(quantity))

    @cached_property
    def wind_height_m(self) -> float:
        return _readings(self).wind_height_m

    def needed(self, quantity: str, otherwise: str = "") -> KnownSteps:
        """Return a quantity's steps, or raise `Lacking` with advice that ends in `otherwise`."""
        steps = self.steps(quantity)
        if len(steps.time):
            return steps
        if self.site.config.members:
            cause = "a group has only its power, at the steps where every member's is known. Study a member."
            raise Lacking(self.site.site, cause)
        role, bounded = _ROLES[quantity], (self.selection.start, self.selection.end) != (None, None)
        raise Lacking(
            self.site.site,
            f"no {role.replace('_', ' ')} is stored{' for this period' * bounded}. Add it with `tuuli replay "
            f"FILE --site ID` (and `--column {role}=HEADER` if need be), or publish {quantity}{otherwise}.",
        )

    def beside(self, time: Times, quantity: str, otherwise: str = "") -> tuple[Floats, Flags]:
        """Return a quantity at the wind's steps, and which of those steps were filled."""
        steps = self.needed(quantity, otherwise)
        values = values_at(time, steps.time, steps.value)
        if np.isnan(values).all():
            raise Lacking(
                self.site.site,
                f"its {_ROLES[quantity]} and its wind are from different times. Replay both for one period.",
            )
        return values, np.isin(time, steps.time[steps.filled])

    def period(self, time: Times, filled: Flags, step_s: int | None = None) -> "Period":
        start, end, step_s = self.selection.start, self.selection.end, step_s or self.site.step_s
        start, end = int(time[0]) - step_s if start is None else start, int(time[-1]) if end is None else end
        return Period(time, step_s, int((~filled).sum()), start, end)


@lru_cache(maxsize=2)
def _readings(history: History) -> StoredReadings:
    """Return a site's readings. Only the last few sites are kept, since each holds all its observations."""
    site, period = history.site, history.selection
    return StoredReadings(history.reader, site.site, site.config, period.start, period.end)


@dataclass(frozen=True)
class Period:
    """The steps that a result rests on."""

    time: Times
    step_s: int
    measured: int
    start: int
    end: int

    @cached_property
    def hours(self) -> Floats:
        """How much of a year each step stands for."""
        return hours_in_year(self.time, self.step_s, year_length_s(self.end - self.start))

    @property
    def year_hours(self) -> float:
        return year_length_s(self.end - self.start) / HOUR_S

    @property
    def coverage(self) -> float:
        """The measured share of the period, or of a year if the period is shorter."""
        return min(self.measured / self._steps, 1.0)

    @property
    def is_whole(self) -> bool:
        return len(self.time) >= _WHOLE * self._steps

    @property
    def _steps(self) -> float:
        return max(self.end - self.start, YEAR_S) / self.step_s

    def mean(self, values: Floats) -> float:
        return float(np.average(values, weights=self.hours))

    def __str__(self) -> str:
        whole = "the period" if self.end - self.start >= YEAR_S else "a year"
        return (
            f"{iso_time(self.start)} to {iso_time(self.end)} in steps of "
            f"{self.step_s // 60} minutes, with {self.coverage:.1%} of {whole} covered"
        )


@contextmanager
def histories(
    store: Path | str, sites: Sites, start: str | None, end: str | None, timezone: str | None = None
) -> Generator[list[History]]:
    """Open the store, and give the history of each chosen site."""
    try:
        zone = ZoneInfo(zone_name(timezone)) if timezone else None
    except ValueError as error:
        raise UsageError(f"timezone: {error}") from None
    with open_store(store) as reader:
        selection = select(reader, [sites] if isinstance(sites, str) else sites or (), start, end, zone)
        if not selection.sites:
            raise TuuliError(f"{store}: the store has no sites yet. Add one with `tuuli replay FILE`.")
        yield [History(reader, selection, site) for site in selection.sites.values()]


def only(found: Sequence[History], otherwise: str = "") -> History:
    if len(found) > 1:
        names = some([history.site.site for history in found])
        raise UsageError(f"--site: this is a study of one site; name one of {names}{otherwise}")
    return found[0]


def each(found: Sequence[History], study: Callable[[History], Result]) -> tuple[list[Result], list[Remark]]:
    """Return the result for each site that has one, and warnings about the other sites."""
    results, lacking = [], dict[str, list[str]]()
    for history in found:
        try:
            results.append(study(history))
        except Lacking as error:
            lacking.setdefault(error.cause, []).append(history.site.site)
    reasons = [f"{some(sites)}: {cause}" for cause, sites in lacking.items()]
    if not results:
        raise TuuliError(" ".join(reasons))
    return results, [caution(f"Left out {reason}") for reason in reasons]


def remarks_about(
    periods: Sequence[tuple[StoredSite, Period]],
    settings_of: Callable[[StoredSite], Collection[str]],
    scaled: bool = True,
) -> list[Remark]:
    """Return the doubts about a study's data, the assumed settings, and the credit for modelled weather.

    `settings_of` gives the site's settings that the study uses. `scaled` says that it gives yearly figures.
    """
    assumed = [remark for site, _ in periods for remark in assumptions([site], settings_of(site))]
    remarks = [replace(GENERATED, warns=True)] * (GENERATED in assumed)
    remarks += [remark for remark in assumed if remark != GENERATED]
    if modelled := [site.site for site, _ in periods if site.has_model_weather]:
        stands_in = "a weather model stands in where there is no sensor"
        remarks.append(caution(f"At {some(modelled)} {stands_in}: those values are modelled, not measured."))
        remarks.append(Remark(f"{CREDITS['open-meteo']}.", kind="credit"))
    if partial := sorted((period.coverage, site.site) for site, period in periods if not period.is_whole):
        sites = some([f"{site} (coverage {share:.1%})" for share, site in partial])
        figures = "yearly figures are scaled up from" if scaled else "the figures rest on"
        doubt = ", and may miss a season" * (partial[0][0] < FAIR_COVERAGE)
        remarks.append(caution(f"Part of a year or long gaps at {sites}: {figures} the known steps{doubt}."))
    return remarks


YEARLY = (
    "Short gaps are filled linearly, and steps that stay unknown are left out. Yearly figures are means of "
    "the known steps over a whole year; each month weighs by its length if half of every month is known."
)


def longer_means(time: Times, values: Floats, step_s: int, longer_s: int) -> tuple[Times, Floats]:
    """Return the ends and the means of the longer steps of which two thirds are known."""
    ends, index, counts = np.unique(-(-time // longer_s) * longer_s, return_inverse=True, return_counts=True)
    enough = 3 * counts * step_s >= 2 * longer_s
    return ends[enough], (np.bincount(index, values) / counts)[enough]
