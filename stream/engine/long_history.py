"""Recomputing a long history in pieces, so that memory does not grow with the history.

The stored inputs are shown to the stages a piece at a time, as if they were arriving again in order. By
rule one that gives the results of one whole run. All the state between two pieces is in the results so far,
as it is after a restart. Those results wait in a scratch file, and one commit writes them all: until then
reports see the former results, and a kill leaves the store as it was.
"""

from collections.abc import Callable, Sequence

from ...analytics.arrays import DAY_S
from ...store.pieces import is_far_back, note_differences, pieces_of
from ...store.schema import Table
from ...store.series import BEGINNING, Series, Span
from ...store.tables import ALERTS, BALANCE, FORECASTS, MODEL_WEATHER, OBSERVATIONS, SITES, TABLES
from ...store.tables.energy import REMARKS
from ...store.tables.samples import COUNTERS, HOLDS
from .changes import Changes
from .site import Site
from .stage import Work

_OBSERVED = (OBSERVATIONS, MODEL_WEATHER, HOLDS, COUNTERS)
"""The inputs that are known no earlier than their own time."""
_TIMELESS = (SITES, REMARKS)
_FORECAST_REACH_S = 32 * DAY_S
_END = -BEGINNING


def pieces_to_recompute(site: Site) -> list[Span] | None:
    """Return the pieces from the site's earliest change on, or None if they can be recomputed at once."""
    changes = site.changes
    changed = {table: time for table, time in changes.since.items() if table not in _TIMELESS}
    since = (
        BEGINNING if changes.afresh else min((*changed.values(), *changes.forecasts.values()), default=_END)
    )
    if site.is_group or not _is_far_back(site, since):
        return None
    inputs = [series for series in site.all_series() if series.table.dated and not series.table.derived]
    of_steps = (time for table, time in changed.items() if table is not FORECASTS and not table.of_markets)
    if not (changes.afresh or _is_far_back(site, min(of_steps, default=_END))):
        # Forecasts and prices change no step, so a run at once reads no old samples.
        read = [site.series(BALANCE), *(series for series in inputs if series.table not in _OBSERVED)]
        if len(pieces_of(read, since)) == 1:
            return None
    pieces = pieces_of(inputs, since)
    return pieces if len(pieces) > 1 else None


def _is_far_back(site: Site, time: int) -> bool:
    if is_far_back(site.series(OBSERVATIONS), time):
        return True
    return (model := site.find(MODEL_WEATHER)) is not None and is_far_back(model, time)


def recompute_in_pieces(
    site: Site, pieces: list[Span], run_stages: Callable[[Sequence[Site]], Work[None]]
) -> Work[None]:
    """Run the stages over each piece. The site's changes and its series are then as after one whole run."""
    changes, results_since = site.changes, pieces[0][0]
    filled = (one for one in site.all_series() if not (one.table.derived or one.is_empty))
    inputs = {one: (one.changed, one.erased) for one in filled}
    if changes.afresh:
        # Alerts on silence follow the wall clock, and could not be made again.
        for series in _results(site):
            if series.table is not ALERTS:
                series.clear()
    for first, last in pieces:
        _show_until(site, [*inputs, *_results(site)], last)
        site.changes = Changes(
            since={table: results_since if table.derived else first for table in TABLES.values()},
            facts=changes.facts,
            afresh=changes.afresh and first == BEGINNING,
            live=changes.live and last == pieces[-1][1],
        )
        yield from run_stages([site])
        for table, time in site.changes.since.items():
            if table.derived or changes.afresh:
                changes.note(table, time)
        # A score or a day's sum that waits for a later step may wait across a long gap.
        if (newest := site.newest_step) is not None:
            results_since = min(newest, last) + 1
    site.changes = changes
    _show_until(site, [*inputs, *_results(site)], _END)
    for series, marks in inputs.items():
        series.changed, series.erased = marks
    for series in _results(site):
        note_differences(series)
        yield


def _results(site: Site) -> list[Series]:
    return [series for series in site.all_series() if series.table.derived]


def _show_until(site: Site, some: list[Series], last: int) -> None:
    """Free the series' rows in memory, and hide those that were not known by `last`."""
    leads_s = (site.config.horizon(name).longest_lead_s for name in site.config.horizons)
    ahead_s = _FORECAST_REACH_S + max(leads_s, default=0)
    for series in some:
        patches = series.set_aside(_last_shown(series.table, last, ahead_s))
        patches.issued_until = last if series.table is FORECASTS and patches.until is not None else None
        # Otherwise the rows that the next piece only reads would count as changed, and be set aside too.
        series.changed = series.erased = None


def _last_shown(table: Table, last: int, ahead_s: int) -> int | None:
    if last == _END or not table.dated:
        return None
    return last if table in _OBSERVED else last + ahead_s
