"""The panels of the hours ahead."""

from collections.abc import Mapping

from grafana_foundation_sdk.builders.stat import Panel as Figures
from grafana_foundation_sdk.builders.timeseries import Panel
from grafana_foundation_sdk.models import units

from ..store.tables.forecasting import AHEAD, DAY_ENERGY
from .frame import HAS_HOUSEHOLD
from .panels import BLUE, PURPLE, chart, figures, look
from .queries import FRESH, InfluxTarget, select

_FUTURE = "time > now() AND time <= now() + 48h"
_SHOWN_MINUTES = 48 * 60 + 1
# InfluxQL cannot compare a field with now(). Grafana's versions differ in whether `__from` and `__to` are the
# dashboard's, which end now, or these panels' own, which begin now and are known by their odd length.
# Grafana reads the clock once for each end, so the length is only nearly exact.
_LENGTH_MS, _LEEWAY_MS = _SHOWN_MINUTES * 60_000, 30_000
_RANGE_MS = "${__to} - ${__from}"
_IS_OWN_RANGE = f"{_RANGE_MS} > {_LENGTH_MS - _LEEWAY_MS} AND {_RANGE_MS} < {_LENGTH_MS + _LEEWAY_MS}"
_STILL_HOLDS = f'("expires" * 1000 >= ${{__to}} OR ({_IS_OWN_RANGE} AND "expires" * 1000 >= ${{__from}}))'


def ahead_panels() -> list[Panel]:
    """Power and battery. They look forward from now, whatever the dashboard's own time range is."""
    power = {"expected": "power_w", "P10": "p10_w", "P90": "p90_w"}
    battery = {"expected": "battery_p50_wh", "P10": "battery_p10_wh", "P90": "battery_p90_wh"}
    level = "The battery's likely level at each hour's end"
    return [
        _banded("Power ahead", "The wind power expected in each hour", units.Watt, power, BLUE),
        _banded("Battery ahead", level, units.WattHour, battery, PURPLE, HAS_HOUSEHOLD),
    ]


def day_energies() -> list[Figures]:
    """Return the wind energy still to come today, and that of tomorrow."""
    columns = {"expected": "last(expected_wh)", "P10": "p10_wh", "P90": "p90_wh"}
    return [
        figures(
            title,
            "The energy that the newest forecast expects, and the range of 8 in 10 outcomes; unknown without "
            "learning, fresh data or a forecast that reaches the day's end.",
            units.WattHour,
            InfluxTarget(select(DAY_ENERGY, columns, when=f"\"day\" = '{day}' AND {FRESH}", chosen=["site"])),
        ).span(12)
        for day, title in {"today": "Wind energy to come today", "tomorrow": "Wind energy tomorrow"}.items()
    ]


def _banded(
    title: str, meaning: str, unit: str, columns: Mapping[str, str], colour: str, *only_if: str
) -> Panel:
    sentence = f"{meaning}, with a band for 8 in 10 outcomes; empty without learning or fresh data."
    query = InfluxTarget(
        select(AHEAD, columns, when=" AND ".join([_FUTURE, _STILL_HOLDS, *only_if]), chosen=["site"])
    )
    return (
        chart(title, sentence, unit, query)
        .span(12)
        .time_from(f"{_SHOWN_MINUTES}m")
        .time_shift(f"0m+{_SHOWN_MINUTES}m")
        .hide_time_override(True)
        .override_by_name("expected", look(colour, {"lineWidth": 2}))
        .override_by_name("P10", look(colour, {"lineWidth": 0}))
        .override_by_name("P90", look(colour, {"lineWidth": 0, "fillOpacity": 20, "fillBelowTo": "P10"}))
    )
