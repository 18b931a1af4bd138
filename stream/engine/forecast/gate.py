"""The forecast of each delivery day as it stood at the market's gate, at the site's own step.

Its quantiles average two views: those of the fit, and the errors that similar forecasts had at the gates of
the last weeks. Until there are enough such cases, a step takes the vendors' power with a usual band, or else
the ordinary forecast ahead as it stood at the gate. Each side of the band then follows its own misses.
"""

from typing import NamedTuple

import numpy as np

from ....analytics.arrays import DAY_S, HOUR_S, Floats, Ints, Times
from ....analytics.forecasting import similar_cases, spread
from ....analytics.forecasting.known_forecasts import Weather, forecast_at
from ....analytics.forecasting.network import LEVELS
from ....analytics.forecasting.paths import MOST_HOURS
from ....analytics.forecasting.power_forecast import LARGEST
from ....analytics.forecasting.similar_cases import LEAST_CASES_S, REMEMBERED_S, Guesses
from ....analytics.forecasting.site_model import REACH_S
from ....analytics.scoring.pairing import interval_means
from ....config.names import DAY_AHEAD
from ....store.schema import Rows, select
from ....store.tables import FORECASTS
from ....store.tables.forecasting import LEARNED_POWER, POWER_FIELDS
from ..site import Site
from .features import RECENT_S
from .fit import fitted_quantiles_w, teaches
from .site_forecast import SiteForecast, present_time
from .weather import weather_between

_SIMILAR_CASES_SHARE = 0.6
_WIDTH_RATE_PER_HOUR = 0.016
"""A faster rate than at the fixed leads, since a trader judges a band over a few months."""
_REMEMBERED_DAYS = REMEMBERED_S // DAY_S + 2


class _Steps(NamedTuple):
    """The steps of some delivery days, in order of time."""

    end: Times
    day: Ints
    gate: Times

    def only(self, chosen: Ints) -> "_Steps":
        return _Steps(*(column[chosen] for column in self))


def forecast_at_gate(site: Site, end: Times) -> Rows:
    """Return the forecast at the gate for the steps with these ascending ends; no row where it is unknown.

    For a day whose gate is still to come, it is the forecast from the data so far. Nothing is stored.
    """
    if not len(end) or present_time(site) is None:
        return LEARNED_POWER.no_rows()
    rows = forecast_days(site, np.unique(site.config.gate.delivery_day(end - site.step_s)))
    return select(rows, np.isin(rows["time"], end))


def days_with_data(site: Site, first: int, last: int) -> Ints:
    """Return the delivery days with a gate from `first` to `last` that have a step or a forecast near."""
    gate, lead_s = site.config.gate, site.config.gate.longest_lead_s
    times = [site.steps(first, RECENT_S)["time"]]
    times += [series.between(first, last + lead_s + REACH_S)["time"] for series in site.all_series(FORECASTS)]
    days = np.unique(np.unique(gate.delivery_day(np.concatenate(times)))[:, None] + np.arange(-1, 3))
    return np.array([day for day in days.tolist() if first <= gate.closes(day) <= last], np.int64)


def forecast_days(site: Site, days: Ints) -> Rows:
    """Return the rows of `learned_power` for these ascending delivery days.

    The band's widths go on from those of the last row that is stored before the first of the days.
    """
    state, learned_until, pending = _resumed(site, int(days[0]))
    steps = _steps_of(site, np.union1d(days, pending))
    quantiles_w, floor_w, actual_w = _unadjusted_w(site, steps)
    # Until the rows are made, power is counted from the floor.
    top_w = np.nan_to_num(site.rating_w(steps.gate), nan=np.inf) - floor_w
    quantiles_w = np.clip(quantiles_w - floor_w[:, None], 0, top_w[:, None])
    mean_w = spread.mean_of(quantiles_w)
    shape_w = quantiles_w[:, [spread.LOW, spread.MEDIAN, spread.HIGH]] - mean_w[:, None]

    actual_w = np.where(steps.end > learned_until, actual_w - floor_w, np.nan)
    bands = spread.Bands(steps.end, mean_w, shape_w[:, 0].copy(), shape_w[:, 2].copy(), top_w, actual_w)
    rate = _WIDTH_RATE_PER_HOUR * min(site.step_s / HOUR_S, 3)
    states = spread.track_widths(state, bands, spread.Rates(rate, rate))
    log_widths = states[steps.end.searchsorted(steps.gate, side="right"), :2]
    band_w = spread.quantiles_w(mean_w, shape_w, np.exp(log_widths), top_w)

    rows = {"time": steps.end, "log_lower_width": log_widths[:, 0], "log_upper_width": log_widths[:, 1]}
    rows |= dict(zip(POWER_FIELDS, (mean_w + floor_w, *(band_w.T + floor_w)), strict=True))
    return select(rows, np.isin(steps.day, days) & ~np.isnan(mean_w))


def _resumed(site: Site, day: int) -> tuple[Floats, int, Ints]:
    """Return the widths' state at the last stored gate before a day, and the time of that gate.

    Also return the earlier days whose outcomes the state may still have to learn from.
    """
    gate, series = site.config.gate, site.find(LEARNED_POWER, DAY_AHEAD)
    last = series.last_before(gate.day_start(day) + site.step_s) if series else LEARNED_POWER.no_rows()
    if not len(last["time"]):
        return spread.UNTRIED, gate.closes(day), np.zeros(0, np.int64)
    last_day = int(gate.delivery_day(last["time"] - site.step_s)[0])
    state = np.array([last["log_lower_width"][0], last["log_upper_width"][0], 0.0])
    return state, gate.closes(last_day), np.arange(last_day - 2, last_day + 1)


def _steps_of(site: Site, days: Ints) -> _Steps:
    """Return the steps that start on these days."""
    gate, step_s = site.config.gate, site.step_s
    starts = [
        np.arange(-(-gate.day_start(day) // step_s) * step_s, gate.day_start(day + 1), step_s)
        for day in days.tolist()
    ]
    counts, closes = list(map(len, starts)), [gate.closes(day) for day in days.tolist()]
    return _Steps(np.concatenate(starts) + step_s, np.repeat(days, counts), np.repeat(closes, counts))


def _unadjusted_w(site: Site, wanted: _Steps) -> tuple[Floats, Floats, Floats]:
    """Return each step's quantiles at LEVELS before any width is applied, its floor and its actual power.

    The floor is 0, unless the site has lately drawn power, as a farm does for its own needs in a calm.
    """
    days = np.unique(wanted.day)
    if not len(days):
        return np.zeros((0, len(LEVELS))), np.zeros(0), np.zeros(0)
    steps = _steps_of(site, np.unique(days[:, None] - np.arange(_REMEMBERED_DAYS + 1)))
    weather = weather_between(site, int(steps.end[0]) - 2 * REACH_S, int(steps.end[-1]) + 2 * REACH_S)
    fitted_w, actual_w = _fitted_w(site, weather, steps), _actual_w(site, steps.end)
    guesses = Guesses(_vendors_w(weather, steps, site.step_s), spread.mean_of(fitted_w))
    cases = np.flatnonzero(~np.isnan(actual_w + np.fmax(*guesses)))
    case_end, similar_w = steps.end[cases], np.full(fitted_w.shape, np.nan)
    floor_w = np.zeros(len(steps.end))
    for day in days.tolist():
        own, gate = slice(*steps.day.searchsorted([day, day + 1])), site.config.gate.closes(day)
        past = cases[slice(*case_end.searchsorted([gate - REMEMBERED_S, gate], side="right"))]
        if len(past) * site.step_s >= LEAST_CASES_S:
            new, old = (Guesses(*(column[part] for column in guesses)) for part in (own, past))
            age_s = (gate - steps.end[past]).astype(np.float64)
            similar_w[own] = similar_cases.quantiles_w(new, old, actual_w[past], age_s)
            floor_w[own] = min(actual_w[past].min(), 0)

    place = steps.end.searchsorted(wanted.end)
    similar_w, fitted_w = np.maximum(similar_w, floor_w[:, None])[place], fitted_w[place]
    both_w = fitted_w + _SIMILAR_CASES_SHARE * (similar_w - fitted_w)
    quantiles_w = np.where(np.isnan(fitted_w), similar_w, both_w)
    vendors_w = guesses.vendors_w[place]
    if len(untried := np.flatnonzero(np.isnan(quantiles_w[:, 0]) & ~np.isnan(vendors_w))):
        quantiles_w[untried] = _with_usual_band_w(site, wanted.only(untried), vendors_w[untried])
    if len(lacking := np.flatnonzero(np.isnan(quantiles_w[:, 0]))):
        quantiles_w[lacking] = _ahead_w(site, wanted.only(lacking))
    return quantiles_w, floor_w[place], actual_w[place]


def _actual_w(site: Site, end: Times) -> Floats:
    """Return the power of the steps that can be learned from; NaN for the others."""
    rows = site.steps(int(end[0]))
    taught = teaches(site, rows)
    length_s = np.full(len(end), site.step_s)
    return interval_means(end, length_s, rows["time"][taught], rows["wind_w"][taught], site.step_s)


def _vendors_w(weather: Weather, steps: _Steps, step_s: int) -> Floats:
    """Return the mean of the forecasts of power over each step, as they were known at its gate."""
    moments = (steps.end - step_s * eighths // 8 for eighths in (7, 5, 3, 1))
    return np.mean([forecast_at(weather.power_w, steps.gate, moment) for moment in moments], axis=0)


def _fitted_w(site: Site, weather: Weather, steps: _Steps) -> Floats:
    """Return each step's quantiles by the fit and the weather forecasts that stood at its gate."""
    earlier, later, share = _hours_around(steps.end, site.step_s)
    # Many steps share an hour, so each hour of each gate is asked for once.
    pairs = np.column_stack((np.tile(steps.gate, 2), np.concatenate((earlier, later))))
    hours, place = np.unique(pairs, axis=0, return_inverse=True)
    hourly_w = fitted_quantiles_w(site, weather, hours[:, 0].copy(), hours[:, 1].copy())
    earlier_w, later_w = np.split(hourly_w[place.ravel()], 2)
    return _between(earlier_w, later_w, share)


def _with_usual_band_w(site: Site, steps: _Steps, mean_w: Floats) -> Floats:
    """Return quantiles around these means. Where the rating is unknown, the band scales with the mean."""
    rated_w = site.rating_w(steps.gate)
    top_w = np.where(np.isnan(rated_w), np.maximum(LARGEST * mean_w, 1e-3), rated_w)
    is_informed, places = np.ones(len(mean_w), np.bool_), np.arange(len(LEVELS))
    return mean_w[:, None] + spread.usual_shape(mean_w, top_w, steps.end - steps.gate, is_informed, places)


def _ahead_w(site: Site, steps: _Steps) -> Floats:
    """Return each step's quantiles by the ordinary forecast ahead, as it stood at the step's gate."""
    now = present_time(site)
    assert now is not None, "a site with no data is not asked"
    # Long before a gate, the present is all that is known.
    issued, issue = np.unique(np.where(steps.gate > now + RECENT_S, now, steps.gate), return_inverse=True)
    *ends, share = _hours_around(steps.end, site.step_s)
    earlier, later = (np.maximum(end // HOUR_S - issued[issue] // HOUR_S - 1, 0) for end in ends)
    hours = min(int(later.max()) + 1, MOST_HOURS)
    hourly_w = SiteForecast(site, issued, hours).quantiles_w
    hourly_w = np.pad(hourly_w, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan)
    earlier_w, later_w = (hourly_w[issue, np.minimum(place, hours)] for place in (earlier, later))
    return _between(earlier_w, later_w, share)


def _hours_around(end: Times, step_s: int) -> tuple[Times, Times, Floats]:
    """Return the ends of the two hours between whose middles each step lies, and the later one's share."""
    centred_end = end + max(HOUR_S - step_s, 0) // 2
    earlier = centred_end // HOUR_S * HOUR_S
    return earlier, -(-centred_end // HOUR_S) * HOUR_S, (centred_end - earlier) / HOUR_S


def _between(earlier_w: Floats, later_w: Floats, share: Floats) -> Floats:
    """Return the rows that lie this share of the way to the later ones; or the nearer, if one is unknown."""
    between_w = earlier_w + share[:, None] * (later_w - earlier_w)
    return np.where(np.isnan(between_w), np.where(share[:, None] < 0.5, earlier_w, later_w), between_w)
