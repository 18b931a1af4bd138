"""What a query returns: rows, and the remarks that a reader needs before trusting the rows."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from ...config.remarks import Remark, as_lines

Record = dict[str, Any]
"""A flat row. Unknown is None or NaN, and a time is ISO 8601 text."""


@dataclass(frozen=True)
class Report:
    """The answer to one question, as the terminal, the API and Python all receive it."""

    rows: list[Record]
    keys: Sequence[str]
    """The keys of a row. They give an empty table its header."""
    remarks: Sequence[Remark] = field(default_factory=list)

    @property
    def lines(self) -> list[str]:
        """The remarks as people read them."""
        return as_lines(self.remarks)
