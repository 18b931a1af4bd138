"""The part of `tuuli init` that leads from a running Home Assistant to the first advice."""

import time
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import SecretStr, ValidationError

from ..analytics.arrays import DAY_S
from ..config.connections import Mqtt
from ..config.editing import joined, save
from ..config.homeassistant import TOKEN_HINT, HomeAssistant
from ..config.loading import load_settings, plain_cause, read_text
from ..config.problems import TuuliError
from ..config.settings import Settings
from ..ingest.homeassistant.link import TokenError, connect
from ..ingest.mqtt.publisher import service_is_online
from .asking import ask, ask_secret, can_ask, choose
from .choosing_inputs import choose_inputs, new_entities
from .commands.fetch import fetch_all
from .commands.outlook import outlook
from .reporting import warn
from .running import run_async

_FIRST_HISTORY_DAYS = 30
_NONE = "none"


class HomeAssistantLogin(NamedTuple):
    """A login that works, and what Home Assistant knows of its home."""

    keys: dict[str, Any]
    """What to write under [homeassistant]. A token from the environment is not among the keys."""
    place: str | None
    """Latitude and longitude, as in 62.01,-6.77."""
    zone: str | None


def log_in(url: str, known: HomeAssistant) -> HomeAssistantLogin:
    """Try the token of the settings, if there is one. On a terminal, ask until a token works."""

    async def configuration(token: SecretStr | None) -> dict[str, Any]:
        async with connect(known.model_copy(update={"url": url, "token": token})) as link:
            return await link.call("get_config")

    # A token that belongs to another address is never sent to this one.
    keys, token = {"url": url}, known.token if known.url in (None, url) else None
    while True:
        if not token and can_ask():
            warn(f"To let tuuli read its entities, {TOKEN_HINT}.")
            keys["token"] = ask_secret("Paste the token here:")
            token = SecretStr(keys["token"])
        try:
            found = run_async(configuration(token))
        except TokenError as error:
            if not can_ask():
                raise TuuliError(f"{error}, and give it in TUULI_HOMEASSISTANT__TOKEN") from None
            warn("Home Assistant refused that token.")
            token = None
            continue
        latitude, longitude = found.get("latitude"), found.get("longitude")
        # Four decimals are about 10 m. A Home Assistant with no place says 0, 0.
        place = f"{round(latitude, 4)},{round(longitude, 4)}" if latitude and longitude else None
        return HomeAssistantLogin(keys, place, found.get("time_zone"))


def ask_about_discovery(settings: Settings) -> dict[str, Any]:
    """Return the settings with which the advice shows in Home Assistant, if the user wants that."""

    def working_broker(url: str) -> str | None:
        if url == _NONE:
            return None
        try:
            run_async(service_is_online(Mqtt.model_validate({"url": url})))
        except ValidationError as error:
            raise ValueError(plain_cause(error.errors()[0])) from None
        return url

    discovery = {"homeassistant": {"discovery": True}}
    if "discovery" in settings.homeassistant.model_fields_set:
        return {}
    if settings.mqtt.url:
        question = f"Show the advice in Home Assistant, through {settings.mqtt.url}?"
        return discovery if choose(question, ["yes", "no"], "yes") == "yes" else {}
    question = "To show the advice in Home Assistant: its MQTT broker, as in mqtt://user:password@host:1883?"
    broker = ask(question, _NONE, working_broker)
    return discovery | {"mqtt": {"url": broker}} if broker else {}


def add_entities(config: Path, site: str) -> bool:
    """Offer the entities, and write the chosen ones. Return whether the site now reads any entity."""
    settings = load_settings(config)
    if ready := choose_inputs(run_async(new_entities(settings)), site, settings).ready:
        save(config, joined(read_text(config), "\n".join(ready)))
        print("\n".join(ready))
        print(f"Added {len(ready)} to {config}. Delete any entry there that is not of this site.")
    return bool(ready) or any(one.entity and one.site == site for one in settings.inputs)


def show_first_advice(config: Path, store: Path, site: str) -> None:
    """Bring the site's recent history, and print the advice that follows from it."""
    settings, end = load_settings(config), int(time.time()) // 600 * 600
    warn(f"Bringing the last {_FIRST_HISTORY_DAYS} days from Home Assistant.")
    inputs, period = (
        [one for one in settings.inputs if one.site == site],
        (end - _FIRST_HISTORY_DAYS * DAY_S, end),
    )
    try:
        run_async(fetch_all(settings, store, [], inputs, period))
    except TuuliError as error:
        warn(f"Not all of the history came: {error}")
    try:
        outlook(sites=[site], config=config, store=store)
    except TuuliError:
        warn("The first advice comes when the service has read ten minutes of data.")
