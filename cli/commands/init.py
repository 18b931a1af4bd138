"""`tuuli init`"""

import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, TypeVar

from typer import Option

from ...config.problems import TuuliError, did_you_mean
from ..asking import ask, can_ask, choose
from ..options import DEFAULT_CONFIG

T = TypeVar("T")
_NONE = "none"


def init(config: Annotated[Path, Option(metavar="FILE", help="Where to write it.")] = DEFAULT_CONFIG) -> None:
    """Write a household's settings; on a terminal, from a few questions."""
    from ...config.household import settings_text

    exists = TuuliError(f"{config}: exists already, and was left as it is")
    if config.exists():
        raise exists
    answers = _answers() if can_ask() else {}
    try:
        # Only its owner may read it, as it will come to hold tokens.
        with os.fdopen(os.open(config, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as file:
            file.write(settings_text(answers).encode())
    except FileExistsError:
        raise exists from None
    except OSError as error:
        raise TuuliError(f"{config}: cannot write: {error.strerror}") from None
    print(f"Wrote {config}. Edit it, try it with `tuuli check`, then run `tuuli serve`.")
    if "mqtt" in answers:
        [site] = answers["sites"]
        print(f"`tuuli listen --site {site} --write` finds your equipment on the broker.")


def _answers() -> dict[str, Any]:
    """The settings that the user gives."""
    from ...config.connections import broker_url
    from ...config.feeds import OPEN_METEO
    from ...config.household import HOUSEHOLD, coordinates, solar_zone
    from ...config.names import site_id

    name = ask("What is the site called?", "home", site_id)
    place = ask(
        "Where is it? Latitude and longitude, as in 62.01,-6.77.",
        _NONE,
        _or_none(lambda text: coordinates(text, "the place")),
    )
    site: dict[str, Any] = {}
    if place:
        site |= {"latitude": place[0], "longitude": place[1]}
        if (
            choose("Take weather forecasts from Open-Meteo? It gets the coordinates.", ["yes", "no"], "yes")
            == "yes"
        ):
            site["feeds"] = [OPEN_METEO]
    zone = ask("Which time zone, such as Europe/Helsinki?", solar_zone(place[1]) if place else "UTC", _zone)
    site["turbine"], own_kw = ask("Which turbine? A name such as E-53/800, or small.", "small", _turbine)
    usual_kw = HOUSEHOLD["rated_kw"] if site["turbine"] == "small" else own_kw
    site["rated_kw"] = ask("Its rated power, in kW?", f"{usual_kw:g}", _between(0.01, 1e7))
    site["hub_height_m"] = ask("Its hub's height, in m?", str(HOUSEHOLD["hub_height_m"]), _between(1, 1000))
    site["battery_wh"] = round(1000 * ask("The battery's size, in kWh?", "10", _between(0, 1e9)))
    broker = ask("Your MQTT broker, as in mqtt://user:password@host:1883?", _NONE, _or_none(broker_url))
    return {"timezone": zone, "sites": {name: site}} | ({"mqtt": {"url": broker}} if broker else {})


def _or_none(read: Callable[[str], T]) -> Callable[[str], T | None]:
    return lambda text: None if text == _NONE else read(text)


def _between(low: float, high: float) -> Callable[[str], float]:
    def read(text: str) -> float:
        if not (re.fullmatch(r"\d+(\.\d+)?", text) and low <= float(text) <= high):
            raise ValueError(f"give a number from {low:g} to {high:,.0f}, with a point for any decimals")
        return float(text) if "." in text else int(text)

    return read


def _zone(name: str) -> str:
    from zoneinfo import available_timezones

    if name not in (known := available_timezones()):
        raise ValueError(f"{name!r} is no time zone{did_you_mean(name, known)}")
    return name


def _turbine(name: str) -> tuple[str, float]:
    from ...config.catalogue import named_turbine

    return name, named_turbine(name).rated_w / 1000
