"""Which sites and which period a report is about."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import tzinfo
from functools import cached_property, lru_cache
from zoneinfo import ZoneInfo

from ...analytics.health.kinds import MARKS
from ...analytics.local_time import utc_offsets
from ...config.names import iso_time, parse_time, site_id
from ...config.problems import UsageError, did_you_mean
from ...config.site_config import SiteConfig
from ...store.older_sites import kept_ids
from ...store.reader import Reader

_YEARS = "1800", "2200"


@dataclass(frozen=True)
class StoredSite:
    """A site's row in the store."""

    site: str
    name: str
    latitude: float | None
    longitude: float | None
    rated_w: float | None
    step_s: int
    metered: bool
    source: str | None
    config_json: str
    rules_json: str
    has_model_weather: bool = False
    assumed: Sequence[str] = ()
    """The settings that its results rest on and that nobody gave."""
    has_household: bool = True
    """Whether a battery, a demand and loads mean anything at the site."""

    @cached_property
    def config(self) -> SiteConfig:
        return _config(self.config_json)


@dataclass(frozen=True)
class Selection:
    """The steps of `sites` that end after `start` and no later than `end`; None leaves that side open."""

    sites: dict[str, StoredSite]
    zone: tzinfo
    start: int | None = None
    end: int | None = None
    unscored_marks: tuple[str, ...] = ()
    """The kinds of marked step that the scores of forecasts leave out."""

    @property
    def where(self) -> str:
        """The condition in SQL. It can hold no user's text: ids come from the store and times are numbers."""
        return f"{self.where_site} AND {self.where_time}"

    @property
    def where_site(self) -> str:
        sites = ", ".join(f"'{site_id(site)}'" for site in self.sites)
        return f"site IN ({sites})" if sites else "false"

    @property
    def where_time(self) -> str:
        bounds = {">": self.start, "<=": self.end}
        return (
            " AND ".join(f"time {side} {int(at)}" for side, at in bounds.items() if at is not None) or "true"
        )

    def check_years(self) -> None:
        """Refuse a period that is too long for a report which goes through every step of it."""
        earliest, latest = (parse_time(year, self.zone) for year in _YEARS)
        if any(side is not None and not earliest <= side <= latest for side in (self.start, self.end)):
            raise UsageError(f"--from and --to must lie between {_YEARS[0]} and {_YEARS[1]}")

    def only(self, *sites: str) -> "Selection":
        return replace(self, sites={site: self.sites[site] for site in sites})

    def without(self, kinds: Sequence[str]) -> "Selection":
        """Return the selection for scores that leave out the steps which are marked as one of these kinds."""
        for kind in kinds:
            if kind not in MARKS:
                raise UsageError(f"--without: {kind[:40]!r} is neither {' nor '.join(MARKS)}")
        return replace(self, unscored_marks=tuple(dict.fromkeys(kinds)))

    def group_sql(self, by: str, first: int, last: int) -> str:
        """Return SQL for the local `hour` (0 to 23), `day`, `month` (1 to 12) or `year-month` of a time.

        It holds for the times from `first` to `last`.
        """
        offsets = utc_offsets(self.zone, first - 1, last)
        cases = [
            f"WHEN time <= {since} THEN {before}"
            for (_, before), (since, after) in itertools.pairwise(offsets)
            if before != after
        ]
        offset = f"CASE {' '.join(cases)} ELSE {offsets[-1][1]} END" if cases else offsets[-1][1]
        if by == "hour":
            # Whole days are added, since SQL's division rounds the times before 1970 the wrong way.
            return f"((time + {86400 * 400_000 - 1} + {offset}) // 3600 % 24)"
        moment = f"make_timestamp((time - 1 + {offset}) * 1000000)"
        if by == "month":
            return f"month({moment})"
        return f"strftime({moment}, '{'%Y-%m-%d' if by == 'day' else '%Y-%m'}')"


def select(
    reader: Reader,
    sites: Iterable[str] = (),
    start: str | None = None,
    end: str | None = None,
    zone: tzinfo | None = None,
) -> Selection:
    """Return the selection of these sites, by id or name (all if none), and of this period.

    The times are in ISO 8601. One with no offset is in `zone`, or else in the store's zone.
    """
    zone = zone or ZoneInfo(reader.note("timezone") or "UTC")
    stored = stored_sites(reader)
    chosen = {site: stored[site] for site in sorted({_known_site(reader, name, stored) for name in sites})}
    return Selection(chosen or stored, zone, *parse_period(start, end, zone))


def parse_period(start: str | None, end: str | None, zone: tzinfo) -> tuple[int | None, int | None]:
    """Return the Unix times of `--from` and `--to`; None for one that is not given."""
    first, last = _time(start, "--from", zone), _time(end, "--to", zone)
    if first is not None and last is not None and first >= last:
        raise UsageError(f"--from {start} is not before --to {end}")
    return first, last


def site_periods(reader: Reader, selection: Selection) -> dict[str, tuple[int, int]]:
    """Return each site's period: the one that was asked for, and on an open side what the site holds."""
    start, end = selection.start, selection.end
    if start is not None and end is not None:
        return dict.fromkeys(selection.sites, (start, end))
    found = reader.records(f"""
        WITH chosen AS (FROM balance_series WHERE {selection.where_site})
        SELECT site, first, last FROM chosen JOIN (
            SELECT series, min(time) AS first, max(time) AS last FROM balance_whole
            WHERE series IN (SELECT series FROM chosen) AND {selection.where_time} GROUP BY series
        ) USING (series)
    """)
    return {
        row["site"]: (
            row["first"] - selection.sites[row["site"]].step_s if start is None else start,
            row["last"] if end is None else end,
        )
        for row in found
    }


def stored_sites(reader: Reader) -> dict[str, StoredSite]:
    records = reader.records("""
        SELECT site, name, latitude, longitude, rated_w, step_s, metered > 0 AS metered, source,
            plan AS config_json, rules AS rules_json,
            contains(facts, '"model_minutes": ') AS has_model_weather,
            regexp_extract_all(coalesce(assumed, ''), '[a-z_]+') AS assumed, household > 0 AS has_household
        FROM sites ORDER BY site
    """)
    return {record["site"]: StoredSite(**record) for record in records}


def _known_site(reader: Reader, name: str, stored: dict[str, StoredSite]) -> str:
    try:
        site = name if name in stored else kept_ids(reader).of(name)
    except ValueError as error:
        raise UsageError(f"--site: {error}") from None
    if site not in stored:
        containing = [known for known in stored if site in known]
        raise UsageError(f"--site: the store has no site {site!r}{did_you_mean(site, containing or stored)}")
    return site


def _time(text: str | None, option: str, zone: tzinfo) -> int | None:
    if text is None:
        return None
    try:
        time = parse_time(text, zone)
        iso_time(time)
    except ValueError as error:
        raise UsageError(f"{option}: {error}") from None
    except OverflowError:
        raise UsageError(f"{option}: in UTC, {text} lies outside the years 1 to 9999") from None
    return time


@lru_cache(maxsize=256)
def _config(text: str) -> SiteConfig:
    return SiteConfig.model_validate_json(text)
