"""Where each value of a step came from."""

from collections.abc import Collection, Mapping
from typing import Any, Literal

Origin = Literal["measured", "held", "filled", "modelled", "assumed"]
"""Received in that step; still standing from an earlier message; interpolated over a gap; computed from
other readings or from a weather model; or taken from a default that nobody gave."""


def origins(step: Mapping[str, Any], scales_wind: bool, assumed: Collection[str]) -> dict[str, Origin]:
    """Return the origin of each value in a row of `balance`.

    `scales_wind` says whether the site's wind is scaled to another height, and `assumed` names the
    settings that nobody gave.
    """

    def of_sensor(name: str, otherwise: Origin) -> Origin:
        return "held" if step[f"{name}_held"] else "measured" if step[f"{name}_measured"] else otherwise

    is_metered = bool(step["metered"])
    wind: Origin = "measured"
    if step["weather_model"] or scales_wind:
        wind = "modelled"
    elif step["wind_filled"] or (step["filled"] and not is_metered):
        wind = "filled"
    elif step["wind_held"]:
        wind = "held"
    power: Origin = "filled" if step["filled"] else "held" if step["power_held"] else "measured"
    return {
        "hub_wind_ms": wind,
        "wind_w": power if is_metered else "modelled",
        "pv_w": of_sensor("pv", "assumed" if "pv_kw" in assumed else "modelled"),
        "load_w": of_sensor("load", "assumed" if "demand" in assumed else "modelled"),
        "battery_wh": of_sensor("battery", "modelled"),
    }
