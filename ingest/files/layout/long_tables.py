"""Tables with a row for each quantity, seen as if each quantity had a column of its own."""

import re
from dataclasses import replace

import numpy as np

from ....analytics.arrays import Flags
from ..faults import Unreadable
from .cells import TEXT
from .headers import Header, read_header
from .layouts import Layout
from .table import Chunk, FileTable

_MOST_ELEMENTS = 2000


def elements(
    table: FileTable, keys: list[Header], value: Header, site: list[Header], layout: Layout
) -> list[Header]:
    """A header for each different element. `keys` are the columns of its name, then of its unit or level."""
    found: dict[tuple[str, ...], set[str]] = {}
    for chunk in table.chunks({key.number: TEXT for key in (*keys, *site)}):
        texts, indices = zip(*(chunk.cells[key.number].distinct for key in (*keys, *site)), strict=True)
        for places in np.unique(np.column_stack(indices), axis=0).tolist():
            cells = tuple(own[place] for own, place in zip(texts, places, strict=True))
            found.setdefault(cells[: len(keys)], set()).update(cells[len(keys) :])
        if len(found) > _MOST_ELEMENTS:
            raise Unreadable(f"{keys[0].title} has over {_MOST_ELEMENTS:,} different names: check the column")
    return [
        replace(_header(cells, keys, value, layout), sites=frozenset(sites))
        for cells, sites in found.items()
        if cells[0]
    ]


def are_of_different_sites(headers: list[Header]) -> bool:
    """Whether these are one element, in one unit, that each site has at a level of its own."""
    sites = [site for header in headers for site in header.sites]
    return bool(sites) and len(set(sites)) == len(sites) and len({(h.key, h.unit) for h in headers}) == 1


def rows_of(chunk: Chunk, keys: list[Header], header: Header) -> Flags:
    """Which of a chunk's rows are of an element."""
    own = np.ones(len(chunk.lines), np.bool_)
    for key, text in zip(keys, header.element, strict=True):
        texts, index = chunk.cells[key.number].distinct
        own &= np.array([one == text for one in texts], np.bool_)[index]
    return own


def _header(cells: tuple[str, ...], keys: list[Header], value: Header, layout: Layout) -> Header:
    said = {role: cell for key, cell in zip(keys[1:], cells[1:], strict=True) for role in key.roles}
    level = re.findall(r"\d+(?:\.\d+)?", said.get("height", ""))
    unit = said.get("unit") or (value.unit.name if value.unit else "")
    text = " ".join([cells[0], *[f"{metres} m" for metres in level[-1:]], *[f"({unit})"] * bool(unit)])
    # Home Assistant's ids begin with their domain.
    known = layout.applied(read_header(value.number, text.removeprefix("sensor.")))
    bare = layout.applied(read_header(value.number, cells[0]))
    return replace(known, text=text, key=bare.key, roles=known.roles or bare.roles, element=cells)
