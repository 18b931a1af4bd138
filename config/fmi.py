"""Settings for FMI's open data service."""

from typing import Annotated

from pydantic import Field, field_validator

from .feeds import HistorySettings, Interval, between
from .names import LEARNED, PERSISTENCE
from .problems import UsageError
from .section import Duration, PlainName


class Fmi(HistorySettings):
    """`[fmi]`. FMI retires stored queries now and then, so their ids are settings."""

    url: str = "https://opendata.fmi.fi/wfs"
    weather_query: str = Field("fmi::observations::weather::multipointcoverage", min_length=1)
    radiation_query: str = "fmi::observations::radiation::multipointcoverage"
    """Empty for no irradiance."""
    forecasts: dict[PlainName, str] = Field(
        default_factory=lambda: {
            "fmi": "fmi::forecast::edited::weather::scandinavia::point::multipointcoverage"
        }
    )
    """The stored query of each model; an empty one is not asked for."""

    interval: Interval = "5m"
    forecast_interval: Interval = "15m"
    forecast_length: Annotated[Duration, between("1h", "7d")] = "48h"
    reread: Annotated[Duration, between("10m", "24h")] = "3h"

    @field_validator("forecasts")
    @classmethod
    def _check_forecasts(cls, forecasts: dict[str, str]) -> dict[str, str]:
        for model, query in forecasts.items():
            if model in (PERSISTENCE, LEARNED):
                raise ValueError(f"{model!r} is a built-in model; choose another name")
            if query.endswith("::simple"):
                raise ValueError("a ::simple reply has no issue time; use ::multipointcoverage")
        return {model: query for model, query in forecasts.items() if query}


def station_ids(words: list[str], option: str) -> list[int]:
    """The fmisids that were given to a command's option."""
    for word in words:
        if not (word.isascii() and word.isdigit() and len(word) < 10 and int(word) > 0):
            raise UsageError(
                f"{option}: {word[:40]!r} is no FMI station id; give numbers, as in 100996,101004"
            )
    return list(dict.fromkeys(map(int, words)))
