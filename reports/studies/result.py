"""What the studies share: checking their arguments, and handing over their results."""

import math
import warnings
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, TypeVar

from ...config.problems import UsageError, did_you_mean
from ..render.tables import Record

if TYPE_CHECKING:
    from pandas import DataFrame

Numbers = float | Iterable[float]
"""One value, or several to be tried in turn."""
LARGEST = 1e12
Name = TypeVar("Name", bound=str)


class StudyWarning(UserWarning):
    """A result stands, but on less than it should."""


def frame(records: Sequence[Record], conclusion: str, cautions: Iterable[str] = ()) -> "DataFrame":
    from pandas import DataFrame

    for caution in cautions:
        warnings.warn(caution, StudyWarning, stacklevel=3)
    table = DataFrame(records)
    table.attrs["conclusion"] = conclusion
    return table


def listed(
    option: str, given: Numbers | None, low: float = 0, high: float = LARGEST, *, above: bool = False
) -> list[float]:
    """The distinct values, each from `low` (or `above` it) to `high`; none for None."""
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
    """The names asked for, in any letter case; all that are `known` for None or "all"."""
    names = [given] if isinstance(given, str) else list(given or ["all"])
    spelt = {name.lower(): name for name in known}
    for name in names:
        if name.lower() not in (*spelt, "all"):
            raise UsageError(
                f"{option}: {name!r} is none of {', '.join(known)}{did_you_mean(name, known, 0.5)}"
            )
    return [name for lower, name in spelt.items() if {lower, "all"} & set(map(str.lower, names))]


def amount(value: float) -> str:
    """A number for a sentence: at most three decimals, and about four digits."""
    decimals = sum(abs(value) < 10**power for power in (1, 2, 3)) if math.isfinite(value) else 0
    return f"{value:,.{decimals}f}".rstrip("0").rstrip(".") if decimals else f"{value:,.0f}"


def some(names: Sequence[str]) -> str:
    return ", ".join(names[:3]) + (f" and {len(names) - 3} more" if len(names) > 3 else "")
