"""A table's rows, streamed so that any size fits in memory."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import pyarrow as pa

from ...analytics.readings.quantities import FORECAST
from ...config.assumptions import WIND_SPEED_UNIT
from ...config.remarks import Remark
from ...store.reader import Reader
from ...store.schema import Table
from ...store.tables import FORECASTS, MODEL_WEATHER, PUBLIC_TABLES, SITES
from .remarks import assumptions, site_remarks
from .selection import Selection, stored_sites

_SITES_A_QUERY = 8

EXPORTED = PUBLIC_TABLES | {FORECASTS.name: FORECASTS}
"""The tables that can be exported, by name."""


def table_rows(
    reader: Reader, table: Table, selection: Selection, whole: bool = False
) -> Iterator[pa.RecordBatch]:
    """Yield the public columns in order of tags and time, with times as UTC timestamps.

    With `whole`, a table of inputs also has the columns that `tuuli replay` needs to store it as it was.
    """
    tags = ", ".join(f'"{tag}"' for tag in table.tags)
    columns = [f'"{field.name}"' for field in table.public_fields]
    columns += _for_replay(table) if whole or table is FORECASTS else ()
    empty = reader.empty_rare_fields(table, selection.where)
    fields = ", ".join(column for column in columns if column not in empty)
    order = f"{tags}, time{', issued NULLS FIRST' * (table is FORECASTS)}"
    if table is SITES:
        selection = replace(selection, start=None, end=None)
    for where in _conditions(reader, table, selection):
        for batch in reader.batches(
            f"SELECT time, {tags}, {fields} FROM {table.name} WHERE {where} ORDER BY {order}"
        ):
            yield with_times(batch, lambda column: column.cast(pa.timestamp("s", "UTC")))


def _conditions(reader: Reader, table: Table, selection: Selection) -> Iterator[str]:
    """Yield a condition for each part of the rows. A choice of sites is, for prices, one of their markets."""
    sites = list(selection.sites)
    if not table.of_markets:
        for first in range(0, max(len(sites), 1), _SITES_A_QUERY):
            yield selection.only(*sites[first : first + _SITES_A_QUERY]).where
    elif len(sites) == len(stored_sites(reader)):
        yield selection.where_time
    else:
        markets = [f"'{site.config.market.id}'" for site in selection.sites.values() if site.config.market]
        yield f"market IN ({', '.join(markets) or 'NULL'}) AND {selection.where_time}"


def table_remarks(reader: Reader, table: Table, selection: Selection) -> list[Remark]:
    """Return the doubts about a table's rows. Stored inputs rest on no setting, except a file's unit."""
    if table.of_markets:
        return []
    return (
        site_remarks(reader, selection)
        if table.derived
        else assumptions(selection.sites.values(), [WIND_SPEED_UNIT])
    )


def _for_replay(table: Table) -> list[str]:
    if table is FORECASTS:
        spans = "nullif(step_s, 0) / 60 AS step_minutes", "if(instant > 0, 'instant', 'end') AS label"
        return ["issued::BIGINT AS issued", *FORECAST, "height_m", *spans]
    if table is SITES:
        return ["source", """regexp_extract(facts, '"sensor_height_m": ([0-9.]+)', 1) AS sensor_height_m"""]
    minutes = [name for name in table.dtypes if name.endswith("_minutes") and not table.derived]
    known = [
        f"CASE WHEN {name.removesuffix('_minutes')} IS NOT NULL THEN {name} END AS {name}" for name in minutes
    ]
    return known + ["1 AS modelled"] * (table is MODEL_WEATHER)


def with_times(batch: pa.RecordBatch, convert: Callable[[pa.Array], pa.Array]) -> pa.RecordBatch:
    """Return the batch with `convert` applied to each of its columns of times."""
    for place, name in enumerate(batch.schema.names):
        if name in ("time", "issued", "expires"):
            batch = batch.set_column(place, name, convert(batch[name]))
    return batch
