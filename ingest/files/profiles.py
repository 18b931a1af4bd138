"""Load profiles and power curves."""

import json
from pathlib import Path

import numpy as np

from ...analytics.loads import Load
from ...analytics.turbines import CurveTurbine
from ...config.names import site_id
from ...config.problems import TuuliError
from .finding import bare_name


def read_load(path: Path, step_minutes: float | None = None, name: str | None = None) -> Load:
    if step_minutes is None:
        raise TuuliError(f"{path}: give the step with --load-step-minutes")
    power_w = tuple(map(float, json.loads(path.read_bytes())))
    return Load(name or site_id(bare_name(path)), power_w, round(step_minutes * 60))


def read_curve(path: Path) -> CurveTurbine:
    speed_ms, power_w = np.loadtxt(path, delimiter=",", skiprows=1).T.tolist()
    return CurveTurbine(tuple(speed_ms), tuple(power_w))
