"""The panel that tells which values were measured, held, filled in or modelled."""

import re

from grafana_foundation_sdk.builders.statetimeline import Panel
from grafana_foundation_sdk.models.dashboard import DashboardRangeMapOptions, RangeMap, ValueMap
from grafana_foundation_sdk.models.dashboard import ValueMappingResult as Result

from ..store.tables import BALANCE
from .frame import HAS_HOUSEHOLD
from .panels import BLUE, GREY, ORANGE, PURPLE, YELLOW, timeline
from .queries import INTERVAL, PERIOD, InfluxTarget, over, select

# A lane has one number for each interval: the sum of each origin's share of the steps times its code. The
# codes lie so far apart that a mixture of origins never adds up to one of them.
_CODES = {"measured": 0, "modelled": 1, "held": 10**4, "filled": 10**8}
_COLOURS = {"measured": BLUE, "modelled": PURPLE, "held": YELLOW, "filled": ORANGE}

# For each lane, each origin's share, in terms of the means of the flags of `balance`.
_SUPPLY = {
    "wind before scaling to the hub": {
        "modelled": "weather_model",
        "held": "wind_held",
        "filled": "wind_filled + filled * (1 - metered)",
    },
    "wind power": {"modelled": "1 - metered", "held": "power_held", "filled": "filled * metered"},
}
_HOUSEHOLD = {
    label: {"modelled": f"1 - {name}_measured - {name}_held", "held": f"{name}_held"}
    for label, name in {"demand": "load", "solar": "pv", "battery": "battery"}.items()
}
_FLAG = re.compile(r"[a-z_]+")


def origins() -> Panel:
    """Return a timeline with a lane for each of the site's values."""
    pure = {str(code): Result(origin, _COLOURS[origin]) for origin, code in _CODES.items()}
    mixed = RangeMap(DashboardRangeMapOptions(None, 10**9, Result("mixed", GREY)))
    return timeline(
        "Measured or modelled",
        "Which of the values above were measured, held from an earlier message, filled in across a short "
        "gap, or modelled from a weather model, a curve or a profile.",
        [ValueMap(pure), mixed],
        _lanes(_SUPPLY, PERIOD),
        _lanes(_HOUSEHOLD, f"{PERIOD} AND {HAS_HOUSEHOLD}"),
    ).height(7)


def _lanes(lanes: dict[str, dict[str, str]], when: str) -> InfluxTarget:
    flags = sorted(
        {flag for lane in lanes.values() for share in lane.values() for flag in _FLAG.findall(share)}
    )
    # Points that an earlier release wrote lack some flags, which would blank the whole sum without fill(0).
    means = {"steps": "count(wind_w)"} | {flag: f"mean({flag})" for flag in flags}
    by_interval = select(BALANCE, means, when=when, chosen=["site"], by=[INTERVAL], fill="0")
    sums = {
        label: " + ".join(f"{_CODES[origin]} * ({_of_means(share)})" for origin, share in lane.items())
        for label, lane in lanes.items()
    }
    return InfluxTarget(over(by_interval, sums, where=f'"steps" > 0 AND {PERIOD}', by=[INTERVAL]))


def _of_means(share: str) -> str:
    return _FLAG.sub(lambda flag: f'mean("{flag[0]}")', share)
