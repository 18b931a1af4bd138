"""What a system of wind, panels, a battery and the grid does in a year (Toom 2012)."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from ...analytics.energy.loads import HOUSE, Load
from ...analytics.energy.turbines import SmallTurbine, Turbine
from ...analytics.planning.hybrid import Design
from ...config.problems import UsageError
from ..queries.report import Record
from .hybrid_designs import SWEEPS, Choices, best, conclusion, rows
from .hybrid_year import Panels, year_of
from .result import Numbers, caution, frame, listed
from .site_history import histories, only, remarks_about
from .siting import Siting

if TYPE_CHECKING:
    from pandas import DataFrame


def hybrid_study(
    store: Path | str,
    site: str | None = None,
    *,
    wind_kw: Numbers | None = None,
    pv_kw: Numbers | None = None,
    battery_kwh: Numbers | None = None,
    grid_kw: Numbers | None = None,
    load: Load | str | None = None,
    load_kw: float | None = None,
    dispatch: Literal["battery-first", "grid-first"] = "battery-first",
    sweep: Literal["solar-share", "battery", "variability", "grid"] | None = None,
    solar_share: Numbers | None = None,
    yield_kwh: float | None = None,
    load_std_kw: Numbers | None = None,
    max_unserved: float | None = None,
    converter: float = Design.converter,
    battery_floor: float = Design.battery_floor,
    round_trip: float = Design.round_trip,
    turbine: Turbine | str | None = None,
    hub_height_m: float = 30,
    roughness_m: float = 0.25,
    sensor_height_m: float | None = None,
    latitude: float | None = None,
    longitude: float | None = None,
    pv_tilt_deg: float | None = None,
    pv_azimuth_deg: float | None = None,
    pv_derate: float = 0.9,
    start: str | None = None,
    end: str | None = None,
    timezone: str | None = None,
    html: Path | str | None = None,
) -> "DataFrame":
    """Return the yearly energy balance of every combination of the sizes given, a row for each.

    Without `wind_kw` and `pv_kw` the two are sized for a yield of 1.14 times the load, in the mix that
    imports least. With `max_unserved` each design gets the smallest battery that meets it. The
    arguments are the options of `tuuli study hybrid`, and the defaults are the thesis's.
    """
    choices = Choices(
        listed("--wind-kw", wind_kw),
        listed("--pv-kw", pv_kw),
        listed("--battery-kwh", battery_kwh),
        listed("--grid-kw", grid_kw, high=math.inf),
        listed("--solar-share", solar_share, high=1),
        listed("--load-std-kw", load_std_kw),
        yield_kwh,
        max_unserved,
    )
    if dispatch not in ("battery-first", "grid-first"):
        raise UsageError(f"--dispatch: {dispatch!r} is neither battery-first nor grid-first")
    grid_first = dispatch == "grid-first"
    system = Design(0, 0, 0, math.inf, grid_first, converter, battery_floor, round_trip)
    _check(choices, system, sweep, load_kw)
    siting = Siting(turbine, hub_height_m, roughness_m, sensor_height_m)
    panels = Panels(latitude, longitude, pv_tilt_deg, pv_azimuth_deg, pv_derate)
    if load is None and (choices.load_std_kw or sweep == "variability"):
        load, load_kw = HOUSE, load_kw or 1.0

    with histories(store, site, start, end, timezone) as found:
        history = only(found)
        panels = panels if _has_panels(choices, sweep) else None
        year, period, assumptions = year_of(history, siting, panels, load, load_kw)
    choices = choices.swept(sweep, year)
    about = {"site": history.site.site}
    records: list[Record] = [
        about | row | {"coverage": period.coverage} for row in rows(year, system, choices)
    ]
    verdict = conclusion(records, choices.max_unserved)
    remarks = remarks_about(
        [(history.site, period)], lambda site: siting.power_settings(site, SmallTurbine())
    )
    if grid_first and any(row["battery_kwh"] > 0 and row["grid_kw"] == math.inf for row in records):
        remarks.append(
            caution("With grid-first and an unlimited grid the battery is never drawn on: give --grid-kw.")
        )
    if html:
        from .hybrid_page import write_page

        design = best(records, choices.max_unserved)
        write_page(Path(html), history, year, period, system, records, design, verdict, remarks, assumptions)
    return frame(records, verdict, remarks)


def _check(choices: Choices, system: Design, sweep: str | None, load_kw: float | None) -> None:
    if sweep not in (None, *SWEEPS):
        raise UsageError(f"--sweep: {sweep!r} is none of {', '.join(SWEEPS)}")
    listed("--load-kw", load_kw, above=True)
    listed("--yield-kwh", choices.yield_kwh, above=True)
    listed("--max-unserved", choices.max_unserved, high=0.99)
    listed("--converter", system.converter, high=1, above=True)
    listed("--battery-floor", system.battery_floor, high=0.99)
    listed("--round-trip", system.round_trip, high=1, above=True)
    if choices.yield_kwh and (choices.wind_kw or choices.pv_kw):
        raise UsageError("--yield-kwh sizes the wind and the panels: leave out --wind-kw and --pv-kw")
    solves = choices.max_unserved is not None or sweep == "grid"
    if solves and (choices.battery_kwh or sweep == "battery"):
        raise UsageError(
            "--max-unserved and --sweep grid size the battery: leave out --battery-kwh and --sweep battery"
        )


def _has_panels(choices: Choices, sweep: str | None) -> bool:
    if any(choices.pv_kw):
        return True
    if choices.solar_share:
        return any(choices.solar_share)
    return sweep == "solar-share" or not (choices.wind_kw or choices.pv_kw)
