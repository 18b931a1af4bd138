"""One site's wind against another's, such as a station against a reanalysis (Yang et al. 2023, figure 8)."""

import math
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ...analytics.arrays import Floats
from ...config.problems import TuuliError, UsageError
from ..queries.report import Record
from .result import frame
from .site_history import histories, longer_means, only, remarks_about
from .siting import Siting

if TYPE_CHECKING:
    from pandas import DataFrame


def wind_comparison(
    store: Path | str,
    site: str | None,
    other: str,
    *,
    start: str | None = None,
    end: str | None = None,
    timezone: str | None = None,
    html: Path | str | None = None,
) -> "DataFrame":
    """Return one row: the bias (`site` less `other`), RMSE and correlation of their measured winds.

    They meet on the coarser of their steps, and at the height of the sensor of `site`, which may be
    None if the store has no third site.
    """
    with histories(store, other, start, end, timezone) as [model]:
        model_ms = model.needed("wind_speed_ms")
    with histories(store, site, start, end, timezone) as found:
        if not (found := [history for history in found if history.site.site != model.site.site]):
            raise UsageError("--compare: name a site other than the one that is studied")
        station = only(found)
        step_s = math.lcm(station.site.step_s, model.site.step_s)
        sides = [
            longer_means(steps.time[~steps.filled], steps.value[~steps.filled], history.site.step_s, step_s)
            for history, steps in ((station, station.needed("wind_speed_ms")), (model, model_ms))
        ]
    time, ours, theirs = np.intersect1d(sides[0][0], sides[1][0], assume_unique=True, return_indices=True)
    if len(time) == 0:
        raise TuuliError(
            f"{station.site.site} and {model.site.site} have no measured wind at the same time. "
            "Replay both for one period."
        )
    scaling = Siting(hub_height_m=station.wind_height_m)
    mast = scaling.mast(model)
    station_ms, other_ms = sides[0][1][ours], mast.hub_ms(sides[1][1][theirs])
    period = station.period(time, np.zeros(len(time), np.bool_), step_s)
    row = {"site": station.site.site, "other": model.site.site, "step_minutes": step_s // 60}
    row |= _scores(station_ms, other_ms) | {"coverage": period.coverage}

    correlation = f" and the correlation {row['correlation']:.2f}" * (not math.isnan(row["correlation"]))
    verdict = (
        f"Over {row['n']:,} common steps the wind at {station.site.name} is {abs(row['bias_ms']):.2f} m/s "
        f"{'weaker' if row['bias_ms'] < 0 else 'stronger'} than at {model.site.name}; the RMSE is "
        f"{row['rmse_ms']:.2f} m/s{correlation}."
    )
    periods = [(station.site, period), (model.site, period)]
    remarks = remarks_about(periods, lambda _: scaling.wind_settings(), scaled=False)
    if html:
        from .site_comparison_page import write_page

        heights = (
            f"{model.site.name} is scaled from {mast.sensor_m:g} m to {mast.hub_m:g} m by its own profile."
        )
        series = {station: station_ms, model: other_ms}
        write_page(Path(html), series, period, row, verdict, remarks, heights)
    return frame([row], verdict, remarks)


def _scores(station_ms: Floats, other_ms: Floats) -> Record:
    both_vary = np.ptp(station_ms) > 1e-9 and np.ptp(other_ms) > 1e-9
    return {
        "n": len(station_ms),
        "mean_wind_ms": float(station_ms.mean()),
        "other_mean_wind_ms": float(other_ms.mean()),
        "bias_ms": float(np.mean(station_ms - other_ms)),
        "rmse_ms": math.sqrt(np.mean((station_ms - other_ms) ** 2)),
        "correlation": float(np.corrcoef(station_ms, other_ms)[0, 1]) if both_vary else math.nan,
    }
