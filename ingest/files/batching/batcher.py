"""From a file's rows to batches: each of one site, model and step."""

import time as clock
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ....analytics.arrays import HOUR_S, MINUTE_S, Floats, Ints, Times
from ....analytics.readings.quantities import LOGGER_CODES, MEDIAN, is_possible
from ....config.names import site_id
from ...batches import Batch, Forecasts, Observations, SiteInfo
from ..faults import Unreadable
from ..layout.measures import Measure
from ..layout.units import POWER, WIND
from ..stations import display_name, read_stations
from ..summary import Summary
from .rows import NOT_ISSUED, FileRows, RowReader
from .spacing import FIRM_ROWS, MAX_STEP_S, Spacing, step_text


class Batcher:
    """Gives the batches of one chunk after another, and counts them in a summary."""

    def __init__(
        self, reader: RowReader, summary: Summary, left_out: set[tuple[int, int]], as_steps: bool
    ) -> None:
        """`as_steps` says that the rows are no longer the file's, but steps made from its states."""
        self.reader, self.summary, self.left_out = reader, summary, left_out
        self.options, self.columns, self.measures = reader.options, reader.columns, reader.columns.measures
        columns, times = self.columns, list(reader.columns.time.values())
        by_name = min((role for part in times for role in part.roles & {"start", "end"}), default=None)
        self.files_label = columns.statements.label(times) or columns.layout.label or by_name
        """Which end of its interval a time marks by the file's own account. `--label` wins over it."""
        self.stated_label = self.options.label or self.files_label
        if columns.start or reader.time.lengths_s is not None or as_steps:
            self.stated_label = self.files_label = "start" if reader.time.lengths_s is not None else "end"
        self.sites: dict[int, str] = {}
        self.has_values = np.zeros(len(self.measures), np.bool_)
        self._has_energy = any(one.unit.is_sum and one.unit.kind == "W" for one in self.measures)
        self.uneven_rows = 0
        """In a file of energy, the rows that are not one step after the row before."""
        self._steps_s: dict[tuple[int, int], int] = {}
        self._newest: dict[tuple[int, int], int] = {}

    @property
    def stored_measures(self) -> dict[int, Measure]:
        """By their places, the measures that are not left out at every site."""
        return {
            place: measure
            for place, measure in enumerate(self.measures)
            if any((place, site) not in self.left_out for site in self.sites)
        }

    def batches(self, rows: FileRows) -> Iterator[Batch]:
        for place, site in self.left_out:
            rows.values[place, rows.site == site] = np.nan
        groups = list(_grouped(rows, rows.site * len(self.reader.models.ids) + rows.model))
        for group in groups:
            if (number := int(group.site[0])) not in self.sites:
                yield (info := self._info(number))
                self.sites[number] = info.site
        # The longest first: a series with too few rows to show its step takes theirs.
        for group in sorted(groups, key=lambda group: -len(group.time)):
            keys = steps_s = self._row_steps_s(group)
            if group.marks is not None:
                keys = np.unique(np.vstack((steps_s, group.marks)), axis=1, return_inverse=True)[1].ravel()
            for part in _grouped(replace(group, step_s=steps_s), keys):
                yield from self._of_one_step(part)

    def _info(self, number: int) -> SiteInfo:
        options, spelling, said = self.options, self.reader.sites.spellings[number], self.columns.statements
        site = site_id(options.site or spelling)
        stations = read_stations(options.stations) if options.stations else {}
        listed = stations.get(site) or stations.get(self.reader.sites.ids[number])
        if options.stations and not listed and len(self.summary.notes) < 3:
            self.summary.notes.append(
                f"{site} is not in {options.stations.name}, so it has no coordinates from there"
            )
        # A bare id is no name, and must not replace one that is known.
        name = next((display_name(name) for name in (options.site, spelling) if name and name != site), None)
        place = said.place if len(self.reader.sites.ids) == 1 else {}
        winds = [one for one in self.measures if one.unit.quantity == WIND and not one.is_forecast]
        height_m = (winds[0].height_m(spelling) or said.sensor_height_m) if winds else None
        return replace(
            listed or SiteInfo(site, name, place.get("latitude"), place.get("longitude")),
            site=site,
            rated_w=options.rated_mw * 1e6 if options.rated_mw else None,
            source=self.columns.layout.source,
            sensor_height_m=height_m if height_m and height_m <= 1000 else None,
            assumed=self._assumed(),
        )

    def _assumed(self) -> tuple[str, ...] | None:
        """What the site's results will rest on, though nobody said it. `--unit` takes that mark back."""
        if any(one.is_assumed and one.unit.quantity == WIND for one in self.measures):
            return ("wind_speed_unit",)
        return () if "wind_speed" in self.options.units else None

    def _row_steps_s(self, rows: FileRows) -> Ints:
        series, spacing = (int(rows.site[0]), int(rows.model[0])), Spacing.of(rows.time)
        if self.options.step_minutes:
            steps_s = np.full(len(rows.time), round(self.options.step_minutes * MINUTE_S))
        elif rows.step_s is not None and rows.step_s.all():
            steps_s = rows.step_s
        else:
            steps_s = self._evident_steps_s(series, rows, spacing)
            self.uneven_rows += (
                int(np.count_nonzero(~np.isin(spacing.gaps_s, steps_s))) if self._has_energy else 0
            )
            if rows.step_s is not None:
                steps_s = np.where(rows.step_s > 0, rows.step_s, steps_s)
        longest_s = int(steps_s.max()) or MAX_STEP_S
        joint_s = int(spacing.time[0]) - self._newest.get(series, int(spacing.time[0]))
        gaps_s = np.append(spacing.gaps_s[spacing.gaps_s > longest_s], max(joint_s, longest_s))
        self.summary.absent += int((np.rint(gaps_s / longest_s) - 1).sum())
        self._newest[series] = int(spacing.time[-1])
        return steps_s

    def _evident_steps_s(self, series: tuple[int, int], rows: FileRows, spacing: Spacing) -> Ints:
        time, step_s, known_s = rows.time, spacing.usual_s(), self._steps_s.get(series)
        is_cut = not self.reader.table.is_small and len(spacing.time) < FIRM_ROWS
        if step_s is None or is_cut or (known_s and step_s > MAX_STEP_S):
            step_s = known_s or next(iter(self._steps_s.values()), step_s)
        if self.reader.marks.keys() - {"height"}:  # Our own export, which leaves nothing to be found.
            return np.full(len(time), 0 if "label" in self.reader.marks else min(step_s or 600, MAX_STEP_S))
        if step_s is None and self.columns.is_ours:  # As in a message.
            step_s = HOUR_S if self.measures[0].is_forecast else 10 * MINUTE_S
        if step_s is None:
            others = "".join(f" (line {line}: {reason})" for line, reason in self.reader.bad.first[:1])
            cause = f"only one time could be read{others}, which shows no step: give --step-minutes"
            self.reader.questions.ask(cause, "--step-minutes <MINUTES>")
            step_s = 10 * MINUTE_S
        if step_s > MAX_STEP_S and all(
            m.is_forecast and m.unit.quantity not in (POWER, MEDIAN) for m in self.measures
        ):
            step_s = 0  # Instants need no step.
        if step_s > MAX_STEP_S:
            raise Unreadable(
                f"the rows are {step_text(step_s)} apart, and a step may be at most 3 h: get finer data, "
                "or give --step-minutes if each row covers a shorter time"
            )
        self._steps_s[series] = step_s
        starts, steps_s = spacing.runs()
        if (steps_s == step_s).all():
            return np.full(len(time), step_s)
        # Power is a mean over the whole step, which publishers do change; weather is a short sample.
        if self.stated_label == "start":
            return steps_s[np.maximum(starts.searchsorted(time, "right") - 1, 0)]
        is_power = [measure.unit.quantity in (POWER, MEDIAN) for measure in self.measures]
        if self._has_energy or np.isfinite(rows.values[is_power]).any():
            return steps_s[np.maximum(starts.searchsorted(time, "left") - 1, 0)]
        return np.full(len(time), min(step_s, int(steps_s.min())))

    def _of_one_step(self, rows: FileRows) -> Iterator[Batch]:
        assert rows.step_s is not None
        summary, site, step_s = self.summary, self.sites[int(rows.site[0])], int(rows.step_s[0])
        time = rows.time + step_s if self.stated_label == "start" else rows.time
        stated = () if rows.marks is None else zip(self.reader.marks, rows.marks[:, 0].tolist(), strict=True)
        marks = {role: mark for role, mark in stated if mark >= 0}
        measured, any_value = [], np.zeros(len(time), np.bool_)
        for place, (measure, values) in enumerate(zip(self.measures, rows.values, strict=True)):
            if measure.unit.is_sum:
                values = np.where(np.isin(values, LOGGER_CODES), values, values / (step_s or HOUR_S))
            possible, known = is_possible(measure.unit.quantity, values), ~np.isnan(values)
            any_value |= known
            self.has_values[place] |= possible.any()
            if (place, int(rows.site[0])) not in self.left_out:
                is_missing = known & ~possible if self.columns.element_keys else ~possible
                summary.missing += int(np.count_nonzero(is_missing))
            measured.append((measure, values))
        if any_value.any():
            summary.cover(time if any_value.all() else time[any_value], step_s)
        observed = [pair for pair in measured if not pair[0].is_forecast]
        for batch in _observations(site, time, observed, step_s, marks):
            # Exports list the hours to come, with no values yet.
            if batch.time.max() > clock.time() or marks:
                batch = batch.rows(np.flatnonzero(~np.isnan(list(batch.values.values())).all(axis=0)))
            if len(batch.time):
                yield batch
        if forecast := [pair for pair in measured if pair[0].is_forecast]:
            yield from self._forecasts(rows, site, time, forecast, marks)

    def _forecasts(
        self,
        rows: FileRows,
        site: str,
        time: Times,
        measured: list[tuple[Measure, Floats]],
        marks: dict[str, float],
    ) -> Iterator[Forecasts]:
        assert rows.step_s is not None
        model, minutes = self.reader.models.ids[rows.model[0]], int(rows.step_s[0]) / MINUTE_S or None
        columns = {
            measure.unit.quantity: values for measure, values in measured if not np.isnan(values).all()
        }
        wind, power = columns.pop(WIND, None), columns.pop(POWER, None)
        if power is None and MEDIAN in columns:
            power = np.full(len(time), np.nan)
        height_m = marks.get("height") or next(
            (m.header.height_m for m, _ in measured if m.unit.quantity == WIND), None
        )
        instant = bool(marks.get("label", self.stated_label is None))
        values = np.full(len(time), np.nan) if wind is None else wind
        of_wind = Forecasts(site, model, time, WIND, values, rows.issued, minutes, instant, columns, height_m)
        batches = [of_wind]
        if power is not None:
            instant = bool(marks.get("label", False))
            batches = [replace(of_wind, quantity=POWER, values=power, instant=instant, height_m=None)]
            if wind is not None:
                # A forecast is of wind or of power, so a row that has both makes two.
                stated = np.fmax(power, columns.get(MEDIAN, np.nan))
                name = model if np.isnan(wind + stated).all() else f"{model}-wind"
                batches.append(replace(of_wind, model=name, beside={}))
        for whole in batches:
            known = ~np.isnan(list(whole.columns.values())).all(axis=0)
            issued = known & (False if rows.issued is None else rows.issued != NOT_ISSUED)
            if issued.any():
                yield whole.rows(np.flatnonzero(issued))
            if (known & ~issued).any():
                yield replace(whole, issued=None).rows(np.flatnonzero(known & ~issued))


def _observations(
    site: str, time: Times, measured: list[tuple[Measure, Floats]], step_s: int, marks: dict[str, float]
) -> Iterator[Observations]:
    by_minutes: dict[float, dict[str, Floats]] = {}
    for measure, values in measured:
        minutes = marks.get(measure.unit.quantity, step_s / MINUTE_S or 10)
        by_minutes.setdefault(minutes, {})[measure.unit.quantity] = values
    for minutes, values in by_minutes.items():
        modelled = bool(marks.get("modelled"))
        yield Observations(site, time, values, minutes, modelled, marks.get("height") if modelled else None)


def _grouped(rows: FileRows, keys: Ints) -> Iterator[FileRows]:
    """The rows of each key, in their order."""
    if (keys == keys[0]).all():
        yield rows
        return
    order = np.argsort(keys, kind="stable")
    for index in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1):
        yield rows.where(index)
