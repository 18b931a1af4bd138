"""When each rule fired and cleared, or would have."""

import json
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...analytics.arrays import Floats, Times
from ...analytics.scoring.alerts import changes, firing, larger_cause
from ...config.alerts import (
    BATTERY,
    BATTERY_AHEAD,
    COST,
    ERROR_METRICS,
    FORECAST_METRICS,
    SILENCE,
    STOPPED,
    TERM_KEYS,
    UNDERPERFORMANCE,
    AlertRule,
)
from ...config.assumptions import ALL_KEYS, POWER_KEYS
from ...config.names import duration_s, iso_time
from ...config.problems import UsageError
from ...config.remarks import Remark
from ...store.reader import Reader
from ...store.schema import Rows, select
from ...store.series import BEGINNING
from .remarks import assumptions
from .report import Record, Report
from .selection import Selection, StoredSite

KEYS = ("rule", "site", "fired", "cleared", "peak", *TERM_KEYS, "cause")


class _Firing(NamedTuple):
    fired: int
    cleared: int | None
    peak: float
    cause: str | None = None

    def overlaps(self, period: Selection) -> bool:
        has_begun = period.end is None or self.fired <= period.end
        return has_begun and (period.start is None or self.cleared is None or self.cleared > period.start)


def alerts(
    reader: Reader,
    selection: Selection,
    rules: Sequence[AlertRule] | None = None,
    metrics: Collection[str] | None = None,
) -> Report:
    """Return the firings that overlap the period, under the store's own rules or else under `rules`.

    Each row has its rule's terms, and as `peak` the worst value while it fired. Silence follows the wall
    clock, so it is read from the record and cannot be tried. `metrics` keeps only the rules on those.
    """
    records: list[Record] = []
    remarks: list[Remark] = []
    has_rules = False
    for site in selection.sites.values():
        own = stored_rules(site) if rules is None else [rule for rule in rules if rule.applies_to(site.site)]
        own = [rule for rule in own if metrics is None or rule.metric in metrics]
        has_rules = has_rules or bool(own)
        for rule in own:
            records += [
                {"rule": rule.name, "site": site.site, "fired": iso_time(one.fired)}
                | {"cleared": None if one.cleared is None else iso_time(one.cleared), "peak": one.peak}
                | rule_terms(rule, site)
                | {"cause": one.cause}
                for one in _firings(reader, selection, site, rule, is_stored=rules is None)
                if one.overlaps(selection)
            ]
            if reason := _why_it_cannot_fire(reader, site, rule):
                remarks.append(
                    Remark(f"The rule {rule.name} cannot fire: {reason}.", site.site, "cannot_fire")
                )
        remarks += assumptions([site], _settings_behind(own))
    remarks += [
        Remark(f"{rule.name} follows the wall clock, so it is shown as it was recorded, not tried anew.")
        for rule in rules or ()
        if rule.metric == SILENCE
    ]
    if not records:
        no_rules = "These sites have no rules. Try some on their history with `tuuli alerts --config FILE`."
        remarks.insert(0, Remark("No rule has fired." if has_rules else no_rules, kind="empty"))
    records.sort(key=lambda record: (record["fired"], record["rule"], record["site"]))
    return Report(records, KEYS, remarks)


def stored_rules(site: StoredSite) -> list[AlertRule]:
    """Return the rules under which the site's results were stored."""
    return [AlertRule.model_validate(rule) for rule in json.loads(site.rules_json)]


def rule_terms(rule: AlertRule, site: StoredSite) -> Record:
    """Return what a rule watches at a site, by `TERM_KEYS`."""
    return rule.terms(site.config.horizons, site.config.windows)


def _settings_behind(rules: Sequence[AlertRule]) -> Sequence[str]:
    metrics = {rule.metric for rule in rules}
    if metrics & {BATTERY, BATTERY_AHEAD}:
        return ALL_KEYS
    return POWER_KEYS if metrics & {*FORECAST_METRICS, STOPPED} else ()


def _why_it_cannot_fire(reader: Reader, site: StoredSite, rule: AlertRule) -> str | None:
    """Return what the site lacks for the rule, so that no firing is not mistaken for no trouble."""

    def has_rows(table: str, condition: str = "true", *parameters: object) -> bool:
        return bool(
            reader.records(
                f"SELECT 1 FROM {table} WHERE site = ? AND {condition} LIMIT 1", [site.site, *parameters]
            )
        )

    if rule.metric == "rmse_pu" and site.rated_w is None:
        return "give the rated power with --rated-mw, or as rated_kw in the settings"
    if rule.metric == COST and not site.config.market:
        return "the site has no market"
    if rule.metric in FORECAST_METRICS:
        horizon = rule_terms(rule, site)["horizon"]
        if not has_rows("errors", "model = ? AND horizon = ?", rule.model, horizon):
            return f"no forecast named {rule.model} has been scored at the horizon {horizon}"
        if rule.metric == COST and not has_rows("costs", "model = ? AND horizon = ?", rule.model, horizon):
            return f"no interval of {rule.model} has both its day-ahead and its imbalance price"
    if rule.metric == STOPPED and not (
        has_rows("health") or has_rows("group_health", "stopped_minutes >= 0")
    ):
        return "the site has not measured both wind and power"
    if rule.metric == UNDERPERFORMANCE and not has_rows("neighbours", "underperformance_pct IS NOT NULL"):
        if site.config.members:
            return "it takes five weeks in which the members have measured both wind and power"
        return "only a group watches its members against each other" if rule.sites else None
    if rule.metric == BATTERY_AHEAD and not site.config.learn:
        return "it needs learn = true"
    return None


def _firings(
    reader: Reader, selection: Selection, site: StoredSite, rule: AlertRule, is_stored: bool
) -> Iterator[_Firing]:
    if rule.metric in ERROR_METRICS:
        return _error_firings(reader, site, rule)
    if is_stored or rule.metric == SILENCE:
        firings = _recorded(reader, selection, site, rule)
    else:
        firings = _crossings(rule, *_values(reader, site, rule, BEGINNING))
    if rule.metric == UNDERPERFORMANCE:
        return (one._replace(cause=_weakest_member(reader, site, one.fired)) for one in firings)
    return firings


def _weakest_member(reader: Reader, site: StoredSite, at: int) -> str | None:
    sql = "SELECT arg_max(member, underperformance_pct) AS member FROM neighbours WHERE site = ? AND time = ?"
    return reader.records(sql, [site.site, at])[0]["member"]


def _values(reader: Reader, site: StoredSite, rule: AlertRule, since: int) -> tuple[Times, Floats]:
    from ...stream.engine.stored_site import rule_values

    return rule_values(reader, site.site, rule, since)


def _crossings(rule: AlertRule, time: Times, value: Floats) -> Iterator[_Firing]:
    sign = -1 if rule.falls else 1
    value = sign * value
    state = firing(time, value, sign * rule.level, sign * rule.clear_level, duration_s(rule.lasting))
    turns = [*np.flatnonzero(changes(state)).tolist(), None]
    for fired, cleared in zip(turns[::2], turns[1::2], strict=False):
        peak = sign * float(np.nanmax(value[fired:cleared]))
        yield _Firing(int(time[fired]), None if cleared is None else int(time[cleared]), peak)


def _recorded(reader: Reader, selection: Selection, site: StoredSite, rule: AlertRule) -> Iterator[_Firing]:
    """Yield the firings that the service has recorded in the period. Only their peaks are worked out anew."""
    sql = """SELECT time, lead(time) OVER (ORDER BY time) AS cleared, value FROM alerts
             WHERE site = ? AND rule = ? QUALIFY firing = 1 ORDER BY time"""
    recorded = (_Firing(*row.values()) for row in reader.records(sql, [site.site, rule.name]))
    firings = [one for one in recorded if one.overlaps(selection)]
    if rule.metric == SILENCE or not firings:
        for one in firings:
            yield one._replace(peak=one.peak + ((one.cleared or one.fired) - one.fired) / 60)
        return
    time, value = _values(reader, site, rule, firings[0].fired)
    worst = np.fmin if rule.falls else np.fmax
    for one in firings:
        during = slice(time.searchsorted(one.fired), one.cleared and time.searchsorted(one.cleared))
        yield one._replace(peak=float(worst.reduce(value[during], initial=one.peak)))


def _error_firings(reader: Reader, site: StoredSite, rule: AlertRule) -> Iterator[_Firing]:
    config = site.config
    horizon, kept_window = rule.scores_in(config.horizons, config.windows)
    if horizon is None:
        raise UsageError(
            f"rule {rule.name!r}: the store has not scored {site.site} at horizon {rule.horizon}. "
            "Add it to `horizons`, and start the service once."
        )
    rows = reader.columns(
        'FROM errors WHERE site = ? AND model = ? AND horizon = ? AND "window" = ? ORDER BY time',
        [site.site, rule.model, horizon, kept_window or config.windows[0]],
    )
    window_s = duration_s(rule.window or config.windows[0])
    metrics = rows if kept_window else _rolled(rows, site, window_s)
    for one in _crossings(rule, rows["time"], np.fabs(metrics[rule.metric])):
        window = select(
            rows, slice(*rows["time"].searchsorted([one.fired - window_s, one.fired], side="right"))
        )
        yield one._replace(cause=larger_cause(window["actual_w"], window["expected_w"], window["forecast_w"]))


def _rolled(rows: Rows, site: StoredSite, window_s: int) -> Rows:
    """Return the rolling errors over a window that the store does not keep."""
    from ...analytics.scoring.errors import rolling_errors

    pairs = rows["time"], rows["span_s"], rows["actual_w"], rows["forecast_w"]
    rolled = rolling_errors(*pairs, window_s, site.config.max_percent_error)
    return rolled._asdict() | {"rmse_pu": rolled.rmse_w / (site.rated_w or np.nan)}
