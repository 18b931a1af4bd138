"""Merging a batch into a site's stored inputs. The last value received wins, but a missing one never."""

import math
from dataclasses import asdict

import numpy as np

from ...analytics.arrays import Times
from ...analytics.readings.quantities import is_possible
from ...ingest.batches import Batch, Forecasts, Observations
from ...store.schema import Rows, joined, select
from ...store.series import BEGINNING
from ...store.tables import FORECASTS, OBSERVATIONS
from .site import Site, earliest

_SETS_THE_STEP = ("wind_speed_ms", "power_w")


def merge(site: Site, batch: Batch) -> None:
    if isinstance(batch, Observations):
        _merge_observations(site, batch)
    elif isinstance(batch, Forecasts):
        _merge_forecasts(site, batch)
    else:
        site.learn_facts(**asdict(batch) | {"site": None})


def _merge_observations(site: Site, batch: Observations) -> None:
    present = {quantity: ~np.isnan(values) for quantity, values in batch.values.items()}
    times = batch.time[np.logical_or.reduce(list(present.values()))] if present else batch.time[:0]
    if not len(times):
        return
    series, since, minutes = site.series(OBSERVATIONS), int(times.min()), math.ceil(batch.step_minutes)
    rows = _with_times(series.read(since), times)
    replaced_finer = []
    for quantity, values in batch.values.items():
        place, values = rows["time"].searchsorted(batch.time[present[quantity]]), values[present[quantity]]
        stored, stored_minutes = rows[quantity], rows[key := f"{quantity}_minutes"]
        possible, had_possible = is_possible(quantity, values), is_possible(quantity, stored[place])
        # An impossible value is kept as received, but being as good as missing it displaces no real one.
        for chosen in (~possible & ~had_possible, possible):
            if chosen is possible and (stored_minutes[place[possible & had_possible]] < minutes).any():
                replaced_finer.append(quantity)
            stored[place[chosen]], stored_minutes[place[chosen]] = values[chosen], minutes
        if quantity in _SETS_THE_STEP and minutes < site.facts.get(key, math.inf) and possible.any():
            site.learn_facts(**{key: minutes})
    site.changes.observed = earliest(site.changes.observed, series.replace(since, rows))
    for quantity in set(replaced_finer).intersection(_SETS_THE_STEP):
        every, key = series.read(BEGINNING), f"{quantity}_minutes"
        site.learn_facts(**{key: int(every[key][is_possible(quantity, every[quantity])].min())})


def _with_times(stored: Rows, times: Times) -> Rows:
    """A copy of the stored observations, with an empty row for each time that they lack."""
    in_order = not len(stored["time"]) and (times[1:] > times[:-1]).all()
    time = times if in_order else np.union1d(stored["time"], times)
    rows = {
        name: np.full(len(time), np.nan if dtype is np.float64 else 0, dtype)
        for name, dtype in OBSERVATIONS.dtypes.items()
    }
    if not in_order:
        place = time.searchsorted(stored["time"])
        for name, column in rows.items():
            column[place] = stored[name]
    return rows | {"time": time}


def _merge_forecasts(site: Site, batch: Forecasts) -> None:
    batch = batch.rows(np.flatnonzero(is_possible(batch.quantity, batch.values)))
    if not (count := len(batch.time)):
        return
    unknown = np.full(count, np.nan)
    new = {
        "time": batch.time,
        "issued": unknown if batch.issued is None else batch.issued.astype(np.float64),
        "wind_speed_ms": unknown,
        "power_w": unknown,
        "step_s": np.full(count, math.ceil(60 * (batch.step_minutes or (0 if batch.instant else 60)))),
        "instant": np.full(count, batch.instant, np.uint8),
    } | {batch.quantity: batch.values}
    series, since = site.series(FORECASTS, batch.model), int(batch.time.min())
    rows = joined(series.read(since), new)
    issued = np.nan_to_num(rows["issued"], nan=BEGINNING)
    order = np.lexsort((issued, rows["time"]))
    is_last = np.append((np.diff(rows["time"][order]) != 0) | (np.diff(issued[order]) != 0), True)
    changed = series.replace(since, select(rows, order[is_last]))
    if changed is not None:
        changes = site.changes
        changes.forecasts[batch.model] = min(changed, changes.forecasts.get(batch.model, changed))
        changes.issued = earliest(changes.issued, None if batch.issued is None else int(batch.issued.min()))
