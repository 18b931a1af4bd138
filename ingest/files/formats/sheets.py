"""A workbook's table as CSV, so that one reader serves both. Row n becomes line n."""

import csv
import io
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from datetime import date, datetime, time, timedelta
from itertools import islice
from typing import Any, BinaryIO

import openpyxl

from ....config.limits import Limits
from ..faults import Unreadable, check_expanded, quoted

MAX_HELD_BYTES = 64_000_000
"""For all parts but the sheets: these are held in memory whole."""
_MAX_ROWS = 1 << 20
_TOP_ROWS = 200


def sheet_as_csv(file: BinaryIO, limits: Limits, remarks: dict[str, None], size: int) -> Iterator[bytes]:
    """The first visible sheet with numbers on it, in pieces of about `size` bytes."""
    try:
        _check_parts(file, limits)
        with warnings.catch_warnings(action="ignore"):  # about styles, which are not read
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
        sheet, top = max(((sheet, _top(sheet)) for sheet in sheets), key=lambda pair: _has_numbers(pair[1]))
        only = f", only sheet {quoted(sheet.title)} of {len(sheets)}" if len(sheets) > 1 else ""
        remarks["XLSX" + only] = None
        yield from _as_csv(sheet.values, max(map(len, top), default=0), size)
    except Unreadable:
        raise
    except Exception as error:  # A damaged workbook fails in zipfile, the XML parser or openpyxl, in any way.
        raise Unreadable(f"the workbook is damaged ({quoted(str(error))}): save it again") from None


def old_sheet_as_csv(file: BinaryIO, remarks: dict[str, None], size: int) -> Iterator[bytes]:
    """The same for an XLS workbook, which is small enough to be held whole."""
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    try:
        book = CalamineWorkbook.from_filelike(file)
        names = [sheet.name for sheet in book.sheets_metadata if sheet.visible == SheetVisibleEnum.Visible]
        sheets = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names}
        name = max(sheets, key=lambda name: _has_numbers(sheets[name][:_TOP_ROWS]))
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # Its parser's panics are no Exception.
        cause = f"the workbook is damaged or has a password ({quoted(str(error))}): save it again"
        raise Unreadable(cause) from None
    remarks["XLS" + (f", only sheet {quoted(name)} of {len(names)}" if len(names) > 1 else "")] = None
    yield from _as_csv(sheets[name], 0, size)


def _check_parts(file: BinaryIO, limits: Limits) -> None:
    """zipfile gives out no more than a part's stated size, so the stated sizes can be trusted."""
    with zipfile.ZipFile(file) as archive:
        sizes = [(part.filename, part.file_size) for part in archive.infolist()]
    if not any(name.startswith("xl/") for name, _ in sizes):
        raise Unreadable("this is a zip archive but no XLSX workbook: unpack it, or save it as CSV or XLSX")
    check_expanded(sum(size for _, size in sizes), limits)
    if sum(size for name, size in sizes if not name.startswith("xl/worksheets/")) > MAX_HELD_BYTES:
        raise Unreadable(
            f"its texts, styles and images expand to over {MAX_HELD_BYTES:,} bytes: save it as CSV"
        )


def _top(sheet: Any) -> list[tuple[object, ...]]:
    sheet.reset_dimensions()  # Some writers state too small a range, which would cut the table short.
    return list(islice(sheet.values, _TOP_ROWS))


def _has_numbers(rows: Sequence[Sequence[object]]) -> bool:
    return sum(any(str(cell)[:1].isdigit() for cell in row) for row in rows) > 1


def _as_csv(rows: Iterable[Sequence[object]], width: int, size: int) -> Iterator[bytes]:
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    for number, row in enumerate(rows, 1):
        if number > _MAX_ROWS:
            raise Unreadable("the workbook is damaged (more rows than a sheet can have): save it again")
        writer.writerow([*map(_cell_text, row), *[""] * (width - len(row))])
        if out.tell() >= size:
            yield out.getvalue().encode()
            out.seek(0)
            out.truncate()
    yield out.getvalue().encode()


def _cell_text(cell: object) -> str:
    if isinstance(cell, time):
        cell = datetime.combine(date.min, cell) - datetime.combine(date.min, time())
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(cell, datetime):  # Stored as a fraction of a day, so 00:10 may come back as 00:09:59.997.
        return (cell + timedelta(seconds=0.5)).isoformat(timespec="seconds")
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return "" if cell is None else " ".join(str(cell).split())
