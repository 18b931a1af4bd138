"""Whom to credit wherever a feed's data shows."""

from collections.abc import Iterable
from typing import NamedTuple

_CC_BY = "CC BY 4.0", "https://creativecommons.org/licenses/by/4.0/"


class Credit(NamedTuple):
    """A service's name with a link to it, and the terms of its data."""

    subject: str
    text: str
    url: str
    licence: str
    licence_url: str


CREDITS = {
    "fmi": Credit(
        "Weather data",
        "Finnish Meteorological Institute",
        "https://en.ilmatieteenlaitos.fi/open-data",
        *_CC_BY,
    ),
    "open-meteo": Credit("Weather model data", "Open-Meteo.com", "https://open-meteo.com/", *_CC_BY),
    "met-norway": Credit("Forecasts", "MET Norway", "https://api.met.no/", *_CC_BY),
    "entsoe": Credit("Grid data", "ENTSO-E Transparency Platform", "https://transparency.entsoe.eu/", "", ""),
    "fingrid": Credit("Grid data", "Fingrid", "https://data.fingrid.fi/", *_CC_BY),
}
"""By the feed's name."""


def feeds_behind(names: Iterable[str | None]) -> list[str]:
    """The feeds among some sources and forecast models. A model is a feed's name, perhaps with a suffix."""
    given = {name for name in names if name}
    return [feed for feed in CREDITS if any(name == feed or name.startswith(f"{feed}-") for name in given)]
