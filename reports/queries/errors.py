"""Forecast errors over a period (Toom 2012). An error is actual minus forecast."""

from collections.abc import Iterable, Sequence

from ...analytics.readings.quantities import POWER, WIND
from ...analytics.scoring.metrics import METRICS
from ...config.assumptions import POWER_KEYS
from ...config.horizons import parse_horizon
from ...config.names import AS_GIVEN, LEARNED, PERSISTENCE
from ...config.problems import UsageError, did_you_mean
from ...config.remarks import Remark
from ...store.reader import Reader
from .errors_remarks import forecast_remarks, without_common_intervals
from .metrics_sql import metrics_sql
from .remarks import site_remarks
from .report import Record, Report
from .scored_pairs import QUANTILE_SCORES, common_pairs, own_pairs
from .selection import Selection

KEYS = ("site", "model", "horizon", *METRICS)
GROUPS = ("month", "hour", "power", "cause")

_WHOLE = f"""actual_w - forecast_w AS error_w, actual_w - reference_w AS reference_error_w,
    {", ".join(QUANTILE_SCORES)}"""
_PARTS = f"""if(cause = 'plant', actual_w - expected_w, expected_w - forecast_w) AS error_w,
    {", ".join(f"NULL::DOUBLE AS {name}" for name in ("reference_error_w", *QUANTILE_SCORES))}"""
_CAUSES = "CROSS JOIN (VALUES ('plant'), ('weather')) AS causes (cause)"


def errors(
    reader: Reader,
    selection: Selection,
    models: Sequence[str] = (),
    horizons: Sequence[str] = (),
    by: str | None = None,
    common: bool = False,
) -> Report:
    """Return a row for each site, horizon and model, with the models that compete next to each other.

    `by` splits it by local month or hour, or by the quarter (1 to 4) of rated power in which the
    actual power lies. By `cause`, each error is split at the power that a sound turbine would have made
    in the measured wind: into the plant's part and the weather's.

    With `common`, the models that compete are scored only on the intervals that all of them cover.
    """
    rows, keys = scores(reader, selection, models, horizons, by, common), _keys(by)
    remarks = list(forecast_remarks(reader, selection, rows, models))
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
    source = own_pairs(selection, models, _spellings(horizons, selection))
    if common:
        source = common_pairs(reader, source, models)
    sites = [(site.site, site.rated_w, site.config.max_percent_error) for site in selection.sites.values()]
    pairs_sql = f"""
        WITH known (site, rated_w, max_percent) AS (
            VALUES {", ".join(["(?, ?::DOUBLE, ?::DOUBLE)"] * len(sites))}
        )
        SELECT site, model, horizon, time, {_group_sql(reader, selection, by)} AS part,
            rated_w, max_percent, span_s, actual_w, {_PARTS if by == "cause" else _WHOLE}
        FROM ({source.sql}) JOIN known USING (site) {_CAUSES if by == "cause" else ""}
        WHERE error_w IS NOT NULL"""
    records = reader.records(
        metrics_sql(pairs_sql, "site, model, horizon, part", "bit_xor(hash(time, span_s)) AS intervals"),
        [*(value for site in sites for value in site), *source.parameters],
    )
    for record in records:
        record[by or "part"] = record["part"]
        # Persistence is the reference itself.
        if record["model"] == PERSISTENCE and record["rmse_w"] > 0 and by != "cause":
            record["skill"] = 0.0
    _check_models(reader, selection, set(models) - {record["model"] for record in records})
    return sorted(
        records,
        key=lambda row: (row["site"], horizon_order(row["horizon"]), row["part"] or 0, row["model"]),
    )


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


def horizon_order(horizon: str) -> float:
    return parse_horizon(horizon).order


def why_none(reader: Reader, selection: Selection, by: str | None = None) -> str:
    """Return the sentence that explains why `errors` has no rows."""
    if by == "cause" and not reader.records(f"FROM health WHERE {selection.where} LIMIT 1"):
        return "An error can be split by cause only at a site that measures both wind and power."
    scored = reader.records(f"SELECT DISTINCT model, horizon FROM errors WHERE {selection.where}")
    if not scored:
        return (
            "No forecast has been scored for these sites and this period. "
            "A forecast is kept until the measurements for its time arrive."
        )
    scored.sort(key=lambda row: (row["model"], horizon_order(row["horizon"])))
    found = ", ".join(f"{row['model']} at {row['horizon']}" for row in scored)
    return f"Nothing has been scored for that model and horizon. This period has: {found}."


def _group_sql(reader: Reader, selection: Selection, by: str | None) -> str:
    if by is None:
        return "0"
    if by == "cause":
        return "cause"
    if by == "power":
        quarter = " + ".join(f"(actual_w >= {share} * rated_w)::INTEGER" for share in (0.25, 0.5, 0.75))
        return f"1 + {quarter}"
    [span] = reader.records(
        f"SELECT min(time) AS first, max(time) AS last FROM errors WHERE {selection.where}"
    )
    return selection.group_sql(by, span["first"] or 0, span["last"] or 0)


def _spellings(horizons: Sequence[str], selection: Selection) -> list[str]:
    """Return the horizons as the sites' settings spell them: 1d finds 24h."""
    known = sorted(
        {AS_GIVEN, *(horizon for site in selection.sites.values() for horizon in site.config.horizons)},
        key=horizon_order,
    )
    found = []
    for horizon in horizons:
        try:
            same = [name for name in known if horizon_order(name) == horizon_order(horizon)]
        except ValueError as error:
            raise UsageError(f"--horizon: {error}, or {AS_GIVEN}") from None
        if not same:
            raise UsageError(
                f"--horizon: forecasts are scored at {', '.join(known)}, not at {horizon}. "
                "Add it to horizons in the settings; the next serve or replay scores it."
            )
        found += same
    return found


def _check_models(reader: Reader, selection: Selection, unscored: set[str]) -> None:
    """Refuse a model that the sites have never had. One that has no scores in the period is no mistake."""
    if not unscored:
        return
    where = Selection(selection.sites, selection.zone).where
    sql = " UNION ".join(f"SELECT model FROM {table} WHERE {where}" for table in ("forecasts", "errors"))
    known = {PERSISTENCE, *(record["model"] for record in reader.records(sql))}
    for model in sorted(unscored - known):
        hint = "; set learn = true to have it made" if model == LEARNED else did_you_mean(model, known)
        raise UsageError(f"--model: these sites have no forecast named {model!r}{hint}")
