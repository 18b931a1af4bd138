"""The household that tuuli assumes where it is told little: by `--at`, `init`, `listen` and `demo`."""

import json
from typing import Any

from .feeds import OPEN_METEO
from .names import site_id
from .problems import UsageError
from .settings import Settings
from .sites import HOUSEHOLD_PRESET, SMALL

PRESET = {"preset": "household"}
"""The one setting that selects the household's defaults, without stating any of them."""


def is_described(settings: Settings, site: str) -> bool:
    """Return whether the settings say anything of the site, beyond its name and what `init` always writes."""
    given = settings.sites.get(site, settings.defaults).model_fields_set
    return bool(given - {"preset", "name", "keep_samples"})


def coordinates(text: str, option: str) -> tuple[float, float]:
    """The latitude and longitude in a text such as 62.01,-6.77."""
    try:
        latitude, longitude = map(float, text.split(","))
    except ValueError:
        latitude = longitude = float("nan")
    if not (abs(latitude) <= 90 and abs(longitude) <= 180):
        raise UsageError(
            f"{option}: {text[:40]!r} is no latitude and longitude; "
            "give degrees north and east, as in 62.01,-6.77"
        )
    return latitude, longitude


def solar_zone(longitude: float) -> str:
    """The zone of whole hours that is nearest to the sun's time. Such names have the sign reversed."""
    hours = round(longitude / 15)
    return f"Etc/GMT{-hours:+d}" if hours else "UTC"


def at_place(settings: Settings, at: str, name: str | None) -> tuple[str, dict[str, Any], str | None]:
    """For `--at`: the site's id, the settings to add, and what the user should know has been assumed."""
    latitude, longitude = coordinates(at, "--at")
    place = f"{abs(latitude):g}{'NS'[latitude < 0]} {abs(longitude):g}{'EW'[longitude < 0]}"
    try:
        site = site_id(name or f"at {place}")
    except ValueError as error:
        raise UsageError(f"--site: {error}") from None
    known = settings.sites.get(site)
    given = known.model_fields_set if known else settings.defaults.model_fields_set
    assumed = {key: value for key, value in HOUSEHOLD_PRESET.items() if key not in given}
    # A turbine that the user has named keeps its own rating and height, unless the preset is chosen too.
    keeps_turbine = "turbine" in given and not settings.site(site).preset
    if keeps_turbine:
        assumed = {key: value for key, value in assumed.items() if key not in ("rated_kw", "hub_height_m")}
    elif "turbine" in given and settings.site(site).turbine != SMALL:
        assumed.pop("rated_kw", None)
    own = (assumed if keeps_turbine else PRESET) | {
        "latitude": latitude,
        "longitude": longitude,
        "feeds": [*settings.site(site).feeds, OPEN_METEO],
    }
    more: dict[str, Any] = {"sites": {site: own if known and known.name else own | {"name": name or place}}}
    words = [f"{key} = {_toml(value)}" for key, value in assumed.items()]
    if "timezone" not in settings.model_fields_set:
        more["timezone"] = solar_zone(longitude)
    if not words:
        return site, more, None
    zone = f', and timezone = "{more["timezone"]}"' if "timezone" in more else ""
    return (
        site,
        more,
        (
            f"Assumed for {site}: a household with {', '.join(words)}{zone}.\n"
            f"To change that, put your own under [sites.{site}] in tuuli.toml; `tuuli init` writes one."
        ),
    )


def _toml(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else json.dumps(value)
