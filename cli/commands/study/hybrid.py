"""`tuuli study hybrid`"""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Option

from ....config.problems import UsageError
from ... import options as common
from ...options import study as shared
from ...options.study import number, number_list

if TYPE_CHECKING:
    from ....analytics.energy.loads import Load


def hybrid(
    wind_kw: Annotated[str | None, number_list("Turbine sizes, such as 2.5,5.")] = None,
    pv_kw: Annotated[str | None, number_list("Sizes of the panels.")] = None,
    battery_kwh: Annotated[str | None, number_list("Battery sizes.")] = None,
    grid_kw: Annotated[
        str | None, number_list("Limits on import; 0 is off the grid. Else unlimited.")
    ] = None,
    load_kw: Annotated[float | None, number("A constant load (1), or the mean to scale --load to.")] = None,
    load: Annotated[
        str | None, Option(metavar="NAME|FILE", help="house, heating, or a file of a day, a week or a year.")
    ] = None,
    load_step_minutes: Annotated[float | None, number("How long each value of a load file lasts.")] = None,
    dispatch: Annotated[
        Literal["battery-first", "grid-first"], Option(help="What a deficit draws on first.")
    ] = "battery-first",
    sweep: Annotated[
        Literal["solar-share", "battery", "variability", "grid"] | None,
        Option(help="Vary this over the thesis's range."),
    ] = None,
    solar_share: Annotated[str | None, number_list("The sun's shares of a fixed yearly yield.")] = None,
    yield_kwh: Annotated[
        float | None, number("The yearly yield to size for; else 1.14 times the load.")
    ] = None,
    load_std_kw: Annotated[
        str | None, number_list("Standard deviations to scale the load's swing to.")
    ] = None,
    max_unserved: Annotated[
        float | None, Option(metavar="SHARE", help="Find the smallest battery that leaves no more unserved.")
    ] = None,
    converter: Annotated[float, number("The converter's efficiency.")] = 0.9,
    battery_floor: Annotated[float, number("The share of the battery that is never used.")] = 0.4,
    round_trip: Annotated[float, number("The battery's efficiency.")] = 0.8,
    turbine: shared.TurbineOption = None,
    hub_height_m: shared.HubOption = 30,
    roughness_m: shared.RoughnessOption = 0.25,
    sensor_height_m: shared.SensorOption = None,
    latitude: Annotated[float | None, number("Degrees north; else the site's.")] = None,
    longitude: Annotated[float | None, number("Degrees east; else the site's.")] = None,
    pv_tilt_deg: Annotated[float | None, number("From the horizontal; else the best for winter.")] = None,
    pv_azimuth_deg: Annotated[float | None, number("From north; else facing the equator.")] = None,
    pv_derate: Annotated[float, number("The share of their rating that the panels give.")] = 0.9,
    sites: shared.SiteOption = None,
    start: common.FromOption = None,
    end: common.ToOption = None,
    form: common.FormatOption = common.Format.TABLE,
    html: common.HtmlOption = None,
    config: common.ConfigOption = None,
    store: common.StoreOption = common.DEFAULT_STORE,
) -> None:
    """The yearly balance of wind, panels, a battery and the grid, for each combination of sizes.

    With no sizes it proposes some. The turbine is the average household one unless another is named.
    """
    from ....reports.studies import hybrid_study
    from ....reports.studies.hybrid_designs import IF_VARIED

    study = partial(
        hybrid_study,
        store,
        shared.one_site(sites),
        **shared.lists(wind_kw=wind_kw, pv_kw=pv_kw, battery_kwh=battery_kwh, grid_kw=grid_kw),
        **shared.lists(solar_share=solar_share, load_std_kw=load_std_kw),
        **shared.siting(turbine, hub_height_m, roughness_m, sensor_height_m),
        **shared.period(start, end, config),
        load=_load(load, load_step_minutes),
        load_kw=load_kw,
        dispatch=dispatch,
        sweep=sweep,
        yield_kwh=yield_kwh,
        max_unserved=max_unserved,
        converter=converter,
        battery_floor=battery_floor,
        round_trip=round_trip,
        latitude=latitude,
        longitude=longitude,
        pv_tilt_deg=pv_tilt_deg,
        pv_azimuth_deg=pv_azimuth_deg,
        pv_derate=pv_derate,
        html=html,
    )
    shared.present(study, form, IF_VARIED, never=("stored_kwh",))


def _load(name: str | None, step_minutes: float | None) -> "Load | str | None":
    if name is None or not (Path(name).is_file() or "/" in name):
        if step_minutes is not None:
            raise UsageError("--load-step-minutes goes with --load FILE")
        return name
    from ....ingest.files import read_load

    return read_load(Path(name), step_minutes)
