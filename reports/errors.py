"""Forecast errors over a period (Toom 2012). An error is actual minus forecast."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

from ..config.names import AS_GIVEN, LEARNED, PERSISTENCE, duration_s
from ..config.problems import UsageError, did_you_mean
from ..store.reader import Reader
from ..store.schema import Rows
from .output import Record
from .selection import Selection, StoredSite

KEYS = (
    *("site", "model", "horizon", "n", "n_percent", "rmse_w", "rmse_pu", "mae_w", "bias_w"),
    *("mape_pct", "mpe_pct", "over_share", "under_share", "exact_share", "skill", "capacity_factor"),
    *("pinball_pu", "inside_share"),
)
GROUPS = ("month", "hour", "power", "cause")
LATELY_DAYS = 30

_DAY_AHEAD_S = 86400
_WHOLE = """actual_w - forecast_w AS error_w, actual_w - reference_w AS reference_error_w,
    pinball_w AS loss_w, inside AS held"""
_PARTS = """if(cause = 'plant', actual_w - expected_w, expected_w - forecast_w) AS error_w,
    NULL::DOUBLE AS reference_error_w, NULL::DOUBLE AS loss_w, NULL::DOUBLE AS held"""
_CAUSES = "CROSS JOIN (VALUES ('plant'), ('weather')) AS causes (cause)"


def errors(
    reader: Reader,
    selection: Selection,
    models: Sequence[str] = (),
    horizons: Sequence[str] = (),
    by: str | None = None,
) -> list[Record]:
    """A row for each site, horizon and model, with the models that compete next to each other.

    `by` splits it by local month or hour, or by the quarter (1 to 4) of rated power in which the
    actual power lies. By `cause`, each error is split at the power that a sound turbine would have made
    in the measured wind: into the plant's part and the weather's.
    """
    if by not in (None, *GROUPS):
        raise UsageError(f"--by: {by!r} is not one of {', '.join(GROUPS)}")
    if not selection.sites:
        return []
    wanted = {"model": list(models), "horizon": _spellings(horizons, selection)}
    conditions = [f"{tag} IN ({', '.join('?' * len(names))})" for tag, names in wanted.items() if names]
    sites = [
        (site.site, site.plan.windows[0], site.rated_w, site.plan.max_percent_error)
        for site in selection.sites.values()
    ]
    # Every window of a site holds the same pairs, so one is read.
    records = reader.records(
        f"""
        WITH known (site, "window", rated_w, max_percent) AS (
            VALUES {", ".join(["(?, ?, ?::DOUBLE, ?::DOUBLE)"] * len(sites))}
        ), pairs AS (
            SELECT site, model, horizon, {_group_sql(reader, selection, by)} AS part,
                rated_w, span_s, actual_w, {_PARTS if by == "cause" else _WHOLE},
                CASE WHEN actual_w > 0 AND abs(100 * error_w / actual_w) <= max_percent
                    THEN 100 * error_w / actual_w END AS error_pct
            FROM errors JOIN known USING (site, "window") {_CAUSES if by == "cause" else ""}
            WHERE {" AND ".join([selection.where, "error_w IS NOT NULL", *conditions])}
        )
        SELECT site, model, horizon, {f'part AS "{by}",' if by else ""}
            count(*) AS n,
            count(error_pct) AS n_percent,
            sqrt(avg(error_w * error_w)) AS rmse_w,
            rmse_w / rated_w AS rmse_pu,
            avg(abs(error_w)) AS mae_w,
            avg(error_w) AS bias_w,
            avg(abs(error_pct)) AS mape_pct,
            avg(error_pct) AS mpe_pct,
            avg((error_w > 0)::DOUBLE) AS over_share,
            avg((error_w < 0)::DOUBLE) AS under_share,
            avg((error_w = 0)::DOUBLE) AS exact_share,
            CASE WHEN model = '{PERSISTENCE}' AND rmse_w > 0 AND {by != "cause"} THEN 0 ELSE 1 - sqrt(
                sum(CASE WHEN reference_error_w IS NOT NULL THEN error_w * error_w END)
                / nullif(sum(reference_error_w * reference_error_w), 0)
            ) END AS skill,
            sum(actual_w * span_s) / sum(span_s::DOUBLE) / rated_w AS capacity_factor,
            avg(loss_w) / rated_w AS pinball_pu,
            avg(held) AS inside_share
        FROM pairs GROUP BY site, model, horizon, part, rated_w
        """,
        [*(value for site in sites for value in site), *wanted["model"], *wanted["horizon"]],
    )
    _check_models(reader, selection, set(models) - {record["model"] for record in records})
    return sorted(
        records,
        key=lambda row: (row["site"], horizon_order(row["horizon"]), row.get(by or "") or 0, row["model"]),
    )


def keys(by: str | None) -> tuple[str, ...]:
    return (*KEYS[:3], by, *KEYS[3:]) if by else KEYS


def pairs(reader: Reader, selection: Selection, record: Record) -> Rows:
    """The scored intervals behind a row of `errors`, in order of time."""
    site = selection.sites[record["site"]]
    return reader.columns(
        f"""SELECT time, span_s, actual_w, forecast_w FROM errors
            WHERE {selection.only(site.site).where} AND model = ? AND horizon = ? AND "window" = ?
            ORDER BY time""",
        [record["model"], record["horizon"], site.plan.windows[0]],
    )


def day_ahead(records: Iterable[Record]) -> list[Record]:
    """Of one site's rows, each model's at the horizon nearest to a day, which is what markets settle on.

    The forecasts that were sent in come first, the one with most pairs leading; persistence is last.
    """
    nearest: dict[str, Record] = {}
    for record in sorted(records, key=lambda row: abs(_lead_s(row["horizon"]) - _DAY_AHEAD_S)):
        nearest.setdefault(record["model"], record)
    return sorted(
        nearest.values(), key=lambda row: (row["model"] == PERSISTENCE, row["model"] == LEARNED, -row["n"])
    )


def best(records: list[Record]) -> Record:
    """Of one site's rows, nearest to a day ahead. By skill, since they may be scored on different pairs."""
    rivals = day_ahead(records)
    if any(record["skill"] is None for record in rivals if record["model"] != PERSISTENCE):
        return rivals[0]
    return max(rivals, key=lambda record: record["skill"] or 0)


def best_lately(reader: Reader, selection: Selection) -> str | None:
    """A sentence on which of one site's forecasts was best in the last days of a closed period."""
    assert selection.start is not None and selection.end is not None
    start = max(selection.start, selection.end - LATELY_DAYS * 86400)
    rivals = day_ahead(errors(reader, replace(selection, start=start)))
    if len(rivals) < 2:
        return None

    def scored(record: Record) -> str:
        size = (
            f"{record['rmse_w'] / 1000:,.1f} kW"
            if record["rmse_pu"] is None
            else f"{record['rmse_pu']:.3f} pu"
        )
        return f"{forecast_name(record)} (RMSE {size})"

    first, days = best(rivals), math.ceil((selection.end - start) / 86400)
    second = best([record for record in rivals if record is not first])
    when = "day" if days == 1 else f"{days} days"
    return (
        f"In the last {when} of this period the best forecast was {scored(first)}, ahead of {scored(second)}."
    )


def horizon_order(horizon: str) -> float:
    return math.inf if horizon == AS_GIVEN else duration_s(horizon)


def forecast_name(record: Record) -> str:
    horizon = record["horizon"]
    return record["model"] if horizon == AS_GIVEN else f"{record['model']} at {horizon}"


def rated_power_hint(sites: Sequence[StoredSite]) -> str:
    """How to give the rated power that these sites lack; nothing if none does."""
    unrated = [site.site for site in sites if site.rated_w is None]
    if not unrated:
        return ""
    names = ", ".join(unrated[:3]) + (f" and {len(unrated) - 3} more" if len(unrated) > 3 else "")
    return (
        f"The rated power of {names} is not known, so per-unit values are unknown. Give it with "
        f"`tuuli replay FILE --rated-mw N`, or as rated_kw under [sites.{unrated[0]}] in the settings."
    )


def why_none(reader: Reader, selection: Selection, by: str | None = None) -> str:
    """What to tell someone who got no rows."""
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


def _lead_s(horizon: str) -> int:
    return _DAY_AHEAD_S if horizon == AS_GIVEN else duration_s(horizon)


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
    """The horizons as the sites' settings spell them: 1d finds 24h."""
    known = sorted(
        {AS_GIVEN, *(horizon for site in selection.sites.values() for horizon in site.plan.horizons)},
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
    """A model that is only waiting for measurements, or has none in the period, is no mistake."""
    if not unscored:
        return
    where = Selection(selection.sites, selection.zone).where
    sql = " UNION ".join(f"SELECT model FROM {table} WHERE {where}" for table in ("forecasts", "errors"))
    known = {PERSISTENCE, *(record["model"] for record in reader.records(sql))}
    for model in sorted(unscored - known):
        hint = "; set learn = true to have it made" if model == LEARNED else did_you_mean(model, known)
        raise UsageError(f"--model: these sites have no forecast named {model!r}{hint}")
