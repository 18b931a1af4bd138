"""Counting the steps and starts behind the atlas. The command and the page's slider both count here."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from ...analytics.arrays import DAY_S, Ints, Times
from ...analytics.energy.loads import BUILT_IN_LOADS, Load
from ...analytics.local_time import hour_of_day, local_seconds, month_of_year
from ...analytics.readings.quantities import POWER, WIND
from ...config.assumptions import POWER_KEYS
from ...config.problems import UsageError, did_you_mean
from ...config.remarks import Remark
from ...store.reader import Reader
from ...store.tables.summaries import USEFUL_AT_WH
from .remarks import site_remarks
from .selection import Selection, StoredSite, site_periods

ROUNDING_WH = 1e-9
_COMPARABLE_SHARE, _YEAR_S = 0.9, 365 * DAY_S


class StartCounter:
    """Counts within each site's period, as arrays by month (1 to 12; all in 0 unless `by` month) and hour."""

    def __init__(
        self,
        reader: Reader,
        selection: Selection,
        by: str | None = None,
        min_coverage: float = 0.0,
        has_named_loads: bool = False,
    ) -> None:
        selection.check_years()
        self._reader, self._selection, self._by = reader, selection, by
        # Loads mean nothing at a wind farm, so it counts only if a load is named and no home is asked for.
        homes = [id for id, site in selection.sites.items() if site.has_household]
        asked = selection.only(*homes) if homes or not has_named_loads else selection
        self._without_loads = [id for id in selection.sites if id not in asked.sites]
        self._periods = site_periods(reader, asked)
        self.start = min((first for first, _ in self._periods.values()), default=0)
        self.end = max((last for _, last in self._periods.values()), default=0)
        self.selection = replace(asked, start=self.start, end=self.end)
        """The sites that were asked for, in a closed period that takes in those of all of them."""

        counts = self._query("balance", "''", "true", ["filled = 0"], by_hour=by == "hour")
        self.measured = {site: count[..., 1] for (site, _), count in counts.items()}
        steps_of = cache(self._steps)
        self.steps = {id: steps_of(asked.sites[id].step_s, *self._periods[id]) for id in self.measured}
        self.sites = [
            site
            for id, site in asked.sites.items()
            if id in self.measured and self.measured[id].sum() >= min_coverage * self.steps[id].sum()
        ]
        """The sites that have steps in the period, and enough of them measured."""

    def short_records(self) -> list[str]:
        """Return the sites that cannot be ranked with the others, since a missing season can flatter them.

        They have measured under 90% as long as the longest record here, or as a year if that is less.
        """
        measured_s = {site.site: self.measured[site.site].sum() * site.step_s for site in self.sites}
        enough_s = _COMPARABLE_SHARE * min(max(measured_s.values(), default=0), _YEAR_S)
        return [site for site, seconds in measured_s.items() if seconds < enough_s]

    def remarks(self) -> list[Remark]:
        """Return the doubts about fractions that rest on these counts."""
        no_loads = "Left out, as metered with no battery or loads. `--site` with `--load` counts such a site."
        too_short = "Too little was measured for a ranking, since a missing season can flatter a site."
        remarks = [Remark(no_loads, site, "no_household") for site in self._without_loads]
        remarks += [Remark(too_short, site, "short_record") for site in self.short_records()]
        shown = self._selection.only(*(site.site for site in self.sites))
        periods = np.array([self._periods[site] for site in shown.sites]).reshape(-1, 2)
        if len(periods) and np.ptp(periods, axis=0).max() > (1 - _COMPARABLE_SHARE) * np.diff(periods).max():
            text = "Each site is counted over its own period, and those differ. Give dates to compare them."
            remarks.append(Remark(text, kind="different_periods"))
        return remarks + site_remarks(self._reader, shown, POWER_KEYS, (WIND, POWER))

    def load_at(self, site: StoredSite, load: str | Load) -> Load:
        """Return the load of a name: the site's own, else a built-in one, else another site's."""
        if isinstance(load, Load):
            return load
        known = {own.name: own for own in site.config.loads}
        if load not in known:
            others = {own.name: own for other in self._selection.sites.values() for own in other.config.loads}
            known = others | BUILT_IN_LOADS
        if load not in known:
            raise UsageError(
                f"--load: {load!r} is neither a known load nor a file{did_you_mean(load, known)}"
            )
        return known[load]

    def stored_starts(
        self, loads: list[str], levels: list[float], by_hour: bool
    ) -> dict[tuple[str, str], Ints]:
        """Return by site and load the decided starts, then the useful ones at each level."""
        names = sorted(set(loads))
        of_loads = f"load IN ({', '.join('?' * len(names)) or 'NULL'})"
        if not (by_hour or self._by) and (counts := self._daily_counts(of_loads, names, levels)):
            return counts
        useful = [f"required_wh <= '{level + ROUNDING_WH!r}'::DOUBLE" for level in levels]
        return self._query("starts", "load", of_loads, useful, names, by_hour)

    def starts(self, site: StoredSite, load: Load, levels: list[float]) -> Ints:
        """Return the counts of `stored_starts` for a load that the site was not set to judge."""
        from ...analytics.energy.starts import is_useful, required_wh

        reach = replace(self.selection.only(site.site), end=self.end + load.duration_s - 1)
        steps = self._reader.columns(f"SELECT time, wind_w FROM balance WHERE {reach.where} ORDER BY time")
        time, required = required_wh(steps["time"], steps["wind_w"], site.step_s, load)
        time, required = time[time <= self.end], required[time <= self.end]
        chosen = [slice(None), *(is_useful(required, level) for level in levels)]
        cells = self._cells(time)
        return np.stack([np.bincount(cells[some], minlength=13 * 24).reshape(13, 24) for some in chosen], -1)

    def _daily_counts(
        self, of_loads: str, names: list[str], levels: list[float]
    ) -> dict[tuple[str, str], Ints] | None:
        """Return `stored_starts` as sums of `start_days`, which is far quicker, or None if that cannot tell.

        It can for its own battery sizes, in a period of whole days. An older store may lack it.
        """
        sides = np.array([side for side in (self._selection.start, self._selection.end) if side is not None])
        zones = {site.config.zone for site in self.sites}
        if not USEFUL_AT_WH.keys() >= set(levels) or any(
            (local_seconds(sides, z) % DAY_S).any() for z in zones
        ):
            return None
        columns = ["decided", *(USEFUL_AT_WH[int(level)] for level in levels)]
        found = self._reader.records(
            f"""SELECT site, load, [{", ".join(f"sum({name})::BIGINT" for name in columns)}] AS counts
                FROM starts_series
                LEFT JOIN (FROM start_days WHERE {self._selection.where_time}) USING (site, load)
                WHERE {self.selection.where_site} AND {of_loads} GROUP BY site, load""",
            names,
        )
        result = _counts_by_site(len(columns))
        for row in found:
            if row["counts"][0] is not None:
                result[row["site"], row["load"]][0, 0] = row["counts"]
            elif row["site"] in self.measured:
                return None
        return result

    def _steps(self, step_s: int, start: int, end: int) -> Ints:
        time = np.arange(start // step_s + 1, end // step_s + 1) * step_s
        return np.bincount(self._cells(time), minlength=13 * 24).reshape(13, 24)

    def _cells(self, time: Times) -> Ints:
        zone = self.selection.zone
        return (month_of_year(time, zone) if self._by == "month" else 0) * 24 + hour_of_day(time, zone)

    def _query(
        self,
        table: str,
        tag: str,
        condition: str,
        filters: list[str],
        parameters: Sequence[str] = (),
        by_hour: bool = True,
    ) -> dict[tuple[str, str], Ints]:
        month = self.selection.group_sql("month", self.start, self.end) if self._by == "month" else "0"
        hour = self.selection.group_sql("hour", self.start, self.end) if by_hour else "0"
        counts = "".join(f", count(CASE WHEN {one} THEN 1 END) AS n{i}" for i, one in enumerate(filters))
        found = self._reader.columns(
            f"""WITH chosen AS (FROM {table}_series WHERE {self.selection.where_site} AND {condition})
                SELECT site, {tag} AS tag, counted.* EXCLUDE (series) FROM chosen JOIN (
                    SELECT series, {month} AS month, {hour} AS hour, count(*) AS n {counts} FROM {table}_whole
                    WHERE series IN (SELECT series FROM chosen) AND {self.selection.where_time}
                    GROUP BY 1, 2, 3
                ) counted USING (series)""",
            parameters,
        )
        site, name, month_of, hour_of, *columns = found.values()
        result = _counts_by_site(len(columns))
        for row, values in enumerate(np.stack(columns, -1)):
            result[site[row], name[row]][month_of[row], hour_of[row]] = values
        return result


def _counts_by_site(columns: int) -> dict[tuple[str, str], Ints]:
    return defaultdict(lambda: np.zeros((13, 24, columns), np.int64))
