"""Forecasts that are given by one time and a lead."""

import math
import re

import numpy as np

from ....analytics.arrays import DAY_S, HOUR_S, MINUTE_S, Times
from ..faults import quoted
from ..layout.columns import Columns
from ..layout.table import Chunk
from ..options import FileOptions
from ..questions import FileQuestions

_LEAD = re.compile(
    r"(?:PT|\+)?(\d{1,5}(?:\.\d+)?) ?(h|m|min)?|(?:(\d{1,3}) days?,? )?(\d{1,3}):(\d\d)(?::00)?",
    re.IGNORECASE,
)


class Leads:
    """Finds whether the time is that of the issue or the one forecast, and gives both."""

    def __init__(self, columns: Columns, options: FileOptions, questions: FileQuestions) -> None:
        self._header, self._questions = columns.others["lead"], questions
        self._time = next(iter(columns.time.values()))
        self._unit_s = MINUTE_S if re.search(r"min", self._header.text, re.IGNORECASE) else HOUR_S
        self.from_issue: bool | None = None
        if "issued" in columns.others:
            self.from_issue = True
        elif "time" in options.columns or re.match("valid|target", self._time.key):
            self.from_issue = False

    def times(self, chunk: Chunk, time: Times) -> tuple[Times, Times]:
        """The time that each row forecasts, and its issue time."""
        cells = chunk.cells[self._header.number]
        lead_s = cells.parsed(self._seconds)
        chunk.reject(np.isnan(lead_s), lambda row: f"{quoted(cells.text(row))} is no lead time")
        lead_s = np.nan_to_num(lead_s).astype(np.int64)
        if self.from_issue is None:
            # A run has many rows, so of the two the issue times are the fewer.
            own, earlier = (len(np.unique(one[chunk.good])) for one in (time, time - lead_s))
            self.from_issue = own < earlier
            if own == earlier:
                cause = f"{quoted(self._time.title)} could be the issue time or the time that is forecast"
                fix = "name it with --column issued=HEADER or --column time=HEADER"
                choices = {
                    "issued": "issued: the lead is added to it",
                    "time": "time: the lead is taken from it",
                }
                self._questions.ask(f"{cause}: {fix}", f"--column <ROLE>={self._time.text}", choices)
        return (time + lead_s, time) if self.from_issue else (time, time - lead_s)

    def _seconds(self, text: str) -> float:
        if not (found := _LEAD.fullmatch(text)):
            return math.nan
        if found[1]:
            return (
                float(found[1]) * {"h": HOUR_S, "m": MINUTE_S, "": self._unit_s}[(found[2] or "")[:1].lower()]
            )
        return int(found[3] or 0) * DAY_S + int(found[4]) * HOUR_S + int(found[5]) * MINUTE_S
