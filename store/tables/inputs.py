"""The tables of what was received, and of the user's corrections. All else can be recomputed from them."""

from ...analytics.readings.quantities import FORECAST, OBSERVED, RARE_QUANTILES, WEATHER
from ..schema import Field, Table


def _samples(quantities: tuple[str, ...]) -> tuple[Field, ...]:
    """A column for each quantity, and one for the length of its interval, which is 0 for an instant."""
    minutes = (Field(f"{quantity}_minutes", "small", public=False) for quantity in quantities)
    return (*map(Field, quantities), *minutes)


SITES = Table(
    "sites",
    ("site",),
    (
        Field("name", "text"),
        Field("latitude"),
        Field("longitude"),
        Field("rated_w"),
        # The settings that its results rest on and that nobody gave, apart by spaces.
        Field("assumed", "text"),
        # Whether a battery, a demand and loads mean anything at the site.
        Field("household", "small", formerly="1"),
        Field("step_s", "int", public=False),
        Field("metered", "small", public=False),
        Field("source", "text", public=False),
        # JSON: what was received about the site, and the settings behind its results.
        Field("facts", "text", public=False),
        Field("plan", "text", public=False),
        Field("rules", "text", public=False),
    ),
    derived=False,
    dated=False,
)
"""One row a site, at time 0."""

OBSERVATIONS = Table("observations", ("site",), _samples(OBSERVED), derived=False)

MODEL_WEATHER = Table("model_weather", ("site",), (*_samples(WEATHER), Field("height_m")), derived=False)
"""A weather model's past values, with the height of its wind."""

FORECASTS = Table(
    "forecasts",
    ("site", "model"),
    (
        *(
            Field(name, public=False, rare=name in RARE_QUANTILES)
            for name in ("issued", *FORECAST, "height_m")
        ),
        # The length of the interval, or the spacing of instants; 0 where that was not given.
        Field("step_s", "int", public=False),
        Field("instant", "small", public=False),
    ),
    derived=False,
)
"""A row for each time and issue, in that order. Of wind and power, a row has at most one."""

EXCLUSIONS = Table(
    "exclusions", ("site", "quantity"), (Field("duration_s", "int"),), derived=False, dated=False
)
"""A row at the end of each period that the user has excluded. They neither touch nor overlap."""

TABLES = (SITES, OBSERVATIONS, MODEL_WEATHER, FORECASTS, EXCLUSIONS)
