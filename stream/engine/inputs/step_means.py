"""Which of a quantity's old samples can give way to their steps' means, with no result changed.

A step gives way only if its mean says all that the stages take from it: sound, fresh samples stood for the
whole step. The other steps keep their samples. A sample also counts in the step beside its own, so a run of
means keeps its first and its last sample. In a step that has a mean, the stages ignore any samples.
"""

import numpy as np

from ....analytics.arrays import Flags, Floats, Times, values_at
from ....analytics.readings.checks import is_verdict_on_steps, wind_faults
from ....analytics.readings.quantities import WIND
from ....analytics.readings.steps import step_ends
from ....store.schema import Rows, joined, select
from ....store.series import BEGINNING
from ....store.tables import QUALITY
from ..site import Site
from .readings import Readings, is_admitted, span_s

_WITNESS_STEPS = 2
"""A spike in the wind is told by the readings of so many steps on each side."""


def thinned(site: Site, readings: Readings, quantity: str, rows: Rows, after: int, until: int) -> Rows:
    """Return a quantity's readings among `rows`, thinned in the steps from `after` to `until`.

    The result has the columns `time`, the quantity and its minutes. For the wind's checks, `rows` must
    reach two days beyond those steps on each side.
    """
    minutes, step_s = f"{quantity}_minutes", site.step_s
    own = select({name: rows[name] for name in ("time", quantity, minutes)}, ~np.isnan(rows[quantity]))
    own_step = -(-own["time"] // step_s) * step_s
    ends, counts = np.unique(own_step[(own_step >= after) & (own_step <= until)], return_counts=True)
    steps = readings.measured(quantity, filled=False)
    means = values_at(ends, steps.time, steps.value)

    chosen = (ends - step_s >= after) & _is_plain(site, readings, quantity, ends, means)
    chosen &= ~np.isin(ends, steps.time[steps.hindsight])
    chosen = _in_runs_worth_thinning(ends, counts, chosen, step_s)
    if not chosen.any():
        return own
    if ends[0] == after and ends[1] == after + step_s and chosen[1]:
        # The day before kept its last sample for the sake of this day's first step.
        chosen[0] = sorted(span_s(own, quantity)[own_step == after].tolist()) == [0, step_s]
        chosen[0] &= not _is_doubted(site, quantity, ends[:1])[0]
    ends, means = ends[chosen], means[chosen]

    firsts = own_step.searchsorted(ends[(np.diff(ends, prepend=BEGINNING) > step_s) & (ends > after)])
    lasts = own_step.searchsorted(ends[np.diff(ends, append=-BEGINNING) > step_s], side="right") - 1
    is_kept = ~np.isin(own_step, ends)
    is_kept[firsts] = is_kept[lasts] = True
    kept = select(own, is_kept)
    # One time has one value, so a mean makes way for a sample that is kept at its step's very end.
    new = {"time": ends - np.isin(ends, kept["time"]), quantity: means}
    if np.isin(new["time"], kept["time"]).any():
        return own
    result = joined(kept, new | {minutes: np.full(len(ends), step_s // 60, np.uint8)})
    result = select(result, result["time"].argsort())
    return own if quantity == WIND and _verdicts(site, result) != _verdicts(site, own) else result


def _is_plain(site: Site, readings: Readings, quantity: str, ends: Times, means: Floats) -> Flags:
    """Return the steps for all of which fresh and undoubted samples stood."""
    known_s, is_held = readings.known_s(quantity, ends), readings.is_held(quantity, ends)
    if known_s is None:
        return np.zeros(len(ends), np.bool_)
    plain = (known_s >= site.step_s) & ~_is_doubted(site, quantity, ends)
    for time in (ends, ends - 1):
        plain &= is_admitted(site, quantity, {"time": time, quantity: means})
    return plain if is_held is None else plain & ~is_held


def _is_doubted(site: Site, quantity: str, ends: Times) -> Flags:
    """Return the steps that have a doubted reading, or whose readings bear on such a doubt."""
    doubted, reach_s = np.zeros(len(ends), np.bool_), (quantity == WIND) * _WITNESS_STEPS * site.step_s
    for series in site.all_series(QUALITY) if len(ends) else ():
        if series.tags[1] == quantity and not is_verdict_on_steps(*series.tags[1:]):
            time = series.read(int(ends[0]) - site.step_s - reach_s)["time"]
            doubted |= time.searchsorted(ends + reach_s + 1) > time.searchsorted(
                ends - site.step_s - reach_s + 1
            )
    return doubted


def _in_runs_worth_thinning(ends: Times, counts: Times, chosen: Flags, step_s: int) -> Flags:
    """Return the chosen steps, less the runs in which the means and the two kept samples are no fewer."""
    run = np.cumsum(~chosen | (np.diff(ends, prepend=BEGINNING) > step_s))
    return chosen & (np.bincount(run, (counts - 1) * chosen)[run] > 2)


def _verdicts(site: Site, rows: Rows) -> list[tuple[int, int]]:
    """Return the time and the code of each wind reading that the checks doubt."""
    rows = select(rows, is_admitted(site, WIND, rows))
    time, step_s = rows["time"], site.wind_step_s
    codes, _, _ = wind_faults(
        time, step_ends(time, span_s(rows, WIND), step_s), rows[WIND], step_s, BEGINNING
    )
    return list(zip(time[codes > 0].tolist(), codes[codes > 0].tolist(), strict=True))
