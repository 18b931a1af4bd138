"""Site: one site's wind, energy flows, starts and forecasts over time."""

from collections.abc import Mapping

from grafana_foundation_sdk.builders.statetimeline import Panel as Timeline
from grafana_foundation_sdk.builders.timeseries import Panel
from grafana_foundation_sdk.models import units
from grafana_foundation_sdk.models.dashboard import Dashboard, DashboardRangeMapOptions, RangeMap
from grafana_foundation_sdk.models.dashboard import ValueMappingResult as Result

from ..store.tables import BALANCE, ERRORS, SITES, STARTS
from ..store.tables.energy import QUALITY
from .ahead import ahead_panels, day_energies
from .frame import HAS_HOUSEHOLD, household_variable, one_of, view
from .origins import origins
from .panels import (
    BLUE,
    GREY,
    ORANGE,
    PURPLE,
    YELLOW,
    chart,
    look,
    ordered,
    organized,
    table,
    timeline,
    worded,
)
from .queries import INTERVAL, PERIOD, InfluxTarget, select
from .remarks import assumed_settings, remarks

_COLOURS = {
    **dict.fromkeys(("mean", "wind", "level"), BLUE),
    **dict.fromkeys(("peak", "lowest", "surplus"), GREY),
    **{"solar": YELLOW, "demand": "text", "grid import": PURPLE, "unserved": ORANGE},
}
_AT_HOME = f"{PERIOD} AND {HAS_HOUSEHOLD}"


def site() -> Dashboard:
    wind = _balance(
        "Wind at the hub",
        "The wind at hub height; dots mark steps that were filled in across a short gap.",
        units.MetersPerSecond,
        {"mean": "mean(hub_wind_ms)", "peak": "max(hub_wind_ms)"},
        marked="hub_wind_ms",
        modelled="weather_model = 1",
    )
    direction = (
        chart(
            "Wind direction",
            "Where the wind came from at the end of each interval, in degrees from north.",
            units.Degrees,
            InfluxTarget(
                select(
                    BALANCE, {"from": "last(wind_direction_deg)"}, when=PERIOD, chosen=["site"], by=[INTERVAL]
                )
            ),
        )
        .max(360)
        .override_by_name("from", look(BLUE, {"drawStyle": "points", "pointSize": 3}))
    )
    doubtful = {"readings": "count(used)", "of which used": "sum(used)"}
    doubts = (
        table(
            "Doubtful readings",
            "Readings that are impossible, stuck, far from the others or excluded; see `tuuli quality`.",
            select(QUALITY, doubtful, when=PERIOD, chosen=["site"], by=["quantity", "reason"]),
            empty="None in this period",
        )
        .with_transformation(organized("Time"))
        .with_transformation(ordered("quantity", "reason", *doubtful))
    )
    power = _balance(
        "Power",
        "What the turbine and any solar panels give; dots mark steps that were filled in across a short gap.",
        units.Watt,
        {"wind": "mean(wind_w)", "solar": "mean(pv_w)"},
        marked="wind_w",
        modelled="estimated = 1",
    )
    battery = _household(
        "Battery",
        "The energy in the rolling battery, and its lowest level within each interval.",
        units.WattHour,
        {"level": "mean(battery_wh)", "lowest": "min(battery_wh)"},
    )
    demand = _household(
        "Demand, grid import and unserved energy",
        "The demand (a daily load, or heating), what the grid gave of it, and what nothing covered.",
        units.Watt,
        {"demand": "mean(load_w)", "grid import": "mean(import_w)", "unserved": "mean(unserved_w)"},
    )
    surplus = _household(
        "Surplus",
        "Power left over once the demand is met and the battery is full.",
        units.Watt,
        {"surplus": "mean(surplus_w)"},
    )

    starts = _starts(
        "Useful starts",
        "Whether each load could have started on wind alone; blank where that is not decided.",
        "useful",
        ("failed", "useful", "some useful"),
    )
    covered = _starts(
        "Covered starts",
        "Whether each load would have run from the battery as it was, with no import and nothing unserved.",
        "covered",
        ("not covered", "covered", "partly"),
    )
    actual = select(
        BALANCE, {"actual": "mean(wind_w)"}, when=PERIOD, chosen=["site"], where="filled = 0", by=[INTERVAL]
    )
    forecast = select(
        ERRORS, {"power": "mean(forecast_w)"}, when=PERIOD, chosen=["site", "horizon"], by=[INTERVAL, "model"]
    )
    forecasts = (
        chart(
            "Forecast against actual",
            "The measured power, and what each model forecast for it at the chosen horizon.",
            units.Watt,
            InfluxTarget(actual),
            InfluxTarget(forecast, alias="$tag_model"),
        )
        .override_by_query("A", look("text"))
        .override_by_query("B", look(None, {"lineInterpolation": "stepBefore"}))
    )
    return view(
        "site",
        "Site",
        "One site's wind, power, battery, starts and forecasts.",
        "now-7d",
        [one_of(SITES, "site"), one_of(ERRORS, "horizon", ["site"]), household_variable()],
        [
            *(remarks().span(16), assumed_settings().span(8)),
            *day_energies(),
            *ahead_panels(),
            *(wind.span(12), power.span(12), battery.span(8), demand.span(8), surplus.span(8), origins()),
            *(covered, starts, forecasts, direction.span(12), doubts.span(12)),
        ],
    )


def _starts(title: str, sentence: str, field: str, words: tuple[str, str, str]) -> Timeline:
    """Return a lane for each load. `words` are for an interval with no, only and some good starts."""
    bad, good, mixed = words
    means = select(STARTS, {field: f"mean({field})"}, when=_AT_HOME, chosen=["site"], by=[INTERVAL, "load"])
    between = RangeMap(DashboardRangeMapOptions(0, 1, Result(mixed, GREY, index=2)))
    states = [*worded((bad, ORANGE), (good, BLUE)), between]
    return timeline(title, sentence, states, InfluxTarget(means, alias="$tag_load"))


def _household(title: str, sentence: str, unit: str, columns: Mapping[str, str]) -> Panel:
    """Return a chart that stays empty at a site with no battery, demand or loads."""
    return _balance(title, sentence, unit, columns, when=_AT_HOME)


def _balance(
    title: str,
    sentence: str,
    unit: str,
    columns: Mapping[str, str],
    marked: str = "",
    modelled: str = "",
    when: str = PERIOD,
) -> Panel:
    queries = [InfluxTarget(select(BALANCE, columns, when=when, chosen=["site"], by=[INTERVAL]))]
    if marked:
        for label, where in (("filled", "filled = 1"), ("modelled in its place", modelled)):
            mean = {label: f"mean({marked})"}
            queries.append(
                InfluxTarget(select(BALANCE, mean, when=PERIOD, chosen=["site"], where=where, by=[INTERVAL]))
            )
    panel = chart(title, sentence, unit, *queries)
    for label in columns:
        panel.override_by_name(label, look(_COLOURS[label]))
    if marked:
        panel.override_by_name("filled", look(ORANGE, {"drawStyle": "points", "pointSize": 5}))
        panel.override_by_name("modelled in its place", look(PURPLE, {"drawStyle": "points", "pointSize": 3}))
    return panel
