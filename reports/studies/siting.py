"""The turbine that a study puts on a site, and the power that it gives there."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from ...analytics.arrays import Flags, Floats, Times
from ...analytics.energy.turbines import SmallTurbine, Turbine
from ...analytics.energy.wind import hub_speed_ms
from ...config.assumptions import WIND_KEYS
from ...config.catalogue import named_turbine
from ...config.problems import UsageError
from ...config.sites import SMALL
from ..queries.selection import StoredSite
from ..wording import amount
from .result import listed
from .site_history import History, Lacking


class Mast(NamedTuple):
    """The heights and the wind profile that take a sensor's wind to the hub."""

    sensor_m: float
    hub_m: float
    exponent: float
    roughness_m: float | None

    def hub_ms(self, speed_ms: Floats) -> Floats:
        if self.roughness_m and self.roughness_m >= min(self.sensor_m, self.hub_m):
            raise UsageError(
                f"--roughness-m: {self.roughness_m:g} m must be less than the heights of the sensor "
                f"({self.sensor_m:g} m) and the hub ({self.hub_m:g} m)"
            )
        return hub_speed_ms(speed_ms, *self)

    def __str__(self) -> str:
        law = (
            f"the logarithmic profile with a roughness length of {self.roughness_m:g} m"
            if self.roughness_m
            else f"the power law with an exponent of {self.exponent:.3g}"
        )
        return f"Wind is scaled from {self.sensor_m:g} m to a hub at {self.hub_m:g} m by {law}."


class Power(NamedTuple):
    time: Times
    power_w: Floats
    filled: Flags
    rated_w: float
    """NaN at a metered site where nobody has said."""
    origin: str
    """For a sentence: what gives this power."""
    assumption: str

    def require_rated_w(self, site: str) -> float:
        if math.isnan(self.rated_w):
            raise Lacking(site, "its rated power is unknown. Replay with --rated-mw N, or set its rated_kw.")
        return self.rated_w


@dataclass(frozen=True)
class Siting:
    """What a user or a study says of the turbine. Where that is None, the site's own setting holds."""

    turbine: Turbine | str | None = None
    hub_height_m: float | None = None
    roughness_m: float | None = None
    sensor_height_m: float | None = None

    def __post_init__(self) -> None:
        listed("--hub-height-m", self.hub_height_m, high=1000, above=True)
        listed("--sensor-height-m", self.sensor_height_m, high=1000, above=True)
        listed("--roughness-m", self.roughness_m, above=True)

    def mast(self, history: History) -> Mast:
        config = history.site.config
        return Mast(
            self.sensor_height_m or history.wind_height_m,
            self.hub_height_m or config.hub_height_m,
            config.shear_exponent,
            self.roughness_m or config.roughness_m,
        )

    def wind_settings(self) -> list[str]:
        """Return the keys of the site's settings that `mast` uses, which are those not given here."""
        given = {
            "sensor_height_m": self.sensor_height_m,
            "hub_height_m": self.hub_height_m,
            "shear_exponent": self.roughness_m,
        }
        return [key for key in WIND_KEYS if given.get(key) is None]

    def power_settings(self, site: StoredSite, usual: Turbine | None = None) -> list[str]:
        """Return the keys of the site's settings that `power` uses."""
        if site.metered and self.turbine is None:
            return []
        return self.wind_settings() + ([] if self.turbine or usual else ["turbine", "rated_kw"])

    def power(self, history: History, usual: Turbine | None = None) -> Power:
        """Return the metered power, or else the wind's through a curve. `usual` replaces the site's."""
        site = history.site
        if site.metered and self.turbine is None:
            assumption = "Wind power is the site's metered power; name a turbine to model it from the wind."
            return Power(
                *history.needed("power_w"), site.rated_w or math.nan, "the metered power", assumption
            )
        given = self.turbine or usual
        turbine = resolved(given) if given else site.config.turbine.rescaled(site.rated_w or 1)
        time, speed_ms, filled = history.needed("wind_speed_ms")
        mast = self.mast(history)
        name = described(given) if given else f"the site's {amount(turbine.rated_w / 1000)} kW turbine"
        return Power(
            time,
            turbine.power_w(mast.hub_ms(speed_ms)),
            filled,
            turbine.rated_w,
            f"{name} at {mast.hub_m:g} m",
            f"{mast} Power follows the curve of {name}, with no wake, icing or downtime.",
        )


def described(turbine: Turbine | str) -> str:
    if turbine == SMALL or isinstance(turbine, SmallTurbine):
        return "an average household turbine"
    return f"the {turbine}" if isinstance(turbine, str) else f"a {amount(turbine.rated_w / 1000)} kW turbine"


def resolved(turbine: Turbine | str) -> Turbine:
    try:
        return named_turbine(turbine) if isinstance(turbine, str) else turbine
    except UsageError as error:
        raise UsageError(f"--turbine: {error}") from None
