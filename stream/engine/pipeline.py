"""Bringing a site's results up to date with its inputs: the one code path, live or replayed."""

from ...store.series import BEGINNING, Series
from ...store.tables import TABLES
from .site import Site
from .stages import (
    ahead,
    alerts,
    balance,
    checks,
    cross_checks,
    errors,
    fits,
    health,
    learned,
    outlook,
    remarks,
    starts,
    summaries,
    track_record,
)
from .survey import survey

STAGES = (
    checks.STAGE,
    cross_checks.STAGE,
    remarks.STAGE,
    balance.STAGE,
    health.STAGE,
    health.REBALANCE,
    starts.STAGE,
    summaries.STAGE,
    errors.STAGE,
    fits.STAGE,
    learned.STAGE,
    outlook.STAGE,
    ahead.STAGE,
    track_record.STAGE,
    alerts.STAGE,
)
"""The order of the work."""

_LAST_WRITER = {table: stage for stage in STAGES for table in stage.writes}
_SPARE_S = 6 * 3600


def recompute(site: Site) -> None:
    """Run each stage from the earliest change in what it reads."""
    changes = site.changes
    if afresh := survey(site) or changes.afresh:
        changes.since = dict.fromkeys(TABLES.values(), BEGINNING)
        site.used.clear()
    for stage in STAGES:
        changed = [changes.since[table] for table in stage.reads if table in changes.since]
        if changed and stage.is_on(site):
            stage.update(site, since := min(changed))
            for table in () if stage.revises else stage.writes:
                changes.note(table, since)
        # Whatever the stages have not asked for again belongs to earlier settings.
        for series in site.all_series() if afresh else ():
            if series.table.derived and _LAST_WRITER.get(series.table) is stage and series not in site.used:
                series.clear()


def look_back_s(site: Site) -> dict[Series, int]:
    """How much of each of its series the site's next observation is likely to read."""
    back_s = dict.fromkeys(TABLES.values(), 0)
    for stage in (stage for stage in STAGES if stage.is_on(site)):
        own_s = stage.back_s(site) + _SPARE_S
        for table in (*stage.reads, *stage.writes):
            back_s[table] = max(back_s[table], own_s)
    return {series: back_s[series.table] for series in site.all_series()}
