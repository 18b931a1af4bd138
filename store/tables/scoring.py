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
        # For a forecast with quantiles: its pinball loss, and 1 or 0 for an actual from P10 to P90 or not.
        *map(Field, ("pinball_w", "inside")),
        # What a sound turbine would have made in the measured wind. It splits the error by cause.
        Field("expected_w"),
        # 1 or 0 for an actual power in each tail or not.
        *map(Field, ("below_p10", "above_p90")),
        # The pinball loss at P10, P50 and P90 alone, by which forecasts with different quantiles compare.
        Field("band_pinball_w", public=False),
        # The percents of the forecast's quantiles, and of those that the actual power lay below.
        # `percent_bits` packs each set into two numbers.
        *(Field(name, "int", public=False) for name in ("given_lower", "given_upper")),
        *(Field(name, "int", public=False) for name in ("below_lower", "below_upper")),
    ),
)
"""A row for each scored interval."""

COMPARISONS = Table(
    "comparisons",
    ("site", "model", "rival"),
    (
        *(Field(name, "int") for name in ("n", "days")),
        *map(Field, ("rmse_w", "rival_rmse_w", "p_value")),
        Field("better", "text"),
    ),
)
"""At the end of each delivery day: how two models compare at the gate, over the 90 days until then."""

ALERTS = Table(
    "alerts",
    ("site", "rule"),
    (
        Field("firing", "small"),
        Field("value"),
        # The larger part of an error that fires, where that can be told.
        Field("cause", "text"),
        # The rule's terms, since Grafana cannot look them up.
        Field("level"),
        *(Field(name, "text") for name in ("metric", "window", "model", "horizon")),
    ),
)
"""A row for each change."""

TABLES = (ERRORS, COMPARISONS, ALERTS)
