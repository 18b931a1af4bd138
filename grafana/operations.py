"""Operations: warnings and the firing alerts, then every site's newest values."""

from grafana_foundation_sdk.models import units
from grafana_foundation_sdk.models.dashboard import Dashboard

from ..store.tables import BALANCE, SITES, STARTS
from .alerts import alert_history, firing_alerts, newest_states
from .frame import SITE_URL, one_of, view
from .outlook import ADVICE, newest_advice
from .panels import (
    BLUE,
    COLOURED,
    GREY,
    ORANGE,
    descending,
    joined_by_site,
    link,
    look,
    ordered,
    organized,
    table,
    without_rows,
    worded,
)
from .queries import UNTIL, over, select
from .remarks import warnings

_FORTNIGHT_MS = 14 * 86_400_000


def operations() -> Dashboard:
    newest = {"power": "last(wind_w)", "hub wind": "hub_wind_ms"}
    useful = {"last decided start": "last(useful)", "from the battery": "covered"}
    around = link(
        "Open the site at this time", f"{SITE_URL}&time=${{__value.raw}}&time.window={_FORTNIGHT_MS}"
    )
    sites = (
        table(
            "Sites",
            "Each site's newest step by the end of the time range, however old; those with alerts first.",
            select(SITES, {"name": "last(name)"}, by=["site"]),
            over(newest_states(), {"alerts": 'sum("firing")'}, by=['"site"']),
            select(BALANCE, newest, when=UNTIL, by=["site"]),
            select(STARTS, useful, when=UNTIL, chosen=["load"], by=["site"]),
            newest_advice("start now", chosen=["load"], by=["site"]),
            select(BALANCE, {"power": "last(wind_w)", "battery": "battery_wh"}, when=UNTIL, by=["site"]),
            select(SITES, {"household": "last(household)"}, by=["site"]),
        )
        .height(18)
        .transformations(
            [
                *(organized("Time", query=query) for query in "ABDEG"),
                organized("Time", "power", query="F"),
                organized(query="C", Time="newest data"),
                # Starts, advice and the battery are shown only for a site with a household.
                joined_by_site("outer", "DEFG"),
                without_rows("household", 0),
                joined_by_site("outer"),
                organized("household"),
                ordered("site", "name", "alerts", "newest data", *newest, "battery", *useful, "start now"),
            ]
        )
        .sort_by(descending("alerts"))
        .override_by_name("site", look(links=link("Open the site", SITE_URL)))
        .override_by_name("alerts", look(ORANGE, COLOURED, mappings=worded(("none", GREY))))
        .override_by_name("newest data", look(unit="dateTimeFromNow", links=around))
        .override_by_name("power", look(unit=units.Watt))
        .override_by_name("hub wind", look(unit=units.MetersPerSecond, decimals=1))
        .override_by_name("battery", look(unit=units.WattHour))
        .override_by_name(
            "last decided start", look(None, COLOURED, mappings=worded(("failed", ORANGE), ("useful", BLUE)))
        )
        .override_by_name(
            "from the battery",
            look(None, COLOURED, mappings=worded(("not covered", ORANGE), ("covered", BLUE))),
        )
        .override_by_name("start now", look(None, COLOURED, mappings=ADVICE))
    )
    panels = [warnings(), firing_alerts(), sites, alert_history()]
    sentence = "Warnings, the firing alerts, and every site's newest wind, power, battery and start."
    return view("operations", "Operations", sentence, "now-24h", [one_of(STARTS, "load")], panels)
