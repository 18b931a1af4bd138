"""The tables of a group of sites. Its power is in `balance`, like any site's."""

from ...analytics.health.kinds import LOSS_KINDS
from ..schema import Field, Table
from .inputs import FORECASTS

MEMBERS = Table(
    "members",
    ("site", "member"),
    (
        # Whether the group has the member directly, and not through another group.
        Field("direct", "small"),
        Field("is_group", "small"),
        Field("rated_w"),
    ),
    dated=False,
)
"""A row at time 0 for each site in the group, also for those within the groups that it contains."""

GROUP_HEALTH = Table(
    "group_health",
    ("site",),
    (
        Field("duration_s", "int"),
        # How many of the group's turbines have a known power in the step, and the sum of that power.
        Field("reporting", "int"),
        Field("power_w"),
        # Unknown unless it is known for every turbine.
        Field("expected_w"),
        # The sums of the losses that are known.
        *(Field(f"{kind}_w") for kind in ("lost", *LOSS_KINDS)),
        # The longest standstill among the turbines, and how many of them stand.
        Field("stopped_minutes"),
        Field("stopped", "int"),
        # Whether so much of the group was impaired that the step does not show what the wind gives.
        Field("impaired", "small", public=False),
        # How many of the turbines lack a measured wind or power.
        Field("unjudged", "int", public=False),
    ),
)
"""A row for each step at which any of the group's turbines has a known power."""

SUMMED_FORECASTS = Table("summed_forecasts", FORECASTS.tags, FORECASTS.fields)
"""The sum of the members' power forecasts, as it stood after each of their issues."""


def sector_columns(name: str) -> tuple[str, ...]:
    """Return the columns of a sum by wind direction: twelve sectors, and one for an unknown direction."""
    return tuple(f"{name}_{sector:02}" for sector in range(13))


NEIGHBOURS = Table(
    "neighbours",
    ("site", "member"),
    (
        # The fields of `Shortfalls`.
        Field("underperformance_pct"),
        Field("underperforming", "small"),
        Field("shortfall_wh"),
        # Its energy while all the members ran, and the members' mean for its size.
        *map(Field, ("ran_wh", "mean_ran_wh")),
        # The fields of `ComparedDays` and `PairedDays`, which later days go by.
        *(
            Field(column, public=False)
            for name in ("actual_wh", "implied_wh", "own", "others")
            for column in sector_columns(name)
        ),
        *(
            Field(name, public=False)
            for name in ("compared_s", "steps", "own_squared", "others_squared", "product")
        ),
    ),
)
"""A row for each of a group's own members, at the end of each day in UTC."""

ESTIMATES = Table("estimates", ("site", "member"), tuple(map(Field, ("expected_w", "power_w", "lost_w"))))
"""A row for each step at which a member could not be judged, with what its neighbours imply.

Where `power_w` is unknown, `lost_w` is lost only if the turbine stood.
"""

TABLES = (MEMBERS, GROUP_HEALTH, SUMMED_FORECASTS, NEIGHBOURS, ESTIMATES)
