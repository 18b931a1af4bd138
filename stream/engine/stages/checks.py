"""Which readings are doubtful, and which of those are not to be used."""

from collections.abc import Iterator, Mapping

import numpy as np

from ....analytics.arrays import Flags
from ....analytics.readings.checks import (
    CALM,
    EXCLUDED,
    IMPOSSIBLE,
    REASONS,
    RUN_GAP_S,
    changes_no_verdict,
    is_verdict_on_steps,
    wind_faults,
)
from ....analytics.readings.quantities import OBSERVED, WIND
from ....analytics.readings.steps import step_ends
from ....store.schema import Rows, is_blank
from ....store.tables import EXCLUSIONS, OBSERVATIONS, QUALITY
from ..inputs.next_observation import next_observation
from ..inputs.readings import is_admitted, is_excluded, is_possible_at, span_s
from ..site import Site
from ..stage import Changed, Stage, from_earliest_change, with_shortcut

_SPIKE_STEPS = 4
"""How far a reading can be from those that decide whether it is a spike, a logger's clock allowed for."""
_NO_ROWS = QUALITY.no_rows()


def update(site: Site, since: int) -> None:
    found = _refused(site, since)
    wind_from, of_wind = _wind_faults(site, since)
    found |= of_wind
    stored = (series.tags[1:] for series in site.all_series(QUALITY))
    for quantity, reason in {*found, *(key for key in stored if not is_verdict_on_steps(*key))}:
        first = since if REASONS.index(reason) + 1 in (IMPOSSIBLE, EXCLUDED) else wind_from
        changed = site.series(QUALITY, quantity, reason).replace(
            first, found.get((quantity, reason), _NO_ROWS)
        )
        site.changes.note(QUALITY, changed)


def _sites_with_no_new_doubt(due: Mapping[Site, Changed]) -> Iterator[Site]:
    for site, changed in due.items():
        if (new := next_observation(site, changed)) and changes_no_verdict(new.before[WIND], new.row[WIND]):
            excluded_until = (series.newest or 0 for series in site.all_series(EXCLUSIONS))
            if max(excluded_until, default=0) < new.before["time"]:
                yield site


def _refused(site: Site, since: int) -> dict[tuple[str, str], Rows]:
    """The impossible and the excluded readings, by quantity and reason."""
    rows, found = site.series(OBSERVATIONS).read(since), {}
    for quantity in (quantity for quantity in OBSERVED if not is_blank(rows[quantity])):
        possible, excluded = is_possible_at(site, quantity, rows), is_excluded(site, quantity, rows["time"])
        if not possible.all():
            found |= _rows(rows, quantity, IMPOSSIBLE, ~possible & ~np.isnan(rows[quantity]))
        if excluded is not None:
            found |= _rows(rows, quantity, EXCLUDED, possible & excluded)
    return found


def _wind_faults(site: Site, since: int) -> tuple[int, dict[tuple[str, str], Rows]]:
    """From when the verdicts on the wind may have changed, and the doubtful readings from then on."""
    step_s, back_s = site.wind_step_s, _back_s(site)
    while True:
        rows = site.series(OBSERVATIONS).read(since, back_s)
        time, speed_ms, spans = rows["time"], rows[WIND], span_s(rows, WIND)
        if not (admitted := is_admitted(site, WIND, rows)).all():
            time, speed_ms, spans = time[admitted], speed_ms[admitted], spans[admitted]
        ends = step_ends(time, spans, step_s)
        codes, first, needed = wind_faults(time, ends, speed_ms, step_s, since - _SPIKE_STEPS * step_s)
        if since - back_s <= max(needed - _SPIKE_STEPS * step_s, site.facts.first_reading.get(WIND, since)):
            break
        back_s *= 2
    found = {}
    if codes.any():
        codes[time < first] = 0
        unchecked = site.setting("checks", time) == 0
        for code in np.unique(codes[codes > 0]).tolist():
            readings = {"time": time, WIND: speed_ms, "used": unchecked | (code == CALM)}
            found |= _rows(readings, WIND, code, codes == code)
    return first, found


def _rows(readings: Rows, quantity: str, code: int, chosen: Flags) -> dict[tuple[str, str], Rows]:
    columns = {"time": readings["time"], "value": readings[quantity], "used": readings.get("used")}
    rows = {name: column[chosen] for name, column in columns.items() if column is not None}
    return {(quantity, REASONS[code - 1]): rows} if chosen.any() else {}


def _back_s(site: Site) -> int:
    return RUN_GAP_S + 3 * _SPIKE_STEPS * site.wind_step_s


STAGE = Stage(
    with_shortcut(_sites_with_no_new_doubt, from_earliest_change(update)),
    reads=(OBSERVATIONS, EXCLUSIONS),
    writes=(QUALITY,),
    back_s=_back_s,
    tracks_own_changes=True,
)
