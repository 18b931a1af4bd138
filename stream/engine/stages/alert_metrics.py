"""The values that each kind of alert rule watches, on the data's own time."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ....analytics.arrays import DAY_S, HOUR_S, Floats, Times
from ....analytics.scoring.alerts import larger_cause, unknown_minutes
from ....analytics.scoring.errors import rolling_sums
from ....analytics.scoring.pairing import persistence_interval_s
from ....config.alerts import (
    BATTERY,
    BATTERY_AHEAD,
    COST,
    ERROR_METRICS,
    STOPPED,
    UNDERPERFORMANCE,
    UNKNOWN,
    AlertRule,
)
from ....config.names import duration_s
from ....store.schema import Rows, Table, joined
from ....store.series import BEGINNING, Series
from ....store.tables import BALANCE, ERRORS, FORECASTS, OBSERVATIONS
from ....store.tables.forecasting import FITS
from ....store.tables.groups import GROUP_HEALTH, NEIGHBOURS
from ....store.tables.health import HEALTH
from ....store.tables.markets import COSTS
from ..forecast.site_forecast import SiteForecast, in_pieces
from ..site import Site
from ..stage import Work


class Metric(NamedTuple):
    reads: tuple[Table, ...]
    values: Callable[[Site, AlertRule, int], tuple[Times, Floats] | Work[tuple[Times, Floats]]]


def metric_values(site: Site, rule: AlertRule, since: int) -> Work[tuple[Times, Floats]]:
    """Return the times and values of a rule's metric from `since` on, after one before if there is any."""
    found = METRICS[rule.metric].values(site, rule, since)
    return found if isinstance(found, tuple) else (yield from found)


def last_known(site: Site, before: int) -> int | None:
    """The newest closed step before a time whose power was not filled in afterwards."""
    row = site.series(BALANCE).last_before(before)
    while len(row["time"]) and (row["filled"][0] or row["open"][0]):
        row = site.series(BALANCE).last_before(int(row["time"][0]))
    return int(row["time"][0]) if len(row["time"]) else None


def cause_at(site: Site, rule: AlertRule, at: int) -> str | None:
    """Whether "plant" or "weather" has the larger part of a rule's error, in the window that ends `at`."""
    horizon, window = rule.scores_in(site.config.horizons, site.config.windows)
    assert horizon and window, "checked when the settings were loaded"
    rows = site.series(ERRORS, rule.model, horizon, window).between(at - duration_s(window) + 1, at)
    return larger_cause(rows["actual_w"], rows["expected_w"], rows["forecast_w"])


def weakest_member(site: Site, at: int) -> str | None:
    """Return the member of a group that lay furthest under its neighbours on the day that ends `at`."""
    found = [
        (value, series.tags[1])
        for series in site.all_series(NEIGHBOURS)
        for value in series.between(at, at)["underperformance_pct"].tolist()
        if value == value
    ]
    return max(found)[1] if found else None


def _with_one_before(series: Series, since: int) -> Rows:
    rows = series.read(since)
    return joined(series.last_before(since), rows)


def _error(site: Site, rule: AlertRule, since: int) -> tuple[Times, Floats]:
    horizon, window = rule.scores_in(site.config.horizons, site.config.windows)
    assert horizon and window, "checked when the settings were loaded"
    rows = _with_one_before(site.series(ERRORS, rule.model, horizon, window), since)
    return rows["time"], np.fabs(rows[rule.metric])


def _cost(site: Site, rule: AlertRule, since: int) -> tuple[Times, Floats]:
    """Return the imbalance cost of the priced intervals in the rule's window, at each priced interval."""
    terms, market = rule.terms(site.config.horizons, site.config.windows), site.config.market
    if not (series := market and site.find(COSTS, rule.model, terms["horizon"], market.currency)):
        return np.zeros(0, np.int64), np.zeros(0)
    window_s, first = duration_s(terms["window"]), min([since, *series.last_before(since)["time"].tolist()])
    rows = series.read(first, back_s=window_s)
    wanted = rows["time"] >= first
    return rows["time"][wanted], rolling_sums(rows["time"], rows["imbalance_cost"], window_s)[wanted]


def _battery(site: Site, _: AlertRule, since: int) -> tuple[Times, Floats]:
    rows = _with_one_before(site.series(BALANCE), since)
    time, level_wh = (rows[name][rows["open"] == 0] for name in ("time", "battery_wh"))
    capacity_wh = site.setting("battery_wh", time)
    return time, 100 * level_wh / np.where(capacity_wh > 0, capacity_wh, np.nan)


def _battery_ahead(site: Site, rule: AlertRule, since: int) -> Work[tuple[Times, Floats]]:
    """At each whole hour that has a step. It takes a forecast from each, so it is made only for a rule."""
    steps, interval_s = site.steps(since, DAY_S), persistence_interval_s(site.step_s)
    time = steps["time"][(steps["hindsight"] == 0) & (steps["time"] % interval_s == 0) & site.config.learn]
    time = time[max(int(time.searchsorted(since)) - 1, 0) :]
    lowest_pct = np.full(len(time), np.nan)
    for part in in_pieces(site, time):
        yield
        battery = SiteForecast(site, time[part], -(-rule.ahead_s // HOUR_S)).battery
        lowest_wh = np.fmin.reduce(battery.quantiles_wh(np.array([0.5]))[:, :, 0], axis=1)
        lowest_pct[part] = 100 * lowest_wh / (battery.storage.top_wh or np.nan)
    return time, lowest_pct


def _stopped(site: Site, _: AlertRule, since: int) -> tuple[Times, Floats]:
    rows = _with_one_before(site.series(GROUP_HEALTH if site.is_group else HEALTH), since)
    return rows["time"], rows["stopped_minutes"]


def _underperformance(site: Site, _: AlertRule, since: int) -> tuple[Times, Floats]:
    """At the end of each day, that of the group's weakest member."""
    days = [
        rows for one in site.all_series(NEIGHBOURS) if len((rows := _with_one_before(one, since))["time"])
    ]
    if not days:
        return np.zeros(0, np.int64), np.zeros(0)
    return days[0]["time"], np.fmax.reduce([rows["underperformance_pct"] for rows in days])


def _unknown(site: Site, rule: AlertRule, since: int) -> tuple[Times, Floats]:
    anchor = last_known(site, since)
    steps = site.steps(since if anchor is not None else BEGINNING)
    known = steps["time"][steps["filled"] == 0]
    if anchor is None:
        # Before any power is known, the count begins with the first observation.
        first = site.series(OBSERVATIONS).read(BEGINNING)["time"][:1]
        known = np.union1d((first - 1) // site.step_s * site.step_s, known)
    else:
        known = np.append(anchor, known)
    if not len(known):
        return known, np.zeros(0)
    return unknown_minutes(known, site.reached or 0, site.step_s, rule.level, duration_s(rule.lasting))


METRICS = {
    **dict.fromkeys(ERROR_METRICS, Metric((ERRORS,), _error)),
    COST: Metric((COSTS,), _cost),
    BATTERY: Metric((BALANCE,), _battery),
    BATTERY_AHEAD: Metric((BALANCE, FORECASTS, FITS), _battery_ahead),
    STOPPED: Metric((HEALTH, GROUP_HEALTH), _stopped),
    UNDERPERFORMANCE: Metric((NEIGHBOURS,), _underperformance),
    UNKNOWN: Metric((BALANCE, OBSERVATIONS), _unknown),
}
"""Silence is not among them, since it follows the wall clock."""
