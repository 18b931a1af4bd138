"""`tuuli init`"""

import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

from typer import Exit, Option

from ...config.problems import TuuliError, UsageError
from ..asking import ask, can_ask, choose
from ..options import DEFAULT_CONFIG, DEFAULT_STORE, StoreOption

if TYPE_CHECKING:
    from ...config.settings import Settings
    from ...config.sites import SiteSettings
    from ..homeassistant_setup import HomeAssistantLogin

T = TypeVar("T")
_NONE, _SKIP = "none", "skip"


def init(
    config: Annotated[Path, Option(metavar="FILE", help="Where to write it.")] = DEFAULT_CONFIG,
    homeassistant: Annotated[
        str | None, Option("--homeassistant", metavar="URL", help="Read your equipment from Home Assistant.")
    ] = None,
    store: StoreOption = DEFAULT_STORE,
) -> None:
    """Write a household's settings; on a terminal, from a few questions."""
    from ...config.editing import save, template, with_keys
    from ...config.household import PRESET, is_described
    from ...config.loading import load_settings, merged, read_text

    exists = config.exists()
    settings = load_settings(config if exists else None)
    sites = sorted({*settings.sites, *(one.site for one in settings.inputs)})
    undescribed = [site for site in sites if not is_described(settings, site)]
    has_questions = not exists or (undescribed if sites else can_ask() and not is_described(settings, "home"))
    if not (has_questions or homeassistant):
        raise TuuliError(f"{config}: exists already, and was left as it is")
    login = (
        _log_in(homeassistant or settings.homeassistant.url, settings) if homeassistant or can_ask() else None
    )
    keys = _answers(settings, undescribed, login) if has_questions and can_ask() else {}
    if has_questions and can_ask() and not (login or settings.mqtt.url):
        address = _equipment_address(settings)
        if address and address.lower().startswith("http"):
            login = _log_in(address, settings)
        elif address:
            keys["mqtt"] = {"url": address}
    if login:
        from ..homeassistant_setup import ask_about_discovery

        keys = merged(
            keys | {"homeassistant": login.keys}, ask_about_discovery(settings) if can_ask() else {}
        )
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
    if login and can_ask():
        _go_on_to_advice(config, store, [*keys.get("sites", ())] or sites or ["home"])
    elif not settings.inputs and (login or settings.mqtt.url or "mqtt" in keys):
        where = "in Home Assistant" if login else "on the broker"
        print(f"Next, `tuuli listen --write{option}` finds your equipment {where}.")
    option += "" if store == DEFAULT_STORE else f" --store {store}"
    print(f"Try the settings with `tuuli check{option}`, then start or restart `tuuli serve{option}`.")


def _log_in(url: str | None, settings: "Settings") -> "HomeAssistantLogin | None":
    from ...config.homeassistant import home_assistant_url

    if not url:
        return None
    from ..homeassistant_setup import log_in

    try:
        url = home_assistant_url(url)
    except ValueError as error:
        raise UsageError(f"--homeassistant: {error}") from None
    return log_in(url, settings.homeassistant)


def _go_on_to_advice(config: Path, store: Path, sites: list[str]) -> None:
    """Add Home Assistant's entities, bring their history, and run the service if the user wants that."""
    from ...store.sharing import running_service
    from ..homeassistant_setup import add_entities, show_first_advice
    from .serve import serve

    site = sites[0] if len(sites) == 1 else choose("Which site are the entities of?", sites, sites[0])
    if not add_entities(config, site):
        print("No entity was chosen. An entity is offered if its device class and unit fit.")
    elif running_service(store):
        print("`tuuli reload` gives the running service the entities, and `tuuli fetch` their history.")
    else:
        show_first_advice(config, store, site)
        if choose("Start the service now? Ctrl-C stops it.", ["yes", "no"], "yes") == "yes":
            serve(config=config, store=store)
            raise Exit


def _answers(settings: "Settings", sites: list[str], login: "HomeAssistantLogin | None") -> dict[str, Any]:
    """Return the settings that the user gives. `sites` are those in the file that nothing describes yet."""
    from ...config.feeds import OPEN_METEO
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
    if place := ask(where, (login and login.place) or _NONE, _unless(_NONE, _place)):
        site |= {"latitude": place[0], "longitude": place[1]}
        forecasts = "Take weather forecasts from Open-Meteo? It gets the coordinates."
        if choose(forecasts, ["yes", "no"], "yes") == "yes":
            site["feeds"] = [OPEN_METEO]
    keys = (
        {}
        if "timezone" in settings.model_fields_set
        else _time_zone(place and place[1], login and login.zone)
    )
    keys["sites"] = {name: (site := site | _equipment())}
    if site.get("pv_kw") and "feeds" not in site:
        warn("The panels' power needs a meter, or the site's place with a sun sensor or a weather feed.")
    return keys


def _place(text: str) -> tuple[float, float]:
    from ...config.household import coordinates

    return coordinates(text, "the place")


def _equipment_address(settings: "Settings") -> str | None:
    """Return the address of the Home Assistant or the MQTT broker that has the equipment."""
    from ...config.connections import broker_url
    from ...config.homeassistant import home_assistant_url

    def read(text: str) -> str:
        return home_assistant_url(text) if text.lower().startswith("http") else broker_url(text)

    question = (
        "Your Home Assistant, as in http://homeassistant.local:8123,\n"
        "or else your MQTT broker, as in mqtt://user:password@host:1883?"
    )
    # The inputs that `listen --broker` has written name their broker themselves, with any login.
    usual = next(
        (one.broker for one in settings.inputs if one.broker and not (one.username or one.ca_file)), None
    )
    return ask(question, usual or _NONE, _unless(_NONE, read))


def _time_zone(longitude: float | None, of_home_assistant: str | None) -> dict[str, Any]:
    import tomlkit

    from ...config.household import solar_zone
    from ...config.section import zone_name

    if of_home_assistant:
        return {"timezone": ask("Which time zone?", of_home_assistant, zone_name)}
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
