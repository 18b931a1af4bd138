"""What should be known about a site as it now is: its assumptions, and the sensors that are failing."""

import math
from collections.abc import Iterator

import numpy as np

from ....analytics.arrays import HOUR_S
from ....analytics.readings.quantities import LEVEL, LOAD, POWER, PV, QUANTITIES, WIND
from ....config.assumptions import assumption_remarks
from ....config.remarks import Remark
from ....store.schema import Rows
from ....store.series import BEGINNING
from ....store.tables import EXCLUSIONS, OBSERVATIONS, QUALITY, SITES
from ....store.tables.energy import REMARKS
from ....store.tables.groups import MEMBERS
from ....store.tables.samples import HOLDS
from ..groups.remarks import group_remarks
from ..site import Site
from ..stage import Stage, of_the_present

_WATCHED = (WIND, POWER, LOAD, PV, LEVEL)
_TEXTS = {
    "stuck": "The {sensor} is stuck at {value}, so its readings are not used.",
    "contradicted": "The {sensor} repeats {value} while the other sensors show a change, so it is not used.",
    "impossible": "The {sensor} sent {value}, which is impossible.",
    "outlier": "The {sensor} sent {value}, far from all its other readings, so that is not used.",
}
_STUCK_LEVEL = (
    "The battery gauge is stuck at {value}, though by the power and the demand the level should have moved. "
    "Check the gauge, and the settings battery_floor, battery_wh, demand and pv_kw."
)
_DRAINS = (
    "The battery is falling faster than the turbine's meter and the house's meter account for. "
    "Check both meters, and the setting battery_wh."
)


def update(site: Site) -> None:
    """Replace the site's remarks, which speak of its newest observation."""
    if site.is_group:
        found, before = group_remarks(site), stored(site)
    else:
        found, before = list(sensor_warnings(site)), warnings(site)
    if not site.changes.facts and not site.changes.afresh and found == before:
        return
    by_kind = {remark.kind: remark for remark in (*found, *_standing_remarks(site))}
    for kind in by_kind.keys() | {series.tags[1] for series in site.all_series(REMARKS)}:
        site.changes.note(REMARKS, site.series(REMARKS, kind).replace(BEGINNING, _row(by_kind.get(kind))))


def warnings(site: Site) -> list[Remark]:
    """Return what is wrong with the site's sensors at its newest observation."""
    return [remark for remark in stored(site) if remark.warns]


def stored(site: Site) -> list[Remark]:
    """Return all the site's remarks, in the order of their kinds."""
    found = [
        Remark(row["text"], site.id, series.tags[1], bool(row["warns"]))
        for series in site.all_series(REMARKS)
        if (row := series.newest_row)
    ]
    return sorted(found, key=lambda remark: remark.kind)


def _row(remark: Remark | None) -> Rows:
    if remark is None:
        return REMARKS.no_rows()
    return {"time": np.zeros(1), "text": np.array([remark.text], object), "warns": np.array([remark.warns])}


def _standing_remarks(site: Site) -> list[Remark]:
    found = assumption_remarks(site.id, site.config, site.assumed)
    if site.config.pv_kw and site.coordinates is None and PV not in site.facts.first_reading:
        text = "The battery is unknown, because the panels have no place: set latitude and longitude."
        found.append(Remark(text, site.id, "no_coordinates"))
    return found


def sensor_warnings(site: Site) -> Iterator[Remark]:
    """Work out what `warnings` returns: at most one warning for each sensor."""
    observations = site.series(OBSERVATIONS)
    if (reached := observations.newest) is None:
        return
    doubts, newest_row = site.all_series(QUALITY), observations.newest_row or {}
    for quantity in sorted(_WATCHED):
        doubted = [series for series in doubts if series.tags[1] == quantity]
        if quantity not in site.facts.first_reading and not doubted:
            continue
        last_doubt = max((series.newest or 0 for series in doubted), default=0)
        if not math.isnan(newest_row[quantity]) and last_doubt < reached // site.step_s * site.step_s:
            continue
        patience_s, sensor = _patience_s(site, quantity), QUANTITIES[quantity].sensor
        rows = observations.read(reached, patience_s)
        times = rows["time"][~np.isnan(rows[quantity])]
        if not len(times):
            text = (
                f"The {sensor} has been silent for over {_in_hours(patience_s)}, while other readings go on."
            )
            yield Remark(text, site.id, f"{quantity}_silent", warns=True)
            continue
        # A verdict on steps is as new as the last step that has closed.
        newest = min(int(times[-1]), reached // site.step_s * site.step_s)
        for series in sorted(doubted, key=lambda series: series.tags):
            reason, row = series.tags[2], series.read(reached, reached - newest)
            if (
                reason not in _TEXTS
                or not len(row["time"])
                or (not site.config.checks and reason != "impossible")
            ):
                continue
            text = _TEXTS[reason]
            if quantity == LEVEL:
                text = {"stuck": _STUCK_LEVEL, "contradicted": _DRAINS}.get(reason, text)
            value = f"{float(row['value'][-1]):,.6g} {QUANTITIES[quantity].units[0].name}".replace(" %", "%")
            yield Remark(text.format(sensor=sensor, value=value), site.id, f"{quantity}_{reason}", warns=True)
            break


def _patience_s(site: Site, quantity: str) -> int:
    """How long a sensor may be silent: an hour, or longer if it reports or is held for longer."""
    return max(HOUR_S, 3 * 60 * site.facts.finest_minutes.get(quantity, 0), _hold_s(site, quantity))


def _hold_s(site: Site, quantity: str) -> int:
    series = site.find(HOLDS, quantity)
    return int(series.last_before(-BEGINNING)["hold_s"].sum()) if series else 0


def _in_hours(seconds: int) -> str:
    return "an hour" if seconds < 2 * HOUR_S else f"{seconds // HOUR_S} hours"


STAGE = Stage(
    of_the_present(update),
    reads=(SITES, OBSERVATIONS, HOLDS, EXCLUSIONS, QUALITY, MEMBERS),
    writes=(REMARKS,),
    back_s=lambda site: HOUR_S,
    tracks_own_changes=True,
)
