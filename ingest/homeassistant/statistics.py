"""Home Assistant's hourly statistics, which it keeps for years after the states are gone."""

from typing import NamedTuple

import numpy as np

from ...analytics.arrays import DAY_S, HOUR_S, Floats, Times
from ...analytics.readings.quantities import QUANTITIES
from ...config.inputs import Input
from ...config.kinds import ENERGY_UNITS
from .history import as_text
from .link import CommandError, HomeAssistantLink
from .states import quantity_of, unit_for

_PIECE_S = 365 * DAY_S
_CIRCULAR_MEAN = 2


class Means(NamedTuple):
    """The means of some intervals, by the ascending ends of the intervals."""

    time: Times
    value: Floats


NO_MEANS = Means(np.empty(0, np.int64), np.empty(0))


async def hourly_means(link: HomeAssistantLink, input: Input, start: int, end: int) -> Means:
    """Return the means of the whole hours within the period, in our unit. May raise RefusedError.

    Only an entity with a `state_class` has statistics. An energy counter's are turned into power.
    """
    try:
        described = await link.call("recorder/get_statistics_metadata", statistic_ids=[input.entity])
    except CommandError:
        return NO_MEANS
    if not described:
        return NO_MEANS
    about, quantity = described[0], quantity_of(input)
    unit = unit_for(input, stated := about["statistics_unit_of_measurement"])
    is_counter = unit.name in ENERGY_UNITS
    # The plain mean of 350° and 10° is 180°.
    if QUANTITIES[quantity].mean == "vector" and about.get("mean_type") != _CIRCULAR_MEAN:
        return NO_MEANS
    column, by_end = "sum" if is_counter else "mean", dict[int, float]()
    for first in range(start - HOUR_S, end, _PIECE_S):
        found = await link.call(
            "recorder/statistics_during_period",
            statistic_ids=[input.entity],
            start_time=as_text(first),
            end_time=as_text(min(first + _PIECE_S, end)),
            period="hour",
            types=[column],
            # Otherwise the values come in the unit that the entity has now.
            units={about["unit_class"]: stated} if about.get("unit_class") else {},
        )
        rows = (row for row in found.get(input.entity, ()) if row.get(column) is not None)
        by_end |= {round(row["end"] / 1000): row[column] for row in rows}
    time, value = np.array([*by_end], np.int64), unit.convert(np.array([*by_end.values()], np.float64))
    if is_counter:
        # The rise in Wh over one hour is the mean power in W. A rise over a gap belongs to no one hour.
        rise_wh = np.diff(value)
        is_known = (np.diff(time) == HOUR_S) & (rise_wh >= 0)
        time, value = time[1:][is_known], rise_wh[is_known].round(4)
    within = (time - HOUR_S >= start) & (time <= end)
    return Means(time[within], value[within] * input.fields[quantity][0].scale + 0.0)


async def largest_powers_w(link: HomeAssistantLink, entities: list[str], now: float) -> dict[str, float]:
    """Return, for each power that has statistics, the last month's hourly mean that is furthest from zero."""
    try:
        found = await link.call(
            "recorder/statistics_during_period",
            statistic_ids=entities,
            start_time=as_text(now - 30 * DAY_S),
            period="hour",
            types=["mean"],
            units={"power": "W"},
        )
    except CommandError:
        return {}
    return {entity: max((row.get("mean") or 0 for row in rows), key=abs) for entity, rows in found.items()}
