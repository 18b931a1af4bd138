"""The tables of the `learned` forecast, and of what a site has learned."""

from ..schema import Field, Table

POWER_FIELDS = ("power_w", "p10_w", "p50_w", "p90_w")
BATTERY_FIELDS = ("battery_p10_wh", "battery_p50_wh", "battery_p90_wh")

AHEAD = Table(
    "ahead",
    ("site",),
    (
        *map(Field, (*POWER_FIELDS, *BATTERY_FIELDS)),
        *(Field(name, "int") for name in ("issued", "expires")),
        Field("has_weather_forecast", "small", public=False, formerly="expires - issued >= 86400"),
    ),
)
"""The newest forecast: a row for each hour's end. It speaks of the future only until `expires`."""

DAY_ENERGY = Table("day_energy", ("site", "day"), tuple(map(Field, ("expected_wh", "p10_wh", "p90_wh"))))
"""At the newest forecast's issue: the wind energy still to come "today", and that of "tomorrow"."""

LEARNED_POWER = Table(
    "learned_power",
    ("site", "horizon"),
    tuple(Field(name, public=False) for name in (*POWER_FIELDS, "log_lower_width", "log_upper_width")),
)
"""The `learned` forecast for the interval that ends at each time.

Rows at the `day-ahead` horizon also keep the widths that their band had, from which the next day's go on.
"""

BELIEFS = Table("beliefs", ("site", "subject"), (Field("state", "text", public=False),))
"""Checkpoints of what has been learned about a load or a horizon."""

FITS = Table("fits", ("site",), (Field("state", "text", public=False),))
"""The models that turn a site's weather forecasts into power, each from the time at which it holds."""

TABLES = (AHEAD, DAY_ENERGY, LEARNED_POWER, BELIEFS, FITS)
