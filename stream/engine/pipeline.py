"""Bringing a site's results up to date with its inputs: the one code path, live or replayed."""

from collections.abc import Sequence

from ...store.series import BEGINNING, Series
from ...store.tables import TABLES
from .inputs.sensors import update_facts
from .long_history import pieces_to_recompute, recompute_in_pieces
from .site import Site
from .stage import Changed, Stage, Work, finished
from .stages import (
    ahead,
    alerts,
    balance,
    bids,
    checks,
    comparisons,
    cross_checks,
    errors,
    estimates,
    fits,
    group_forecasts,
    group_totals,
    health,
    learned,
    learned_at_gate,
    lost_steps,
    marks,
    money,
    neighbours,
    outlook,
    remarks,
    starts,
    summaries,
    track_record,
)

STAGES = (
    group_totals.STAGE,
    group_forecasts.STAGE,
    neighbours.STAGE,
    estimates.STAGE,
    checks.STAGE,
    cross_checks.STAGE,
    remarks.STAGE,
    balance.STAGE,
    marks.STAGE,
    health.STAGE,
    health.REBALANCE,
    lost_steps.STAGE,
    starts.STAGE,
    summaries.STAGE,
    errors.STAGE,
    fits.STAGE,
    learned.STAGE,
    learned_at_gate.STAGE,
    comparisons.STAGE,
    outlook.STAGE,
    ahead.STAGE,
    track_record.STAGE,
    bids.STAGE,
    money.STAGE,
    alerts.STAGE,
)
"""The order of the work."""

_FROM_READINGS = (
    checks.STAGE,
    cross_checks.STAGE,
    balance.STAGE,
    marks.STAGE,
    health.STAGE,
    health.REBALANCE,
)
"""The stages that start from a site's own readings. A group starts from its members' results instead."""

_LAST_WRITER = {table: stage for stage in STAGES for table in stage.writes}
_SPARE_S = 6 * 3600


def recompute(site: Site) -> None:
    """Bring one site's results up to date, without a pause."""
    finished(recompute_sites([site]))


def recompute_sites(sites: Sequence[Site]) -> Work[None]:
    """Bring the sites' results up to date: most of them together, and each long history in pieces."""
    for site in sites:
        if site.changes.unsurveyed or site.changes.facts:
            site.changes.afresh |= yield from update_facts(site)
    long = {site: pieces for site in sites if (pieces := pieces_to_recompute(site))}
    yield from _run_stages([site for site in sites if site not in long])
    for site, pieces in long.items():
        yield from recompute_in_pieces(site, pieces, _run_stages)


def _run_stages(sites: Sequence[Site]) -> Work[None]:
    """Run each stage in turn, for all those of the sites at which a table that it reads has changed."""
    afresh = [site for site in sites if site.changes.afresh]
    for site in afresh:
        site.changes.since = dict.fromkeys(TABLES.values(), BEGINNING)
        site.used.clear()
    for stage in STAGES:
        if due := _due(stage, sites):
            yield from stage.update(due)
        for site, changed in () if stage.tracks_own_changes else due.items():
            for table in stage.writes:
                site.changes.note(table, min(changed.values()))
        for site in afresh:
            _clear_unused(site, stage)


def _due(stage: Stage, sites: Sequence[Site]) -> dict[Site, Changed]:
    due, reads, is_for_groups = {}, frozenset(stage.reads), stage not in _FROM_READINGS
    for site in sites:
        since = site.changes.since
        if not reads.isdisjoint(since) and (is_for_groups or not site.is_group) and stage.is_on(site):
            due[site] = {table: since[table] for table in stage.reads if table in since}
    return due


def _clear_unused(site: Site, stage: Stage) -> None:
    """Remove the results of earlier settings: those that no stage has asked for in recomputing everything."""
    for series in site.all_series():
        if series.table.derived and _LAST_WRITER.get(series.table) is stage and series not in site.used:
            series.clear()


def look_back_s(site: Site) -> dict[Series, int]:
    """Return how much of each of its series the site's next observation is likely to read."""
    back_s = dict.fromkeys(TABLES.values(), 0)
    for stage in (stage for stage in STAGES if stage.is_on(site)):
        own_s = stage.back_s(site) + _SPARE_S
        for table in (*stage.reads, *stage.writes):
            back_s[table] = max(back_s[table], own_s)
    return {series: back_s[series.table] for series in site.all_series()}
