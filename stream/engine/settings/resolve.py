"""Resolving settings for each site: turbines and loads by name or from their files."""

from collections import Counter
from pathlib import Path

from ....analytics.arrays import DAY_S
from ....analytics.energy.loads import BUILT_IN_LOADS, Load, steady_load
from ....analytics.energy.turbines import CurveTurbine, Turbine
from ....config.catalogue import named_turbine
from ....config.names import duration_s, parse_time
from ....config.problems import TuuliError, UsageError
from ....config.saved_settings import Files, SettingsFromStore
from ....config.settings import Settings
from ....config.site_config import TELLING_KEYS, SiteConfig
from ....config.sites import (
    HEATING,
    MEASURED,
    SMALL,
    GivenLoad,
    LoadFile,
    SiteDefaults,
    SiteSettings,
    SteadyLoad,
)


class SiteConfigs:
    """The resolved settings of each site, by its id.

    Every file is read here and now, so that a wrong one stops the start and not a message.
    """

    def __init__(self, settings: Settings, known: Files | None = None) -> None:
        """Files that are `known`, or that the settings remember, are not read again."""
        self.files: Files = {}
        """What the settings' files hold."""
        self._known = known or (settings.files if isinstance(settings, SettingsFromStore) else {})
        self._timezone, self._zone = settings.timezone, settings.zone
        self._markets = {id: settings.market(id) for id in settings.markets}
        defaults = settings.defaults
        self._has_stand_in = "turbine" in defaults.model_fields_set and defaults.turbine != MEASURED
        self._stand_in = defaults.turbine if self._has_stand_in else SMALL
        self._default = self._resolve(settings.defaults, "defaults")
        self._own = {site: self._dated(own, f"sites.{site}") for site, own in settings.sites.items()}

    def __getitem__(self, site: str) -> SiteConfig:
        return self._own.get(site, self._default)

    def _dated(self, site: SiteSettings, place: str) -> SiteConfig:
        config, earlier = self._resolve(site, place), []
        changes = [
            (parse_time(one.since, self._zone), number, one) for number, one in enumerate(site.changes, 1)
        ]
        for since, number, change in sorted(changes):
            earlier.append((since, config))
            site = site.model_copy(update=change.keys)
            try:
                site.check_roughness()
            except ValueError as error:
                raise UsageError(f"{place}.changes[{number}]: {error}") from None
            config = self._resolve(site, f"{place}.changes[{number}]")
        return config.model_copy(update={"earlier": tuple(earlier)})

    def _resolve(self, site: SiteDefaults, place: str) -> SiteConfig:
        key = "turbine"
        try:
            turbine = self._turbine(self._stand_in if site.turbine == MEASURED else site.turbine)
            key = "loads"
            loads = tuple(map(self._load, site.loads))
            for name, count in Counter(load.name for load in loads).items():
                if count > 1:
                    raise UsageError(f"two loads are named {name!r}")
            key = "demand"
            demand = None if site.demand == HEATING else _daily(self._load(site.demand))
        except TuuliError as error:
            raise UsageError(f"{place}.{key}: {error}") from None
        given = site.model_fields_set & TELLING_KEYS
        rated_kw = site.rated_kw if "rated_kw" in given else None
        if site.rated_kw and not rated_kw and site.turbine == SMALL:
            # A preset's rating sizes the curve, but must not pass for the rating of a metered turbine.
            turbine = turbine.rescaled(site.rated_kw * 1000)
        resolved = {
            "given": tuple(sorted(given)),
            "rated_kw": rated_kw,
            "timezone": self._timezone,
            "market": self._markets[site.market] if site.market else None,
            "turbine": turbine,
            "loads": loads,
            "demand": demand,
            "measured_curve": site.turbine == MEASURED,
            "names_curve": "turbine" in site.model_fields_set
            and (site.turbine != MEASURED or self._has_stand_in),
            "names_turbine": "turbine" in site.model_fields_set,
            "names_sensor_height": "sensor_height_m" in site.model_fields_set,
        }
        return SiteConfig.model_validate(
            {key: value for key, value in site if key in SiteConfig.model_fields} | resolved
        )

    def _turbine(self, name: str) -> Turbine:
        curve = self.files.get(name) or self._known.get(name)
        if not isinstance(curve, CurveTurbine):
            if name == SMALL or not Path(name).is_file():
                return named_turbine(name)
            from ....ingest.files import read_curve

            curve = read_curve(Path(name))
        self.files[name] = curve
        return curve

    def _load(self, given: GivenLoad) -> Load:
        if isinstance(given, str):
            return BUILT_IN_LOADS[given]
        if isinstance(given, SteadyLoad):
            return steady_load(given.name, given.power_w, duration_s(given.duration))
        key = load_key(given)
        load = self.files.get(key) or self._known.get(key)
        if not isinstance(load, Load):
            from ....ingest.files import read_load

            load = read_load(given.file, given.step_minutes, given.name)
        self.files[key] = load
        return load


def load_key(given: LoadFile) -> str:
    """Return the key of a load's file in `SiteConfigs.files`."""
    return f"{given.file.as_posix()} as {given.name} by {given.step_minutes}"


def _daily(load: Load) -> Load:
    if load.duration_s != DAY_S:
        raise UsageError(f"{load.name!r} lasts {load.duration_s / 3600:g} hours, but a demand must last 24")
    return load
