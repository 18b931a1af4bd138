"""Holding a file's values against the units in which they were read."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from ....analytics.arrays import Floats
from ....analytics.readings.quantities import POSSIBLE
from ..faults import quoted
from ..layout.measures import Measure
from ..layout.units import IRRADIANCE, MAIN_ROLES, TEMPERATURE, WIND, unit_names
from .rows import RowReader, Rows

_USUAL = {WIND: (0, 40), TEMPERATURE: (-70, 52), IRRADIANCE: (-50, 1600)}
"""Possible values beyond these are so rare that many of them speak against a unit that is only assumed."""
_WINDIEST_MEAN_MS, _LEAST_ROWS = 17, 48
_LEAST_KINDS = 5  # of odd values: a dead sensor's code is no evidence


def doubted(reader: RowReader, chunks: Iterable[Rows]) -> tuple[set[tuple[int, int]], list[str]]:
    """The measures to leave out, each by its place and the site's number; and warnings.

    An assumed unit that the values speak against at every site becomes one of the reader's needs.
    """
    measures, left_out, warnings = reader.columns.measures, set(), []
    odd: dict[tuple[int, int], list[Floats]] = defaultdict(list)
    counts, sums = np.zeros((2, len(measures), len(reader.sites.ids)))
    for rows in chunks:
        for place, (measure, values) in enumerate(zip(measures, rows.values, strict=True)):
            low, high = _range(measure)
            is_odd, is_usual = (values < low) | (values > high), (values >= low) & (values <= high)
            if measure.is_assumed or is_odd.any() or len(reader.sites.ids) > 1:
                sums[place] += np.bincount(rows.site, np.where(is_usual, values, 0), counts.shape[1])
                counts[place] += np.bincount(rows.site, is_usual, counts.shape[1])
            else:
                counts[place] += np.count_nonzero(is_usual)
            for site in np.unique(rows.site[is_odd]).tolist():
                odd[place, site].append(values[is_odd & (rows.site == site)])
    for place, measure in enumerate(measures):
        found = {site: np.concatenate(parts) for (own, site), parts in odd.items() if own == place}
        share = 0.02 if measure.is_assumed else 0.25
        wrong = {
            site: values
            for site, values in found.items()
            if len(np.unique(values)) >= _LEAST_KINDS
            and len(values) > share * (len(values) + counts[place, site])
        }
        count = counts[place].sum()
        is_gale = (
            measure.unit.quantity == WIND
            and count >= _LEAST_ROWS
            and sums[place].sum() > _WINDIEST_MEAN_MS * count
        )
        is_everywhere = wrong and len(wrong) == len({*found, *np.flatnonzero(counts[place]).tolist()})
        if measure.is_assumed and measure.role in MAIN_ROLES and (is_gale or is_everywhere):
            _ask_for_unit(reader, measure, np.concatenate([*wrong.values(), np.zeros(0)]))
            continue
        for site, values in wrong.items():
            left_out.add((place, site))
            warnings.append(
                f"{quoted(measure.title)} is left out for {reader.sites.ids[site]}: "
                f"{len(values):,} of its values, "
                f"such as {np.median(values):g}, cannot be {measure.role.replace('_', ' ')} "
                f"in {measure.unit.name}"
            )
    return left_out, warnings


def _range(measure: Measure) -> tuple[float, float]:
    if measure.unit.is_sum:
        return -np.inf, np.inf
    quantity = measure.unit.quantity
    return _USUAL.get(quantity, POSSIBLE[quantity]) if measure.is_assumed else POSSIBLE[quantity]


def _ask_for_unit(reader: RowReader, measure: Measure, odd: Floats) -> None:
    middle, role = float(np.median(odd)) if len(odd) else None, measure.role
    guess = {WIND: "km/h", IRRADIANCE: "J/m2"}.get(measure.unit.quantity)
    guess = guess or (
        "K" if 220 < (middle or 0) < 330 and odd.min() > 200 else "°F" if odd.max() < 135 else "0.1 °C"
    )
    shown = f"values such as {middle:g}" if middle else f"a mean of over {_WINDIEST_MEAN_MS}"
    cause = f"{quoted(measure.title)} names no unit, and with {shown} it is hardly in {measure.unit.name}"
    reader.needs.add(
        f"{cause}: give --unit {role}=UNIT ({', '.join(unit_names(role))})", None, "--unit", f"{role}={guess}"
    )
