"""What surrounds the panels: variables, links between the dashboards, and the credit."""

from collections.abc import Iterable, Mapping
from typing import Any

from grafana_foundation_sdk.builders import dashboard, text
from grafana_foundation_sdk.models import dashboard as model

from ..config.credits import CREDITS
from ..store.schema import Table
from ..store.tables import SITES
from .queries import DATA_SOURCE, select, tag_values

SITE_URL = "/d/tuuli-site?var-site=${__data.fields.site}"
"""For a link from a row that has a `site` column."""

HAS_HOUSEHOLD = "'$household' != '0'"
"""A condition for the queries of a battery, a demand or loads, on a dashboard with `household_variable`."""

_CREDIT = (
    "Data from a feed is that service's: "
    + "; ".join(f"[{one.name}]({one.url}), [{one.licence}]({one.licence_url})" for one in CREDITS.values())
    + ". "
    "Nothing here? Replayed data lies in its own years: move the time range there."
)


def view(
    name: str,
    title: str,
    sentence: str,
    since: str,
    variables: list[Any],
    panels: list[Any],
    refresh: str = "1m",
) -> model.Dashboard:
    others = dashboard.DashboardLink("Views").type(model.DashboardLinkType.DASHBOARDS).tags(["tuuli"])
    # The SDK would tuck the links away in a menu.
    others.build().placement = None  # pyright: ignore[reportAttributeAccessIssue]
    board = (
        dashboard.Dashboard(title)
        .uid(f"tuuli-{name}")
        .description(sentence)
        .tags(["tuuli"])
        .time(since, "now")
        .refresh(refresh)
        .tooltip(model.DashboardCursorSync.CROSSHAIR)
        .link(others)
        .variables(variables)
    )
    credit = text.Panel().content(_CREDIT).transparent(True).span(24).height(2)
    for number, panel in enumerate([*panels, credit], 1):
        board.with_panel(panel.id(number))
    return board.build()


def one_of(table: Table, tag: str, within: Iterable[str] = ()) -> dashboard.QueryVariable:
    """A variable named after a tag, offering the values that go with the variables `within`."""
    return _queried(tag, tag_values(table, tag, within))


def household_variable() -> dashboard.QueryVariable:
    """A hidden variable that is 0 if the chosen site has no battery, demand or loads."""
    return hidden("household", select(SITES, {"household": "last(household)"}, chosen=["site"]))


def hidden(name: str, statement: str) -> dashboard.QueryVariable:
    """A variable that holds a query's one value. With it, one table can decide what is read of another."""
    return _queried(name, statement).hide(model.VariableHide.HIDE_VARIABLE)


def _queried(name: str, statement: str) -> dashboard.QueryVariable:
    return (
        dashboard.QueryVariable(name)
        .label(name.capitalize())
        .datasource(DATA_SOURCE)
        .query(statement)
        .definition(statement)
        .refresh(model.VariableRefresh.ON_DASHBOARD_LOAD)
        .sort(model.VariableSort.NATURAL_ASC)
        .allow_custom_value(False)
    )


def some_of(table: Table, tag: str, within: Iterable[str] = ()) -> dashboard.QueryVariable:
    """The same with many values at once, and all of them at first."""
    everything = model.VariableOption(True, ["All"], ["$__all"])
    return one_of(table, tag, within).multi(True).include_all(True).all_value(".*").current(everything)


def all_of(table: Table, tag: str, within: Iterable[str]) -> dashboard.QueryVariable:
    """A hidden variable that stands for just those values of a tag that go with the variables `within`."""
    everything = model.VariableOption(True, ["All"], ["$__all"])
    variable = one_of(table, tag, within).multi(True).include_all(True).current(everything)
    return variable.hide(model.VariableHide.HIDE_VARIABLE)


def choice_of(name: str, values: Mapping[str, str]) -> dashboard.CustomVariable:
    """A variable with fixed values, by label. The first is chosen at first."""
    options = [model.VariableOption(not place, *pair) for place, pair in enumerate(values.items())]
    return (
        dashboard.CustomVariable(name)
        .label(name.capitalize())
        .values(", ".join(f"{label} : {value}" for label, value in values.items()))
        .options(options)
        .current(options[0])
        .allow_custom_value(False)
    )
