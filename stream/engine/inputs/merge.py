"""Merging a batch into a site's stored inputs. The last value received wins, but a missing one never."""

import math

import numpy as np

from ....analytics.arrays import Flags, Ints, Times
from ....analytics.readings.quantities import FORECAST, MEDIAN, POWER, WIND, is_possible
from ....ingest.batches import Batch, Forecasts, Observations
from ....store.pieces import Stretch
from ....store.schema import Rows, Table, is_blank, joined
from ....store.series import BEGINNING
from ....store.tables import FORECASTS, MODEL_WEATHER, OBSERVATIONS
from ..site import Site
from .holds import note_hold
from .sensors import survey_model

_WITH_WIND_OR_POWER = (WIND, POWER, "height_m", "step_s", "instant")


def merge(site: Site, batch: Batch) -> None:
    """Add a batch to the site's inputs, and note what that changes."""
    if isinstance(batch, Observations):
        _merge_observations(site, batch)
    elif isinstance(batch, Forecasts):
        _merge_forecasts(site, batch)
    else:
        site.learn_facts(
            **{key: said for key, said in vars(batch).items() if key != "site" and said is not None}
        )


def _merge_observations(site: Site, batch: Observations) -> None:
    if len(batch.time) == 1 and _append_observation(site, batch):
        return
    present = {quantity: ~np.isnan(values) for quantity, values in batch.values.items()}
    present = {quantity: has for quantity, has in present.items() if has.any()}
    if not present:
        return
    table, minutes = MODEL_WEATHER if batch.modelled else OBSERVATIONS, math.ceil(batch.step_minutes)
    times = batch.time[np.logical_or.reduce(list(present.values()))]
    stretch = Stretch(site.series(table), int(times.min()), int(times.max()))
    written = [*present, *(f"{quantity}_minutes" for quantity in present), *["height_m"] * batch.modelled]
    rows = _with_times(table, stretch.rows, times, written)
    coarsened = set()
    for quantity, has in present.items():
        if not minutes and not batch.modelled:
            note_hold(site, quantity, batch.time[has])
        place, values = rows["time"].searchsorted(batch.time[has]), batch.values[quantity][has]
        stored, stored_minutes = rows[quantity], rows[f"{quantity}_minutes"]
        possible, had_possible = is_possible(quantity, values), is_possible(quantity, stored[place])
        if (stored_minutes[place[possible & had_possible]] < minutes).any():
            coarsened.add(quantity)
        # An impossible value is kept as received, but being as good as missing it displaces no real one.
        for chosen in (~possible & ~had_possible, possible):
            stored[place[chosen]], stored_minutes[place[chosen]] = values[chosen], minutes
            if batch.modelled and quantity == WIND:
                rows["height_m"][place[chosen]] = batch.height_m or np.nan
    if (changed := stretch.replace(rows)) is None:
        return
    site.changes.note(table, changed)
    if not batch.modelled:
        _ask_for_survey(site, list(present), coarsened, changed, minutes)
    elif WIND in coarsened or (WIND in present and minutes < (site.facts.model_minutes or math.inf)):
        survey_model(site)


def _append_observation(site: Site, batch: Observations) -> bool:
    """Add a single observation that is later than all others. Return False if the batch is no such."""
    time, minutes = batch.time.item(0), math.ceil(batch.step_minutes)
    if batch.modelled or not minutes or time <= ((series := site.series(OBSERVATIONS)).newest or time):
        return False
    values = {key: float(value) for key, column in batch.values.items() if (value := column.item(0)) == value}
    if values:
        series.put({"time": time} | values | {f"{quantity}_minutes": minutes for quantity in values})
        site.changes.note(OBSERVATIONS, time)
        _ask_for_survey(site, list(values), set(), time, minutes)
    return True


def _ask_for_survey(site: Site, quantities: list[str], coarsened: set[str], since: int, minutes: int) -> None:
    """Mark the quantities whose first or finest reading may have changed, for `describe_sensors`."""
    facts, unsurveyed = site.facts, site.changes.unsurveyed
    for quantity in quantities:
        if quantity in coarsened:
            unsurveyed[quantity] = BEGINNING
        elif since <= facts.first_reading.get(quantity, since) or minutes < facts.finest_minutes[quantity]:
            unsurveyed[quantity] = min(since, unsurveyed.get(quantity, since))


def _with_times(table: Table, stored: Rows, times: Times, written: list[str]) -> Rows:
    """Return a copy of the stored rows, with an empty row for each time that they lack.

    It has the columns that hold anything, and those that are to be `written`.
    """
    is_new = not len(stored["time"])
    time = times if is_new and (times[1:] > times[:-1]).all() else np.union1d(stored["time"], times)
    kept = [] if is_new else [name for name, column in stored.items() if not is_blank(column)]
    dtypes = {name: table.dtypes[name] for name in (*written, *kept)}
    rows = {
        name: np.full(len(time), np.nan if kind is np.float64 else 0, kind) for name, kind in dtypes.items()
    }
    if kept:
        place = time.searchsorted(stored["time"])
        for name in kept:
            rows[name][place] = stored[name]
    return rows | {"time": time}


def _merge_forecasts(site: Site, batch: Forecasts) -> None:
    given = {batch.quantity: batch.values, **batch.beside}
    values = {name: np.where(is_possible(name, column), column, np.nan) for name, column in given.items()}
    has = ~np.isnan(list(values.values())).all(axis=0)
    if not (count := int(has.sum())):
        return
    new = {name: column[has] for name, column in values.items()} | {
        "time": batch.time[has],
        "step_s": np.full(count, math.ceil(60 * (batch.step_minutes or (0 if batch.instant else 60)))),
        "instant": np.full(count, batch.instant, np.uint8),
    }
    if batch.issued is not None:
        new["issued"] = batch.issued[has]
    if batch.height_m:
        new["height_m"] = np.full(count, batch.height_m)
    stretch = Stretch(site.series(FORECASTS, batch.model), int(new["time"].min()), int(new["time"].max()))
    changed = stretch.replace(last_said(joined(stretch.rows, FORECASTS.complete(new))))
    if changed is not None:
        changes = site.changes
        changes.forecasts[batch.model] = min(changed, changes.forecasts.get(batch.model, changed))
        changes.note(FORECASTS, int(new["issued"].min()) if "issued" in new else changed)


def last_said(rows: Rows) -> Rows:
    """Return one row for each time and issue, in order, with the last value given for each column.

    Wind and power replace each other, together with the wind's height and the interval. A row that has
    neither takes the interval of its median, which then stands for the power.
    """
    issued = np.nan_to_num(rows["issued"], nan=BEGINNING)
    order = np.lexsort((issued, rows["time"]))
    is_last = np.append((np.diff(rows["time"][order]) != 0) | (np.diff(issued[order]) != 0), True)
    lasts = np.flatnonzero(is_last[: len(order)])
    firsts = np.append(0, lasts + 1)[:-1]

    def last_with(has: Flags, otherwise: Ints) -> Ints:
        latest = np.maximum.accumulate(np.where(has[order], np.arange(len(order)), -1))[lasts]
        return np.where(latest >= firsts, order[latest], otherwise)

    last = order[lasts]
    with_median = last if is_blank(rows[MEDIAN]) else last_with(~np.isnan(rows[MEDIAN]), last)
    chosen = last_with(~(np.isnan(rows[WIND]) & np.isnan(rows[POWER])), with_median)
    return {
        name: column[
            last_with(~np.isnan(column), last)
            if name in FORECAST and name not in _WITH_WIND_OR_POWER
            else chosen
        ]
        for name, column in rows.items()
        if not is_blank(column)
    }
