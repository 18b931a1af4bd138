"""Names and coordinates of stations, from a table of them."""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from ...config.limits import Limits
from ...config.names import plain_name, site_id
from ..batches import SiteInfo
from .faults import Unreadable, naming, quoted
from .formats.text import Text
from .layout.cells import TEXT, number
from .layout.headers import read_header
from .layout.table import FileTable

_NAMES = {
    "station": "(observation)?station(name)?|site|havaintoasema|asema",
    "name": "name|nimi",
    "latitude": "lat(itude)?|leveys(aste)?",
    "longitude": "lon(gitude)?|long|lng|pituus(aste)?",
    "fmisid": "fmisid",
}


def read_stations(path: Path) -> dict[str, SiteInfo]:
    """By site id. The file is parsed again only when it has changed."""
    with naming(path):
        status = path.stat()
        return _read(path.absolute(), status.st_mtime_ns, status.st_size)


def exported_sites(table: FileTable) -> list[SiteInfo]:
    """The sites in a table that `tuuli export sites` wrote; none in any other."""
    names = table.shape.names
    if names[:6] != ["time", "site", "name", "latitude", "longitude", "rated_w"]:
        return []
    return [info for _, info in _sites_in(table, {name: i for i, name in enumerate(names)}, _exported)]


def _exported(cells: dict[str, str]) -> SiteInfo:
    info = _station(cells | {"station": cells["site"]})
    source = plain_name(cells["source"]) if cells.get("source") else None
    # The export guards a name that a spreadsheet would take for a formula.
    name = re.sub("^'(?=[=+@-])", "", cells["name"]) if cells["name"] != info.site else None
    sizes = {key: number(cells.get(key, ""), "point") for key in ("rated_w", "sensor_height_m")}
    known = {key: size for key, size in sizes.items() if 0 < size < math.inf}
    # The other assumptions follow from the settings.
    assumed = ("wind_speed_unit",) if "wind_speed_unit" in cells.get("assumed", "").split() else None
    return replace(info, name=name, source=source, assumed=assumed, **known)


def _sites_in(
    table: FileTable, columns: dict[str, int], make: Callable[[dict[str, str]], SiteInfo]
) -> Iterator[tuple[int, SiteInfo]]:
    """Each row's line, and the site that `make` makes of its cells in these columns."""
    for chunk in table.chunks(dict.fromkeys(columns.values(), TEXT)):
        chunk.bad.refuse()
        for row, line in enumerate(chunk.lines.tolist()):
            try:
                yield line, make({name: chunk.cells[column].text(row) for name, column in columns.items()})
            except ValueError as error:
                raise Unreadable(str(error), line) from None


def display_name(name: str) -> str:
    return " ".join("".join(c if c.isprintable() and c != "_" else " " for c in name).split())[:200]


def _columns(names: list[str]) -> dict[str, int]:
    keys = [read_header(i, name).key for i, name in enumerate(names)]
    return {
        role: i
        for role, pattern in _NAMES.items()
        for i, key in enumerate(keys)
        if re.fullmatch(pattern, key)
    }


@lru_cache(maxsize=4)
def _read(path: Path, *_version: int) -> dict[str, SiteInfo]:
    table = FileTable(Text(path, Limits.model_validate({})), lambda names: len(_columns(names)))
    columns = _columns(table.shape.names)
    if not ({"latitude", "longitude"} <= columns.keys() and columns.keys() & {"station", "name"}):
        raise Unreadable("the columns station, latitude and longitude are needed", table.shape.header_line)
    stations = {}
    for line, info in _sites_in(table, columns, _station):
        if stations.setdefault(info.site, info) != info:
            raise Unreadable(f"{quoted(info.site)} is listed twice, differently: keep one", line)
    return stations


def _station(cells: dict[str, str]) -> SiteInfo:
    station = cells.get("station") or cells.get("name", "")
    fmisid = cells.get("fmisid", "")
    return SiteInfo(
        site_id(station),
        display_name(cells.get("name") or station),
        _degrees(cells["latitude"], "latitude", 90),
        _degrees(cells["longitude"], "longitude", 180),
        fmisid=int(fmisid) or None if fmisid.isdecimal() else None,
    )


def _degrees(text: str, name: str, limit: int) -> float | None:
    degrees = number(text.replace(",", ".").removesuffix("°"), "point")
    if abs(degrees) > limit:
        raise ValueError(f"{quoted(text)} is no {name}: write decimal degrees, from -{limit} to {limit}")
    return None if math.isnan(degrees) else degrees
