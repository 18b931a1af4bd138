"""Whether a start will be covered: run from the battery as it is, beside the rest of the house."""

import numpy as np

from ....analytics.arrays import HOUR_S, Flags, Floats, Ints, Times, values_at
from ....analytics.energy.covered import least_supply_w
from ....analytics.energy.loads import Load
from ....analytics.forecasting import next_start, outlook, paths
from ....analytics.forecasting.known_forecasts import Forecast, Weather
from ....analytics.forecasting.learning import Cases, Questions
from ....analytics.forecasting.margins import speed_for_ms
from ....store.schema import Rows, select
from ....store.tables import OUTLOOK, STARTS
from ....store.tables.advice import NEXT_STARTS
from ..site import Site
from ..stages.starts import battery_of, longest_run_s
from . import surroundings
from .beliefs import Beliefs
from .foresight import BLIND_HOURS, Foresight, in_pieces
from .weather import weather_from

_CELLS_A_PIECE = 500_000
_STALE_LEVEL, _UNKNOWN_BALANCE = 1, 2  # places in UNKNOWN_BECAUSE


def judge(site: Site, since: int) -> None:
    """Recompute each load's outlook and next good start from `since` on."""
    weather = weather_from(site, since, 0)
    for load in site.plan.loads:
        site.series(OUTLOOK, load.name).replace(since, _now(site, load, since))
    if weather:
        _look_ahead(site, weather, since)


def back_s(site: Site) -> int:
    """How far before a step its outlook reads."""
    return longest_run_s(site) + surroundings.LOOK_BACK_S


def _now(site: Site, load: Load, since: int) -> Rows:
    beliefs, step_s, run_w = (
        Beliefs(site, f"covered/{load.name}", since),
        site.step_s,
        load.step_means_w(site.step_s),
    )
    run_s = len(run_w) * step_s
    steps = site.steps(beliefs.after, back_s(site))
    beliefs.go_through(steps["time"])
    is_known = ((steps["hindsight"] | steps["balance_hindsight"]) == 0) & (
        steps["time"] > beliefs.after - run_s
    )
    rows = np.flatnonzero(is_known)
    time, (need_w, drawn_w) = steps["time"][rows], _need_w(site, steps, rows, run_w)
    is_fresh = surroundings.has_fresh_level(site, steps)[rows]
    # Where the demand is modelled and there is no sun, a battery that is enough by itself is sure to be.
    is_exact = (
        (steps["load_measured"][rows] == 0)
        & (steps["metered"][rows] == 0)
        & (site.setting("pv_kw", time) == 0)
    )
    is_sure = (
        (need_w <= 0)
        & is_exact
        & (site.plan.by_era(time, lambda plan, part: np.full(len(time[part]), bool(plan.demand))) > 0)
    )

    wind = _as_wind(steps["wind_w"]) if site.metered else steps["hub_wind_ms"]
    least_w = np.maximum(need_w, 0.02 * drawn_w)
    needed = (
        _as_wind(least_w)
        if site.metered
        else site.plan.by_era(time, lambda plan, part: speed_for_ms(site.turbine_of(plan), least_w[part]))
    )
    of_wind = outlook.history_features(steps["time"], wind, step_s)[rows]
    features = outlook.covered_features(of_wind, needed, need_w / drawn_w)
    starts, new = (
        site.series(STARTS, load.name).read(beliefs.after, run_s),
        slice(time.searchsorted(since), None),
    )
    past = np.flatnonzero((time % outlook.stride_s(load, step_s) == 0) & ~is_sure & is_fresh)
    outcome = values_at(time[past] + step_s, starts["time"], starts["covered"])

    def answer(name: str, features: Floats) -> Floats:
        model = outlook.covered_model(load, step_s, weather=name == "weather")
        return beliefs.answer(
            name,
            model,
            Cases(time[past] + run_s, features[past], outcome),
            Questions(time[new], features[new]),
        )

    probability = outlook.tempered(answer("history", features), load)
    if weather := weather_from(site, beliefs.after, run_s):
        run = outlook.run_features(_winds(site, weather), time, time, load)
        informed = answer("weather", np.hstack((features, outlook.margin_over(run, needed[:, None]))))
        probability = np.where(np.isnan(informed), probability, informed)
    beliefs.save()
    doubt = np.where(is_fresh, np.isnan(need_w) * _UNKNOWN_BALANCE, _STALE_LEVEL)[new]
    probability = np.where(doubt, np.nan, outlook.stated(np.where(is_sure[new], 1.0, probability)))
    return {
        "time": time[new],
        "probability": probability,
        "go": probability >= site.plan.confidence,
        "asks_covered": np.ones(len(doubt)),
        "holds": (steps["wind_w"][rows] >= need_w)[new],
        "doubt": doubt,
    }


def _need_w(site: Site, steps: Rows, rows: Ints, run_w: Floats) -> tuple[Floats, Floats]:
    """The least steady wind power that covers a run after each of these steps, and all that it draws."""
    need_w, drawn_w, size = np.empty(len(rows)), np.empty(len(rows)), _CELLS_A_PIECE // len(run_w)
    for plan, era in site.eras(steps["time"][rows] + 1):
        start, end, _ = era.indices(len(rows))
        for part in (slice(first, min(first + size, end)) for first in range(start, end, size)):
            load_w, pv_w = surroundings.expected_w(site, steps, rows[part], len(run_w))
            left_w, battery = load_w + run_w - pv_w * plan.converter, battery_of(plan, site.step_s)
            found_w = least_supply_w(steps["battery_wh"][rows[part]], left_w, battery) / plan.converter
            need_w[part] = np.where(np.isnan(left_w).any(axis=1), np.nan, found_w)
            drawn_w[part] = np.maximum((load_w + run_w).mean(axis=1), 1e-9)
    return need_w, drawn_w


def _as_wind(power_w: Floats) -> Floats:
    """At a site with a meter, what stands for the wind. Its unit does not matter."""
    return np.cbrt(np.maximum(power_w, 0))


def _winds(site: Site, weather: Weather) -> list[Forecast]:
    def of_power(forecast: Forecast) -> Floats:
        return _as_wind(forecast.value) if site.metered else speed_for_ms(site.turbine, forecast.value)

    winds = weather.hub_wind_ms
    if site.metered:
        winds = [one._replace(value=_as_wind(site.turbine.power_w(one.value))) for one in winds]
    return [*winds, *(one._replace(value=of_power(one)) for one in weather.power_w)]


def _look_ahead(site: Site, weather: Weather, since: int) -> None:
    """The paths are run anew each hour and for each issue. The steps between go by the same."""
    every_s, steps = next_start.spacing_s(site.step_s), site.steps(since, HOUR_S + site.step_s)
    time = steps["time"][((steps["hindsight"] | steps["balance_hindsight"]) == 0)]
    time = time[time >= since // every_s * every_s]
    sources = [source.forecast for source in weather_from(site, since, every_s).values()]
    issues = np.unique(np.concatenate([one.issued for one in sources]))
    edition = np.column_stack((time // every_s, issues.searchsorted(time, side="right")))
    is_first = np.diff(edition, axis=0, prepend=edition[:1] - 1).any(axis=1)
    asked, own = time[is_first], np.cumsum(is_first) - 1
    begin = (asked[:, None] // every_s + np.arange(1, BLIND_HOURS * HOUR_S // every_s + 1)) * every_s
    chances = {load: np.full(begin.shape, np.nan) for load in site.plan.loads}
    wanted = np.flatnonzero(_may_be_forecast(asked, sources))
    for part in (wanted[piece] for piece in in_pieces(site, asked[wanted])):
        foresight = Foresight(site, asked[part], BLIND_HOURS)
        starts = (begin[part] - foresight.step[:, None]) // site.step_s
        for load, found in chances.items():
            run_w = load.step_means_w(site.step_s)
            shares = paths.covered_shares(
                foresight.levels_wh, foresight.net_w, run_w, starts, foresight.storage
            )
            found[part] = np.where(foresight.informed[:, None], outlook.stated(paths.chance(shares)), np.nan)
    for load, found in chances.items():
        now = site.series(OUTLOOK, load.name).read(since)
        place = own[time.searchsorted(now["time"])]
        site.series(NEXT_STARTS, load.name).replace(
            since, _next_starts(now, begin, found, place, site.plan.confidence)
        )


def _may_be_forecast(asked: Times, sources: list[Forecast]) -> Flags:
    """False where no forecast speaks of the next two days, as in most of a long history."""
    return np.any(
        [one.time.searchsorted(asked + 3 * 86400) > one.time.searchsorted(asked) for one in sources], axis=0
    )


def _next_starts(now: Rows, begin: Times, chances: Floats, place: Ints, confidence: float) -> Rows:
    every, is_good = np.arange(len(begin)), chances >= confidence
    first, last = is_good.argmax(axis=1), chances.shape[1] - 1 - np.isnan(chances)[:, ::-1].argmin(axis=1)
    start, chance = (
        np.where(is_good.any(axis=1), one[every, first], np.nan)[place] for one in (begin, chances)
    )
    reach = np.where(np.isnan(chances).all(axis=1), np.nan, begin[every, last])[place]
    rows = {
        "time": now["time"],
        "wait_s": np.where(now["go"], 0, start - now["time"]),
        "probability": np.where(now["go"], now["probability"], chance),
        "reach_s": reach - now["time"],
    }
    return select(rows, ~np.isnan(reach + now["probability"]))
