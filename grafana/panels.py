"""The kinds of panel, in one look. States are blue and orange, and always have a word too."""

from collections.abc import Mapping
from dataclasses import replace
from string import ascii_uppercase
from typing import Any, TypeVar

from grafana_foundation_sdk.builders import (
    bargauge,
    common,
    dashboard,
    geomap,
    stat,
    statetimeline,
    timeseries,
    xychart,
)
from grafana_foundation_sdk.builders import table as tables
from grafana_foundation_sdk.models import common as choice
from grafana_foundation_sdk.models import dashboard as model
from grafana_foundation_sdk.models import units
from grafana_foundation_sdk.models.xychart import SeriesMapping

from .queries import DATA_SOURCE, InfluxTarget

BLUE, ORANGE, PURPLE, YELLOW, GREY = "#3987e5", "#e0752d", "#9a6fd6", "#d9b216", "#808890"

COLOURED = {"cellOptions": {"type": "color-text"}}
"""For a table's column whose text takes the colour of its value."""
MOMENT = "dateTimeAsIso"
"""The unit of a table's time column. Without it, Grafana adds milliseconds where all rows have one time."""

# Hourly rows leave empty 10-minute intervals between them. Anything longer is a gap, and shows as one.
_BRIDGED_MS = 61 * 60_000

Panel = TypeVar(
    "Panel",
    bargauge.Panel,
    geomap.Panel,
    stat.Panel,
    statetimeline.Panel,
    tables.Panel,
    timeseries.Panel,
    xychart.Panel,
)


def filled_in(panel: Panel, title: str, sentence: str, *queries: InfluxTarget) -> Panel:
    for ref_id, query in zip(ascii_uppercase, queries, strict=False):
        panel.with_target(replace(query, ref_id=ref_id))
    return panel.title(title).description(sentence).datasource(DATA_SOURCE).span(24).height(8)


def chart(title: str, sentence: str, unit: str, *queries: InfluxTarget) -> timeseries.Panel:
    return (
        filled_in(timeseries.Panel(), title, sentence, *queries)
        .unit(unit)
        .interval("10m")
        .span_nulls(_BRIDGED_MS)
        .line_width(1)
        .axis_soft_min(0)
        .legend(_legend())
        .tooltip(common.VizTooltipOptions().mode(choice.TooltipDisplayMode.MULTI))
    )


def scatter(title: str, sentence: str, query: InfluxTarget) -> xychart.Panel:
    """The query's first column is across, and each of the others a series of dots."""
    panel = filled_in(xychart.Panel(), title, sentence, replace(query, format="table")).height(12)
    # Without a version, Grafana takes the options for those of its first such panel.
    panel.build().plugin_version = "11.1.0"
    return panel.mapping(SeriesMapping.AUTO).legend(_legend())


def timeline(title: str, sentence: str, states: list[Any], *queries: InfluxTarget) -> statetimeline.Panel:
    return (
        filled_in(statetimeline.Panel(), title, sentence, *queries)
        .height(5)
        .interval("10m")
        .span_nulls(_BRIDGED_MS)
        .mappings(states)
        .color_scheme(fixed(GREY))
        .merge_values(True)
        .show_value(choice.VisibilityMode.AUTO)
        .legend(_legend())
        .tooltip(common.VizTooltipOptions().mode(choice.TooltipDisplayMode.SINGLE))
    )


def figures(title: str, sentence: str, unit: str, *queries: InfluxTarget) -> stat.Panel:
    return (
        filled_in(stat.Panel(), title, sentence, *queries)
        .height(4)
        .unit(unit)
        .no_value("unknown")
        .color_scheme(fixed("text"))
        .graph_mode(choice.BigValueGraphMode.NONE)
        .text_mode(choice.BigValueTextMode.VALUE_AND_NAME)
        .reduce_options(_newest())
    )


def shares(title: str, sentence: str, *queries: InfluxTarget) -> bargauge.Panel:
    """A bar from 0 to 100% for each column of the queries."""
    return (
        filled_in(bargauge.Panel(), title, sentence, *queries)
        .unit(units.PercentUnit)
        .min(0)
        .max(1)
        .decimals(0)
        .no_value("–")
        .color_scheme(fixed(BLUE))
        .display_mode(choice.BarGaugeDisplayMode.BASIC)
        .orientation(choice.VizOrientation.VERTICAL)
        .reduce_options(_newest())
    )


def table(title: str, sentence: str, *queries: str, empty: str = "No data") -> tables.Panel:
    """Return a table that shows `empty` if it has no rows, and a dash in each unknown cell."""
    targets = (InfluxTarget(text, "table") for text in queries)
    return (
        filled_in(tables.Panel(), title, sentence, *targets)
        .color_scheme(fixed("text"))
        # Grafana would also put the panel's own `noValue` into each unknown cell.
        .no_value(empty)
        .override_by_regexp(".*", look(noValue="–"))
    )


def descending(column: str) -> list[Any]:
    return [common.TableSortByFieldState().display_name(column).desc(True)]


def fixed(colour: str) -> dashboard.FieldColor:
    return dashboard.FieldColor().mode(model.FieldColorModeId.FIXED).fixed_color(colour)


def look(colour: str | None = None, custom: Mapping[str, Any] | None = None, **standard: Any) -> list[Any]:
    """An override: a colour, the panel's own options, and those that every panel has, such as `unit`."""
    values = standard | {f"custom.{key}": value for key, value in (custom or {}).items()}
    if colour:
        values["color"] = fixed(colour).build()
    return [model.DynamicConfigValue(key, value) for key, value in values.items()]


def worded(*states: tuple[str, str]) -> list[Any]:
    """A word and a colour for each of the values 0, 1 and so on."""
    results = {
        str(value): model.ValueMappingResult(*state, index=value) for value, state in enumerate(states)
    }
    return [model.ValueMap(results)]


def link(title: str, url: str) -> list[model.DashboardLink]:
    return [dashboard.DashboardLink(title).url(url).build()]


def organized(*dropped: str, query: str | None = None, **renamed: str) -> model.DataTransformerConfig:
    """Drop and rename columns, in the result of one query or of all."""
    return model.DataTransformerConfig(
        "organize",
        filter_val=model.MatcherConfig(id_val="byRefId", options=query) if query else None,
        options={"excludeByName": dict.fromkeys(dropped, True), "renameByName": renamed},
    )


def ordered(*columns: str) -> model.DataTransformerConfig:
    """Grafana has a result's tags in no fixed order."""
    places = {column: place for place, column in enumerate(columns)}
    return model.DataTransformerConfig("organize", options={"excludeByName": {}, "indexByName": places})


def joined_by_site(mode: str, queries: str | None = None) -> model.DataTransformerConfig:
    """Join the results of all queries, or of those with these letters. InfluxQL cannot join measurements."""
    return model.DataTransformerConfig(
        "joinByField",
        filter_val=model.MatcherConfig(id_val="byRefId", options=f"/^[{queries}]$/") if queries else None,
        options={"byField": "site", "mode": mode},
    )


def without_rows(column: str, value: float) -> model.DataTransformerConfig:
    """Drop the rows that have this value in the column. A result without the column stays whole."""
    condition = {"fieldName": column, "config": {"id": "equal", "options": {"value": value}}}
    return model.DataTransformerConfig(
        "filterByValue", options={"type": "exclude", "match": "any", "filters": [condition]}
    )


def _legend() -> common.VizLegendOptions:
    return common.VizLegendOptions().show_legend(True).display_mode(choice.LegendDisplayMode.LIST)


def _newest() -> common.ReduceDataOptions:
    return common.ReduceDataOptions().calcs(["lastNotNull"])
