"""A file of observations or forecasts, as batches. None is given out before all of the file has been read."""

import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from ...analytics.arrays import MINUTE_S
from ...config.limits import Limits
from ...config.names import site_id
from ..batches import Batch
from .batching.batcher import Batcher
from .batching.overlaps import FileBatches
from .batching.plausibility import doubted, is_counter
from .batching.remarks import describe
from .batching.repeats import Repeats, find_repeats, telling_columns
from .batching.rows import FileRows, RowReader
from .batching.spool import Spool
from .batching.states import as_steps
from .faults import NoData, Unanswered, Unreadable, naming, quoted
from .formats.archives import is_archive, members
from .formats.text import Text, TextStart
from .layout.columns import choose_columns, known_names
from .layout.table import FileTable
from .options import FileOptions
from .questions import FileQuestions, UnclearFile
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
        batches, questions = FileBatches(), FileQuestions()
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

    def _read_archive(self, batches: FileBatches, questions: FileQuestions) -> Summary:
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
def _noting(questions: FileQuestions) -> Iterator[None]:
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


def first_site(path: Path, options: FileOptions, limits: Limits) -> str | None:
    """The site that a file begins with, if its first lines show that. It may go on with others."""
    if options.site or not path.is_file():
        return options.site and site_id(options.site)
    questions = FileQuestions()
    with suppress(Unreadable, Unanswered, OSError, zlib.error):
        table = _table(TextStart(path, limits, options.encoding), options)
        reader = RowReader(table, choose_columns(table, options, questions), options, limits, questions)
        return reader.sites.ids[0] if next(iter(reader), None) and reader.sites.ids else None
    return None


def _table(text: Text, options: FileOptions) -> FileTable:
    return FileTable(text, lambda row: known_names(row, options), options.header_line)


def _read(
    path: Path,
    options: FileOptions,
    limits: Limits,
    keep: Callable[[Iterable[Batch]], None],
    questions: FileQuestions,
) -> Summary:
    table = _table(Text(path, limits, options.encoding), options)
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
        chunks = as_steps(chunks, reader.columns.measures, step_s)
        summary.stored = sum(len(rows.time) for rows in chunks)
        if not summary.stored:
            raise Unreadable("no state stands for half a step: export a longer time, or give --step-minutes")
        summary.notes.append("each state stands until the next, and is stored as the mean of each step")
    batcher = Batcher(reader, summary, left_out, has_states)
    keep(batch for rows in chunks for batch in batcher.batches(rows))
    describe(summary, reader, batcher, repeats)
    return summary


def _rows(
    table: FileTable, options: FileOptions, limits: Limits, questions: FileQuestions
) -> tuple[RowReader, Spool[FileRows], Repeats]:
    """If times repeat throughout, they are read again by the column that tells them apart."""
    reader = RowReader(table, choose_columns(table, options, questions), options, limits, questions)
    chunks = Spool[FileRows]()
    for rows in reader:
        chunks.add(rows, len(rows.time))
    repeats = find_repeats(chunks)
    # An entity's state may well change twice within a second.
    has_entities = reader.columns.layout.holds and reader.columns.element_keys
    is_time_open = any(question.option == "--column time=<HEADER>" for question in questions)
    if not repeats.is_throughout or is_time_open or has_entities:
        return reader, chunks, repeats
    headers, role = telling_columns(table, reader.columns, repeats.clashes)
    if headers and role != "model" and "site" in options.columns:
        headers = (*reader.columns.sites, *headers)
    numbers = ",".join(str(header.number + 1) for header in headers)
    if role and role not in options.columns and not (role == "site" and options.site):
        return _rows(table, replace(options, columns=options.columns | {role: numbers}), limits, questions)
    lines, times = repeats.clashes
    earlier, later = lines[times == times[lines.argmin()]][:2].tolist()
    cause = f"times repeat throughout with other values, as here that of line {earlier}"
    if headers:
        names = ",".join(header.text or str(header.number + 1) for header in headers)
        possible = _TELLING_ROLES if len(headers) == 1 else ["site"]
        roles = {role: f"{role}: {_TELLING_ROLES[role]}" for role in possible}
        fix = f"{quoted(names)} tells the series apart; say what it holds, with --column ROLE=HEADER"
        questions.ask(f"{cause}: {fix}", f"--column <ROLE>={names}", roles, line=later)
    else:
        fix = "name the column that tells them apart, with --column site=, model=, issued=, lead= or element="
        questions.ask(f"{cause}: {fix}HEADER", line=later)
    return reader, chunks, repeats


def _check_bad_rows(reader: RowReader) -> None:
    bad = reader.bad.count + reader.bad_cells.count
    if 10 * bad > reader.count and not reader.options.skip_bad_rows:
        line, reason = min(reader.bad.first + reader.bad_cells.first)
        cause = f"{reason}, and in all {bad:,} of {reader.count:,} rows are bad"
        reader.questions.ask(f"{cause}: mend them, or store the rest with --skip-bad-rows", line=line)


def _are_counts(reader: RowReader, chunks: Iterable[FileRows], summary: Summary) -> bool:
    """Whether the states are a meter's running totals, of which a mean over time would mean nothing."""
    measures = reader.columns.measures
    if not all(
        one.unit.kind == "W" and is_counter(chunks, place, surely=True) for place, one in enumerate(measures)
    ):
        return False
    summary.warnings.append(
        f"{quoted(measures[0].title)} only rises, like a meter's running total, which is no power: "
        "its rows are stored as they are, and not held until the next"
    )
    return True
