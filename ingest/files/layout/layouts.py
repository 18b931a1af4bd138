"""What publishers' files leave unsaid. The table reader and the headers do the rest."""

import re
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from importlib.resources import files

from ..options import Label
from .headers import Header, read_header


@dataclass(frozen=True)
class Layout:
    """One entry of layouts.toml."""

    name: str | None = None
    facts: str = ""
    """Where its facts come from."""
    marks: Sequence[str] = ()
    """Patterns, each of which some header must match."""
    row: str = ""
    """A pattern that its first row must have."""
    above: str = ""
    """A pattern that the text above the header must have. Its groups may give facts or units."""
    begins: str | None = None
    skip: int = 0
    names: Mapping[str, str] = field(default_factory=dict)
    """For a file that `begins` so and has no header: the lines to `skip`, and the columns by number."""
    columns: Mapping[str, str] = field(default_factory=dict)
    """By role, a pattern for the header. No other column has that role. "nothing" is a role too."""
    units: Mapping[str, str] = field(default_factory=dict)
    """By role or by folded header. With "?", the unit varies and must not be assumed."""
    unit_codes: Mapping[str, str] = field(default_factory=dict)
    """The units that each code in the column with the role "unit" stands for."""
    missing: Sequence[float] | Mapping[str, Sequence[float]] = ()
    """The numbers that stand for no value, in all columns or by role."""
    adds: bool = False
    """Whether the columns of one role are parts of a sum."""
    holds: bool = False
    """Whether rows are changes of state, each of which stands until the next."""
    site: str = ""
    """A pattern whose group finds the site's name in a header or in the text above."""
    caution: str | None = None
    """A warning for a file whose times are read in `zone`, which the publisher does not always use."""
    zone: str | None = None
    local_zone: str | None = None
    """What "local time" in a header means."""
    label: Label | None = None
    source: str | None = None

    def applied(self, header: Header) -> Header:
        roles = {role for role, pattern in self.columns.items() if _matches(pattern, header)}
        return replace(header, roles=frozenset(roles)) if roles else header

    def applied_to_row(self, headers: list[Header]) -> list[Header]:
        """The headers with this layout's roles. Where it names a role's column, others lose that role."""
        named = {role for role, pattern in self.columns.items() if any(_matches(pattern, h) for h in headers)}
        named |= self.columns.keys() & {"time"}  # Another time, such as that of an update, must not stand in.
        return [self.applied(replace(h, roles=h.roles - named) if h.roles & named else h) for h in headers]

    def missing_in(self, role: str) -> Sequence[float]:
        return self.missing.get(role, ()) if isinstance(self.missing, Mapping) else self.missing


@cache
def layouts() -> list[Layout]:
    """The known layouts. The first that fits a file is its own."""
    text = files("tuuli.ingest.files.layout").joinpath("layouts.toml").read_text("utf-8")
    return [Layout(**entry) for entry in tomllib.loads(text)["layout"]]


def read_headers(
    names: Sequence[str],
    below: Sequence[Sequence[str]] = (),
    above: str | None = None,
    row: str | None = None,
) -> tuple[Layout, list[Header]]:
    """The layout that a header row shows, and its headers with the roles that this gives them.

    The text `above` it and the first `row` tell more layouts apart, where they are given.
    """
    headers = [read_header(i, name, tuple(cells[i] for cells in below)) for i, name in enumerate(names)]
    keys, texts = ("\n".join(column) for column in ([h.key for h in headers], [h.text for h in headers]))
    for layout in layouts():
        is_marked = all(_whole_line(mark).search(texts if mark[0] == "=" else keys) for mark in layout.marks)
        if ((above or "").startswith(layout.begins) if layout.begins else is_marked) and all(
            text is None or re.search(own, text) for own, text in ((layout.above, above), (layout.row, row))
        ):
            return layout, layout.applied_to_row(headers)
    return Layout(), headers


def _matches(pattern: str, header: Header) -> bool:
    return bool(_whole_line(pattern).match(header.text if pattern[0] == "=" else header.key))


@cache
def _whole_line(pattern: str) -> re.Pattern[str]:
    return re.compile(f"^({pattern.removeprefix('=')})$", re.MULTILINE)
