"""The panels of what a reader should know before trusting a site's results."""

from grafana_foundation_sdk.builders.table import Panel

from ..store.tables import SITES
from ..store.tables.energy import REMARKS
from .frame import SITE_URL
from .panels import COLOURED, GREY, ORANGE, descending, link, look, ordered, organized, table, worded
from .queries import select

_NARROW = {"width": 200}
_WRAPPED = {"cellOptions": {"type": "auto", "wrapText": True}}
_COLOURED_WRAPPED = {"cellOptions": {"type": "color-text", "wrapText": True}}


def warnings() -> Panel:
    """Return the table of every site's warnings."""
    return (
        table(
            "Warnings",
            "What is wrong with each site's readings now, whatever the time range is.",
            select(REMARKS, {"warning": "text"}, where="warns = 1", by=["site", "kind"]),
            empty="No warnings",
        )
        .height(5)
        .with_transformation(organized("Time", "kind"))
        .with_transformation(ordered("site", "warning"))
        .override_by_name("site", look(None, _NARROW, links=link("Open the site", SITE_URL)))
        .override_by_name("warning", look(ORANGE, _COLOURED_WRAPPED))
    )


def remarks() -> Panel:
    """Return the table of the chosen site's remarks."""
    return (
        table(
            "Remarks",
            "What to know about this site as it now is, whatever the time range is; warnings first.",
            select(REMARKS, {"level": "warns", "remark": "text"}, chosen=["site"], by=["kind"]),
            empty="No remarks",
        )
        .height(5)
        .with_transformation(organized("Time", "kind"))
        .sort_by(descending("level"))
        .override_by_name(
            "level", look(None, COLOURED | _NARROW, mappings=worded(("note", GREY), ("warning", ORANGE)))
        )
        .override_by_name("remark", look(None, _WRAPPED))
    )


def assumed_settings() -> Panel:
    """Return the table of the settings that the chosen site's results rest on and that nobody gave."""
    return (
        table(
            "Assumed settings",
            "The results rest on the defaults of these settings, since nobody gave them for this site.",
            select(SITES, {"assumed": "assumed"}, chosen=["site"], where="assumed != ''"),
            empty="Nothing is assumed",
        )
        .height(5)
        .with_transformation(organized("Time"))
        .override_by_name("assumed", look(None, _WRAPPED))
    )
