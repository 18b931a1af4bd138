"""Wind speed at hub height."""

import math

from ..arrays import Floats


def hub_speed_ms(
    speed_ms: Floats, sensor_m: float, hub_m: float, exponent: float = 1 / 7, roughness_m: float | None = None
) -> Floats:
    """Scale wind speed from sensor to hub height.

    By the power law (Yang et al. 2023, eq. 4), or the logarithmic profile if `roughness_m` is given.
    """
    if roughness_m is None:
        return speed_ms * (hub_m / sensor_m) ** exponent
    return speed_ms * (math.log(hub_m / roughness_m) / math.log(sensor_m / roughness_m))
