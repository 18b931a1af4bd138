"""What a sensor can measure."""

from ..arrays import Flags, Floats

POSSIBLE = {
    "wind_speed_ms": (0.0, 75.0),
    "temperature_c": (-90.0, 60.0),
    "irradiance_wm2": (-50.0, 2000.0),
    "power_w": (-1e13, 1e13),
}


def is_possible(quantity: str, values: Floats) -> Flags:
    """False for NaN and for what no sensor can measure, such as a logger's −999."""
    low, high = POSSIBLE[quantity]
    return (values >= low) & (values <= high)
