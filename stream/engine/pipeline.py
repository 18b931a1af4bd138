"""Bringing a site's results up to date with its inputs: the one code path, live or replayed."""

from ...store.series import BEGINNING
from ...store.tables import ALERTS, BALANCE
from .site import Site, earliest
from .stages import alerts, balance, errors, learned, outlook, starts, summaries


def recompute(site: Site) -> None:
    afresh = site.changes.facts and site.describe()
    if afresh:
        # Whatever the stages do not ask for again belongs to earlier settings.
        site.used.clear()
    newest_before = site.series(BALANCE).newest
    observed = BEGINNING if afresh else site.changes.observed
    changed = None if observed is None else balance.update(site, observed)
    if afresh:
        changed = BEGINNING

    intervals = None
    if changed is not None:
        starts.update(site, changed)
        # The intervals that overlap a changed step, and those whose end has only now been reached.
        intervals = earliest(changed - site.step_s + 1, None if newest_before is None else newest_before + 1)
    errors.update(site, intervals)
    learn_from = earliest(intervals, site.changes.issued)
    if site.plan.learn and learn_from is not None:
        learned.update(site, learn_from)
        outlook.update(site, learn_from)
    if learn_from is not None:
        summaries.update(site, learn_from)

    if afresh:
        wanted = {rule.name for rule in site.rules}
        for series in site.all_series():
            is_record = series.table is ALERTS and series.tags[1] in wanted
            if series.table.derived and series not in site.used and not is_record:
                series.replace(BEGINNING, series.table.no_rows())
    alerts.update(site, afresh)
