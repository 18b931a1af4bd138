"""`tuuli alerts`"""

from pathlib import Path
from typing import Annotated

from typer import Option

from ...config.problems import UsageError
from .. import options as common
from ..reporting import opened, show_report


def alerts(
    config: Annotated[
        Path | None,
        Option(metavar="FILE", help="Try this file's rules on the stored history, changing nothing."),
    ] = None,
    sites: common.SitesOption = None,
    start: common.FromOption = None,
    end: common.ToOption = None,
    form: common.FormatOption = common.Format.TABLE,
    store: common.StoreOption = common.DEFAULT_STORE,
) -> None:
    """When each rule fired and cleared."""
    from ...reports.queries import alerts as report

    rules = common.settings_from(config).alerts if config else None
    if rules == ():
        raise UsageError(f"{config}: has no [[alerts]] to try")
    with opened(store, sites, start, end, config) as (reader, selection):
        found = report.alerts(reader, selection, rules)
    show_report(found, form, zone=selection.zone)
