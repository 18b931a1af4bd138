"""The tables of which readings are used, and of the power and battery that follow from them."""

from ..schema import Field, Table

QUALITY = Table("quality", ("site", "quantity", "reason"), (Field("value"), Field("used", "small")))
"""A row for each doubtful reading, at its own time. A doubt that comes from other sensors has one a step."""

PEAKS = Table("peaks", ("site", "quantity"), (Field("peak_w", public=False),))
"""A row at each new record of the power that a meter has kept up for three steps."""

BALANCE = Table(
    "balance",
    ("site",),
    (
        *map(Field, ("hub_wind_ms", "wind_w", "pv_w", "load_w")),
        *map(Field, ("battery_wh", "import_w", "surplus_w", "unserved_w")),
        Field("filled", "small"),
        # Whether the power was known only later: filled, or part of a longer sample.
        Field("hindsight", "small", public=False),
        # The same of the wind, and of what modelled load, sun or air density rests on.
        *(Field(f"{name}_hindsight", "small", public=False) for name in ("wind", "balance")),
        # At a site with a meter, whether the wind was filled in.
        Field("wind_filled", "small"),
        # Unknown where there is no battery.
        Field("battery_pct"),
        Field("wind_direction_deg"),
        # Kept only where there is a meter, or where air density is used.
        *(Field(name, public=False) for name in ("temperature_c", "pressure_hpa")),
        # Whether wind_w is a meter's.
        Field("metered", "small", formerly="NULL"),
        # Whether wind_w is modelled for a silent meter or from a weather model. It is then never scored.
        Field("estimated", "small"),
        # Whether a weather model gave the wind, and whether it gave the sun or temperature that was used.
        *(Field(name, "small") for name in ("weather_model", "other_weather_model")),
        *(Field(f"{name}_measured", "small") for name in ("load", "pv", "battery")),
        # Whether the sensor's value stood from an earlier message. It is then not marked as measured.
        *(Field(f"{name}_held", "small") for name in ("wind", "power", "load", "pv", "battery")),
        # Whether the other sensors cast doubt on the step's reading.
        *(Field(f"{name}_doubted", "small", public=False) for name in ("load", "battery")),
        # In an open step, and in the first after a gap: for how many seconds `wind_w` was known.
        Field("known_s", public=False),
        # Whether no sample has reached the step's end yet. Only the newest rows can be open.
        Field("open", "small"),
    ),
)
"""A row for each step whose wind power is known."""

REMARKS = Table("remarks", ("site", "kind"), (Field("text", "text"), Field("warns", "small")), dated=False)
"""What should be known about a site as it now is: one row for each remark, at time 0."""

TABLES = (QUALITY, PEAKS, BALANCE, REMARKS)
