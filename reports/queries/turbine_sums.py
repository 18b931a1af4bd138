"""What each turbine made and lost in a period, and the sums of that over a group."""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime, tzinfo

import numpy as np

from ...analytics.arrays import HOUR_S
from ...analytics.health.kinds import LOSS_KINDS
from ...analytics.health.states import STOPPED, State
from ...store.reader import Reader
from .membership import Membership
from .report import Record
from .selection import Selection, site_periods
from .turbine_money import PricedSteps

LOSSES = tuple(f"{kind}_kwh" for kind in LOSS_KINDS)
ESTIMATES = ("underperforming_kwh", "estimated_lost_kwh")
"""The losses that only a turbine's neighbours show. They are no part of `lost_kwh`."""
JUDGED = "expected_w IS NOT NULL"

_ENERGIES = ("produced_kwh", "expected_kwh", "lost_kwh", *LOSSES, *ESTIMATES, "unseen_kwh", "unpriced_kwh")
_VALUES = ("lost_value", *(f"{kind}_value" for kind in LOSS_KINDS))
_COUNTS = ("metered", "measured", "judged", "with_temperature", "uncosted", "uncosted_marks")
_NOTHING = dict.fromkeys((*_ENERGIES, *_VALUES, "availability")) | dict.fromkeys(_COUNTS, 0)
_COULD_TELL = {"reduced": "time > first_fit", "icing": "temperature_c IS NOT NULL"}
"""When a judged step could show a kind of loss. Reduced running needs the spread of a measured curve."""


class TurbineSums:
    """The sums of the turbines of a selection, for the whole period or `by_month`.

    A row has the keys of the report `turbine`, and counts of steps: all the period's `steps`, the `metered`
    ones, those with `measured` wind too, and the `judged` ones. `unseen_kwh` is the part of the estimated
    loss that fell in steps with no measured power, and `unpriced_kwh` the part of the loss that
    `lost_value` leaves out. Each kind of loss has its value too, such as `stopped_value`.
    """

    def __init__(self, reader: Reader, selection: Selection, groups: Membership, by_month: bool) -> None:
        self._groups, self._by_month = groups, by_month
        self.turbines = turbines = groups.of_turbines(selection)
        self.priced = PricedSteps(reader, turbines, groups)
        self._periods = site_periods(reader, turbines)
        month_sql = "NULL"
        if by_month:
            [span] = reader.records(
                f"SELECT min(time) AS first, max(time) AS last FROM balance WHERE {turbines.where}"
            )
            month_sql = turbines.group_sql("year-month", span["first"] or 0, span["last"] or 0)
        self._sums: dict[str, dict[str | None, Record]] = defaultdict(dict)
        for sql in (
            _metered_sql(turbines),
            _health_sql(turbines, self.priced),
            *_estimates_sql(turbines, groups),
        ):
            for row in reader.records(sql.replace("$month", month_sql)):
                by_period = self._sums[row["site"]]
                by_period[row["month"]] = by_period.get(row["month"], _NOTHING) | row

    def rows(self, site: str) -> list[Record]:
        """Return the row of a turbine or a group, or one for each month of its data's span."""
        turbines = self._groups.turbines(site)
        months = {month for id in turbines for month in self._sums.get(id, ())}
        if not (periods := [self._periods[id] for id in turbines if id in self._periods]) or not months:
            return []
        start, end = min(start for start, _ in periods), max(end for _, end in periods)
        parts = [(None, start, end)]
        if self._by_month:
            named = sorted(filter(None, months))
            parts = list(_calendar(named[0], named[-1], self.turbines.zone))
        ratings_w = [self.turbines.sites[id].rated_w or np.nan for id in turbines]
        currencies = {self.priced.currencies[id] for id in turbines if id in self.priced.currencies}
        # Values in different currencies do not add.
        money = (
            {"currency": currencies.pop()} if len(currencies) == 1 else dict.fromkeys(("currency", *_VALUES))
        )
        return [
            {"site": site, "month": month}
            | _added([self._row(id, month, max(start, first), min(end, last)) for id in turbines], ratings_w)
            | money
            for month, first, last in parts
        ]

    def _row(self, id: str, month: str | None, start: int, end: int) -> Record:
        row, step_s = self._sums.get(id, {}).get(month, _NOTHING), self.turbines.sites[id].step_s
        steps = max(end // step_s - start // step_s, 1)
        if id in self._groups.farm_of and row["measured"] == steps:
            row = row | {"estimated_lost_kwh": 0.0}
        return row | {"steps": steps, "coverage": row["judged"] / steps}


def steps_sql(table: str, condition: str) -> str:
    """Return SQL for a table's rows, each with its length and what turns its watts into kilowatt-hours."""
    lengths = f"SELECT site, step_s, step_s / {1000 * HOUR_S} AS kilohours FROM sites"
    return f"(FROM {table} JOIN ({lengths}) USING (site) WHERE {condition})"


def _added(rows: Sequence[Record], ratings_w: Sequence[float]) -> Record:
    """Return the sum of all that is known of some turbines. Shares are weighted by any ratings."""
    weights = [1.0] * len(rows) if len(rows) == 1 or np.isnan(ratings_w).any() else ratings_w
    total: Record = {}
    for key in (*_ENERGIES, *_VALUES, *_COUNTS, "steps"):
        known = [row[key] for row in rows if row[key] is not None]
        total[key] = sum(known) if known else None
    for key in ("availability", "coverage"):
        known = [
            (row[key], weight) for row, weight in zip(rows, weights, strict=True) if row[key] is not None
        ]
        total[key] = (
            sum(share * weight for share, weight in known) / sum(w for _, w in known) if known else None
        )
    return total


def _calendar(first: str, last: str, zone: tzinfo) -> Iterator[tuple[str, int, int]]:
    """Yield each month from `first` to `last`, such as "2021-03", with the times when it begins and ends."""
    months = np.arange(np.datetime64(first), np.datetime64(last) + 2).astype(str).tolist()
    begins = [int(datetime.fromisoformat(f"{month}-01").replace(tzinfo=zone).timestamp()) for month in months]
    yield from ((month, *edges) for month, edges in zip(months, itertools.pairwise(begins), strict=False))


def _by_site_and_month(columns: str, source: str) -> str:
    return f"""SELECT site, $month AS local_month, local_month AS "month", {columns}
        FROM {source} GROUP BY site, local_month"""


def _metered_sql(turbines: Selection) -> str:
    is_measured = "coalesce(metered, 1) = 1 AND filled = 0 AND open = 0"
    with_meter = turbines.only(*(id for id, site in turbines.sites.items() if site.metered))
    return _by_site_and_month(
        "sum(wind_w * kilohours) AS produced_kwh, count(*) AS metered",
        steps_sql("balance", f"{with_meter.where} AND {is_measured}"),
    )


def _health_sql(turbines: Selection, priced: PricedSteps) -> str:
    def loss(kind: str) -> str:
        is_kind, could_tell = f"state = {State[kind.upper()].value}", _COULD_TELL.get(kind, "true")
        # Where events of this kind were seen but none has a known loss, the sum is unknown and not zero.
        lost = f"if(bool_or({is_kind}), sum(lost_w * kilohours) FILTER ({is_kind}), 0)"
        return f"if(bool_or({is_kind} OR ({JUDGED} AND {could_tell})), {lost}, NULL)::DOUBLE AS {kind}_kwh"

    def value(name: str, condition: str) -> str:
        total = f"coalesce(sum(steps.lost_value) FILTER ({condition}), 0)"
        return f"if(count(steps.lost_value) > 0, {total}, NULL)::DOUBLE AS {name}_value"

    values = [
        value("lost", "true"),
        *(value(kind, f"state = {State[kind.upper()].value}") for kind in LOSS_KINDS),
    ]
    first_fits = (
        f"SELECT site, min(time) AS first_fit FROM power_curves WHERE {turbines.where_site} GROUP BY site"
    )
    return _by_site_and_month(
        f"""sum(expected_w * kilohours) AS expected_kwh, sum(lost_w * kilohours) AS lost_kwh,
            avg(available) AS availability, {", ".join(map(loss, LOSS_KINDS))}, {", ".join(values)},
            sum(lost_w * kilohours) FILTER (steps.lost_value IS NULL) AS unpriced_kwh,
            count(*) AS measured, count(expected_w) AS judged, count(temperature_c) AS with_temperature,
            count(*) FILTER (state BETWEEN {STOPPED} AND {State.ICING.value} AND NOT {JUDGED}) AS uncosted,
            count(*) FILTER (state > {State.ICING.value} AND NOT {JUDGED}) AS uncosted_marks""",
        f"{steps_sql(priced.sql, turbines.where)} AS steps LEFT JOIN ({first_fits}) USING (site)",
    )


def _estimates_sql(turbines: Selection, groups: Membership) -> Iterator[str]:
    if groups.farm_of.keys().isdisjoint(turbines.sites):
        return
    # An estimate is for a step of the group, which may be longer than the turbine's own.
    lengths = f"SELECT site, step_s / {1000 * HOUR_S} AS kilohours FROM sites"
    estimates = groups.in_farms_sql(f"(FROM estimates JOIN ({lengths}) USING (site))", turbines.sites)
    yield _by_site_and_month(
        """sum(lost_w * kilohours) AS estimated_lost_kwh,
           sum(lost_w * kilohours) FILTER (power_w IS NULL) AS unseen_kwh""",
        f"{estimates} WHERE {turbines.where_time}",
    )
    yield _by_site_and_month(
        "greatest(coalesce(sum(shortfall_wh * underperforming), 0), 0) / 1000 AS underperforming_kwh",
        f"{groups.in_farms_sql('neighbours', turbines.sites)} "
        f"WHERE {turbines.where_time} AND underperformance_pct IS NOT NULL",
    )
