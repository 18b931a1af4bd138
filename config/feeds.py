"""Settings for the services that tuuli polls. FMI's own are in `fmi.py`."""

import re
from typing import Annotated, Any
from urllib.parse import urlsplit

from pydantic import AfterValidator, BeforeValidator, Field, SecretStr, ValidationInfo, field_validator

from .connections import check_url
from .names import duration_s
from .problems import did_you_mean
from .section import Duration, PlainName, Section

OPEN_METEO = "open-meteo"
MET_NORWAY = "met-norway"
ENTSOE = "entsoe"
FINGRID = "fingrid"
ELEXON = "elexon"
ENERGINET = "energinet"
FEEDS = (OPEN_METEO, MET_NORWAY, ENTSOE, FINGRID)


def between(shortest: str, longest: str) -> AfterValidator:
    """A check that a duration lies within these two."""

    def check(duration: str) -> str:
        if not duration_s(shortest) <= duration_s(duration) <= duration_s(longest):
            raise ValueError(f"must be between {shortest} and {longest}")
        return duration

    return AfterValidator(check)


def _known_feed(name: str) -> str:
    if name == "fmi":
        raise ValueError("FMI is not listed here: give the site an fmisid")
    if name in (ELEXON, ENERGINET):
        raise ValueError(f"{name!r} has prices: list it in the feeds of [markets.ID], and not of a site")
    if name not in FEEDS:
        raise ValueError(f"unknown feed {name[:40]!r}{did_you_mean(name.lower(), FEEDS)}")
    return name


def _key(given: Any) -> Any:
    """A key goes into a header or an address, whose errors would repeat it if it did not fit there."""
    if isinstance(given, str) and not re.fullmatch(r"[!-~]*", given := given.strip()):
        raise ValueError("has a space or a letter that is not ASCII; copy it again")
    return given or None


_OneOrMore = BeforeValidator(lambda given: [given] if isinstance(given, str) else given)
_Distinct = AfterValidator(lambda names: tuple(dict.fromkeys(names)))
_Key = Annotated[SecretStr | None, BeforeValidator(_key)]
Interval = Annotated[Duration, between("1s", "24h")]
FeedNames = Annotated[tuple[Annotated[str, AfterValidator(_known_feed)], ...], _OneOrMore, _Distinct]
"""A site's `feeds`."""


def check_site_feeds(
    feeds: tuple[str, ...], latitude: float | None, longitude: float | None, entsoe_area: str | None
) -> None:
    """Raise ValueError unless a site has what each of its feeds asks by."""
    for feed in feeds:
        if feed in (OPEN_METEO, MET_NORWAY) and None in (latitude, longitude):
            raise ValueError(f"the feed {feed!r} needs the site's latitude and longitude")
        if feed == ENTSOE and not entsoe_area:
            raise ValueError(f"the feed {feed!r} needs the site's entsoe_area, such as 'FI'")


class FeedSettings(Section):
    """What every feed's section has: where to ask, how often, how far back, and how patiently."""

    url: str
    interval: Interval = "15m"
    timeout: Annotated[Duration, between("1s", "1h")] = "60s"
    retry_pause: Annotated[Duration, between("0s", "10m")] = "2s"

    @field_validator("url", "archive_url", check_fields=False)
    @classmethod
    def _check_url(cls, url: str, info: ValidationInfo) -> str:
        usual = cls.model_fields[info.field_name or "url"].default
        url = check_url(url, ("http", "https"), usual)
        # A host alone, such as a mirror's, gets the service's own path.
        return url if urlsplit(url).path or "?" in url else url + urlsplit(usual).path


class HistorySettings(FeedSettings):
    """The section of a feed that also serves the past."""

    backfill: Duration = "7d"
    max_catch_up: Duration = "1y"
    reread: Annotated[Duration, between("10m", "24h")] = "24h"
    daily_reread: Annotated[Duration, between("24h", "7d")] = "3d"


class OpenMeteo(HistorySettings):
    """`[open_meteo]`"""

    url: str = "https://api.open-meteo.com/v1/forecast"
    archive_url: str = "https://archive-api.open-meteo.com/v1/archive"
    key: _Key = None
    models: Annotated[tuple[PlainName, ...], _OneOrMore, _Distinct] = Field((), max_length=10)
    """Open-Meteo's names of weather models; none for the one that it finds best for the place."""
    forecast_length: Annotated[Duration, between("1h", "15d")] = "72h"
    backfill: Duration = "1y"


class MetNorway(FeedSettings):
    """`[met_norway]`"""

    url: str = "https://api.met.no/weatherapi/locationforecast/2.0/complete"
    contact: str | None = Field(None, max_length=200)
    interval: Interval = "20s"
    """Between looks at whether the last reply has expired; nothing is asked before it has."""

    @field_validator("contact")
    @classmethod
    def _check_contact(cls, contact: str | None) -> str | None:
        if contact and not re.fullmatch(r"[ -~]*", contact):
            raise ValueError("must be an e-mail or web address in ASCII letters")
        return contact and contact.strip()


class PriceSettings(HistorySettings):
    """The section of a feed that serves prices."""

    price_reread: Annotated[Duration, between("24h", "1y")] = "30d"
    """How far back prices are read again each day. Imbalance prices are revised for weeks."""


class Elexon(PriceSettings):
    """`[elexon]`"""

    url: str = "https://data.elexon.co.uk/bmrs/api/v1"


class Energinet(PriceSettings):
    """`[energinet]`"""

    url: str = "https://api.energidataservice.dk/dataset"


class Entsoe(PriceSettings):
    """`[entsoe]`"""

    url: str = "https://web-api.tp.entsoe.eu/api"
    token: _Key = None


class Fingrid(HistorySettings):
    """`[fingrid]`"""

    url: str = "https://data.fingrid.fi/api"
    key: _Key = None
    interval: Interval = "5m"
