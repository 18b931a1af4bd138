"""Keeping the settings in the store, so that a command without a settings file changes no result."""

import json
import logging
from collections import defaultdict
from pathlib import Path
from typing import TYPE_CHECKING

from ....config.names import iso_time
from ....config.saved_settings import SavedSettings
from ....config.settings import Settings
from ....config.site_config import TELLING_KEYS, SiteConfig
from ....store.access import open_store
from ....store.format import DATABASE_FILE
from ....store.series import BEGINNING
from ....store.tables import SITES
from .format_1 import settings_from_configs
from .former_sites import RENAMED, STALE_TOPICS, listed
from .resolve import SiteConfigs

if TYPE_CHECKING:
    from ....store.database import Database
    from ..site import Site

log = logging.getLogger(__name__)

_NOTE = "settings"
_NAMED = 5
_KEYS = {"earlier": "changes", "measured_curve": "turbine", "names_turbine": "turbine"}
_KEYS |= {"names_curve": "turbine", "names_sensor_height": "sensor_height_m"}
"""The settings behind those keys of a `SiteConfig` that are named otherwise."""


def take_settings(
    settings: Settings, configs: SiteConfigs, store: "Database"
) -> tuple[Settings, SiteConfigs]:
    """Return the settings as they apply to this store, which saves them with its next commit.

    A renamed site keeps the settings of its former id until it has its own, and the rules that name it.
    """
    sites, rules = dict(settings.sites), settings.alerts
    for id, former in listed(store.notes, RENAMED).items():
        if own := next((sites[one] for one in (id, *former) if one in sites), None):
            sites[id] = own
        rules = tuple(
            rule.model_copy(update={"sites": (*rule.sites, id)})
            if not rule.applies_to(id) and set(former) & set(rule.sites)
            else rule
            for rule in rules
        )
    if len(sites) > len(settings.sites) or rules != settings.alerts:
        settings = settings.model_copy(update={"sites": sites, "alerts": rules})
        configs = SiteConfigs(settings, configs.files)
    store.set_note("timezone", settings.timezone)
    store.set_note(_NOTE, SavedSettings.of(settings, configs.files).to_json())
    return settings, configs


def saved_settings(folder: Path) -> SavedSettings | None:
    """Return the settings that the store in `folder` has saved, if there is such a store."""
    if not (folder / DATABASE_FILE).exists():
        return None
    with open_store(folder) as reader:
        if (text := reader.note(_NOTE)) is None:
            return settings_from_configs(reader)
        gone = reader.records(
            "SELECT key FROM notes WHERE prefix(key, $1) AND key NOT IN (SELECT $1 || site FROM sites)",
            [STALE_TOPICS],
        )
    memory = SavedSettings.from_json(text)
    # Its feeds would bring a removed site back.
    for note in gone:
        memory.given["sites"].pop(note["key"].removeprefix(STALE_TOPICS), None)
    return memory


def say_what_is_outdated(sites: "list[Site]") -> None:
    """Log one line on which sites are to be recomputed, and why."""
    by_cause: dict[str, list[str]] = defaultdict(list)
    for site in sites:
        if cause := _cause(site):
            by_cause[cause].append(site.id)
    if by_cause:
        parts = [f"{_some(ids)}, as {cause}" for cause, ids in by_cause.items()]
        log.warning("Recomputing %s.", _some(parts, "; "))
    for site in sites:
        if (until := site.facts.thinned_until) and _stored_ratings_kw(site) != _ratings_kw(site.config):
            log.warning(
                "%s: up to %s the new rated_kw is checked against step means, since keep_samples has "
                "replaced the single samples.",
                *(site.id, iso_time(until)),
            )


def _stored_ratings_kw(site: "Site") -> set[float | None]:
    return _ratings_kw(SiteConfig.model_validate_json(site.series(SITES).read(BEGINNING)["plan"][0]))


def _ratings_kw(config: SiteConfig) -> set[float | None]:
    return {one.rated_kw for one in config.every}


def _cause(site: "Site") -> str | None:
    """Return why the site is to be recomputed; None if only its description changes."""
    if site.series(SITES).is_empty:
        return "it is a new group"
    row = {key: column[0] for key, column in site.series(SITES).read(BEGINNING).items()}
    is_older = json.loads(row["plan"]).keys() != SiteConfig.model_fields.keys()
    before, keys = SiteConfig.model_validate_json(row["plan"]), {}
    # An earlier release had other defaults, so a default that differs from its own is no changed setting.
    ignored = (
        {"given", *_KEYS.keys() - {"earlier"}, *TELLING_KEYS - set(site.config.given or ())}
        if is_older
        else {"given"}
    )
    for key, value in site.config:
        old = getattr(before, key)
        if old != value and key not in ignored:
            told = (
                f" ({_short(old)} to {_short(value)})" if key not in _KEYS and _is_plain(old, value) else ""
            )
            keys.setdefault(_KEYS.get(key, key), told)
    if not (keys or is_older):
        keys = dict.fromkeys(sorted(set(before.given or ()) ^ set(site.config.given or ())), "")
    if json.loads(row["rules"]) != json.loads(json.dumps([rule.stored() for rule in site.rules])):
        keys["alerts"] = ""
    if any(config.pv_kw for config in site.config.every) and site.coordinates not in (
        None,
        (row["latitude"], row["longitude"]),
    ):
        keys["coordinates"] = ""
    if keys:
        return f"these settings changed: {_some([key + told for key, told in keys.items()])}"
    return "an earlier release made the results" if is_older else None


def _is_plain(*values: object) -> bool:
    return all(isinstance(value, str | float | int | None) for value in values)


def _short(value: object) -> str:
    if isinstance(value, bool | None):
        return "unset" if value is None else str(value).lower()
    return f"{value:g}" if isinstance(value, float) else str(value)


def _some(words: list[str], joint: str = ", ") -> str:
    return joint.join(words[:_NAMED]) + (f" and {len(words) - _NAMED} more" if len(words) > _NAMED else "")
