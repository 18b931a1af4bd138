"""`tuuli quality`"""

from .. import options as common
from ..reporting import opened, show


def quality(
    sites: common.SitesOption = None,
    start: common.FromOption = None,
    end: common.ToOption = None,
    form: common.FormatOption = common.Format.TABLE,
    config: common.ConfigOption = None,
    store: common.StoreOption = common.DEFAULT_STORE,
) -> None:
    """The readings that are impossible, stuck, spiking, calm for a day, or excluded."""
    from ...reports import quality as report

    with opened(store, sites, start, end, config) as (reader, selection):
        records = report.quality(reader, selection)
    show(records, form, report.KEYS, "No reading of these sites is doubted in this period.")
