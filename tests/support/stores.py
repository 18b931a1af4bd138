"""Stores filled through the service's engine, without a broker."""

import tomllib

import numpy as np

from tuuli.config.settings import Settings
from tuuli.ingest.batches import Observations
from tuuli.ingest.files import FileOptions, read_file
from tuuli.store.access import open_store
from tuuli.store.database import Database
from tuuli.store.tables import TABLES
from tuuli.stream.engine.engine import Engine

T0 = 1_609_459_200
"""2021-01-01T00:00Z"""
UNCHECKED = "defaults.checks = false\n"
"""For a wind that is constant, and would count as stuck."""


def settings_of(toml=""):
    return Settings.model_validate(tomllib.loads(toml))


def wind(values, first_step=1, site="roof", quantity="wind_speed_ms"):
    """Ten-minute observations, the first of them `first_step` steps after T0."""
    time = T0 + 600 * (first_step + np.arange(len(values)))
    return Observations(site, time, {quantity: np.array(values, dtype=float)})


def from_file(path, **options):
    return list(read_file(path, FileOptions(**options), settings_of().limits))


def fill(folder, *groups, settings=""):
    """Commit each group (a batch, or a list of them) in turn, as a service started on `folder` would."""
    with Database(folder) as store:
        engine = Engine(settings_of(settings), store)
        engine.recompute_outdated()
        engine.apply()
        for group in groups:
            batches = group if isinstance(group, list) else [group]
            engine.read_ahead(batch.site for batch in batches)
            engine.apply(*batches)
    return folder


def contents(folder, tables=TABLES):
    """Every column of every table, private ones too."""
    with open_store(folder) as reader:
        return {
            name: reader.columns(f"SELECT * EXCLUDE (time), time FROM {name} ORDER BY {_order(name)}")
            for name in tables
        }


def assert_same(found, expected):
    """Counts and flags are identical, and floats agree to 1e-9."""
    assert found.keys() == expected.keys()
    for table, columns in expected.items():
        for name, column in columns.items():
            if column.dtype == np.float64:
                np.testing.assert_allclose(found[table][name], column, 1e-9, 1e-9, err_msg=f"{table}.{name}")
            else:
                np.testing.assert_array_equal(found[table][name], column, err_msg=f"{table}.{name}")


def _order(name):
    return ", ".join(f'"{key}"' for key in (*TABLES[name].tags, *TABLES[name].dtypes))
