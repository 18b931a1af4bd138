"""The settings behind a store of format 1, which kept only what they had been resolved to."""

import json
from typing import Any

from ....analytics.energy.loads import BUILT_IN_LOADS, Load
from ....analytics.energy.turbines import SmallTurbine
from ....config.loading import load_settings
from ....config.saved_settings import Files, SavedSettings
from ....config.site_config import SiteConfig
from ....config.sites import HEATING, SMALL, LoadFile, SiteDefaults
from ....store.reader import Reader
from .resolve import SiteConfigs, load_key


def settings_from_configs(reader: Reader) -> SavedSettings | None:
    """Return settings that give each stored site its configuration, rules and description again."""
    rows = reader.records(
        "SELECT site, name, latitude, longitude, facts, plan, rules FROM sites ORDER BY site"
    )
    if not rows:
        return None
    # What the environment gives is left to the environment.
    usual = SiteConfigs(load_settings(None))[""]
    files: Files = {}
    sites: dict[str, dict[str, Any]] = {}
    rules: dict[str, dict[str, Any]] = {}
    for row in rows:
        id, facts = row["site"], {"name": row["site"]} | json.loads(row["facts"])
        own = _keys(SiteConfig.model_validate_json(row["plan"]), usual, id, files)
        own |= {key: row[key] for key in ("name", "latitude", "longitude") if row[key] != facts.get(key)}
        if own:
            sites[id] = own
        for rule in json.loads(row["rules"]):
            rules.setdefault(rule["name"], rule | {"sites": []})["sites"].append(id)
    given = {"timezone": reader.note("timezone") or "UTC", "sites": sites, "alerts": list(rules.values())}
    return SavedSettings(given, files)


def _keys(config: SiteConfig, usual: SiteConfig, site: str, files: Files) -> dict[str, Any]:
    """Return the keys that differ from the usual ones. Its curve and loads are added to `files`."""

    def named(load: Load, key: str) -> Any:
        if BUILT_IN_LOADS.get(load.name) == load:
            return load.name
        given = {"file": f"stored {key} of {site}", "name": load.name}
        files[load_key(LoadFile.model_validate(given))] = load
        return given

    keys = {
        key: value
        for key, value in config
        if key in SiteDefaults.model_fields and value != getattr(usual, key)
    }
    if "turbine" in keys:
        keys["turbine"] = SMALL
        if not isinstance(config.turbine, SmallTurbine):
            keys["turbine"] = f"stored curve of {site}"
            files[keys["turbine"]] = config.turbine
    if "loads" in keys:
        keys["loads"] = [named(load, "load") for load in config.loads]
    if "demand" in keys:
        keys["demand"] = named(config.demand, "demand") if config.demand else HEATING
    return keys
