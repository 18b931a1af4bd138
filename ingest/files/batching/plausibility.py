"""Holding a file's values against the units in which they were read."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from ....analytics.arrays import DAY_S, HOUR_S, MINUTE_S, Flags, Floats, Times
from ....analytics.readings.quantities import LOGGER_CODES, POSSIBLE
from ..faults import Unreadable, quoted
from ..layout.measures import Measure
from ..layout.units import IRRADIANCE, MAIN_ROLES, QUANTILE_ROLES, TEMPERATURE, WIND, unit_named, unit_names
from .rows import FileRows, RowReader
from .spacing import Spacing

_USUAL = {WIND: (0, 40), TEMPERATURE: (-70, 52), IRRADIANCE: (-50, 1600)}
"""Possible values beyond these are so rare that many of them speak against a unit that is only assumed."""
_WINDIEST_MEAN_MS, _LEAST_ROWS = 17, 48
_WARM_BESIDE_MPH = 30  # where wind is in mph, a temperature above this may well be in °F
_LEAST_RISES, _SURE_RISES = 12, 20
_LEAST_KINDS = 5  # of odd values: a dead sensor's code is no evidence


def doubted(reader: RowReader, chunks: Iterable[FileRows]) -> tuple[set[tuple[int, int]], list[str]]:
    """The measures to leave out, each by its place and the site's number; and warnings.

    A unit that is unknown, or only assumed and at odds with the values at every site, becomes a question.
    """
    measures, left_out, warnings = reader.columns.measures, set(), []
    odd: dict[tuple[int, int], list[Floats]] = defaultdict(list)
    counts, sums = np.zeros((2, len(measures), len(reader.sites.ids)))
    for rows in chunks:
        for place, (measure, values) in enumerate(zip(measures, rows.values, strict=True)):
            low, high = _range(measure, measures)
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
        is_windy = count >= _LEAST_ROWS and sums[place].sum() > _WINDIEST_MEAN_MS * count
        is_gale = measure.unit.quantity == WIND and is_windy
        is_everywhere = wrong and len(wrong) == len({*found, *np.flatnonzero(counts[place]).tolist()})
        is_unsure = measure.is_assumed and measure.role in MAIN_ROLES
        doubt = measure.doubt
        if is_unsure and (is_gale or is_everywhere) and not measure.is_open:
            doubt = f"names no unit, and its values are hardly in {measure.unit.name}"
        if doubt or (is_unsure and count):
            _ask_for_unit(reader, place, chunks, doubt)
        if doubt or measure.is_open:
            continue
        if measure.unit.kind == "W" and (problem := _energy_problem(reader, place, chunks)):
            cause = f"{quoted(measure.title)} {problem}"
            if len(measures) == 1 or measure.role in {*reader.options.columns, *reader.options.units}:
                raise Unreadable(cause)
            warnings.append(f"left out: {cause}")
            left_out |= {(place, site) for site in range(len(reader.sites.ids))}
        elif measure.unit.kind == "W" and measure.unit.is_sum and is_counter(chunks, place):
            warnings.append(
                f"{quoted(measure.title)} hardly ever falls: if it is a running total, the power is wrong"
            )
        for site, values in wrong.items():
            left_out.add((place, site))
            warnings.append(
                f"{quoted(measure.title)} is left out for {reader.sites.ids[site]}: "
                f"{len(values):,} of its values, "
                f"such as {np.median(values):g}, cannot be {measure.role.replace('_', ' ')} "
                f"in {measure.unit.name}"
            )
    return left_out, warnings


def is_counter(chunks: Iterable[FileRows], place: int, surely: bool = False) -> bool:
    """Whether a measure's first values all but never fall, as those of a meter that counts energy.

    Real values can rise for hours too. With `surely`, the rises must also be small beside the first value,
    or be many, with no more falls than a counter has that is reset once a day.
    """
    values, time = _first_series(chunks, place)
    values = values[time.argsort(kind="stable")]
    changes = np.diff(values)
    rises, falls = changes[changes > 0], np.count_nonzero(changes < 0)
    if len(rises) <= max(6 * falls, 1):
        return False
    if len(rises) >= _SURE_RISES and falls <= np.ptp(time) // DAY_S + 1:
        return True
    steps_counted = values[0] / np.median(rises)
    return bool(steps_counted > 1000 or (len(rises) >= _LEAST_RISES and (steps_counted > 200 or not surely)))


def _first_series(chunks: Iterable[FileRows], place: int) -> tuple[Floats, Times]:
    """The values and times of one site, from the first chunk in which a measure has any."""
    for rows in chunks:
        if (known := _is_value(rows.values[place])).any():
            known &= rows.site == rows.site[known.argmax()]
            return rows.values[place, known], rows.time[known]
    return np.zeros(0), np.zeros(0, np.int64)


def _is_value(values: Floats) -> Flags:
    return ~np.isnan(values) & ~np.isin(values, LOGGER_CODES)


def _step_s(reader: RowReader, chunks: Iterable[FileRows], place: int) -> float | None:
    minutes = reader.options.step_minutes
    return minutes * MINUTE_S if minutes else Spacing.of(_first_series(chunks, place)[1]).usual_s()


def _energy_problem(reader: RowReader, place: int, chunks: Iterable[FileRows]) -> str | None:
    """Why a column of energy, or one that is read as such, would give the wrong power."""
    measure = reader.columns.measures[place]
    is_confirmed = measure.role in reader.options.units
    is_energy, is_state = measure.unit.is_sum or measure.header.is_energy, reader.columns.layout.holds
    if (measure.unit.is_sum and is_state) or (is_energy and is_counter(chunks, place, surely=True)):
        fix = (
            f"name a column of power, or of the differences between rows, with --column {measure.role}=HEADER"
        )
        if is_confirmed and len(reader.columns.measures) > 1:
            fix += f"; or store the other columns, with --column {measure.role}= in place of --unit"
        return f"is a meter's running total, not the energy of each interval: {fix}"
    if measure.unit.is_sum and not is_confirmed and is_counter(chunks, place):
        return (
            "hardly ever falls, like a meter's running total: "
            f"if it is the energy of each interval after all, say so with --unit {measure.role}=UNIT"
        )
    if measure.header.is_energy and not measure.unit.is_sum and _step_s(reader, chunks, place) != HOUR_S:
        return (
            f"holds energy, which is not power in {measure.unit.name} unless the rows are hourly: "
            f"give --unit {measure.role}=UNIT with a unit of energy, or none if the header has one"
        )
    return None


def _range(measure: Measure, measures: list[Measure]) -> tuple[float, float]:
    quantity = measure.unit.quantity
    if measure.unit.is_sum or measure.doubt:
        return -np.inf, np.inf
    if measure.is_assumed and quantity == TEMPERATURE and any(one.unit.name == "mph" for one in measures):
        return _USUAL[TEMPERATURE][0], _WARM_BESIDE_MPH
    return _USUAL.get(quantity, POSSIBLE[quantity]) if measure.is_assumed else POSSIBLE[quantity]


def _ask_for_unit(reader: RowReader, place: int, chunks: Iterable[FileRows], doubt: str | None) -> None:
    """Ask for a measure's unit, with its largest value in each. With no `doubt`, the question is optional."""
    measure, step_s = reader.columns.measures[place], _step_s(reader, chunks, place)
    # One answer serves all the columns of a file of quantiles.
    is_shared = doubt == "names no unit" and all(
        one.role in QUANTILE_ROLES for one in reader.columns.measures
    )
    role, choices = "power" if is_shared else measure.role, {}
    largest = max(
        rows.values[place].max(where=_is_value(rows.values[place]), initial=-np.inf) for rows in chunks
    )
    for name in unit_names(role):
        unit = unit_named(name, role)
        assert unit
        if measure.header.is_energy and unit.kind == "W" and not unit.is_sum:
            continue
        value = (largest * unit.factor + unit.offset) / ((step_s or np.nan) if unit.is_sum else 1)
        if np.isfinite(value) and not measure.is_open:
            choices[name] = f"as {name} the largest value is {_in_words(value, unit.kind)}"
    subject = f"the column of the {role.replace('_', ' ')}" if measure.is_open else quoted(measure.title)
    names = "" if choices else f" ({', '.join(unit_names(role))})"
    fix = f"give --unit {role}=UNIT{names}, or leave it out with --column {measure.role}="
    cause = f"{subject} {doubt or 'names no unit'}: {fix}"
    line = reader.table.shape.header_line
    reader.questions.ask(cause, f"--unit {role}=<UNIT>", choices, line=line, is_optional=not doubt)


def _in_words(value: float, unit: str) -> str:
    for size, prefix in ((1e12, "T"), (1e9, "G"), (1e6, "M"), (1e3, "k")) if unit == "W" else ():
        if abs(value) >= size:
            return f"{value / size:,.1f} {prefix}W"
    return f"{value:,.1f} {unit}"
