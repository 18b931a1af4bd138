"""The panels of the hours ahead."""

from collections.abc import Mapping

from grafana_foundation_sdk.builders.timeseries import Panel
from grafana_foundation_sdk.models import units

from ..store.tables.forecasting import AHEAD
from .panels import BLUE, PURPLE, chart, look
from .queries import Query, select

_FUTURE = "time > now() AND time <= now() + 48h"
_SHOWN_MINUTES = 48 * 60 + 1
# InfluxQL cannot compare a field with now(). Grafana's versions differ in whether `__from` and `__to` are the
# dashboard's, which end now, or these panels' own, which begin now and are known by their odd length.
_STILL_HOLDS = (
    '("expires" * 1000 >= ${__to} OR '
    f'(${{__to}} - ${{__from}} = {_SHOWN_MINUTES * 60_000} AND "expires" * 1000 >= ${{__from}}))'
)


def ahead_panels() -> list[Panel]:
    """Power and battery. They look forward from now, whatever the dashboard's own time range is."""
    power = {"expected": "power_w", "P10": "p10_w", "P90": "p90_w"}
    battery = {"expected": "battery_p50_wh", "P10": "battery_p10_wh", "P90": "battery_p90_wh"}
    return [
        _banded("Power ahead", "The wind power expected in each hour", units.Watt, power, BLUE),
        _banded(
            "Battery ahead", "The battery's likely level at each hour's end", units.WattHour, battery, PURPLE
        ),
    ]


def _banded(title: str, meaning: str, unit: str, columns: Mapping[str, str], colour: str) -> Panel:
    sentence = f"{meaning}, with a band for 8 in 10 outcomes; empty without learning or fresh data."
    query = Query(select(AHEAD, columns, when=f"{_FUTURE} AND {_STILL_HOLDS}", chosen=["site"]))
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
