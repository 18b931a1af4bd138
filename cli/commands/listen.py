"""`tuuli listen`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from ...config.problems import UsageError
from .. import options as common
from ..asking import can_ask, choose
from ..reporting import warn

if TYPE_CHECKING:
    from ...config.settings import Settings
    from ...ingest.equipment.suggestions import Suggestion

_SKIP = "leave it out"


def listen(
    seconds: Annotated[float, Option("--seconds", metavar="N", min=0, help="How long to listen.")] = 60,
    site: Annotated[str, Option("--site", metavar="ID", help="The site that the inputs are for.")] = "home",
    write: Annotated[bool, Option("--write", help="Also add them to the settings file.")] = False,
    config: common.ConfigOption = None,
    store: common.StoreOption = common.DEFAULT_STORE,
    broker: common.BrokerOption = None,
) -> None:
    """Find your equipment on the broker, and print [[inputs]] for it."""
    from ...config.appending import append
    from ...config.loading import load_settings
    from ...config.names import site_id
    from ..running import run_async

    try:
        site = site_id(site)
    except ValueError as error:
        raise UsageError(f"--site: {error}") from None
    path = config or common.DEFAULT_CONFIG
    source = path if path.exists() or (config and not write) else None
    saved, settings = load_settings(source), load_settings(source, common.overrides(broker, None))
    # The service will not be given --broker.
    elsewhere = {"broker": settings.mqtt.url} if settings.mqtt.url != saved.mqtt.url else {}
    entries = []
    for found in run_async(_find(settings, store, seconds)):
        found.keys |= elsewhere
        _answer(found)
        entries.append((found, found.reads(site, settings.zone, settings.limits)))
    print("\n".join(found.as_toml(site, status) for found, status in entries), end="", flush=True)
    ready = [found.as_toml(site, status) for found, status in entries if status]
    if open_questions := sum(len(found.questions) for found, _ in entries):
        warn(f"{open_questions} left as comments, since only you can tell. On a terminal, this command asks.")
    if not entries:
        warn("Found nothing new. Some equipment sends only every five minutes: try --seconds 330.")
    elif write and ready:
        append(path, "\n".join(ready))
        warn(f"Added {len(ready)} to {path}. Try them with `tuuli check`, then run `tuuli serve`.")
        if elsewhere and settings.mqtt.username:
            warn("The broker's login was not written: give each of them a username and password.")
        if site not in settings.sites and "turbine" not in settings.defaults.model_fields_set:
            warn(f"Describe your turbine and battery under [sites.{site}], or it is taken for a 2.5 MW one.")


async def _find(settings: "Settings", store: Path, seconds: float) -> "list[Suggestion]":
    """What the settings do not read yet."""
    from ...config.kinds import topic_matches
    from ...ingest.equipment.finding import suggestions
    from ...ingest.equipment.watching import overhear
    from ...stream.service.reaching import main_broker

    prefix = settings.homeassistant.prefix
    async with main_broker(settings.mqtt, store) as broker:
        warn(f"Listening to {broker.url} for {seconds:g} s.")
        heard = await overhear(broker, seconds, prefix)
    return [
        found
        for found in suggestions(heard, prefix, settings.limits)
        if not any(
            topic_matches(one.topic, found.keys["topic"])
            and one.where.items() <= found.keys.get("where", {}).items()
            for one in settings.inputs
        )
    ]


def _answer(found: "Suggestion") -> None:
    while can_ask() and found.questions:
        question = found.questions.pop(0)
        found.keys |= question.answers.get(choose(question.text, list(question.answers), _SKIP), {})
