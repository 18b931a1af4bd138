"""Turbine: a metered turbine's power against the wind, its faults, and what they cost."""

from calendar import month_abbr

from grafana_foundation_sdk.models import units
from grafana_foundation_sdk.models.dashboard import Dashboard

from ..analytics.health.states import State
from ..store.tables.health import HEALTH
from .frame import one_of, view
from .panels import (
    BLUE,
    GREY,
    ORANGE,
    PURPLE,
    YELLOW,
    chart,
    figures,
    look,
    scatter,
    shares,
    timeline,
    worded,
)
from .queries import INTERVAL, PERIOD, InfluxTarget, over, ratio, select
from .remarks import remarks

STATE_COLOURS = {"running": BLUE, "stopped": ORANGE, "reduced": YELLOW, "icing": PURPLE}
STATE_COLOURS |= {"maintenance": "#3fa58f", "curtailed": "#b5838d"}
STATES = worded(*((state.name.lower(), STATE_COLOURS.get(state.name.lower(), GREY)) for state in State))


def turbine() -> Dashboard:
    def of(columns: dict[str, str], where: str = "", by: tuple[str, ...] = ()) -> InfluxTarget:
        return InfluxTarget(select(HEALTH, columns, when=PERIOD, chosen=["site"], where=where, by=by))

    def lost(label: str, where: str = "") -> InfluxTarget:
        share = '"lost_w" / "expected_w"'
        return ratio(label, share, "expected_w", HEALTH, when=PERIOD, chosen=["site"], where=where)

    judged = select(HEALTH, {"judged_s": "sum(judged_s)"}, when=PERIOD, chosen=["site"])
    totals = figures(
        "Availability and losses",
        "The share of steps with usable wind in which it ran, and of the expected energy that was lost. "
        "Both hold only for the share of the time range that was judged, which is the coverage.",
        units.PercentUnit,
        of({"availability": "mean(available)"}),
        lost("energy lost"),
        InfluxTarget(over(judged, {"coverage": '1000.0 * "judged_s" / (${__to} - ${__from})'})),
    ).decimals(1)
    curves = {
        "wind": "wind_ms",
        "power": "power_w",
        "measured curve": "expected_w",
        "stated curve": "stated_w",
    }
    against_wind = (
        scatter(
            "Power against wind",
            "A dot for each step: what was metered, and what the measured and the stated curve give.",
            of(curves),
        )
        .unit(units.Watt)
        .override_by_name("wind", look(unit=units.MetersPerSecond))
        .override_by_name("power", look(BLUE))
        .override_by_name("measured curve", look("text"))
        .override_by_name("stated curve", look(GREY))
    )
    power = (
        chart(
            "Power and expected power",
            "What was metered, and what a sound turbine would have made in the measured wind.",
            units.Watt,
            of({"power": "mean(power_w)", "expected": "mean(expected_w)"}, by=(INTERVAL,)),
        )
        .height(12)
        .override_by_name("power", look(BLUE))
        .override_by_name("expected", look(GREY))
    )
    events = timeline(
        "Events",
        "The worst state in each interval: stopped in usable wind, well under its curve, or either in frost. "
        "Maintenance and curtailment go before those.",
        STATES,
        of({"turbine": "max(state)"}, by=(INTERVAL,)),
    )
    months = shares(
        "Losses by month",
        "The share of each local month's expected energy that was lost to faults or in marked periods.",
        *(lost(month_abbr[month], f"month = {month}") for month in range(1, 13)),
    ).decimals(1)
    return view(
        "turbine",
        "Turbine",
        "The health of a turbine, at sites that measure both wind and power.",
        "now-30d",
        [one_of(HEALTH, "site")],
        [remarks(), totals, against_wind.span(12), power.span(12), events, months],
    )
