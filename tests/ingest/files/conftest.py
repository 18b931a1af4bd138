from pathlib import Path

import numpy as np
import pytest

from tuuli.config.limits import Limits
from tuuli.config.names import iso_time
from tuuli.ingest.batches import Forecasts, Observations, SiteInfo
from tuuli.ingest.files import FileOptions, read_file


class Read:
    """All of a file's batches, joined."""

    def __init__(self, content, name="roof.csv", limits=None, **options):
        path = content if isinstance(content, Path) else Path(name)
        if path is not content:
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        reading = read_file(path, FileOptions(**{"skip_bad_rows": True} | options), Limits(**limits or {}))
        self.batches = list(reading)
        self.summary = reading.summary
        self.infos, self.observations, self.forecasts = (
            [batch for batch in self.batches if isinstance(batch, kind)]
            for kind in (SiteInfo, Observations, Forecasts)
        )

    @property
    def time(self):
        return np.concatenate([batch.time for batch in self.observations])

    @property
    def times(self):
        return [iso_time(time)[:16] for time in self.time]

    def values(self, quantity="wind_speed_ms"):
        return np.concatenate([batch.values[quantity] for batch in self.observations])

    def listed(self, quantity="wind_speed_ms"):
        return [None if np.isnan(value) else round(value, 3) for value in self.values(quantity).tolist()]


@pytest.fixture
def read():
    return Read


@pytest.fixture
def small_blocks(monkeypatch):
    """Makes a file of a few hundred bytes take the paths of a large one."""
    return lambda size: monkeypatch.setattr("tuuli.ingest.files.formats.text.BLOCK_BYTES", size)
