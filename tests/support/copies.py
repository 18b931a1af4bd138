"""Holding InfluxDB against the store."""

from datetime import datetime

from tuuli.store.tables import PUBLIC_TABLES

from .commands import rows

_TIMES = {"time", "issued", "expires"}


def assert_influxdb_equals_export(influxdb, store, thinned=None):
    """InfluxDB keeps the samples of the site `thinned`, so that site's observations are left out."""
    compared = 0
    for name, table in PUBLIC_TABLES.items():
        exported = [
            _known(
                row | {key: int(datetime.fromisoformat(row[key]).timestamp()) for key in _TIMES & set(row)}
            )
            for row in rows("export", name, "--store", store)
        ]
        copied = [_known(row) for row in influxdb.query(f'SELECT * FROM "{name}"')]
        if name == "observations":
            exported, copied = ([row for row in own if row["site"] != thinned] for own in (exported, copied))
        copied.sort(key=lambda row: [row[key] for key in (*table.tags, "time")])
        assert len(copied) == len(exported), name
        for copy, row in zip(copied, exported, strict=True):
            assert copy == row, name
        compared += len(exported)
    assert compared


def _known(row):
    return {key: value for key, value in row.items() if value is not None}
