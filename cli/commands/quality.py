"""`tuuli quality`"""

from .. import options as common
from ..reporting import opened, show_report


def quality(
    sites: common.SitesOption = None,
    start: common.FromOption = None,
    end: common.ToOption = None,
    form: common.FormatOption = common.Format.TABLE,
    config: common.ConfigOption = None,
    store: common.StoreOption = common.DEFAULT_STORE,
) -> None:
    """The readings that are doubted, excluded or missing."""
    from ...reports.queries import quality as report

    with opened(store, sites, start, end, config) as (reader, selection):
        found = report.quality(reader, selection)
    show_report(found, form, zone=selection.zone)
