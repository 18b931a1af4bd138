"""What the studies share: checking their arguments, and handing over their results."""

import warnings
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, TypeVar

from ...config.problems import UsageError, did_you_mean
from ...config.remarks import Remark, as_lines
from ..queries.report import Record

if TYPE_CHECKING:
    from pandas import DataFrame

Numbers = float | Iterable[float]
"""One value, or several to be tried in turn."""
LARGEST = 1e12
Name = TypeVar("Name", bound=str)


class StudyWarning(UserWarning):
    """A result stands, but on less than it should."""


def caution(text: str) -> Remark:
    """Return a remark that a study also raises as a `StudyWarning`."""
    return Remark(text, warns=True)


def frame(records: Sequence[Record], conclusion: str, remarks: Sequence[Remark]) -> "DataFrame":
    """Return a study's table, with its conclusion and remarks in `attrs`, and raise its warnings."""
    from pandas import DataFrame

    for remark in remarks:
        if remark.warns:
            warnings.warn(str(remark), StudyWarning, stacklevel=3)
    table = DataFrame(records)
    table.attrs = {"conclusion": conclusion, "remarks": as_lines(remarks)}
    return table


def listed(
    option: str, given: Numbers | None, low: float = 0, high: float = LARGEST, *, above: bool = False
) -> list[float]:
    """Return the distinct values, each from `low` (or `above` it) to `high`; none for None."""
    if given is None:
        return []
    values = list(dict.fromkeys(map(float, given if isinstance(given, Iterable) else [given])))
    for value in values:
        if not low <= value <= high or (above and value < low + 1 / LARGEST):
            limits = f"above {low:g}" if above else f"at least {low:g}"
            limits += f" and at most {high:g}" if high < LARGEST or value > high else ""
            raise UsageError(f"{option}: {value:g} is out of range; give a number that is {limits}")
    return values


def chosen(option: str, given: str | Iterable[str] | None, known: Sequence[Name]) -> list[Name]:
    """Return the names asked for, in any letter case; all that are `known` for None or "all"."""
    names = [given] if isinstance(given, str) else list(given or ["all"])
    spelt = {name.lower(): name for name in known}
    for name in names:
        if name.lower() not in (*spelt, "all"):
            raise UsageError(
                f"{option}: {name!r} is none of {', '.join(known)}{did_you_mean(name, known, 0.5)}"
            )
    return [name for lower, name in spelt.items() if {lower, "all"} & set(map(str.lower, names))]
