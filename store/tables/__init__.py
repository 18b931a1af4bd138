"""The tables, defined once for DuckDB, InfluxDB, `export` and Grafana.

Changing one changes the store's format: add a migration in `format.py`.
"""

from ..schema import Field, Table
from . import advice as learning_tables
from . import summaries as summary_tables

_QUANTITIES = ("wind_speed_ms", "temperature_c", "irradiance_wm2", "power_w")

SITES = Table(
    "sites",
    ("site",),
    (
        Field("name", "text"),
        Field("latitude"),
        Field("longitude"),
        Field("rated_w"),
        Field("step_s", "int", public=False),
        Field("metered", "small", public=False),
        Field("source", "text", public=False),
        # JSON: what was received about the site, and the settings behind its results.
        Field("facts", "text", public=False),
        Field("plan", "text", public=False),
        Field("rules", "text", public=False),
    ),
    derived=False,
)
"""One row a site, at time 0."""

OBSERVATIONS = Table(
    "observations",
    ("site",),
    (
        *(Field(quantity) for quantity in _QUANTITIES),
        # The length of each value's interval; 0 where there is no value.
        *(Field(f"{quantity}_minutes", "small", public=False) for quantity in _QUANTITIES),
    ),
    derived=False,
)

FORECASTS = Table(
    "forecasts",
    ("site", "model"),
    (
        Field("issued", public=False),
        Field("wind_speed_ms", public=False),
        Field("power_w", public=False),
        # The length of the interval, or the spacing of instants; 0 where that was not given.
        Field("step_s", "int", public=False),
        Field("instant", "small", public=False),
    ),
    derived=False,
)
"""A row for each time and issue, in that order. Of wind and power, a row has one."""

BALANCE = Table(
    "balance",
    ("site",),
    (
        *map(Field, ("hub_wind_ms", "wind_w", "pv_w", "load_w")),
        *map(Field, ("battery_wh", "import_w", "surplus_w", "unserved_w")),
        Field("filled", "small"),
        # Whether the power was known only later: filled, or part of a longer sample.
        Field("hindsight", "small", public=False),
    ),
)
"""A row for each step whose wind power is known."""

STARTS = Table("starts", ("site", "load"), (Field("useful", "small"), Field("required_wh")))
"""A row for each decided start."""

ERRORS = Table(
    "errors",
    ("site", "model", "horizon", "window"),
    (
        Field("actual_w"),
        Field("forecast_w"),
        Field("n", "int"),
        *map(Field, ("rmse_pu", "mape_pct", "mpe_pct")),
        # What persistence forecast for the same interval; left unknown for persistence itself.
        Field("reference_w", public=False),
        # How much of a window the pair stands for.
        Field("span_s", "int", public=False),
    ),
)
"""A row for each scored interval."""

OUTLOOK = Table("outlook", ("site", "load"), (Field("probability"), Field("go", "small")))

ALERTS = Table("alerts", ("site", "rule"), (Field("firing", "small"), Field("value")))
"""A row for each change."""

TABLES = {
    table.name: table
    for table in (
        SITES,
        OBSERVATIONS,
        FORECASTS,
        BALANCE,
        STARTS,
        ERRORS,
        OUTLOOK,
        ALERTS,
        *learning_tables.TABLES,
        *summary_tables.TABLES,
    )
}
PUBLIC_TABLES = {name: table for name, table in TABLES.items() if table.public_fields}
