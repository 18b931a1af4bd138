"""`tuuli study heat` and `tuuli study heat-cost`"""

import sys
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Option

from ....config.problems import UsageError
from ... import options as common
from ...options import study as shared
from ...options.study import number, number_list


def heat(
    oversize: Annotated[str, number_list("The turbine's yield, in multiples of the demand.")] = "1,2,3",
    storage_days: Annotated[str, number_list("The store for unserved_share, in days of mean demand.")] = "1",
    monthly: Annotated[bool, Option("--monthly", help="Print each month's supply and demand.")] = False,
    means: Annotated[
        Path | None,
        Option(
            metavar="FILE", help="In place of the store: twelve rows of month, wind speed and temperature."
        ),
    ] = None,
    turbine: shared.TurbineOption = None,
    hub_height_m: shared.HubOption = 50,
    roughness_m: shared.RoughnessOption = 0.15,
    sensor_height_m: shared.SensorOption = None,
    sites: common.SitesOption = None,
    start: common.FromOption = None,
    end: common.ToOption = None,
    form: common.FormatOption = common.Format.TABLE,
    html: common.HtmlOption = None,
    config: common.ConfigOption = None,
    store: common.StoreOption = common.DEFAULT_STORE,
) -> None:
    """How well wind matches the need for heat, and the store that it takes. The best site comes first."""
    from ....reports.studies import heat_study, heat_study_from_means

    if means is None:
        study = partial(heat_study, store, common.words(sites), **shared.period(start, end, config))
    elif sites or start or end:
        raise UsageError("--means takes the place of the store: leave out --site, --from and --to")
    else:
        from ....ingest.files.monthly_means import read_means

        study = partial(heat_study_from_means, **read_means(means))
    options = shared.lists(oversize=oversize, storage_days=storage_days)
    options |= shared.siting(turbine, hub_height_m, roughness_m, sensor_height_m)
    shared.present(partial(study, monthly=monthly, html=html, **options), form, ["store_days"])


def heat_cost(
    capacity_factor: Annotated[str | None, number_list("Such as 0.2; else taken from the site.")] = None,
    size: Annotated[
        list[str] | None, Option(metavar="LIST", help="small, medium or large; else all three.")
    ] = None,
    demand_mwh: Annotated[float | None, number("Your own yearly demand, priced as the nearest size.")] = None,
    concept: Annotated[
        list[str] | None, Option(metavar="LIST", help="mHP, eHP, AHP, RET or EB; else all five.")
    ] = None,
    scenario: Annotated[
        list[str] | None, Option(metavar="LIST", help="base (the default), low, high or all.")
    ] = None,
    distance_km: Annotated[str, number_list("From the turbine to where the heat is used.")] = "0",
    costs: Annotated[Path | None, Option(metavar="FILE", help="Your own prices, in TOML.")] = None,
    print_costs: Annotated[
        bool, Option("--print-costs", help="Print the paper's prices, as a start for --costs.")
    ] = False,
    turbine: shared.TurbineOption = None,
    hub_height_m: shared.HubOption = None,
    roughness_m: shared.RoughnessOption = None,
    sensor_height_m: shared.SensorOption = None,
    sites: shared.SiteOption = None,
    start: common.FromOption = None,
    end: common.ToOption = None,
    form: common.FormatOption = common.Format.TABLE,
    html: common.HtmlOption = None,
    config: common.ConfigOption = None,
    store: common.StoreOption = common.DEFAULT_STORE,
) -> None:
    """What heat from wind costs, in five ways of making it."""
    from ....reports.studies import heat_cost_study
    from ....reports.studies.heat_cost_table import published_text

    if print_costs:
        sys.stdout.write(published_text())
        return
    study = partial(
        heat_cost_study,
        store if sites or store != common.DEFAULT_STORE or store.exists() else None,
        shared.one_site(sites),
        **shared.lists(capacity_factor=capacity_factor, distance_km=distance_km),
        **shared.siting(turbine, hub_height_m, roughness_m, sensor_height_m),
        **shared.period(start, end, config),
        size=common.words(size),
        demand_mwh=demand_mwh,
        concept=common.words(concept),
        scenario=common.words(scenario) or "base",
        costs=costs,
        html=html,
    )
    shared.present(study, form, ["site", "distance_km", "source"])
