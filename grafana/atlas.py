"""Atlas: the useful fraction of every site on a map, and by battery, hour and month (Yang et al. 2023)."""

from collections.abc import Iterable, Mapping

from grafana_foundation_sdk.builders import common, dashboard, geomap
from grafana_foundation_sdk.models import units
from grafana_foundation_sdk.models.common import FrameGeometrySourceMode
from grafana_foundation_sdk.models.dashboard import Dashboard, FieldColorModeId
from grafana_foundation_sdk.models.geomap import TooltipMode

from ..store.tables import SITES
from ..store.tables.summaries import DECIDED_IN_HOUR, START_DAYS, USEFUL_AT_WH, USEFUL_IN_HOUR
from .frame import SITE_URL, choice_of, one_of, some_of, view
from .panels import descending, figures, filled_in, joined_by_site, link, look, organized, shares, table
from .queries import InfluxTarget, over, select

# A day's row stands at its end, and the shortest day has 23 hours.
_DAYS = "time > ${__from}ms AND time < ${__to}ms + 23h"
# Without the 1.0, a quotient of counts loses its decimals on the way out of a subquery.
_FRACTION = "1.0 * sum($battery) / sum(decided)"
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_BATTERIES = {f"{wh} Wh": field for wh, field in USEFUL_AT_WH.items()}


def atlas() -> Dashboard:
    fractions = _sums({"fraction": _FRACTION}, by=["site"])
    spread = {"lowest": 'min("fraction")', "mean": 'mean("fraction")', "highest": 'max("fraction")'}
    summary = figures(
        "Useful fraction over the sites",
        "The share of decided starts that could run on wind alone: at the worst, mean and best site.",
        units.PercentUnit,
        InfluxTarget(over(fractions, spread)),
    ).decimals(1)
    ranking = (
        table(
            "Sites",
            "Each site's useful and decided starts; fewer decided ones than elsewhere mean missing data.",
            _sums({"fraction": _FRACTION, "useful": "sum($battery)", "decided": "sum(decided)"}, by=["site"]),
        )
        .with_transformation(organized("Time"))
        .sort_by(descending("fraction"))
        .override_by_name("site", look(links=link("Open the site", SITE_URL)))
        .override_by_name("fraction", look(unit=units.PercentUnit, decimals=1))
    )
    by_battery = shares(
        "By battery size",
        "The useful share of all the chosen sites' decided starts, with each size of battery.",
        InfluxTarget(_sums({size: f"sum({field}) / sum(decided)" for size, field in _BATTERIES.items()})),
    )
    by_month = shares(
        "By month",
        "The useful share of the starts in each month, with the chosen battery.",
        *(
            InfluxTarget(_sums({name: _FRACTION}, where=f"month = {month}"))
            for month, name in enumerate(_MONTHS, 1)
        ),
    )
    hours = enumerate(zip(USEFUL_IN_HOUR, DECIDED_IN_HOUR, strict=True))
    by_hour = shares(
        "By hour, with each site's own battery",
        "The useful share of the starts in each hour of the day, in tuuli's time zone.",
        InfluxTarget(
            _sums({f"{hour:02}": f"sum({useful}) / sum({decided})" for hour, (useful, decided) in hours})
        ),
    )
    return view(
        "atlas",
        "Atlas",
        "How often a load could have started on wind alone, over the days that the time range touches.",
        "now-10y",
        [
            one_of(START_DAYS, "load"),
            choice_of("battery", {"Each site's own": "useful"} | _BATTERIES),
            some_of(START_DAYS, "site", ["load"]),
        ],
        [
            summary,
            _map(fractions).span(14).height(20),
            ranking.span(10).height(20),
            by_battery.span(12),
            by_month.span(12),
            by_hour,
        ],
        refresh="",
    )


def _sums(columns: Mapping[str, str], where: str = "", by: Iterable[str] = ()) -> str:
    return select(START_DAYS, columns, when=_DAYS, chosen=["load", "site"], where=where, by=by)


def _map(fractions: str) -> geomap.Panel:
    places = select(
        SITES, {"name": "last(name)", "latitude": "latitude", "longitude": "longitude"}, by=["site"]
    )
    location = (
        common.FrameGeometrySource()
        .mode(FrameGeometrySourceMode.COORDS)
        .latitude("latitude")
        .longitude("longitude")
    )
    style = {
        "size": {"field": "fraction", "min": 2, "max": 12, "fixed": 5},
        "color": {"field": "fraction"},
        "symbol": {"mode": "fixed", "fixed": "img/icons/marker/circle.svg"},
        "opacity": 0.85,
    }
    dots = (
        common.MapLayerOptions()
        .type("markers")
        .name("Useful fraction")
        .location(location)
        .config({"style": style, "showLegend": True})
        .tooltip(True)
    )
    return (
        filled_in(
            geomap.Panel(),
            "Map",
            "A dot for each site that has coordinates, sized and coloured by its useful fraction.",
            InfluxTarget(places, "table"),
            InfluxTarget(fractions, "table"),
        )
        .transformations([organized("Time"), joined_by_site("inner")])
        .color_scheme(dashboard.FieldColor().mode(FieldColorModeId.CONTINUOUS_YL_BL))
        .override_by_name("fraction", look(unit=units.PercentUnit, decimals=1, min=0, max=1))
        .view(geomap.MapViewConfig().id("fit").all_layers(True).padding(10).zoom(8))
        .controls(geomap.ControlsOptions().show_zoom(True).show_attribution(True).mouse_wheel_zoom(False))
        .basemap(common.MapLayerOptions().type("default").name("Background"))
        .layers([dots])
        .tooltip(geomap.TooltipOptions().mode(TooltipMode.DETAILS))
    )
