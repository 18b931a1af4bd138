"""The turbines that can be given by name."""

import csv
import importlib.util
from functools import cache
from pathlib import Path

from ..analytics.energy.turbines import CurveTurbine, SmallTurbine, Turbine
from .problems import UsageError, did_you_mean
from .sites import SMALL


def named_turbine(name: str) -> Turbine:
    if name == SMALL:
        return SmallTurbine()
    curves = _catalogue()
    if name not in curves:
        hint = did_you_mean(name, [*curves, SMALL], cutoff=0.4)
        raise UsageError(f"{name!r} is neither a turbine of windpowerlib, 'small', nor a file{hint}")
    return curves[name]


@cache
def _catalogue() -> dict[str, CurveTurbine]:
    """The curves that windpowerlib ships. Its table is read directly, as importing it takes a second."""
    package = importlib.util.find_spec("windpowerlib")
    assert package and package.origin
    with (Path(package.origin).parent / "oedb" / "power_curves.csv").open(newline="") as file:
        (_, *speeds), *rows = csv.reader(file)
    curves = {}
    for name, *powers in rows:
        points = [(float(speed), float(power)) for speed, power in zip(speeds, powers, strict=True) if power]
        curves[name] = CurveTurbine(*zip(*points, strict=True))
    return curves
