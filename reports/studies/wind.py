"""How windy a site is, and what a turbine would make of it."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ...analytics.energy.turbines import Turbine
from ...config.problems import TuuliError, UsageError
from ..queries.wind_rose import wind_rose
from ..wording import amount
from .result import frame
from .site_history import FAIR_COVERAGE, Sites, each, histories, remarks_about
from .siting import Siting
from .wind_climate import Climate, climate_of

if TYPE_CHECKING:
    from pandas import DataFrame


def wind_study(
    store: Path | str,
    site: Sites = None,
    *,
    duration: bool = False,
    rose: bool = False,
    turbine: Turbine | str | None = None,
    hub_height_m: float | None = None,
    roughness_m: float | None = None,
    sensor_height_m: float | None = None,
    start: str | None = None,
    end: str | None = None,
    timezone: str | None = None,
    html: Path | str | None = None,
) -> "DataFrame":
    """Return a row for each site, the highest capacity factor first, or the `duration` curves or `rose`s.

    The arguments are the options of `tuuli study wind`, and the defaults are each site's settings.
    """
    if duration and rose:
        raise UsageError("give only one of --duration and --rose")
    siting = Siting(turbine, hub_height_m, roughness_m, sensor_height_m)
    with histories(store, site, start, end, timezone) as found:
        climates, remarks = each(found, lambda history: climate_of(history, siting))
        climates.sort(
            key=lambda one: (one.period.coverage < FAIR_COVERAGE, -np.nan_to_num(one.row["capacity_factor"]))
        )
        # The page draws the rose of the best site alone.
        with_rose = climates if rose else climates[:1] if html else []
        reader, selection = found[0].reader, found[0].selection
        roses = [wind_rose(reader, selection.only(climate.site.site)) for climate in with_rose]
    remarks += remarks_about(
        [(climate.site, climate.period) for climate in climates],
        lambda site: siting.wind_settings() + siting.power_settings(site),
    )
    verdict = _conclusion(climates)
    if html:
        from .wind_page import write_page

        write_page(Path(html), climates, roses[0], verdict, remarks)
    if rose:
        if not any(roses):
            raise TuuliError("a wind rose needs the wind's direction, and none of these sites has it")
        return frame([row for rows in roses for row in rows], verdict, remarks)
    if duration:
        return frame([row for climate in climates for row in climate.duration[::5]], verdict, remarks)
    return frame([climate.row for climate in climates], verdict, remarks)


def _conclusion(climates: Sequence[Climate]) -> str:
    best, facts = climates[0], []
    row = best.row
    if not math.isnan(row["mean_wind_ms"]):
        fit = f" (Weibull k {row['weibull_k']:.2f}, scale {row['weibull_scale_ms']:.1f} m/s)"
        facts.append(f"the wind averages {row['mean_wind_ms']:.1f} m/s{fit * (row['weibull_k'] > 0)}")
    factor = f", a capacity factor of {row['capacity_factor']:.1%}" * (not math.isnan(row["capacity_factor"]))
    facts.append(f"{best.origin} gives {amount(row['yield_kwh'] / 1000)} MWh a year{factor}")
    where = f"Of {len(climates)} sites, {best.site.name} is the best: there" if len(climates) > 1 else ""
    return f"{where or f'At {best.site.name}'} {', and '.join(facts)}."
