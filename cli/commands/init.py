"""`tuuli init`"""

import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

from typer import Option

from ...config.problems import TuuliError
from ..asking import ask, can_ask, choose
from ..options import DEFAULT_CONFIG

if TYPE_CHECKING:
    from ...config.settings import Settings
    from ...config.sites import SiteSettings

T = TypeVar("T")
_NONE, _SKIP = "none", "skip"


def init(config: Annotated[Path, Option(metavar="FILE", help="Where to write it.")] = DEFAULT_CONFIG) -> None:
    """Write a household's settings; on a terminal, from a few questions."""
    from ...config.editing import save, template, with_keys
    from ...config.household import PRESET, is_described
    from ...config.loading import load_settings, read_text

    exists = config.exists()
    settings = load_settings(config if exists else None)
    sites = sorted({*settings.sites, *(one.site for one in settings.inputs)})
    undescribed = [site for site in sites if not is_described(settings, site)]
    if exists and not (undescribed if sites else can_ask() and not is_described(settings, "home")):
        raise TuuliError(f"{config}: exists already, and was left as it is")
    keys = _answers(settings, undescribed) if can_ask() else {}
    if exists and not settings.defaults.preset:
        for own in keys.get("sites", {}).values():
            own |= PRESET
    if keys or not exists:
        save(config, with_keys(read_text(config) if exists else template(), keys))
        print(f"Wrote {config}. What it leaves out is assumed, and the page says so.")
    else:
        print(f"{config} was left as it is, and does not describe {', '.join(undescribed[:3])} yet.")
    if not can_ask():
        print("On a terminal, `tuuli init` asks about your turbine, battery, grid and panels.")
    option = "" if config == DEFAULT_CONFIG else f" --config {config}"
    if not settings.inputs and (settings.mqtt.url or "mqtt" in keys):
        print(f"Next, `tuuli listen --write{option}` finds your equipment on the broker.")
    print(f"Try the settings with `tuuli check{option}`, then start or restart `tuuli serve{option}`.")


def _answers(settings: "Settings", sites: list[str]) -> dict[str, Any]:
    """Return the settings that the user gives. `sites` are those in the file that nothing describes yet."""
    from ...config.connections import broker_url
    from ...config.feeds import OPEN_METEO
    from ...config.household import coordinates
    from ...config.names import site_id
    from ..reporting import warn

    warn("Press Enter to take what stands in brackets.")
    if len(sites) == 1:
        warn(f"These questions are about the site {(name := sites[0])}.")
    else:
        name = (
            choose("Which site?", sites, sites[0])
            if sites
            else ask("What is the site called?", "home", site_id)
        )
    site: dict[str, Any] = {}
    where = "Where is it? Latitude and longitude, as in 62.01,-6.77."
    if place := _optional(where, _NONE, lambda text: coordinates(text, "the place")):
        site |= {"latitude": place[0], "longitude": place[1]}
        forecasts = "Take weather forecasts from Open-Meteo? It gets the coordinates."
        if choose(forecasts, ["yes", "no"], "yes") == "yes":
            site["feeds"] = [OPEN_METEO]
    keys = {} if "timezone" in settings.model_fields_set else _time_zone(place and place[1])
    keys["sites"] = {name: (site := site | _equipment())}
    if site.get("pv_kw") and "feeds" not in site:
        warn("The panels' power needs a meter, or the site's place with a sun sensor or a weather feed.")
    # The inputs that `listen --broker` has written name their broker themselves, with any login.
    question = "Your MQTT broker, as in mqtt://user:password@host:1883?"
    usual = next(
        (one.broker for one in settings.inputs if one.broker and not (one.username or one.ca_file)), None
    )
    if not settings.mqtt.url and (broker := ask(question, usual or _NONE, _unless(_NONE, broker_url))):
        keys["mqtt"] = {"url": broker}
    return keys


def _time_zone(longitude: float | None) -> dict[str, Any]:
    import tomlkit

    from ...config.household import solar_zone
    from ...config.section import zone_name

    assumed = "UTC" if longitude is None else solar_zone(longitude)
    if zone := _optional("Which time zone, such as Europe/Helsinki?", f"assume {assumed}", zone_name):
        return {"timezone": zone}
    if assumed == "UTC":
        return {}
    return {"timezone": tomlkit.item(assumed).comment("assumed from the longitude; it has no summer time")}


def _equipment() -> dict[str, Any]:
    """Return a key for each question that is answered, and none for a question that is passed over."""
    from ...config.catalogue import named_turbine

    keys: dict[str, Any] = {}

    def ask_number(key: str, question: str, assumed: float, low: float, high: float) -> None:
        if (answer := _optional(question, f"assume {assumed:g}", _between(low, high))) is not None:
            keys[key] = answer

    question = "Which turbine? A name such as E-53/800, or small."
    if turbine := _optional(question, f"assume {_assumed(keys).turbine}", _turbine_name):
        keys["turbine"] = turbine
    site = _assumed(keys)
    rated_kw = site.rated_kw or named_turbine(site.turbine).rated_w / 1000
    ask_number("rated_kw", "Its rated power, in kW?", rated_kw, 0.01, 1e7)
    ask_number("hub_height_m", "The height of its hub, in m?", site.hub_height_m, 1, 1000)
    question = "The height of your wind sensor, in m? With a meter and no answer, it counts as at the hub."
    ask_number("sensor_height_m", question, site.sensor_height_m, 1, 1000)
    ask_number(
        "battery_wh", "The battery's size, in kWh? 0 if there is none.", site.battery_wh / 1000, 0, 1e9
    )
    if "battery_wh" in keys:
        keys["battery_wh"] = round(1000 * keys["battery_wh"])
    if (grid := choose("Is the house on the grid? If you skip, it is not.", ["yes", "no"], _SKIP)) != _SKIP:
        keys["grid_kw"] = math.inf if grid == "yes" else 0
    ask_number(
        "pv_kw", "The peak power of your solar panels, in kW? 0 if there are none.", site.pv_kw, 0, 1e7
    )
    return keys


def _assumed(keys: dict[str, Any]) -> "SiteSettings":
    """Return the settings of a household that gives only these keys."""
    from ...config.household import PRESET
    from ...config.settings import Settings

    return Settings.model_validate({"sites": {"home": PRESET | keys}}).site("home")


def _optional(question: str, otherwise: str, read: Callable[[str], T]) -> T | None:
    """Return None if the user only presses Enter. `otherwise` tells the user what that means."""
    return ask(question, otherwise, _unless(otherwise, read))


def _unless(word: str, read: Callable[[str], T]) -> Callable[[str], T | None]:
    return lambda text: None if text == word else read(text)


def _between(low: float, high: float) -> Callable[[str], float]:
    def read(text: str) -> float:
        if not (re.fullmatch(r"\d+(\.\d+)?", text) and low <= float(text) <= high):
            raise ValueError(f"give a number from {low:g} to {high:,.0f}, with a point for any decimals")
        return float(text) if "." in text else int(text)

    return read


def _turbine_name(name: str) -> str:
    from ...config.catalogue import named_turbine

    named_turbine(name)
    return name
