"""What only the values can tell: the decimal mark and the order of day and month.

A file is read ahead for as long as it leaves one open, so that a refusal comes before any batch.
"""

import math
from collections import Counter
from collections.abc import Mapping, Sequence

from ....config.names import iso_time
from ..faults import Unreadable, quoted
from ..options import DateOrder, DecimalMark
from .cells import marks_shown, number
from .dates import order_shown, stamp_s
from .table import FileTable


class Undecided(Unreadable):
    """The file allows two readings. `choices` says what each would mean."""

    def __init__(self, cause: str, choices: Mapping[str, str]) -> None:
        super().__init__(cause)
        self.choices = choices


def decimal_mark(table: FileTable, has_thousands: Mapping[int, bool], fix: str) -> DecimalMark:
    """For the columns that are the keys of `has_thousands`. `fix` tells the user how to settle it."""
    open_case = None
    for columns in table.texts(list(has_thousands)):
        shown = Counter(
            mark for column, texts in columns.items() for mark in marks_shown(texts, has_thousands[column])
        )
        points, commas = shown.pop("point", 0), shown.pop("comma", 0)
        if points or commas:
            return "comma" if commas > points else "point"
        # A file whose cells are parted by commas has no use for points between thousands.
        unclear = [text for text in shown if "," in text or table.shape.separator in ";\t|"]
        open_case = open_case or next(iter(unclear), None)
    if open_case:
        choices = {mark: f"as {mark} it is {number(open_case, mark):g}" for mark in ("point", "comma")}
        raise Undecided(f"{quoted(open_case)} could have decimals or thousands: {fix}", choices)
    return "point"


def date_order(table: FileTable, columns: Sequence[int], fix: str) -> DateOrder | None:
    """None where the dates need none, as with the year first or the month in letters."""
    open_case, seen = None, set[str]()
    for part, texts in enumerate(table.texts(columns)):
        # Each column on its own: an ISO issue time says nothing about the dates beside it.
        if not open_case and all(map(_needs_no_order, texts.values())):
            return None
        if part == 0:
            continue  # One mistyped date among the top rows would outvote the rest.
        dates = {shown for column in texts.values() for shown in map(order_shown, column) if shown}
        seen.update(text for _, text in dates)
        orders = Counter(order for order, _ in dates)
        day_first, month_first = orders["dmy"], orders["mdy"]
        if day_first > 4 * month_first:
            return "dmy"
        if month_first > 4 * day_first:
            return "mdy"
        if day_first:
            examples = (min(text for shown, text in dates if shown == order) for order in ("dmy", "mdy"))
            raise Unreadable(
                f"the dates {' and '.join(examples)} disagree on whether day or month is first: {fix}"
            )
        open_case = open_case or min((text for _, text in dates), default=None)
    if open_case and "." not in open_case:  # Nobody writes the month first with dots.
        cause = f"the date {quoted(open_case)} could have the day or the month first: {fix}"
        raise Undecided(cause, {order: _period(seen, order) for order in ("dmy", "mdy")})
    return "dmy" if open_case else None


def _period(dates: set[str], order: DateOrder) -> str:
    days = sorted(day for text in dates if not math.isnan(day := stamp_s(text, order)[0])) or [0]
    return f"as {order} the dates run from {iso_time(int(days[0]))[:10]} to {iso_time(int(days[-1]))[:10]}"


def _needs_no_order(texts: list[str]) -> bool:
    plain = sum(not order_shown(text) and not math.isnan(stamp_s(text, None)[0]) for text in texts[:50])
    return plain > sum(order_shown(text) is not None for text in texts[:50])
