"""What the report commands share."""

import contextlib
import sys
from collections.abc import Generator, Sequence
from datetime import UTC, tzinfo
from pathlib import Path
from typing import TYPE_CHECKING

from .options import Format, settings_from, words

if TYPE_CHECKING:
    from ..reports.queries.report import Record, Report
    from ..reports.queries.selection import Selection
    from ..store.reader import Reader


@contextlib.contextmanager
def opened(
    store: Path, sites: list[str] | None, start: str | None, end: str | None, config: Path | None = None
) -> Generator[tuple["Reader", "Selection"]]:
    """The store and the part of it that was asked for. Its time zone holds unless `config` sets one."""
    from ..reports.queries.selection import select
    from ..store.access import open_store

    settings = settings_from(config) if config else None
    zone = settings.zone if settings and "timezone" in settings.model_fields_set else None
    with open_store(store) as reader:
        yield reader, select(reader, words(sites), start, end, zone)


def show_report(report: "Report", form: Format, if_none: str = "", *, zone: tzinfo = UTC) -> None:
    """Print a report's rows, and its remarks on standard error. A table shows its times in `zone`.

    `if_none` is printed when there are no rows, unless a remark of the kind "empty" says why.
    """
    show(report.rows, form, report.keys, zone=zone)
    if not report.rows and all(remark.kind != "empty" for remark in report.remarks):
        warn(if_none or "No rows for these sites and this period.")
    for line in report.lines:
        warn(line)


def show(records: "Sequence[Record]", form: Format, keys: Sequence[str] = (), *, zone: tzinfo = UTC) -> None:
    """Print rows that have no remarks of their own."""
    from ..reports.render.tables import render

    sys.stdout.write(render(records, form, keys, zone))
    sys.stdout.flush()


def warn(text: str) -> None:
    print(text, file=sys.stderr)
