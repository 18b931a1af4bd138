"""The tables of a turbine's health."""

from ..schema import Field, Table

HEALTH = Table(
    "health",
    ("site",),
    (
        # At the hub, and scaled to standard air where the site asks for that.
        Field("wind_ms"),
        *map(Field, ("power_w", "expected_w", "stated_w", "lost_w")),
        # A code of `analytics.health.states.State`.
        Field("state", "small"),
        # 1 or 0 in usable wind, and else unknown, so that its mean is the availability.
        Field("available"),
        Field("stopped_minutes"),
        # The local month, 1 to 12, by which InfluxDB cannot group.
        Field("month", "small"),
        # The step's length if a curve has judged it, and else 0, so that its sum gives the coverage.
        Field("judged_s", "int"),
        # Where it is unknown, icing cannot be told from other faults.
        Field("temperature_c"),
        # What the next step goes on from: the fields of `Verdicts` and `Events`.
        *(Field(name, "small", public=False) for name in ("seen", "weak", "teaches", "fault", "kind")),
        *(Field(name, "int", public=False) for name in ("stood", "against", "lessons", "began")),
        Field("evidence", public=False),
        # The wind at the hub before any scaling to standard air. The cut-out goes by it.
        Field("real_wind_ms", public=False),
        # In a marked step, whether the wind was too weak to use.
        Field("calm", "small", public=False),
    ),
)
"""A row for each closed step at which both wind and power were measured."""

POWER_CURVES = Table("power_curves", ("site",), (Field("bins", "text", public=False),))
"""Each fit of the measured curve, as JSON. It holds for the steps after its own."""

MARKED_PERIODS = Table(
    "marked_periods", ("site", "kind"), (Field("duration_s", "int"),), derived=False, dated=False
)
"""A row at the end of each period that the user has marked. Those of a kind neither touch nor overlap."""

MARKED = Table("marked", ("site", "kind"), (Field("duration_s", "int"),))
"""A row for each step that is under maintenance or curtailed. At a group, it is so at any of the members."""

TABLES = (HEALTH, POWER_CURVES, MARKED_PERIODS, MARKED)
