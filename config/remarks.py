"""A remark: what a reader should know before trusting an answer."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

_NAMED = 3


@dataclass(frozen=True)
class Remark:
    """Stages, reports and the service all state their doubts in this form."""

    text: str
    """One or more whole sentences, without the site's id."""
    site: str | None = None
    kind: str = "note"
    """A plain name for programs, such as "stuck", "silent" or "assumed"."""
    warns: bool = False
    """True if something is wrong now, and someone should look at it."""

    def __str__(self) -> str:
        return f"{self.site}: {self.text}" if self.site else self.text


def as_lines(remarks: Iterable[Remark]) -> list[str]:
    """Return a line for each different text, warnings first. Sites that have the same remark share a line."""
    sites_by_text: dict[str, dict[str, None]] = defaultdict(dict)
    for remark in sorted(remarks, key=lambda remark: not remark.warns):
        sites_by_text[remark.text].update({remark.site: None} if remark.site else {})
    return [f"{some(list(sites))}: {text}" if sites else text for text, sites in sites_by_text.items()]


def some(names: Sequence[str]) -> str:
    """Return the first few names, and how many more there are."""
    more = len(names) - _NAMED
    return ", ".join(names[:_NAMED]) + (f" and {more} more" if more > 0 else "")
