"""A file of observations or forecasts, as batches."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from ...analytics.arrays import DAY_S, HOUR_S, MINUTE_S, Ints
from ...config.limits import Limits
from ...config.names import iso_time, site_id
from ..batches import QUANTITIES, Batch, Forecasts, Observations, SiteInfo
from .columns import choose_columns, known_names
from .faults import Unreadable, naming
from .options import FileOptions
from .rows import NOT_ISSUED, RowReader, Rows
from .shape import SEPARATORS
from .spacing import FIRM_ROWS, MAX_STEP_S, Spacing, step_text
from .stations import display_name, read_stations
from .summary import Summary
from .table import Table
from .text import Text
from .units import POWER, WIND


class FileReading:
    """Iterate it for the batches; `summary` is complete once they have run out."""

    def __init__(self, path: Path, options: FileOptions, limits: Limits) -> None:
        self.path, self.options, self.limits = path, options, limits
        self.summary = Summary(path)

    def __iter__(self) -> Iterator[Batch]:
        self.summary, options = Summary(self.path), self.options
        with naming(self.path):
            table = Table(
                Text(self.path, self.limits, options.encoding), lambda row: known_names(row, options)
            )
            reader = RowReader(table, choose_columns(table, options), options, self.limits)
            batcher = _Batcher(reader, self.summary)
            for rows in reader:
                # All of a chunk is checked before any of it is given out.
                yield from list(batcher.batches(rows))
            if not self.summary.rows:
                for line, reason in reader.bad.first:
                    raise Unreadable(f"{reason}; no row could be read", line)
                raise Unreadable("there are no rows under the header", table.shape.header_line)
            batcher.finish()


def read_file(path: Path, options: FileOptions, limits: Limits) -> FileReading:
    return FileReading(path, options, limits)


class _Batcher:
    def __init__(self, reader: RowReader, summary: Summary) -> None:
        self.reader, self.summary = reader, summary
        self.options, self.columns = reader.options, reader.columns
        self.measures = reader.columns.measures
        labelled = next(iter(self.columns.time.values())).roles & {"start", "end"}
        self.stated_label = (
            "end"
            if self.columns.start
            else self.options.label or self.columns.layout.label or min(labelled, default=None)
        )
        self.is_ours = all(measure.header.text in QUANTITIES for measure in self.measures)
        self._sites: dict[int, str] = {}
        self._steps_s: dict[tuple[int, int], int] = {}
        self._newest: dict[tuple[int, int], int] = {}
        self._has_values = np.zeros(len(self.measures), np.bool_)
        self._repeats = 0
        self._repeat_lines: list[int] = []

    def batches(self, rows: Rows) -> Iterator[Batch]:
        lacking = np.isnan(rows.values)
        self.summary.rows += len(rows.time)
        self.summary.missing += int(np.count_nonzero(lacking))
        self._has_values |= ~lacking.all(axis=1)
        groups = list(_grouped(rows, rows.site * len(self.reader.models.ids) + rows.model))
        for group in groups:
            if (number := int(group.site[0])) not in self._sites:
                yield (info := self._info(number))
                self._sites[number] = info.site
        # The longest first: a series with too few rows to show its step takes theirs.
        for group in sorted(groups, key=lambda group: -len(group.time)):
            steps_s = self._row_steps_s(group)
            for part in _grouped(replace(group, step_s=steps_s), steps_s):
                yield from self._of_one_step(part)

    def _info(self, number: int) -> SiteInfo:
        options, spelling = self.options, self.reader.sites.spellings[number]
        site = site_id(options.site or spelling)
        stations = read_stations(options.stations) if options.stations else {}
        listed = stations.get(site) or stations.get(self.reader.sites.ids[number])
        if options.stations and not listed and len(self.summary.notes) < 3:
            self.summary.notes.append(
                f"{site} is not in {options.stations.name}, so it has no coordinates from there"
            )
        # A bare id is no name, and must not replace one that is known.
        name = next((display_name(name) for name in (options.site, spelling) if name and name != site), None)
        return replace(
            listed or SiteInfo(site, name),
            site=site,
            rated_w=options.rated_mw * 1e6 if options.rated_mw else None,
            source=self.columns.layout.source,
        )

    def _row_steps_s(self, rows: Rows) -> Ints:
        series, spacing = (int(rows.site[0]), int(rows.model[0])), Spacing.of(rows.time)
        if rows.issued is None and len(spacing.time) < len(rows.time):
            again = np.delete(rows.line, np.unique(rows.time, return_index=True)[1])
            self._repeats += len(again)
            self._repeat_lines = sorted(self._repeat_lines + again[:5].tolist())[:5]
        if self.options.step_minutes:
            steps_s = np.full(len(rows.time), round(self.options.step_minutes * MINUTE_S))
        elif rows.step_s is not None and rows.step_s.all():
            steps_s = rows.step_s
        else:
            steps_s = self._evident_steps_s(series, rows, spacing)
            if rows.step_s is not None:
                steps_s = np.where(rows.step_s > 0, rows.step_s, steps_s)
        longest_s = int(steps_s.max())
        joint_s = int(spacing.time[0]) - self._newest.get(series, int(spacing.time[0]))
        gaps_s = np.append(spacing.gaps_s[spacing.gaps_s > longest_s], max(joint_s, longest_s))
        self.summary.absent += int((np.rint(gaps_s / longest_s) - 1).sum())
        self._newest[series] = int(spacing.time[-1])
        return steps_s

    def _evident_steps_s(self, series: tuple[int, int], rows: Rows, spacing: Spacing) -> Ints:
        time, step_s, known_s = rows.time, spacing.usual_s(), self._steps_s.get(series)
        is_cut = not self.reader.table.is_small and len(spacing.time) < FIRM_ROWS
        if step_s is None or is_cut or (known_s and step_s > MAX_STEP_S):
            step_s = known_s or next(iter(self._steps_s.values()), step_s)
        if step_s is None and self.is_ours:  # As in a message.
            step_s = HOUR_S if self.measures[0].is_forecast else 10 * MINUTE_S
        if step_s is None:
            others = "".join(f" (line {line}: {reason})" for line, reason in self.reader.bad.first[:1])
            raise Unreadable(f"only one time could be read{others}, which shows no step: give --step-minutes")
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
        if np.isfinite(rows.values[[measure.unit.quantity == POWER for measure in self.measures]]).any():
            return steps_s[np.maximum(starts.searchsorted(time, "left") - 1, 0)]
        return np.full(len(time), min(step_s, int(steps_s.min())))

    def _of_one_step(self, rows: Rows) -> Iterator[Batch]:
        assert rows.step_s is not None
        summary, site, step_s = self.summary, self._sites[int(rows.site[0])], int(rows.step_s[0])
        time = rows.time + step_s if self.stated_label == "start" else rows.time
        first, last = int(time.min()), int(time.max())
        summary.steps_s.add(step_s)
        summary.first = first if summary.first is None else min(first, summary.first)
        summary.last = last if summary.last is None else max(last, summary.last)
        measured = list(zip(self.measures, rows.values, strict=True))
        if observed := {m.unit.quantity: values for m, values in measured if not m.is_forecast}:
            batch = Observations(site, time, observed, step_s / MINUTE_S)
            if last > datetime.now(UTC).timestamp():  # Exports list the hours to come, with no values yet.
                batch = batch.rows(np.flatnonzero(~np.isnan(list(observed.values())).all(axis=0)))
            if len(batch.time):
                yield batch
        model = self.reader.models.ids[rows.model[0]]
        for measure, values in (pair for pair in measured if pair[0].is_forecast):
            is_wind = measure.unit.quantity == WIND
            instant = is_wind and self.stated_label is None
            whole = Forecasts(
                site, model, time, WIND if is_wind else POWER, values, rows.issued, step_s / MINUTE_S, instant
            )
            known = ~np.isnan(values)
            issued = known & (False if rows.issued is None else rows.issued != NOT_ISSUED)
            if issued.any():
                yield whole.rows(np.flatnonzero(issued))
            if (known & ~issued).any():
                yield replace(whole, issued=None).rows(np.flatnonzero(known & ~issued))

    def finish(self) -> None:
        summary, reader, columns = self.summary, self.reader, self.columns
        summary.sites, summary.layout = list(self._sites.values()), columns.layout.name
        summary.skipped, summary.bad_rows = reader.bad.count, reader.bad.first
        separator = reader.table.shape.separator
        summary.form = [
            *reader.table.text.remarks,
            *[SEPARATORS[separator]] * (separator != ","),
            *["decimal commas"] * (reader.mark == "comma"),
            *{"dmy": ["day first"], "mdy": ["month first"], None: []}[reader.order],
        ]
        times = filter(None, [columns.start, *columns.time.values()])
        summary.columns = {"time": " + ".join(header.title for header in times)}
        for measure in self.measures:
            role = measure.role + " forecast" * (measure.is_forecast and measure.role != "forecast")
            summary.columns[role] = measure.header.title
            summary.units[role] = measure.unit.name + " (assumed)" * measure.is_assumed
        if empty := [self.measures[i].header.title for i in np.flatnonzero(~self._has_values)]:
            summary.notes.append(f"no row has a possible value for {', '.join(empty)}")
        others = {"site": columns.site, "model": columns.model, "issued": columns.issued}
        summary.columns |= {role: header.title for role, header in others.items() if header}
        summary.timezone = " and ".join(sorted(reader.time.zones_used))
        is_instant = all(m.is_forecast and m.unit.quantity == WIND for m in self.measures)
        usual = "instants" if is_instant else "interval ends" + " (assumed)" * (not self.is_ours)
        summary.label = f"interval {self.stated_label}s" if self.stated_label else usual
        if days := {day for (_, day), hour in reader.time.repeated_hours.items() if not hour.has_winter}:
            dates = ", ".join(iso_time(day * DAY_S)[:10] for day in sorted(days)[:5])
            summary.notes.append(
                f"the hour that clocks repeat on {dates} is there once: read as summer time, then a gap"
            )
        if self._repeats:
            first = ", ".join(map(str, self._repeat_lines)) + ", …" * (self._repeats > 5)
            summary.notes.append(f"an earlier time comes again at line {first}: the later values win")


def _grouped(rows: Rows, keys: Ints) -> Iterator[Rows]:
    """The rows of each key, in their order."""
    if (keys == keys[0]).all():
        yield rows
        return
    order = np.argsort(keys, kind="stable")
    for index in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1):
        yield rows.where(index)
