"""The household that tuuli assumes where it is told little: by `--at`, `init` and `demo`."""

from importlib.resources import files
from typing import Any

from .feeds import OPEN_METEO
from .names import site_id
from .problems import UsageError
from .settings import Settings

HOUSEHOLD: dict[str, Any] = {
    "turbine": "small",
    "rated_kw": 6,
    "hub_height_m": 18,
    "battery_wh": 10_000,
    "battery_floor": 0.1,
    "loads": ["dishwasher", "washing_machine"],
    "learn": True,
    "advice": "covered",
}


def settings_text(answers: dict[str, Any]) -> str:
    """The commented template, with these settings in place of its own or after them."""
    import tomlkit

    template = tomlkit.parse((files("tuuli.config") / "template.toml").read_text("utf-8"))
    template.update({key: value for key, value in answers.items() if key in template})
    rest = {key: value for key, value in answers.items() if key not in template}
    return template.as_string() + (f"\n{tomlkit.dumps(rest)}" if rest else "")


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
    assumed = {key: value for key, value in HOUSEHOLD.items() if key not in given}
    if "turbine" in given:
        assumed = {key: value for key, value in assumed.items() if key not in ("rated_kw", "hub_height_m")}
    own = assumed | {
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
    return str(value).lower() if isinstance(value, bool) else repr(value).replace("'", '"')
