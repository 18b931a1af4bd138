"""Who is to be credited for the data of each service, wherever it shows."""

from collections.abc import Iterable
from typing import NamedTuple

_CC_BY = "CC BY 4.0", "https://creativecommons.org/licenses/by/4.0/"


class Credit(NamedTuple):
    """A service's name and its terms, each with a link. `str()` gives it as one plain line."""

    name: str
    url: str
    licence: str
    licence_url: str

    def __str__(self) -> str:
        return f"Data: {self.name}, {self.licence} ({self.url})"


CREDITS = {
    "fmi": Credit("Finnish Meteorological Institute", "https://en.ilmatieteenlaitos.fi/open-data", *_CC_BY),
    "open-meteo": Credit("Open-Meteo.com", "https://open-meteo.com/", *_CC_BY),
    "met-norway": Credit("MET Norway", "https://api.met.no/", *_CC_BY),
    "entsoe": Credit(
        "ENTSO-E Transparency Platform",
        "https://transparency.entsoe.eu/",
        "under its terms of use",
        "https://transparency.entsoe.eu/",
    ),
    "fingrid": Credit("Fingrid", "https://data.fingrid.fi/", *_CC_BY),
    "elexon": Credit(
        "Elexon Limited (BMRS)",
        "https://bmrs.elexon.co.uk/",
        "under its licence",
        "https://bmrs.elexon.co.uk/",
    ),
    "energinet": Credit(
        "Energinet",
        "https://www.energidataservice.dk/",
        "under its terms of use",
        "https://www.energidataservice.dk/",
    ),
}
"""By feed. A feed's name is also the `source` of its sites, and begins the names of its forecast models."""


def credits_for(names: Iterable[str | None]) -> list[Credit]:
    """The credits that are due for sites' sources, feeds and forecast models, given in any mix."""
    given = {f"{name}-" for name in names if name}
    return [credit for feed, credit in CREDITS.items() if any(one.startswith(f"{feed}-") for one in given)]
