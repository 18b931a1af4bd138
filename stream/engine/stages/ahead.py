"""The newest forecast of power, battery and daily energy, and each load's next good start and best start."""

import numpy as np

from ....analytics.arrays import DAY_S, HOUR_S
from ....analytics.energy.loads import Load
from ....analytics.forecasting.advice import why_no_newer_step
from ....analytics.forecasting.day_energy import Energy, today_and_tomorrow
from ....analytics.forecasting.spread import HIGH, LOW, MEDIAN
from ....analytics.scoring.quantiles import SCORED_LEVELS
from ....store.schema import Rows, select
from ....store.series import BEGINNING
from ....store.tables import AHEAD, BALANCE, FORECASTS, OUTLOOK
from ....store.tables.advice import PLANS
from ....store.tables.energy import REMARKS
from ....store.tables.forecasting import BATTERY_FIELDS, DAY_ENERGY, FITS, POWER_FIELDS
from ..advice.coming_starts import ComingStarts
from ..forecast.demand_and_sun import LOOK_BACK_S
from ..forecast.site_forecast import BLIND_HOURS, SiteForecast, hours_reached, present_time
from ..site import Site
from ..stage import Stage, of_the_present
from .remarks import sensor_warnings

_MOST_HOURS = 16 * 24
_LASTS_S = {True: DAY_S, False: 3 * HOUR_S}
"""How long a forecast stands with no news, if it rests on a weather forecast and if not."""


def update(site: Site) -> None:
    """Replace the forecast and the plans."""
    forecast = present_forecast(site)
    hours = ahead_rows(site, forecast) if forecast else AHEAD.no_rows()
    site.series(AHEAD).replace(BEGINNING, hours)
    for day, energy in _day_energies(site, hours).items():
        rows = DAY_ENERGY.no_rows()
        if energy:
            rows = {"time": hours["issued"][:1]} | {
                key: np.array([wh]) for key, wh in energy._asdict().items()
            }
        site.series(DAY_ENERGY, day).replace(BEGINNING, rows)
    for load in site.config.loads:
        rows = plan_row(site, forecast, load) if forecast else PLANS.no_rows()
        site.series(PLANS, load.name).replace(BEGINNING, rows)


def present_forecast(site: Site) -> SiteForecast | None:
    """Return the hours ahead of the site's present, as far as its forecasts reach; None if it has no data."""
    if (now := present_time(site)) is None:
        return None
    return SiteForecast(site, np.array([now]), min(max(hours_reached(site, now), BLIND_HOURS), _MOST_HOURS))


def ahead_rows(site: Site, forecast: SiteForecast) -> Rows:
    """The rows of `ahead` at the first of a forecast's issues."""
    power_w = forecast.power_w[0], *forecast.quantiles_w[0][:, [LOW, MEDIAN, HIGH]].T
    rows = {"time": forecast.end[0]} | dict(zip(POWER_FIELDS, power_w, strict=True))
    if site.config.battery_wh and site.has_household and not _has_lost_supply(site):
        rows |= dict(zip(BATTERY_FIELDS, forecast.battery.quantiles_wh(SCORED_LEVELS)[0].T, strict=True))
    # `issued` is the site's own present, and not the issue time of the weather forecast.
    issued, is_informed = np.full(len(rows["time"]), forecast.issued[0]), bool(forecast.informed[0])
    rows |= {"issued": issued, "expires": issued + _LASTS_S[is_informed]}
    rows["has_weather_forecast"] = np.full(len(issued), is_informed)
    return select(rows, ~np.isnan(rows["power_w"]))


def plan_row(site: Site, forecast: SiteForecast, load: Load) -> Rows:
    """Return the load's row of `plans`, or no row where the coming starts are not known."""
    starts, now = ComingStarts(site, forecast, load), int(forecast.issued[0])
    if not starts.are_known or _has_lost_supply(site):
        return PLANS.no_rows()
    values: dict[str, float] = {"duration_s": load.duration_s}
    if best := starts.best(now, now + DAY_S):
        values |= {key: value for key, value in best._asdict().items() if key != "time"}
        values["wait_s"] = best.time - now
    if site.config.advice == "covered":
        good, last = starts.next_good()
        values |= (
            {"next_wait_s": max(good.time - now, 0), "next_probability": good.probability} if good else {}
        )
        values |= {} if last is None else {"next_reach_s": last - now}
    return PLANS.complete(
        {"time": forecast.issued} | {key: np.array([value]) for key, value in values.items()}
    )


def _has_lost_supply(site: Site) -> bool:
    """Whether the site's steps have ended because a sensor failed. The battery has moved on since then."""
    is_stood_in_for = site.metered and site.series(BALANCE).last_before(-BEGINNING)["estimated"].any()
    kinds = {warning.kind for warning in sensor_warnings(site)}
    return not is_stood_in_for and why_no_newer_step(site.metered, kinds, False) is not None


def _day_energies(site: Site, hours: Rows) -> dict[str, Energy | None]:
    if not len(hours["time"]):
        return {"today": None, "tomorrow": None}
    columns = (hours[key] for key in ("time", "power_w", "p10_w", "p90_w"))
    return today_and_tomorrow(int(hours["issued"][0]), site.config.zone, *columns)


STAGE = Stage(
    of_the_present(update),
    reads=(BALANCE, FORECASTS, FITS, OUTLOOK, REMARKS),
    writes=(AHEAD, DAY_ENERGY, PLANS),
    back_s=lambda site: LOOK_BACK_S,
    is_on=lambda site: site.config.learn,
)
