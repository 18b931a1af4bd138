"""When each rule fired and cleared, or would have."""

import json
from collections.abc import Iterator, Sequence

import numpy as np

from ..analytics.arrays import Floats, Times
from ..analytics.scoring.alerts import changes, firing
from ..config.alerts import ERROR_METRICS, SILENCE, AlertRule
from ..config.names import duration_s, iso_time
from ..config.problems import UsageError
from ..store.reader import Reader
from ..store.series import BEGINNING
from .output import Record
from .selection import Selection, StoredSite

KEYS = ("rule", "site", "fired", "cleared", "peak")
_Episode = tuple[int, int | None, float]


def alerts(reader: Reader, selection: Selection, rules: Sequence[AlertRule] | None = None) -> list[Record]:
    """The firings that overlap the period, under the store's own rules or else under `rules`.

    `peak` is the worst value while firing. Silence follows the wall clock, so it is read from the
    record and cannot be tried.
    """
    records = []
    for site in selection.sites.values():
        own = [AlertRule.model_validate(rule) for rule in json.loads(site.rules_json)]
        for rule in own if rules is None else [rule for rule in rules if rule.applies_to(site.site)]:
            episodes = (
                _silences(reader, site, rule) if rule.metric == SILENCE else _episodes(reader, site, rule)
            )
            records += [
                dict(
                    zip(
                        KEYS,
                        (rule.name, site.site, iso_time(fired), cleared and iso_time(cleared), peak),
                        strict=True,
                    )
                )
                for fired, cleared, peak in episodes
                if (selection.end is None or fired <= selection.end)
                and (selection.start is None or cleared is None or cleared > selection.start)
            ]
    return sorted(records, key=lambda record: (record["fired"], record["rule"], record["site"]))


def _episodes(reader: Reader, site: StoredSite, rule: AlertRule) -> Iterator[_Episode]:
    time, value = _metric(reader, site, rule)
    sign = -1 if rule.falls else 1
    value = sign * value
    state = firing(time, value, sign * rule.level, sign * rule.clear_level, duration_s(rule.lasting))
    turns = [*np.flatnonzero(changes(state)).tolist(), None]
    for fired, cleared in zip(turns[::2], turns[1::2], strict=False):
        peak = sign * float(np.nanmax(value[fired:cleared]))
        yield int(time[fired]), None if cleared is None else int(time[cleared]), peak


def _silences(reader: Reader, site: StoredSite, rule: AlertRule) -> Iterator[_Episode]:
    sql = """SELECT time, firing, value, lead(time) OVER (ORDER BY time) AS cleared
             FROM alerts WHERE site = ? AND rule = ?"""
    for row in reader.records(sql, [site.site, rule.name]):
        if row["firing"]:
            yield (
                row["time"],
                row["cleared"],
                row["value"] + ((row["cleared"] or row["time"]) - row["time"]) / 60,
            )


def _metric(reader: Reader, site: StoredSite, rule: AlertRule) -> tuple[Times, Floats]:
    if rule.metric not in ERROR_METRICS:
        from ..stream.engine.metrics import METRICS
        from ..stream.engine.view import view

        return METRICS[rule.metric].values(view(reader, site.site), rule, BEGINNING)
    plan = site.plan
    horizon, window = rule.scores_in(plan.horizons, plan.windows)
    if horizon is None:
        raise UsageError(
            f"rule {rule.name!r}: the store has not scored {site.site} at horizon {rule.horizon}. "
            "Add it to `horizons`, and start the service once."
        )
    rows = reader.columns(
        'FROM errors WHERE site = ? AND model = ? AND horizon = ? AND "window" = ? ORDER BY time',
        [site.site, rule.model, horizon, window or plan.windows[0]],
    )
    if window or not rule.window:
        return rows["time"], np.fabs(rows[rule.metric])

    from ..analytics.scoring.errors import rolling_errors

    pairs = rows["time"], rows["span_s"], rows["actual_w"], rows["forecast_w"]
    rolled = rolling_errors(*pairs, duration_s(rule.window), plan.max_percent_error)
    metrics = rolled._asdict() | {"rmse_pu": rolled.rmse_w / (site.rated_w or np.nan)}
    return rows["time"], abs(metrics[rule.metric])
