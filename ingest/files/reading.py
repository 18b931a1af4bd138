"""A file of observations or forecasts, as batches. None is given out before all of the file has been read."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...analytics.arrays import DAY_S
from ...config.limits import Limits
from ...config.names import iso_time
from ...config.problems import TuuliError
from ..batches import Batch, SiteInfo
from .batching.batcher import Batcher
from .batching.plausibility import doubted
from .batching.repeats import Repeats, find_repeats, telling_column
from .batching.rows import RowReader, Rows
from .batching.spool import Spool
from .faults import NoData, Unreadable, naming, quoted
from .formats.archives import is_archive, members
from .formats.text import Text
from .layout.columns import choose_columns, known_names
from .layout.shape import SEPARATORS
from .layout.table import Table
from .layout.units import MAIN_ROLES, WIND
from .needs import Needs
from .options import FileOptions
from .stations import exported_sites
from .summary import Summary


class FileReading:
    """Iterate it for the batches; `summary` is complete once the first has come."""

    def __init__(self, path: Path, options: FileOptions, limits: Limits) -> None:
        self.path, self.options, self.limits = path, options, limits
        self.summary = Summary(path)

    def __iter__(self) -> Iterator[Batch]:
        batches, needs = Spool[Batch](), Needs()
        with naming(self.path):
            try:
                if is_archive(self.path):
                    self.summary = self._read_archive(batches, needs)
                else:
                    self.summary = _read(self.path, self.options, self.limits, batches, needs)
            except Unreadable as fault:
                needs.add(str(fault), None)
        if needs.causes:
            raise TuuliError(needs.describe(self.path, self.options))
        yield from batches

    def _read_archive(self, batches: Spool[Batch], needs: Needs) -> Summary:
        whole, options = Summary(self.path), replace(self.options, shared=True)
        for member in members(self.path, self.limits, whole.notes):
            known = len(needs.causes)
            try:
                whole.include(_read(member, options, self.limits, batches, needs))
            except NoData as fault:
                whole.warnings.append(f"{member.name} is left out: {str(fault)[:150]}")
            except Unreadable as fault:
                needs.add(str(fault), None)
            needs.causes[known:] = [f"{member.name}: {cause}" for cause in needs.causes[known:]]
        if not (whole.members or needs.causes):
            raise Unreadable("; ".join(["the archive holds no table that can be read", *whole.warnings[:1]]))
        return whole


def read_file(path: Path, options: FileOptions, limits: Limits) -> FileReading:
    """The batches of a file. One with a fault raises a TuuliError in place of the first."""
    return FileReading(path, options, limits)


def _read(path: Path, options: FileOptions, limits: Limits, batches: Spool[Batch], needs: Needs) -> Summary:
    table = Table(
        Text(path, limits, options.encoding), lambda row: known_names(row, options), options.header_line
    )
    if sites := exported_sites(table):
        for site in sites:
            batches.add(site, 1)
        return Summary(path, [site.site for site in sites], "tuuli's sites")
    reader, chunks, repeats = _rows(table, options, limits, needs)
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
    batcher = Batcher(reader, summary, left_out)
    for rows in chunks:
        for batch in batcher.batches(rows):
            batches.add(batch, 1 if isinstance(batch, SiteInfo) else len(batch.time))
    _describe(summary, reader, batcher)
    _remark(summary, reader, batcher, repeats)
    return summary


def _rows(
    table: Table, options: FileOptions, limits: Limits, needs: Needs
) -> tuple[RowReader, Spool[Rows], Repeats]:
    """If times repeat throughout, they are read again by the column that tells them apart."""
    reader, chunks = (
        RowReader(table, choose_columns(table, options, needs), options, limits, needs),
        Spool[Rows](),
    )
    for rows in reader:
        chunks.add(rows, len(rows.time))
    repeats = find_repeats(chunks)
    if repeats.is_throughout:
        header, role = telling_column(table, reader.columns, repeats.clashes)
        name = header and str(header.number + 1)
        if name and role and role not in options.columns and not (role == "site" and options.site):
            return _rows(table, replace(options, columns=options.columns | {role: name}), limits, needs)
        earlier, later = repeats.clashes[repeats.clashes[:, 1].argmin()].tolist()
        cause = f"times repeat throughout with other values, as here that of line {earlier}"
        fix = (
            "name the column that tells the series apart, "
            "with --column site=, model=, issued=, lead= or element=HEADER"
        )
        guess = ("--column", f"site={header.text or name}") if header and not options.site else ()
        needs.add(f"{cause}: {fix}{f' ({quoted(header.title)} does)' if header else ''}", later, *guess)
    return reader, chunks, repeats


def _check_bad_rows(reader: RowReader) -> None:
    bad = reader.bad.count + reader.bad_cells.count
    if 10 * bad > reader.count and not reader.options.skip_bad_rows:
        line, reason = min(reader.bad.first + reader.bad_cells.first)
        cause = f"{reason}, and in all {bad:,} of {reader.count:,} rows are bad"
        reader.needs.add(
            f"{cause}: mend them, or store the rest with --skip-bad-rows", line, "--skip-bad-rows"
        )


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
    summary.columns |= {
        role: h.title for role, h in columns.others.items() if role in ("site", "model", "issued", "lead")
    }
    summary.timezone = " and ".join(sorted(reader.time.zones_used))
    mains = [one for one in columns.measures if one.role in ("wind_speed", "power", "forecast")]
    is_instant = mains and all(one.is_forecast and one.unit.quantity == WIND for one in mains)
    usual = "instants" if is_instant else "interval ends" + " (assumed)" * (not columns.is_ours)
    summary.label = f"interval {batcher.stated_label}s" if batcher.stated_label else usual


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
    if len(repeats.lines):
        first = ", ".join(map(str, repeats.lines[:5])) + ", …" * (len(repeats.lines) > 5)
        summary.notes.append(f"an earlier time comes again at line {first}: the later values win")
    if year := reader.time.typical_year:
        summary.notes.append(f"a typical year, with months from different years: all are stored as of {year}")
