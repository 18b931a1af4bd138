"""The API's answers, put together from the reports. All of these block."""

import statistics
import time
from dataclasses import dataclass, replace

from ..analytics.arrays import DAY_S
from ..config.names import parse_time
from ..config.problems import UsageError, did_you_mean
from ..reports import ahead as forecasts
from ..reports import battery_sweep, charts, outlook, overview
from ..reports import turbine as health
from ..reports.errors import best_lately
from ..reports.errors import errors as error_scores
from ..reports.marks import marks
from ..reports.output import Record
from ..reports.quality import quality as doubts
from ..reports.rose import wind_rose
from ..reports.selection import Selection, select
from ..store.reader import Reader

_YEARS = "1800", "2200"


@dataclass(frozen=True)
class Scope:
    """The parameters that the routes share."""

    site: str | None = None
    start: str | None = None
    end: str | None = None

    def closed(self, reader: Reader) -> Selection:
        """An open side of the period is that of the data."""
        selection = select(reader, [] if self.site is None else [self.site], self.start, self.end)
        start, end = selection.start, selection.end
        earliest, latest = (parse_time(year, selection.zone) for year in _YEARS)
        if any(side is not None and not earliest <= side <= latest for side in (start, end)):
            raise UsageError(f"from and to must lie between {_YEARS[0]} and {_YEARS[1]}")
        if start is None or end is None:
            now = int(time.time())
            held = overview.spans(reader, replace(selection, start=None, end=None), now).values()
            if end is None:
                end = max((last for _, last in held), default=now)
            if start is None:
                start = min(min((first for first, _ in held), default=end), end - 1)
        return replace(selection, start=start, end=max(end, start + 1))


def sites(reader: Reader) -> Record:
    selection = select(reader)
    held = overview.spans(reader, selection, int(time.time()))
    return {"timezone": str(selection.zone), "sites": overview.catalogue(reader, selection, held)}


def now(reader: Reader, site: str | None) -> Record:
    selection = select(reader, [] if site is None else [site])
    held = overview.spans(reader, selection, int(time.time()))
    # Only an outlook of the last days can be a site's newest, and a year of them is slow to search.
    recent = replace(selection, start=min((last for _, last in held.values()), default=0) - 2 * DAY_S)
    return {
        "alerts": overview.firing(reader, selection),
        "sites": overview.newest(reader, selection, held),
        "outlooks": outlook.outlook(reader, recent).rows,
    }


def history(reader: Reader, scope: Scope, model: str | None, horizon: str | None) -> Record:
    selection = scope.closed(reader)
    scored = charts.scored(reader, selection)
    chosen = [row for row in scored if model in (None, row["model"]) and horizon in (None, row["horizon"])]
    scores, calibration = outlook.score(reader, selection)
    return (
        _period(selection)
        | charts.balance(reader, selection)
        | {"marks": marks(reader, selection)}
        | {"scored": scored, "forecast": charts.forecast(reader, selection, chosen[0]) if chosen else None}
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
    selection = scope.closed(reader)
    curve = next(iter(health.curves(reader, selection)), None)
    return _period(selection) | {
        "totals": next(iter(health.turbine(reader, selection)), None),
        "months": health.turbine(reader, selection, "month"),
        "events": health.events(reader, selection),
        "curve": curve.records() if curve else [],
        "curve_in_words": curve and curve.in_words(),
        "points": health.points(reader, selection),
    }


def errors(reader: Reader, scope: Scope, window: str | None) -> Record:
    selection = scope.closed(reader)
    [windows] = (site.plan.windows for site in selection.sites.values())
    window = window or windows[0]
    if window not in windows:
        raise UsageError(f"window: the site keeps {', '.join(windows)}, and not {window[:40]!r}")
    scored = charts.scored(reader, selection)
    return _period(selection) | {
        "window": window,
        "windows": windows,
        "series": [charts.rolling_errors(reader, selection, series, window) for series in scored],
        "alerts": charts.alert_periods(reader, selection),
        "scores": error_scores(reader, selection),
        "causes": error_scores(reader, selection, by="cause"),
        "best_lately": best_lately(reader, selection),
    }


def atlas(reader: Reader, scope: Scope, load: str | None, capacity_wh: float | None) -> Record:
    """The sizes come from all sites, so that one site's answer lines up with that of all."""
    selection = scope.closed(reader)
    plans = [site.plan for site in select(reader).sites.values()]
    loads = {own.name: own for plan in plans for own in plan.loads}
    if not loads:
        raise UsageError("no site judges the starts of a load: name one in `loads`")
    load = load or next(iter(loads))
    if load not in loads:
        raise UsageError(f"load: no site judges {load[:40]!r}{did_you_mean(load, loads)}")
    usual_wh = statistics.mode(plan.battery_wh for plan in plans)
    levels_wh = battery_sweep.capacities_wh(loads[load], [usual_wh, capacity_wh or 0.0])
    head = {"load": load, "loads": list(loads), "capacities_wh": levels_wh, "usual_wh": usual_wh}
    return _period(selection) | head | battery_sweep.sweep(reader, selection, load, levels_wh)


def _period(selection: Selection) -> Record:
    return {"from": selection.start, "to": selection.end}
