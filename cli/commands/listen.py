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

_FIRST_SITE = "home"


def listen(
    seconds: Annotated[float, Option("--seconds", metavar="N", min=0, help="How long to listen.")] = 60,
    site: Annotated[
        str | None, Option("--site", metavar="ID", help="The inputs' site; else your only site, or home.")
    ] = None,
    write: Annotated[bool, Option("--write", help="Also add them to the settings file.")] = False,
    ca_file: Annotated[
        Path | None, Option("--ca-file", metavar="FILE", help="The certificate to trust at --broker.")
    ] = None,
    config: common.ConfigOption = None,
    store: common.StoreOption = common.DEFAULT_STORE,
    broker: common.BrokerOption = None,
) -> None:
    """Find your equipment in Home Assistant and on the broker, and print [[inputs]] for it."""
    from ...config.loading import load_settings, merged
    from ..choosing_inputs import choose_inputs, new_entities
    from ..running import run_async

    if ca_file and not broker:
        raise UsageError("--ca-file belongs to --broker; the main broker's is mqtt.ca_file")
    path = config or common.DEFAULT_CONFIG
    source = path if path.exists() or (config and not write) else None
    trust = {"ca_file": str(ca_file.absolute())} if ca_file else {}
    saved = load_settings(source)
    settings = load_settings(source, merged(common.overrides(broker, None), {"mqtt": trust} if trust else {}))
    site = _chosen_site(site, saved)
    # The service will not be given --broker.
    elsewhere = {"broker": settings.mqtt.url, **trust} if settings.mqtt.url != saved.mqtt.url else {}

    entities = run_async(new_entities(settings)) if settings.homeassistant.url else []
    # An owner who has named only Home Assistant need not wait for a broker that nothing sends to.
    has_broker = not settings.homeassistant.url or bool(settings.mqtt.model_fields_set)
    topics = run_async(_find(settings, store, seconds)) if has_broker else []
    for found in topics:
        found.keys |= elsewhere
    entries, ready, open_questions = choose_inputs([*entities, *topics], site, settings)
    print("\n".join(entries), end="", flush=True)
    if open_questions:
        warn(f"{open_questions} left as comments, since only you can tell. On a terminal, this command asks.")
    if not entries and not has_broker:
        warn("Found nothing new in Home Assistant. An entity is offered if its device class and unit fit.")
    elif not entries and not settings.mqtt.url:
        warn("Found nothing new on tuuli's embedded broker. Name your own with --broker, or in `tuuli init`.")
    elif not entries:
        warn("Found nothing new. Some equipment sends only every five minutes: try --seconds 330.")
    elif write and ready:
        _write(path, saved, site, ready)
        if elsewhere and settings.mqtt.username:
            warn("The broker's login was not written. Give it in `tuuli init`, or to each of the inputs.")


def _chosen_site(given: str | None, settings: "Settings") -> str:
    """Return the inputs' site. A second site is never begun without a word."""
    from ...config.names import site_id

    own = (site for site, one in settings.sites.items() if not one.fmisid)
    known = list(dict.fromkeys([*own, *(one.site for one in settings.inputs)]))
    try:
        site = site_id(given) if given else known[0] if len(known) == 1 else _FIRST_SITE
    except ValueError as error:
        raise UsageError(f"--site: {error}") from None
    if not known or site in known or site in settings.sites:
        return site
    if can_ask():
        question = f"{site} would be a new site, with its own turbine and battery. Which site is meant?"
        return choose(question, [*known[:8], site], known[0] if len(known) == 1 else site)
    warn(
        f"{site} is a new site beside {', '.join(known[:3])}, with its own turbine and battery. "
        "If that is not meant, give --site with the name that the settings have."
    )
    return site


async def _find(settings: "Settings", store: Path, seconds: float) -> "list[Suggestion]":
    """Return suggestions for what the settings do not read yet."""
    from ...config.kinds import topic_matches
    from ...ingest.equipment.finding import suggestions
    from ...ingest.equipment.watching import overhear
    from ...stream.service.main_broker import main_broker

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


def _write(path: Path, saved: "Settings", site: str, entries: list[str]) -> None:
    """Add the entries. A new site that nothing describes becomes a household, as `init` would make it."""
    from ...config.editing import joined, save, template, with_keys
    from ...config.household import PRESET, is_described
    from ...config.loading import read_text

    text = read_text(path) if path.exists() else template()
    is_new = site not in saved.sites and all(one.site != site for one in saved.inputs)
    if path.exists() and is_new and not (saved.defaults.preset or is_described(saved, site)):
        text = with_keys(text, {"sites": {site: PRESET}})
    save(path, joined(text, "\n".join(entries)))
    warn(f"Added {len(entries)} to {path}, for the site {site}.")
    option = "" if path == common.DEFAULT_CONFIG else f" --config {path}"
    if not is_described(saved, site):
        warn(f"Next, `tuuli init{option}` asks about its turbine, battery, grid and panels.")
    warn(f"Try the settings with `tuuli check{option}`, then start or restart `tuuli serve{option}`.")
