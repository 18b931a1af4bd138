"""The rules that run on the data's own time."""

import numpy as np

from ....analytics.scoring.alerts import changes, firing
from ....config.alerts import ERROR_METRICS, UNDERPERFORMANCE, UNKNOWN, AlertRule
from ....config.names import duration_s
from ....store.schema import Rows
from ....store.series import BEGINNING, Series
from ....store.tables import ALERTS
from ..changes import earliest
from ..site import Site
from ..stage import Changed, Stage, Work, from_each_change
from .alert_metrics import METRICS, cause_at, last_known, metric_values, weakest_member
from .health import judged_steps


def update(site: Site, changed: Changed) -> Work[None]:
    """Evaluate each rule anew, from the earliest change in the tables that its metric reads."""
    for rule in site.rules:
        # Asking for the record keeps it, which a rule on silence needs too.
        record, metric = site.series(ALERTS, rule.name), METRICS.get(rule.metric)
        since = earliest(*map(changed.get, metric.reads)) if metric else None
        if since is not None and rule.metric == UNKNOWN:
            # An observation also tells how long the gap before it was.
            since = (last_known(site, since) or BEGINNING - 1) + 1
        if since is not None:
            yield from _evaluate(site, rule, record, since)


def _evaluate(site: Site, rule: AlertRule, record: Series, since: int) -> Work[None]:
    lasting_s = duration_s(rule.lasting)
    time, value = yield from metric_values(site, rule, since - lasting_s)
    first, was_firing = int(time.searchsorted(since)), bool(record.last_before(since)["firing"].any())
    sign = -1 if rule.falls else 1
    state = firing(
        time, sign * value, sign * rule.level, sign * rule.clear_level, lasting_s, first, was_firing
    )
    turned = np.flatnonzero(changes(state, was_firing))
    rows = {"time": time[first + turned], "firing": state[turned], "value": value[first + turned]}
    causes = None
    if rule.metric in ERROR_METRICS and judged_steps(site):
        causes = [cause_at(site, rule, at) for at in rows["time"].tolist()]
    elif rule.metric == UNDERPERFORMANCE:
        causes = [weakest_member(site, at) for at in rows["time"].tolist()]
    if causes is not None:
        rows["cause"] = np.where(rows["firing"], np.array(causes, object), np.array(None))
    record.replace(since, with_terms(site, rule, rows))


def with_terms(site: Site, rule: AlertRule, rows: Rows) -> Rows:
    """Return rows for `alerts` with the rule's terms on each."""
    count, terms = len(rows["time"]), rule.terms(site.config.horizons, site.config.windows)
    return rows | {
        name: np.full(count, term, ALERTS.dtypes[name])
        for name, term in terms.items()
        if name in ALERTS.dtypes
    }


STAGE = Stage(
    from_each_change(update),
    reads=tuple(dict.fromkeys(table for metric in METRICS.values() for table in metric.reads)),
    writes=(ALERTS,),
    back_s=lambda site: max((duration_s(rule.lasting) for rule in site.rules), default=0),
)
