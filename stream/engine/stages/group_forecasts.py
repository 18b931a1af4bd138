"""A group's forecast by each model that all of its members have: the sum of theirs."""

import numpy as np

from ....analytics.arrays import DAY_S, HOUR_S
from ....analytics.scoring.forecast_sums import PowerForecasts, summed
from ....store.schema import Rows, joined
from ....store.series import BEGINNING, Series
from ....store.tables import FORECASTS
from ....store.tables.groups import SUMMED_FORECASTS
from ..groups.member_steps import pieces
from ..power.turbine import forecast_w
from ..site import Site
from ..stage import Stage, Work, from_earliest_change

_ROW_EVERY_S = 600
"""About how often a model has a row, when all its issues are counted. It sizes the pieces."""


def update(group: Site, changed: int) -> Work[None]:
    """Add up anew each model that has changed at a member, unless the group is sent that model itself."""
    members = group.members.direct
    if not members or group.members.absent:
        return
    due = dict(group.changes.forecasts)
    if changed == BEGINNING:
        due = {series.tags[1]: BEGINNING for series in members[0].all_series(FORECASTS)}
    for model, since in due.items():
        of_members = [_forecasts(site, model) for site in members]
        if _is_sent(group, model) or not all(of_members):
            continue
        since, parts = max((since - 1) // HOUR_S * HOUR_S + 1, BEGINNING), []
        for first, last in pieces(members, FORECASTS, since, -BEGINNING, _ROW_EVERY_S):
            parts.append(_sum(members, [one.between(first, last) for one in of_members if one]))
            yield
        rows = joined(SUMMED_FORECASTS.no_rows(), *parts)
        if (first := group.series(SUMMED_FORECASTS, model).replace(since, rows)) is not None:
            group.changes.note_forecast(model, first)


def _is_sent(site: Site, model: str) -> bool:
    own = site.find(FORECASTS, model)
    return own is not None and not own.is_empty


def _forecasts(site: Site, model: str) -> Series | None:
    return next((series for series in site.all_series(FORECASTS) if series.tags[1] == model), None)


def _sum(members: list[Site], parts: list[Rows]) -> Rows:
    """Return the sum of the members' rows. A wind becomes power by the curve that was known at its issue."""
    power_w = [
        forecast_w(site, rows, np.where(np.isnan(issued), rows["time"] - DAY_S, issued).astype(np.int64))
        for site, rows, issued in zip(members, parts, (rows["issued"] for rows in parts), strict=True)
    ]
    columns = (np.concatenate([rows[name] for rows in parts]) for name in PowerForecasts._fields[:-1])
    member = np.repeat(np.arange(len(parts)), [len(rows["time"]) for rows in parts])
    total = summed(PowerForecasts._make((*columns, np.concatenate(power_w))), member, len(members))
    return SUMMED_FORECASTS.complete(total._asdict())


STAGE = Stage(
    from_earliest_change(update),
    reads=(FORECASTS,),
    writes=(SUMMED_FORECASTS,),
    back_s=lambda site: 0,
    is_on=lambda site: site.is_group,
    tracks_own_changes=True,
)
