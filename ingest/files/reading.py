"""A file of observations or forecasts, as batches. None is given out before all of the file has been read."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ...analytics.arrays import DAY_S, MINUTE_S
from ...config.limits import Limits
from ...config.names import iso_time
from ..batches import Batch
from .batching.batcher import Batcher
from .batching.overlaps import FileBatches
from .batching.plausibility import doubted, is_counter
from .batching.repeats import Repeats, find_repeats, telling_columns
from .batching.rows import RowReader, Rows
from .batching.spool import Spool
from .batching.states import as_steps
from .faults import NoData, Unanswered, Unreadable, naming, quoted
from .formats.archives import is_archive, members
from .formats.text import Text
from .layout.columns import choose_columns, known_names
from .layout.shape import SEPARATORS
from .layout.table import Table
from .layout.units import MAIN_ROLES, POWER, WIND
from .layout.zones import zone_named
from .options import FileOptions
from .questions import Questions, UnclearFile
from .stations import exported_sites
from .summary import Summary

_TELLING_ROLES = {
    "site": "each value is a site of its own",
    "model": "each value is a forecast model",
    "issued": "each value is the time at which a forecast was issued",
    "lead": "each value is a forecast's lead time",
}


class FileReading:
    """Iterate it for the batches; `summary` is complete once the first has come."""

    def __init__(self, path: Path, options: FileOptions, limits: Limits) -> None:
        self.path, self.options, self.limits = path, options, limits
        self.summary = Summary(path)

    def __iter__(self) -> Iterator[Batch]:
        batches, questions = FileBatches(), Questions()
        with naming(self.path), _noting(questions):
            if is_archive(self.path):
                self.summary = self._read_archive(batches, questions)
            else:
                self.summary = _read(
                    self.path, self.options, self.limits, partial(batches.add, ""), questions
                )
        if questions.required:
            raise UnclearFile.of(self.path, self.options, questions)
        self.summary.assumptions = questions
        yield from batches.without()

    def _read_archive(self, batches: FileBatches, questions: Questions) -> Summary:
        whole, options = Summary(self.path), replace(self.options, shared=True)
        for name, member in members(self.path, self.limits, whole.notes):
            known = len(questions)
            with _noting(questions):
                try:
                    whole.include(_read(member, options, self.limits, partial(batches.add, name), questions))
                except NoData as fault:
                    whole.warnings.append(f"{member.name} is left out: {str(fault)[:150]}")
            questions[known:] = [
                one._replace(cause=f"{member.name}: {one.cause}") for one in questions[known:]
            ]
        if not (whole.members or questions.required):
            raise Unreadable("; ".join(["the archive holds no table that can be read", *whole.warnings[:1]]))
        for overlap in () if questions.required else batches.overlaps():
            if overlap.is_conflict:
                raise Unreadable(f"{overlap.text}. Unpack the archive to do so")
            whole.warnings.append(overlap.text)
        return whole


@contextmanager
def _noting(questions: Questions) -> Iterator[None]:
    """End the reading at a fault, and add the fault to the questions."""
    try:
        yield
    except Unanswered:
        pass
    except Unreadable as fault:
        questions.ask(str(fault))


def read_file(path: Path, options: FileOptions, limits: Limits) -> FileReading:
    """The batches of a file. One with a fault raises a TuuliError in place of the first."""
    return FileReading(path, options, limits)


def _read(
    path: Path,
    options: FileOptions,
    limits: Limits,
    keep: Callable[[Iterable[Batch]], None],
    questions: Questions,
) -> Summary:
    table = Table(
        Text(path, limits, options.encoding), lambda row: known_names(row, options), options.header_line
    )
    if sites := exported_sites(table):
        keep(sites)
        return Summary(path, [site.site for site in sites], "tuuli's sites")
    reader, chunks, repeats = _rows(table, options, limits, questions)
    if reader.count == reader.bad.count or not reader.sites.ids:
        for line, reason in reader.bad.first:
            raise Unreadable(f"{reason}; no row could be read", line)
        raise NoData("there are no rows under the header", table.shape.header_line)
    _check_bad_rows(reader)
    left_out, warnings = doubted(reader, chunks)
    summary = Summary(
        path,
        rows=reader.count - reader.bad.count,
        stored=repeats.stored,
        notes=reader.columns.notes,
        warnings=reader.columns.warnings + warnings,
    )
    has_states = reader.columns.layout.holds and not _are_counts(reader, chunks, summary)
    if has_states:
        step_s = round((options.step_minutes or 10) * MINUTE_S)
        chunks = (
            [steps] if len((steps := as_steps(list(chunks), reader.columns.measures, step_s)).time) else []
        )
        summary.stored = len(steps.time)
        summary.notes.append("each state stands until the next, and is stored as the mean of each step")
    batcher = Batcher(reader, summary, left_out, has_states)
    keep(batch for rows in chunks for batch in batcher.batches(rows))
    _describe(summary, reader, batcher)
    _remark(summary, reader, batcher, repeats)
    _remark_on_times(summary, reader, batcher)
    return summary


def _rows(
    table: Table, options: FileOptions, limits: Limits, questions: Questions
) -> tuple[RowReader, Spool[Rows], Repeats]:
    """If times repeat throughout, they are read again by the column that tells them apart."""
    reader, chunks = (
        RowReader(table, choose_columns(table, options, questions), options, limits, questions),
        Spool[Rows](),
    )
    for rows in reader:
        chunks.add(rows, len(rows.time))
    repeats = find_repeats(chunks)
    if not repeats.is_throughout or reader.columns.is_time_open or reader.columns.layout.holds:
        return reader, chunks, repeats
    headers, role = telling_columns(table, reader.columns, repeats.clashes)
    headers = (*reader.columns.sites, *headers) if headers and role != "model" else headers
    numbers = ",".join(str(header.number + 1) for header in headers)
    if role and role not in options.columns and not (role == "site" and options.site):
        return _rows(table, replace(options, columns=options.columns | {role: numbers}), limits, questions)
    lines, times = repeats.clashes
    earlier, later = lines[times == times[lines.argmin()]][:2].tolist()
    cause = f"times repeat throughout with other values, as here that of line {earlier}"
    if not headers:
        fix = "name the column that tells them apart, with --column site=, model=, issued=, lead= or element="
        questions.ask(f"{cause}: {fix}HEADER", line=later)
        return reader, chunks, repeats
    names = ",".join(header.text or str(header.number + 1) for header in headers)
    roles = {
        role: f"{role}: {text}"
        for role, text in _TELLING_ROLES.items()
        if role == "site" or len(headers) == 1
    }
    fix = f"{quoted(names)} tells the series apart; say what it holds, with --column ROLE=HEADER"
    questions.ask(f"{cause}: {fix}", f"--column <ROLE>={names}", roles, line=later)
    return reader, chunks, repeats


def _check_bad_rows(reader: RowReader) -> None:
    bad = reader.bad.count + reader.bad_cells.count
    if 10 * bad > reader.count and not reader.options.skip_bad_rows:
        line, reason = min(reader.bad.first + reader.bad_cells.first)
        cause = f"{reason}, and in all {bad:,} of {reader.count:,} rows are bad"
        reader.questions.ask(f"{cause}: mend them, or store the rest with --skip-bad-rows", line=line)


def _are_counts(reader: RowReader, chunks: Iterable[Rows], summary: Summary) -> bool:
    """Whether the states are a meter's running totals, of which a mean over time would mean nothing."""
    measures = reader.columns.measures
    if not all(one.unit.kind == "W" and is_counter(chunks, place) for place, one in enumerate(measures)):
        return False
    summary.warnings.append(
        f"{quoted(measures[0].title)} only rises, like a meter's running total, which is no power: "
        "its rows are stored as they are, and not held until the next"
    )
    return True


def _describe(summary: Summary, reader: RowReader, batcher: Batcher) -> None:
    columns, separator = reader.columns, reader.table.shape.separator
    summary.sites, summary.layout = list(batcher.sites.values()), columns.layout.name
    summary.skipped, summary.bad_rows, summary.bad_cells = (
        reader.bad.count,
        reader.bad.first,
        reader.bad_cells,
    )
    summary.form = [
        *reader.table.text.remarks,
        *[SEPARATORS[separator]] * (separator != ","),
        *["decimal commas"] * (reader.mark == "comma"),
        *{"dmy": ["day first"], "mdy": ["month first"], None: []}[reader.order],
    ]
    times = filter(None, [columns.start, *columns.time.values()])
    summary.columns = {
        "issued" if reader.leads and reader.leads.from_issue else "time": " + ".join(h.title for h in times)
    }
    for measure in columns.measures:
        role = measure.role + " forecast" * (measure.is_forecast and measure.role != "forecast")
        summary.columns[role] = measure.title
        summary.units[role] = measure.unit.name + " (assumed)" * measure.is_assumed
    if columns.sites:
        summary.columns["site"] = " + ".join(header.title for header in columns.sites)
    summary.columns |= {
        role: h.title for role, h in columns.others.items() if role in ("model", "issued", "lead")
    }
    summary.timezone = " and ".join(sorted(reader.time.zones_used))
    mains = [one for one in columns.measures if one.role in ("wind_speed", "power", "forecast")]
    is_instant = mains and all(one.is_forecast and one.unit.quantity == WIND for one in mains)
    usual = "instants" if is_instant else "interval ends" + " (assumed)" * (not columns.is_ours)
    summary.label = f"interval {batcher.stated_label}s" if batcher.stated_label else usual
    if summary.label.endswith("(assumed)") and any(one.unit.quantity == POWER for one in mains):
        cause = "nothing says whether a time marks the start or the end of its interval: give --label"
        choices = {"start": "start: 12:00 is the interval after noon", "end": "end: the interval before noon"}
        reader.questions.ask(cause, "--label <LABEL>", choices, is_optional=True)


def _remark(summary: Summary, reader: RowReader, batcher: Batcher, repeats: Repeats) -> None:
    measures = reader.columns.measures
    summary.warnings += [
        f"{quoted(one.title)} names no unit, so {one.unit.name} is assumed; "
        f"if not, give --unit {one.role}=UNIT"
        for one, has in zip(measures, batcher.has_values, strict=True)
        if one.is_assumed and has and one.role in MAIN_ROLES
    ]
    empty = [measures[i].title for i in np.flatnonzero(~batcher.has_values)]
    if empty and not reader.marks:
        summary.notes.append(f"no row has a possible value for {', '.join(empty)}")
    if days := {day for (_, day), hour in reader.time.repeated_hours.items() if not hour.has_winter}:
        dates = ", ".join(iso_time(day * DAY_S)[:10] for day in sorted(days)[:5])
        summary.notes.append(
            f"the hour that clocks repeat on {dates} is there once: read as summer time, then a gap"
        )
    if len(repeats.lines) and not reader.columns.layout.holds:
        first = ", ".join(map(str, repeats.lines[:5])) + ", …" * (len(repeats.lines) > 5)
        summary.notes.append(f"an earlier time comes again at line {first}: the later values win")
    if year := reader.time.typical_year:
        summary.notes.append(f"a typical year, with months from different years: all are stored as of {year}")


def _remark_on_times(summary: Summary, reader: RowReader, batcher: Batcher) -> None:
    """Warn where an option and the file disagree on the zone or the label."""
    options, layout, used = reader.options, reader.columns.layout, reader.time.zones_used
    given, usual = (name and str(zone_named(name)) for name in (options.timezone, reader.usual_zone))
    if given and given not in used and used - {"the offsets given"}:
        summary.warnings.append(f"--timezone {given} is not used, as the file states {summary.timezone}")
    elif given in used and usual not in (None, given):
        summary.warnings.append(
            f"the times are read in {given}, as --timezone says, though the file says {usual}"
        )
    elif layout.caution and reader.time.has_zoneless and not given:
        summary.warnings.append(layout.caution)
    if options.label and batcher.files_label not in (None, options.label):
        summary.warnings.append(
            f"--label says {options.label}, but the file says {batcher.files_label}: read as {summary.label}"
        )
