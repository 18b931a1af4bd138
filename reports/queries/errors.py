"""Forecast errors over a period (Toom 2012). An error is actual minus forecast."""

from collections.abc import Iterable, Sequence
from typing import Any

from ...analytics.readings.quantities import POWER, WIND
from ...analytics.scoring.metrics import METRICS
from ...config.assumptions import POWER_KEYS
from ...config.horizons import parse_horizon
from ...config.names import AS_GIVEN, DAY_AHEAD, LEARNED, PERSISTENCE
from ...config.problems import UsageError
from ...config.remarks import Remark
from ...store.reader import Reader
from .error_groups import GROUPS, group_name, grouped_sql
from .errors_remarks import forecast_remarks, group_remarks, without_common_intervals
from .forecast_choice import check_models, horizon_order, spelt_horizons, what_is_scored
from .metrics_sql import metrics_sql
from .money import MONEY_SUMS, coarse_remarks, currency_of, unpriced_remarks
from .remarks import site_remarks
from .report import Record, Report
from .scored_pairs import MONEY_RATES, QUANTILE_SCORES, common_pairs, flat, own_pairs, rivals, scored_series
from .selection import Selection

KEYS = ("site", "model", "horizon", *METRICS, *MONEY_SUMS, "currency")

_SOLD = f"(FROM errors WHERE horizon IN ('{DAY_AHEAD}', '{AS_GIVEN}'))"
_WHOLE = f"""actual_w - forecast_w AS error_w, actual_w - reference_w AS reference_error_w,
    {", ".join((*QUANTILE_SCORES, *MONEY_RATES))}"""
_OF_THE_WHOLE = ("reference_error_w", *QUANTILE_SCORES, *MONEY_RATES)
_PARTS = f"""if(part = 'plant', actual_w - expected_w, expected_w - forecast_w) AS error_w,
    {", ".join(f"NULL::DOUBLE AS {name}" for name in _OF_THE_WHOLE)}"""


def errors(
    reader: Reader,
    selection: Selection,
    models: Sequence[str] = (),
    horizons: Sequence[str] = (),
    by: str | None = None,
    common: bool = False,
) -> Report:
    """Return a row for each site, horizon and model, with the models that compete next to each other.

    `by` splits each row into one of `GROUPS`. By `cause`, each error is split at the power that a sound
    turbine would have made in the measured wind: into the plant's part and the weather's.

    With `common`, the models that compete are scored only on the intervals that all of them cover.
    """
    rows, keys = scores(reader, selection, models, horizons, by, common), _keys(by)
    at_the_gate = [row for row in rows if row["horizon"] in (DAY_AHEAD, AS_GIVEN)]
    remarks = [
        *forecast_remarks(reader, selection, rows, models),
        *group_remarks(reader, selection, rows, by),
        *unpriced_remarks(reader, selection, () if by == "cause" else rows),
        *coarse_remarks(reader, selection, at_the_gate, _SOLD, "span_s"),
    ]
    if common:
        remarks += without_common_intervals(rows, scores(reader, selection, models, horizons, by), models)
    if not rows:
        reason = [] if remarks else [Remark(why_none(reader, selection, by), kind="empty")]
        return Report([], keys, remarks + reason)
    shown = selection.only(*dict.fromkeys(row["site"] for row in rows))
    remarks += site_remarks(reader, shown, POWER_KEYS, (WIND, POWER))
    return Report([{key: row[key] for key in keys} for row in rows], keys, remarks)


def scores(
    reader: Reader,
    selection: Selection,
    models: Sequence[str] = (),
    horizons: Sequence[str] = (),
    by: str | None = None,
    common: bool = False,
) -> list[Record]:
    """Return the rows of `errors` without remarks, each with its `part` and a digest of its `intervals`."""
    if by not in (None, *GROUPS):
        raise UsageError(f"--by: {by!r} is not one of {', '.join(GROUPS)}")
    if not selection.sites:
        return []
    source = own_pairs(selection, models, spelt_horizons(horizons, selection))
    if common and (series := scored_series(reader, source)):
        source = common_pairs(source, rivals(series, models))
    sites = [
        (site.site, site.rated_w, site.config.max_percent_error, site.step_s)
        for site in selection.sites.values()
    ]
    with_sites_sql = f"""
        FROM (VALUES {", ".join(["(?, ?::DOUBLE, ?::DOUBLE, ?::BIGINT)"] * len(sites))})
            AS known (site, rated_w, max_percent, step_s)
        JOIN ({source.sql}) USING (site)"""
    pairs_sql = f"""
        SELECT site, model, horizon, time, part,
            rated_w, max_percent, span_s, actual_w, {_PARTS if by == "cause" else _WHOLE}
        FROM ({grouped_sql(reader, selection, by, with_sites_sql)})
        WHERE error_w IS NOT NULL"""
    sums = MONEY_SUMS | {"intervals": "sum(hash(time, span_s))"}
    records = reader.records(
        metrics_sql(
            pairs_sql,
            "site, model, horizon, part",
            ", ".join(f"{sql} AS {name}" for name, sql in sums.items()),
        ),
        [*flat(sites), *source.parameters],
    )
    for record in records:
        record["currency"] = currency_of(selection.sites[record["site"]])
        if by:
            record[by] = group_name(by, record["part"])
        # Persistence is the reference itself.
        if record["model"] == PERSISTENCE and record["rmse_w"] > 0 and by != "cause":
            record["skill"] = 0.0
    check_models(reader, selection, set(models) - {record["model"] for record in records})
    return sorted(records, key=_order)


def _order(row: Record) -> tuple[Any, ...]:
    return row["site"], horizon_order(row["horizon"]), row["part"] is None, row["part"] or 0, row["model"]


def _keys(by: str | None) -> tuple[str, ...]:
    return (*KEYS[:3], by, *KEYS[3:]) if by else KEYS


def day_ahead(records: Iterable[Record]) -> list[Record]:
    """Return, of one site's rows, each model's at the horizon nearest to a day, as markets use that.

    The forecasts that were sent in come first, the one with most pairs leading; persistence is last.
    """
    nearest: dict[str, Record] = {}
    for record in sorted(records, key=lambda row: distance_from_a_day_s(row["horizon"])):
        nearest.setdefault(record["model"], record)
    return sorted(
        nearest.values(), key=lambda row: (row["model"] == PERSISTENCE, row["model"] == LEARNED, -row["n"])
    )


def distance_from_a_day_s(horizon: str) -> float:
    """Return how far a horizon is from a day ahead. One with no issue time usually is for the next day."""
    return parse_horizon(horizon).distance_from_a_day_s


def why_none(reader: Reader, selection: Selection, by: str | None = None) -> str:
    """Return the sentence that explains why `errors` has no rows."""
    judged = (f"FROM {table} WHERE {selection.where} LIMIT 1" for table in ("health", "group_health"))
    if by == "cause" and not any(map(reader.records, judged)):
        return "An error can be split by cause only at a site that measures both wind and power."
    return what_is_scored(reader, selection, "Nothing has been scored for that model and horizon.")
