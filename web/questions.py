"""The API's answers, put together from the reports. All of these block."""

import statistics
import time
from dataclasses import dataclass, replace

from ..analytics.arrays import DAY_S
from ..config.alerts import ERROR_METRICS, STOPPED
from ..config.problems import UsageError, did_you_mean
from ..config.remarks import as_lines
from ..reports.queries import ahead as forecasts
from ..reports.queries import battery_sweep, chart_series, outlook, overview, power_curve
from ..reports.queries import farm as farms
from ..reports.queries import turbine as health
from ..reports.queries.alerts import alerts as firings
from ..reports.queries.chart_marks import marks
from ..reports.queries.errors import errors as error_scores
from ..reports.queries.membership import Membership
from ..reports.queries.quality import quality as doubts
from ..reports.queries.ranking import rankings
from ..reports.queries.reliability import reliability
from ..reports.queries.report import Record, Report
from ..reports.queries.selection import Selection, select
from ..reports.queries.wind_rose import wind_rose
from ..reports.render.comparisons import ranking_in_words
from ..store.reader import Reader


@dataclass(frozen=True)
class Scope:
    """The parameters that the routes share."""

    site: str | None = None
    start: str | None = None
    end: str | None = None

    def asked(self, reader: Reader) -> Selection:
        """Return the selection that a command with these options has. A side that is not given stays open."""
        selection = select(reader, [] if self.site is None else [self.site], self.start, self.end)
        selection.check_years()
        return selection

    def closed(self, reader: Reader) -> Selection:
        """Return the period to draw. An open side of it is that of the data."""
        return _closed(reader, self.asked(reader))


def sites(reader: Reader) -> Record:
    selection = select(reader)
    held = overview.spans(reader, selection, int(time.time()))
    return {"timezone": str(selection.zone), "sites": overview.catalogue(reader, selection, held)}


def now(reader: Reader, site: str | None) -> Record:
    selection = select(reader, [] if site is None else [site])
    held = overview.spans(reader, selection, int(time.time()))
    # Only an outlook of the last days can be a site's newest, and a year of them is slow to search.
    recent = replace(selection, start=min((last for _, last in held.values()), default=0) - 2 * DAY_S)
    outlooks = outlook.outlook(reader, recent)
    return {
        "alerts": overview.firing(reader, selection),
        "sites": overview.newest(reader, selection, held),
        "groups": farms.present(reader, selection, int(time.time())),
        "outlooks": outlooks.rows,
        "remarks": outlooks.lines,
    }


def history(reader: Reader, scope: Scope, model: str | None, horizon: str | None) -> Record:
    selection = scope.closed(reader)
    scored = chart_series.scored(reader, selection)
    chosen = [row for row in scored if model in (None, row["model"]) and horizon in (None, row["horizon"])]
    scores, calibration = outlook.score(reader, selection)
    return (
        _period(selection)
        | chart_series.balance(reader, selection)
        | {"marks": marks(reader, selection)}
        | {
            "scored": scored,
            "forecast": chart_series.forecast(reader, selection, chosen[0]) if chosen else None,
        }
        | {"track_record": {"scores": scores.rows, "calibration": calibration.rows}}
    )


def rose(reader: Reader, scope: Scope) -> Record:
    return {"rows": wind_rose(reader, scope.closed(reader))}


def quality(reader: Reader, scope: Scope) -> Record:
    found = doubts(reader, scope.closed(reader))
    return {"rows": found.rows, "remarks": found.lines}


def ahead(reader: Reader, site: str) -> Record:
    selection, now = select(reader, [site]), int(time.time())
    # Generated weather runs on a clock of its own until it has caught up with ours.
    if all(one.source == "generated" for one in selection.sites.values()):
        now = min([now, *(last for _, last in overview.spans(reader, selection, now).values())])
    return forecasts.standing(reader, selection, now)


def turbine(reader: Reader, scope: Scope) -> Record:
    asked, drawn = scope.asked(reader), scope.closed(reader)
    totals, curves = health.turbine(reader, asked), power_curve.curves(reader, asked)
    tables = _tables(
        months=health.turbine(reader, asked, "month"),
        events=health.events(reader, asked),
        curve=power_curve.curve_report(reader, asked, curves),
        alerts=firings(reader, asked, metrics=[STOPPED]),
    )
    return (_period(drawn) | tables) | {
        "totals": next(iter(totals.rows), None),
        "curve_in_words": curves[0].yearly_energy.text if curves else None,
        "points": health.points(reader, asked),
        "unjudged": health.unjudged(reader, drawn),
        "remarks": totals.lines,
    }


def farm(reader: Reader, scope: Scope) -> Record:
    asked = scope.asked(reader)
    if not (present := farms.present(reader, replace(asked, start=None, end=None), int(time.time()))):
        raise UsageError(f"site: {scope.site} is no group with members")
    turbines = Membership(reader).of_turbines(asked)
    drawn = replace(_closed(reader, turbines), sites=asked.sites)
    members, events = health.turbine(reader, asked, "member"), health.events(reader, asked)
    tables = _tables(members=members, losses=farms.losses(reader, asked), events=events)
    return (_period(drawn) | tables) | {
        "present": present[0],
        "alerts": overview.firing(reader, replace(asked, start=None, end=None)),
        "totals": next(iter(health.turbine(reader, asked).rows), None),
        "power": farms.power(reader, drawn),
        "remarks": as_lines([*members.remarks, *events.remarks]),
    }


def errors(reader: Reader, scope: Scope, window: str | None, by: str | None = None) -> Record:
    asked, drawn = scope.asked(reader), scope.closed(reader)
    [windows] = (site.config.windows for site in asked.sites.values())
    window = window or windows[0]
    if window not in windows:
        raise UsageError(f"window: the site keeps {', '.join(windows)}, and not {window[:40]!r}")
    scores, common = error_scores(reader, asked), error_scores(reader, asked, common=True)
    fired = firings(reader, asked, metrics=ERROR_METRICS)
    groups = error_scores(reader, asked, by=by) if by else Report([], ())
    tables = _tables(
        scores=scores,
        causes=error_scores(reader, asked, by="cause"),
        alerts=fired,
        reliability=reliability(reader, asked),
        groups=groups,
    )
    return (_period(drawn) | tables) | {
        "by": by,
        "window": window,
        "windows": windows,
        "series": [
            chart_series.rolling_errors(reader, drawn, one, window)
            for one in chart_series.scored(reader, drawn)
        ],
        "rankings": [
            {
                "horizon": one.horizon,
                "rows": one.rows,
                "comparison": one.comparison,
                "in_words": ranking_in_words(one),
            }
            for one in rankings(reader, asked, scores.rows, common.rows)
        ],
        "remarks": as_lines(
            [*scores.remarks, *groups.remarks, *(one for one in fired.remarks if one.kind == "cannot_fire")]
        ),
    }


def alerts(reader: Reader, scope: Scope) -> Record:
    found = firings(reader, scope.asked(reader))
    return _period(scope.closed(reader)) | _tables(rows=found) | {"remarks": found.lines}


def atlas(reader: Reader, scope: Scope, load: str | None, capacity_wh: float | None) -> Record:
    """The sizes come from all sites, so that one site's answer lines up with that of all."""
    configs = [site.config for site in select(reader).sites.values() if site.has_household]
    loads = {own.name: own for config in configs for own in config.loads}
    if not loads:
        raise UsageError("no site judges the starts of a load: name one in `loads`")
    load = load or next(iter(loads))
    if load not in loads:
        raise UsageError(f"load: no site judges {load[:40]!r}{did_you_mean(load, loads)}")
    usual_wh = statistics.mode(config.battery_wh for config in configs)
    levels_wh = battery_sweep.capacities_wh(loads[load], [usual_wh, capacity_wh or 0.0])
    head = {"load": load, "loads": list(loads), "capacities_wh": levels_wh, "usual_wh": usual_wh}
    counts = battery_sweep.sweep(reader, scope.asked(reader), loads[load], levels_wh)
    return _period(scope.closed(reader)) | head | counts


def _closed(reader: Reader, selection: Selection) -> Selection:
    start, end = selection.start, selection.end
    if start is None or end is None:
        now = int(time.time())
        held = overview.spans(reader, replace(selection, start=None, end=None), now).values()
        if end is None:
            end = max((last for _, last in held), default=now)
        if start is None:
            start = min(min((first for first, _ in held), default=end), end - 1)
    return replace(selection, start=start, end=max(end, start + 1))


def _tables(**reports: Report) -> Record:
    """Return each report's rows under its name, and under `keys` their headers for a CSV with no rows."""
    keys = {name: report.keys for name, report in reports.items()}
    return {name: report.rows for name, report in reports.items()} | {"keys": keys}


def _period(selection: Selection) -> Record:
    return {"from": selection.start, "to": selection.end}
