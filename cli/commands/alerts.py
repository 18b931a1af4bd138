"""`tuuli alerts`"""

from pathlib import Path
from typing import Annotated

from typer import Option

from ...config.problems import UsageError
from .. import options as common
from ..reporting import opened, show, warn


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
    from ...config.alerts import SILENCE
    from ...reports import alerts as report

    rules = common.settings_from(config).alerts if config else None
    if rules == ():
        raise UsageError(f"{config}: has no [[alerts]] to try")
    with opened(store, sites, start, end, config) as (reader, selection):
        records = report.alerts(reader, selection, rules)
    stored = selection.sites.values()
    for rule in rules or ():
        if rule.metric == SILENCE:
            warn(f"{rule.name} follows the wall clock, so it is shown as it was recorded, not tried anew.")
        unrated = [site.site for site in stored if site.rated_w is None and rule.applies_to(site.site)]
        if rule.metric == "rmse_pu" and unrated:
            warn(f"{rule.name} cannot fire at {', '.join(unrated)}: give the rated power with --rated-mw.")
    has_rules = rules or any(site.rules_json != "[]" for site in stored)
    advice = (
        "No rule has fired."
        if has_rules
        else "The store was filled with no rules. Try some with --config FILE."
    )
    show(records, form, report.KEYS, advice)
