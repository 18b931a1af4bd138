"""Farm: a group's total, how each of its turbines stands, their ranking, and what they lost."""

from grafana_foundation_sdk.builders import stat
from grafana_foundation_sdk.builders import table as tables
from grafana_foundation_sdk.models import units
from grafana_foundation_sdk.models.dashboard import Dashboard

from ..analytics.health.kinds import LOSS_KINDS
from ..store.tables.groups import GROUP_HEALTH, MEMBERS, NEIGHBOURS
from ..store.tables.health import HEALTH
from ..store.tables.markets import LOSS_VALUES
from .frame import all_of, one_of, view
from .panels import (
    BLUE,
    COLOURED,
    chart,
    descending,
    figures,
    joined_by_site,
    link,
    look,
    ordered,
    organized,
    table,
)
from .queries import INTERVAL, PERIOD, UNTIL, InfluxTarget, over, select
from .remarks import remarks
from .turbine import STATE_COLOURS, STATES

_TURBINE_URL = "/d/tuuli-turbine?var-site=${__data.fields.site}"
_AT_MEMBERS = '"site" =~ /^$member$/'


def farm() -> Dashboard:
    losses = {kind: f"mean({kind}_w)" for kind in LOSS_KINDS}
    power = chart(
        "Power and losses",
        "The sum of the members whose power is known, and what the judged ones lost to each cause.",
        units.Watt,
        InfluxTarget(
            select(
                GROUP_HEALTH, {"power": "mean(power_w)"} | losses, when=PERIOD, chosen=["site"], by=[INTERVAL]
            )
        ),
    ).override_by_name("power", look(BLUE))
    for kind in LOSS_KINDS:
        power.override_by_name(kind, look(STATE_COLOURS[kind]))
    shortfall = {"shortfall": "underperformance_pct"}
    shortfalls = chart(
        "Under the neighbours",
        "How far each member lay under what its neighbours imply, over the two weeks to the end of each day.",
        units.Percent,
        InfluxTarget(
            select(NEIGHBOURS, shortfall, when=PERIOD, chosen=["site"], by=["member"]), alias="$tag_member"
        ),
    ).span_nulls(True)
    return view(
        "farm",
        "Farm",
        "A farm or a portfolio: its total, its members, and what they lost.",
        "now-30d",
        [one_of(GROUP_HEALTH, "site"), all_of(MEMBERS, "member", ["site"])],
        [
            remarks(),
            _newest_total().span(8),
            _lost_energy().span(12),
            _lost_value().span(4),
            power,
            _turbines().span(14),
            _ranking().span(10),
            shortfalls,
        ],
    )


def _newest_total() -> stat.Panel:
    columns = {"power": "last(power_w)", "reporting": "reporting"}
    return figures(
        "Newest step",
        "The power of the turbines that reported in the newest step of the time range, and their number.",
        units.NoUnit,
        InfluxTarget(select(GROUP_HEALTH, columns, when=PERIOD, chosen=["site"])),
    ).override_by_name("power", look(unit=units.Watt))


def _lost_energy() -> stat.Panel:
    energies = {kind: f"sum({kind}_w) * mean(duration_s) / 3600" for kind in LOSS_KINDS}
    return figures(
        "Lost energy by cause",
        "What the judged steps of all the turbines lost in the time range.",
        units.WattHour,
        InfluxTarget(select(GROUP_HEALTH, energies, when=PERIOD, chosen=["site"])),
    )


def _lost_value() -> stat.Panel:
    value = select(LOSS_VALUES, {"value": "sum(lost_value)"}, when=PERIOD, chosen=["site"], by=["currency"])
    return figures(
        "Worth of the loss",
        "What the lost energy would have earned at the day-ahead prices of the group's market.",
        units.NoUnit,
        InfluxTarget(value, alias="$tag_currency"),
    ).decimals(0)


def _turbines() -> tables.Panel:
    newest = {"state": "last(state)", "power": "power_w", "wind": "wind_ms"}
    totals = {"availability": "mean(available)", "lost": "sum(lost_w) * max(judged_s) / 3600"}
    return (
        table(
            "Turbines",
            "Each turbine's newest judged step by the end of the time range, and its totals in the range.",
            select(HEALTH, newest, when=f"{_AT_MEMBERS} AND {UNTIL}", by=["site"]),
            select(HEALTH, totals, when=f"{_AT_MEMBERS} AND {PERIOD}", by=["site"]),
            empty="No member has measured both wind and power",
        )
        .height(10)
        .transformations(
            [
                organized(query="A", Time="newest data"),
                organized("Time", query="B"),
                joined_by_site("outer"),
                ordered("site", "newest data", *newest, *totals),
            ]
        )
        .sort_by(descending("lost"))
        .override_by_name("site", look(links=link("Open the turbine", _TURBINE_URL)))
        .override_by_name("newest data", look(unit="dateTimeFromNow"))
        .override_by_name("state", look(None, COLOURED, mappings=STATES))
        .override_by_name("power", look(unit=units.Watt))
        .override_by_name("wind", look(unit=units.MetersPerSecond, decimals=1))
        .override_by_name("availability", look(unit=units.PercentUnit, decimals=1))
        .override_by_name("lost", look(unit=units.WattHour))
    )


def _ranking() -> tables.Panel:
    sums = {"own": "sum(ran_wh)", "usual": "sum(mean_ran_wh)", "shortfall": "last(underperformance_pct)"}
    columns = {"against the mean": '100 * ("own" / "usual" - 1)', "under neighbours": '"shortfall"'}
    days = select(NEIGHBOURS, sums, when=PERIOD, chosen=["site"], by=["member"])
    return (
        table(
            "Ranking",
            "Each member's energy against the mean while all made power, over the range's whole days in UTC.",
            over(days, columns, where='"usual" > 0', by=['"member"']),
            empty="No whole day on which all the members made power",
        )
        .height(10)
        .transformations([organized("Time"), ordered("member", *columns)])
        .sort_by(descending("against the mean"))
        .override_by_name("against the mean", look(unit=units.Percent, decimals=1))
        .override_by_name("under neighbours", look(unit=units.Percent, decimals=1))
    )
