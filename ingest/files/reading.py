"""A file of observations as batches: FMI's UTC downloads, and CSV in our own column names."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

from ...config.limits import Limits
from ...config.names import site_id
from ...config.problems import TuuliError
from ..batches import QUANTITIES, Batch, Observations, SiteInfo
from .finding import bare_name
from .options import FileOptions
from .stations import read_stations


@dataclass
class Summary:
    path: Path
    rows: int = 0
    skipped: int = 0

    def describe(self) -> str:
        return f"{self.path.name}: {self.rows:,} rows"


class FileReading:
    def __init__(self, path: Path, options: FileOptions, limits: Limits) -> None:
        self.path, self.options, self.limits, self.summary = path, options, limits, Summary(path)

    def __iter__(self) -> Iterator[Batch]:
        try:
            table = pyarrow.csv.read_csv(
                self.path, convert_options=pyarrow.csv.ConvertOptions(null_values=["", "-"])
            )
            fmi = "Year" in table.column_names
            if fmi:
                year, month, day = (table[name].to_numpy() for name in ("Year", "m", "d"))
                days = ((year - 1970) * 12 + month - 1).astype("M8[M]").astype("M8[D]").astype(np.int64)
                time = (days + day - 1) * 86400 + table["Time"].cast(pa.int32()).to_numpy()
                values = {"wind_speed_ms": table["Wind speed (m/s)"].cast(pa.float64()).to_numpy()}
            else:
                time = table["time"].to_numpy().astype("M8[s]").astype(np.int64)
                values = {
                    q: table[q].cast(pa.float64()).to_numpy() for q in QUANTITIES if q in table.column_names
                }
        except (OSError, KeyError, pa.ArrowException) as error:
            raise TuuliError(f"{self.path}: {error}") from None
        names = np.full(1, self.options.site or bare_name(self.path))
        if "site" in table.column_names and not self.options.site:
            names = table["site"].to_numpy()
        stations = read_stations(self.options.stations) if self.options.stations else {}
        self.summary.rows = len(time)
        for name in map(str, np.unique(names)):
            site, rows = site_id(name), np.broadcast_to(names == name, len(time))
            rated_w = self.options.rated_mw and self.options.rated_mw * 1e6
            info = stations.get(site, SiteInfo(site))
            yield replace(info, name=name.replace("_", " "), rated_w=rated_w, source="fmi" if fmi else None)
            step = float(np.median(np.diff(time[rows]))) / 60 if rows.sum() > 1 else 10
            yield Observations(site, time[rows], {q: v[rows] for q, v in values.items()}, step)


def read_file(path: Path, options: FileOptions, limits: Limits) -> FileReading:
    return FileReading(path, options, limits)
