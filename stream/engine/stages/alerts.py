"""The rules that run on the data's own time."""

import numpy as np

from ....analytics.scoring.alerts import changes, firing
from ....config.alerts import BATTERY, SILENCE, AlertRule
from ....config.names import duration_s
from ....store.schema import joined
from ....store.series import BEGINNING, Series
from ....store.tables import ALERTS, BALANCE, ERRORS
from ..site import Site
from ..stage import Stage


def update(site: Site, since: int) -> None:
    afresh = since == BEGINNING
    for rule in site.rules:
        record = site.series(ALERTS, rule.name)
        if rule.metric == SILENCE:
            continue
        source = _source(site, rule)
        if afresh or source.changed:
            _evaluate(
                site, rule, source, record, source.changed[0] if source.changed and not afresh else BEGINNING
            )


def _source(site: Site, rule: AlertRule) -> Series:
    if rule.metric == BATTERY:
        return site.series(BALANCE)
    horizon, window = rule.scores_in(site.plan.horizons, site.plan.windows)
    assert horizon and window, "checked when the settings were loaded"
    return site.series(ERRORS, rule.model, horizon, window)


def _evaluate(site: Site, rule: AlertRule, source: Series, record: Series, since: int) -> None:
    lasting_s = duration_s(rule.lasting)
    recent = source.read(since, back_s=lasting_s)
    rows = joined(source.last_before(since - lasting_s), recent)
    time = rows["time"]
    value = rule.values(rows[rule.field], site.plan.battery_wh)
    first, was_firing = int(time.searchsorted(since)), bool(record.last_before(since)["firing"].any())
    sign = -1 if rule.falls else 1
    state = firing(
        time, sign * value, sign * rule.level, sign * rule.clear_level, lasting_s, first, was_firing
    )
    turned = np.flatnonzero(changes(state, was_firing))
    record.replace(
        since, {"time": time[first + turned], "firing": state[turned], "value": value[first + turned]}
    )


STAGE = Stage(
    update,
    reads=(BALANCE, ERRORS),
    writes=(ALERTS,),
    back_s=lambda site: max((duration_s(rule.lasting) for rule in site.rules), default=0),
)
