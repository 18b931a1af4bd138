"""What publishers' files leave unsaid. The table reader and the headers do the rest."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from .headers import Header, read_header
from .options import Label


@dataclass(frozen=True)
class Layout:
    name: str | None = None
    marks: tuple[str, ...] = ()
    """Patterns, each of which some folded header must match."""
    columns: Mapping[str, str] = field(default_factory=dict)
    """By role, a pattern for the folded header."""
    power_unit: str | None = None
    zone: str | None = None
    local_zone: str | None = None
    """What "local time" in a header means."""
    label: Label | None = None
    source: str | None = None

    def applied(self, header: Header) -> Header:
        roles = {role for role, pattern in self.columns.items() if re.fullmatch(pattern, header.key)}
        return replace(header, roles=frozenset(roles)) if roles else header


_FMI = Layout("FMI", local_zone="Europe/Helsinki", label="end", source="fmi")

LAYOUTS = (
    replace(_FMI, marks=("year|vuosi", "m|kk", "d|pv", "time|klo", "timezone|aikavyohyke")),
    replace(_FMI, marks=("observationstation|havaintoasema", "year|vuosi", "time|aika")),
    replace(
        _FMI,
        name="FMI test year",
        marks=("timestep|aikaaskel", "globalhorisontalradiation|kokonaissateily.+"),
    ),
    Layout(
        "Elering",
        marks=("ajatempel", "tuuleparkide.*"),
        columns={"time": "ajatempel", "power": "tuuleparkidetoodang", "forecast": "tuuleparkide.*prognoos.*"},
        power_unit="MW",
        label="start",
    ),
    Layout(
        "Fingrid",
        marks=("starttime", "endtime", "windpower(generation|production).+"),
        columns={
            "power": "windpower(generation|production)(?!.*(forecast|capacity)).+",
            "forecast": "windpower.*forecast.*",
        },
        power_unit="MW",
    ),
    Layout(
        "EirGrid",
        marks=("datetime", "forecastwind|actualwind", "region"),
        columns={"site": "region"},
        zone="Europe/Dublin",
        label="start",
    ),
    # No zone: its times are UTC from 2000 on, but CET before.
    Layout(
        "DWD",
        marks=("stationsid", "messdatum"),
        columns={
            "site": "stationsid",
            "time": "messdatum",
            "wind_speed": "ff10|ff?",
            "temperature": "tt10|tttu",
        },
        label="end",
    ),
)


def read_headers(names: Sequence[str], below: Sequence[Sequence[str]] = ()) -> tuple[Layout, list[Header]]:
    """The layout that a header row shows, and its headers with the roles that this gives them."""
    headers = [read_header(i, name, tuple(row[i] for row in below)) for i, name in enumerate(names)]
    keys = "\n".join(header.key for header in headers)
    for layout in LAYOUTS:
        if all(re.search(f"^({mark})$", keys, re.MULTILINE) for mark in layout.marks):
            return layout, [layout.applied(header) for header in headers]
    return Layout(), headers
