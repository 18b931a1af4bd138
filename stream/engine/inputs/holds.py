"""From the samples of `[[inputs]]` to steps: by time, not by count."""

from typing import NamedTuple

import numpy as np

from ....analytics.arrays import Flags, Floats, Ints, Times
from ....analytics.readings.holding import held_until, shares
from ....config.inputs import LONGEST_HOLD_S, USUAL_HOLD_S
from ....store.schema import Rows, joined
from ....store.series import Series
from ....store.tables import OBSERVATIONS
from ....store.tables.samples import COUNTERS, HOLDS
from ..site import Site


def reach_s(site: Site, since: int) -> int:
    """Return the longest hold of the samples that bear on steps from `since` on."""
    holds = (holds_from(series, since, 2 * LONGEST_HOLD_S) for series in site.all_series(HOLDS))
    return max((int(rows["hold_s"].max(initial=0)) for rows in holds), default=0)


def holds_from(series: Series, since: int, back_s: int = 0) -> Rows:
    """Return the rows of `holds` that are in force from `back_s` before `since` on."""
    rows = series.read(since, back_s)
    return joined(series.last_before(since - back_s), rows)


def hold_at(holds: Rows, time: Times) -> Ints:
    """Return for how long a sample of each of these times stands."""
    return np.append(USUAL_HOLD_S, holds["hold_s"])[holds["time"].searchsorted(time, side="right")]


def note_hold(site: Site, quantity: str, time: Times) -> None:
    """Store the input's `hold` for samples of these times, unless it is already in force."""
    if (hold_s := site.holds_s.get(quantity)) is None:
        return
    series, first = site.series(HOLDS, quantity), int(time.min())
    if (hold_at(holds_from(series, first), time) != hold_s).any():
        _add(site, series, np.array([first]))


def end_holds(site: Site, quantity: str, time: Times) -> None:
    """Store that the quantity's held value stops standing at these times."""
    _add(site, site.series(HOLDS, quantity), time, "ends")


def note_repeats(site: Site, quantity: str, time: Times) -> None:
    """Note that the quantity's samples of these times only repeat a value that still stood."""
    _add(site, site.series(HOLDS, quantity), time, "repeats")


def _add(site: Site, series: Series, time: Times, mark: str | None = None) -> None:
    first, hold_s = int(time.min()), site.holds_s.get(series.tags[1], USUAL_HOLD_S)
    stored = series.read(first)
    every = np.union1d(stored["time"], time)
    rows = {"time": every, "hold_s": np.full(len(every), hold_s)} | {
        name: np.isin(every, stored["time"][stored[name] == 1]) | (np.isin(every, time) & (name == mark))
        for name in ("ends", "repeats")
    }
    site.changes.note(HOLDS, series.replace(first, rows))


class SampledSteps(NamedTuple):
    """The steps that an input's samples give."""

    time: Times
    value: Floats
    hindsight: Flags
    """Whether the value was known only after the step's end."""
    held: Flags
    """Whether no sample was received in the step, nor within the usual hold before it."""
    known_s: Floats
    """For how much of the step some sample stood."""


def step_means(site: Site, quantity: str, time: Times, values: Floats) -> SampledSteps:
    """Return the steps that these samples give.

    A sample stands until the next, within its hold; one that is NaN only ends the one before it. A
    counter's power stands for the time before it. Nothing is held past the site's newest observation.
    """
    series = site.find(HOLDS, quantity)
    holds = holds_from(series, int(time[0])) if series else HOLDS.no_rows()
    hold_s = hold_at(holds, time)
    newest = site.series(OBSERVATIONS).newest or int(time[-1])
    span_s = _counted_s(site, quantity, time)
    end = held_until(time, np.where(span_s, 0, hold_s), holds["time"][holds["ends"] == 1], newest)

    used = ~np.isnan(values)
    time, values, span_s = time[used], values[used], span_s[used]
    if not len(time):
        return SampledSteps(time, values, np.zeros(0, bool), np.zeros(0, bool), values)
    weights = shares(time, time - span_s, end[used], site.step_s)
    average = {"wind_direction_deg": weights.mean_direction_deg, "battery_pct": weights.last}
    sampled, step_end = time[weights.sample], weights.ends[weights.step]
    is_fresh = sampled > step_end - site.step_s - USUAL_HOLD_S
    if holds["repeats"].any():
        is_fresh &= ~np.isin(time, holds["time"][holds["repeats"] == 1])[weights.sample]
    return SampledSteps(
        weights.ends,
        average.get(quantity, weights.mean)(values),
        hindsight=np.bincount(weights.step, sampled <= step_end) == 0,
        held=np.bincount(weights.step, is_fresh) == 0,
        known_s=np.bincount(weights.step, weights.weight).astype(float),
    )


def _counted_s(site: Site, quantity: str, time: Times) -> Ints:
    """Return the seconds that each counter's sample covers before its time; 0 for other samples."""
    span_s = np.zeros(len(time), np.int64)
    for series in site.all_series(COUNTERS):
        if series.tags[1] == quantity and len((rows := series.read(int(time[0])))["time"]):
            place = np.minimum(rows["time"].searchsorted(time), len(rows["time"]) - 1)
            span_s = np.where(rows["time"][place] == time, rows["span_s"][place], 0)
    return span_s
