"""The tables of forecast errors and alerts."""

from ..schema import Field, Table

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

ALERTS = Table("alerts", ("site", "rule"), (Field("firing", "small"), Field("value")))
"""A row for each change."""

TABLES = (ERRORS, ALERTS)
