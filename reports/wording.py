"""Numbers as they stand in the sentences of remarks and conclusions."""

import math


def power_text(power_w: float) -> str:
    """Return a power for a sentence, such as "464.2 MW"."""
    return _prefixed(power_w, "W")


def energy_text(energy_kwh: float) -> str:
    """Return an energy for a sentence, such as "2.514 GWh"."""
    return _prefixed(1000 * energy_kwh, "Wh")


def _prefixed(value: float, unit: str) -> str:
    rounded = float(f"{value:.4g}")
    steps = sum(abs(rounded) >= 1000**power for power in range(1, 5))
    return f"{round(rounded / 1000**steps, 3):g} {('', 'k', 'M', 'G', 'T')[steps]}{unit}"


def amount(value: float) -> str:
    """Return a number for a sentence: at most three decimals, and about four digits."""
    decimals = sum(abs(value) < 10**power for power in (1, 2, 3)) if math.isfinite(value) else 0
    return f"{value:,.{decimals}f}".rstrip("0").rstrip(".") if decimals else f"{value:,.0f}"


def share_text(share: float) -> str:
    """Return a share as a percentage that is never rounded up to the whole."""
    return "over 99.9%" if 0.9995 <= share < 1 else f"{share:.1%}"


def chance_text(probability: float) -> str:
    """Return a percentage, rounded down so that it never seems to reach a confidence that it misses."""
    return f"{round(probability * 1000) // 10}%"
