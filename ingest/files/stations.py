"""Names and coordinates of stations."""

import csv
from functools import cache
from pathlib import Path

from ...config.names import site_id
from ...config.problems import TuuliError
from ..batches import SiteInfo


@cache
def read_stations(path: Path) -> dict[str, SiteInfo]:
    try:
        rows = list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))
        infos = [
            SiteInfo(site_id(r["station"]), r["station"], float(r["latitude"]), float(r["longitude"]))
            for r in rows
        ]
    except (OSError, KeyError, ValueError) as error:
        raise TuuliError(f"{path}: {error}") from None
    return {info.site: info for info in infos}
