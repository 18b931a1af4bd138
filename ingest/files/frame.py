"""A file as a pandas DataFrame."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...analytics.readings.quantities import QUANTITIES, is_possible
from ...config.limits import Limits
from ..batches import Forecasts, Observations, SiteInfo
from .options import FileOptions
from .reading import read_file

_KEYS = ["site", "model", "issued", "time"]


def read_frame(path: Path, options: FileOptions, limits: Limits) -> pd.DataFrame:
    """What `tuuli replay` would store of a file, in our units, with `time` as each interval's end in UTC.

    An impossible value is NaN. A file with forecasts also has `model` and `issued`, which are empty in its
    observed rows.
    `attrs["summary"]` says how the file was read. A table of sites gives a row for each.
    """
    reading = read_file(path, options, limits)
    batches = list(reading)
    for warning in reading.summary.warnings:
        warnings.warn(f"{path.name}: {warning}", stacklevel=3)
    parts = [_part(batch) for batch in batches if not isinstance(batch, SiteInfo)]
    frame = _merged(pd.concat(parts)) if parts else pd.DataFrame([vars(batch) for batch in batches])
    frame.attrs["summary"] = reading.summary.describe()
    return frame


def _part(batch: Observations | Forecasts) -> pd.DataFrame:
    columns: dict[str, Any]
    if isinstance(batch, Observations):
        columns = {**batch.values, **({"modelled": True} if batch.modelled else {})}
    else:
        issued = np.nan if batch.issued is None else batch.issued
        columns = {"model": batch.model, "issued": issued, batch.quantity: batch.values, **batch.beside}
    for name in columns.keys() & QUANTITIES.keys():
        columns[name] = np.where(is_possible(name, columns[name]), columns[name], np.nan)
    height = {"height_m": batch.height_m} if batch.height_m else {}
    return pd.DataFrame({"time": batch.time, "site": batch.site, **columns, **height})


def _merged(rows: pd.DataFrame) -> pd.DataFrame:
    """As in the store, the last value given for a time wins, but a missing one never."""
    keys = [key for key in _KEYS if key in rows]
    frame = rows.groupby(keys, dropna=False).last().reset_index()
    for name in {"time", "issued"} & {*keys}:
        frame[name] = pd.to_datetime(frame[name], unit="s", utc=True)
    order = ["time", *_KEYS[:-1], *QUANTITIES, "height_m", "modelled"]
    return frame.reindex(columns=[name for name in order if name in frame])
