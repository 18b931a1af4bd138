"""`tuuli study wind`"""

from functools import partial
from typing import Annotated

from typer import Option

from ....config.problems import UsageError
from ... import options as common
from ...options import study as shared


def wind(
    duration: Annotated[bool, Option("--duration", help="Print the duration curve.")] = False,
    rose: Annotated[
        bool, Option("--rose", help="Print the wind rose: shares by direction and speed.")
    ] = False,
    compare: Annotated[
        str | None,
        Option(metavar="ID", help="Compare the site's wind with this one's, such as a reanalysis."),
    ] = None,
    turbine: shared.TurbineOption = None,
    hub_height_m: shared.HubOption = None,
    roughness_m: shared.RoughnessOption = None,
    sensor_height_m: shared.SensorOption = None,
    sites: common.SitesOption = None,
    start: common.FromOption = None,
    end: common.ToOption = None,
    form: common.FormatOption = common.Format.TABLE,
    html: common.HtmlOption = None,
    config: common.ConfigOption = None,
    store: common.StoreOption = common.DEFAULT_STORE,
) -> None:
    """Mean speed, Weibull fit, capacity factor and duration curve, with each site's turbine."""
    from ....reports.studies import wind_comparison, wind_study

    siting = shared.siting(turbine, hub_height_m, roughness_m, sensor_height_m)
    if compare is None:
        study = partial(wind_study, store, common.words(sites), duration=duration, rose=rose, **siting)
    elif siting or duration or rose:
        raise UsageError(
            "--compare uses each site's own settings: leave out --duration, --rose and the turbine"
        )
    else:
        study = partial(wind_comparison, store, shared.one_site(sites), compare)
    shared.present(partial(study, html=html, **shared.period(start, end, config)), form)
