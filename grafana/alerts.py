"""The panels of alerts: those that are firing, each firing with its terms, and the shading of charts."""

from collections.abc import Iterable

from grafana_foundation_sdk.builders.table import Panel

from ..store.tables import ALERTS
from .frame import SITE_URL
from .panels import BLUE, COLOURED, MOMENT, ORANGE, descending, link, look, ordered, organized, table, worded
from .queries import INTERVAL, PERIOD, UNTIL, over, select

_BY_RULE = ("site", "rule")
_DETAILS = {
    **{name: name for name in ("metric", "model", "horizon", "window")},
    **{"limit": "level", "value": "value", "mostly": "cause"},
}
"""The fields of a change that a table shows, by label."""


def newest_states() -> str:
    """Return a query for each rule's last change by the end of the time range."""
    # With one selector, InfluxQL gives that row's time and its other fields.
    return select(ALERTS, {"firing": "last(firing)"} | _DETAILS, when=UNTIL, by=_BY_RULE)


def firing_alerts() -> Panel:
    """Return the table of the rules that are firing."""
    details = {label: f'"{label}"' for label in _DETAILS}
    firing = over(newest_states(), details, where='"firing" = 1', by=[f'"{tag}"' for tag in _BY_RULE])
    sentence = "The rules that are firing at the end of the time range, with their terms, value and cause."
    return _listed(table("Firing alerts", sentence, firing, empty="No alert is firing"), "since")


def alert_history() -> Panel:
    """Return the table of each time that a rule fired or cleared."""
    changes = select(ALERTS, {"change": "firing"} | _DETAILS, when=PERIOD, by=_BY_RULE)
    sentence = "Each time that a rule fired or cleared in the time range, with its terms, value and cause."
    panel = table("Alerts fired and cleared", sentence, changes, empty="No alert fired or cleared")
    words = worded(("cleared", BLUE), ("fired", ORANGE))
    return (
        _listed(panel, "at", "change")
        .height(8)
        .override_by_name("change", look(None, COLOURED, mappings=words))
    )


def _listed(panel: Panel, time: str, *after_time: str) -> Panel:
    return (
        panel.height(6)
        .with_transformation(organized(Time=time))
        .with_transformation(ordered(*_BY_RULE, time, *after_time, *_DETAILS))
        .sort_by(descending(time))
        .override_by_name("site", look(links=link("Open the site", SITE_URL)))
        .override_by_name(time, look(unit=MOMENT))
        .override_by_name("rule", look(ORANGE, COLOURED))
    )


def over_time(field: str, metric: str, chosen: Iterable[str], sign: int = 1) -> str:
    """Return a query for a field's largest value in each interval, for each rule on a metric.

    Only changes are stored, and `fill` sees nothing before a query's range, so the range starts earlier.
    """
    earlier = f"time > ${{__from}}ms - 90d AND {UNTIL}"
    by_step = select(
        ALERTS,
        {field: f"last({field})"},
        when=f"\"metric\" = '{metric}' AND {earlier}",
        chosen=chosen,
        by=["time(10m)", "rule"],
        fill="previous",
    )
    largest = {field: f'max("{field}")' if sign > 0 else f'-1 * max("{field}")'}
    return over(by_step, largest, where=earlier, by=[INTERVAL, '"rule"'], fill="none")
