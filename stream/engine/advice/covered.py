"""Whether a start will be covered: run from the battery as it is, beside the rest of the house."""

import numpy as np

from ....analytics.arrays import HOUR_S, Flags, Floats, Ints, Times, values_at
from ....analytics.energy.covered import least_supply_w
from ....analytics.energy.loads import Load
from ....analytics.forecasting import next_start, outlook, paths
from ....analytics.forecasting.advice import UNKNOWN_BALANCE
from ....analytics.forecasting.known_forecasts import Forecast, Weather
from ....analytics.forecasting.learning import Cases, Model, Questions
from ....analytics.forecasting.margins import speed_for_ms
from ....store.schema import Rows, select
from ....store.tables import OUTLOOK, STARTS
from ....store.tables.advice import NEXT_STARTS
from ..forecast import demand_and_sun
from ..forecast.checkpoints import Checkpoints
from ..forecast.site_forecast import BLIND_HOURS, SiteForecast, in_pieces
from ..forecast.weather import weather_from
from ..power.battery import battery_of
from ..site import Site
from ..stage import Work
from ..stages.starts import longest_run_s

_CELLS_A_PIECE = 500_000


def judge(site: Site, since: int) -> Work[None]:
    """Recompute each load's outlook and next good start from `since` on."""
    weather = weather_from(site, since, 0)
    history = _NextStartHistory(site, since) if weather else None
    yield from history.run_paths() if history else ()
    for load in site.config.loads:
        now = _now(site, load, since)
        if history:
            now = history.with_promises_kept(load, now)
            site.series(NEXT_STARTS, load.name).replace(since, history.next_starts(load, now))
        site.series(OUTLOOK, load.name).replace(since, now)
        yield


def back_s(site: Site) -> int:
    """Return how far before a step its outlook reads."""
    return longest_run_s(site) + demand_and_sun.LOOK_BACK_S


def _now(site: Site, load: Load, since: int) -> Rows:
    checkpoints, step_s, run_w = (
        Checkpoints(site, f"covered/{load.name}", since),
        site.step_s,
        load.step_means_w(site.step_s),
    )
    run_s = len(run_w) * step_s
    steps = site.steps(checkpoints.after, back_s(site))
    checkpoints.go_through(steps["time"])
    is_known = ((steps["hindsight"] | steps["balance_hindsight"]) == 0) & (
        steps["time"] > checkpoints.after - run_s
    )
    rows = np.flatnonzero(is_known)
    time, (need_w, drawn_w, uncertain_w) = steps["time"][rows], _need_w(site, steps, rows, run_w)
    doubt = demand_and_sun.doubts(site, steps)[rows]
    doubt = np.where(doubt, doubt, np.isnan(need_w) * UNKNOWN_BALANCE)
    has_enough = need_w <= 0
    # Where nothing is measured that could turn out otherwise, a battery that is enough by itself is sure to
    # be.
    is_sure = has_enough & (uncertain_w == 0) & (steps["metered"][rows] == 0)

    wind = _as_wind(steps["wind_w"]) if site.metered else steps["hub_wind_ms"]
    least_w = np.maximum(need_w, 0.02 * drawn_w)
    needed = (
        _as_wind(least_w)
        if site.metered
        else site.config.by_era(
            time, lambda config, part: speed_for_ms(site.turbine_of(config), least_w[part])
        )
    )
    of_wind = outlook.history_features(steps["time"], wind, step_s)[rows]
    features = outlook.covered_features(of_wind, needed, need_w / drawn_w)
    starts, new = (
        site.series(STARTS, load.name).read(checkpoints.after, run_s),
        slice(time.searchsorted(since), None),
    )
    is_case = (time % outlook.stride_s(load, step_s) == 0) & ~is_sure & (doubt == 0)
    outcome = values_at(time + step_s, starts["time"], starts["covered"])

    def answer(name: str, model: Model, features: Floats, cases: Flags) -> Floats:
        past = Cases(time[cases] + run_s, features[cases], outcome[cases])
        return checkpoints.answer(name, model, past, Questions(time[new], features[new]))

    on_wind, model = is_case & ~has_enough, outlook.covered_model(load, step_s, weather=False)
    probability = outlook.tempered(answer("history", model, features, on_wind), load)
    if weather := weather_from(site, checkpoints.after, run_s):
        run = outlook.run_features(_winds(site, weather), time, time, load)
        features = np.hstack((features, outlook.margin_over(run, needed[:, None])))
        informed = answer("weather", outlook.covered_model(load, step_s, weather=True), features, on_wind)
        probability = np.where(np.isnan(informed), probability, informed)
    if (has_enough & ~is_sure).any():
        spread_w = paths.DEMAND_SPREAD * uncertain_w + 0.02 * drawn_w
        features = outlook.battery_features(-need_w, steps["wind_w"][rows], spread_w)
        alone = answer("battery", outlook.battery_model(load, step_s), features, is_case & has_enough)
        probability = np.where(has_enough[new], alone, probability)
    checkpoints.save()
    doubt = doubt[new]
    probability = np.where(doubt, np.nan, outlook.stated(np.where(is_sure[new], 1.0, probability)))
    return {
        "time": time[new],
        "probability": probability,
        "go": probability >= site.config.confidence,
        "asks_covered": np.ones(len(doubt)),
        "holds": (steps["wind_w"][rows] >= need_w)[new],
        "doubt": doubt,
    }


def _need_w(site: Site, steps: Rows, rows: Ints, run_w: Floats) -> tuple[Floats, Floats, Floats]:
    """Return three mean powers over a run that follows each of these steps.

    They are the least steady wind power that covers the run, all that is drawn, and the demand and sun
    that may turn out otherwise.
    """
    (need_w, drawn_w, uncertain_w), size = np.empty((3, len(rows))), _CELLS_A_PIECE // len(run_w)
    is_measured = demand_and_sun.is_from_sensor(steps, "load")[rows]
    for config, era in site.eras(steps["time"][rows] + 1):
        start, end, _ = era.indices(len(rows))
        for part in (slice(first, min(first + size, end)) for first in range(start, end, size)):
            load_w, pv_w = demand_and_sun.expected_w(site, steps, rows[part], len(run_w))
            left_w, battery = load_w + run_w - pv_w * config.converter, battery_of(config, site.step_s)
            found_w = least_supply_w(steps["battery_wh"][rows[part]], left_w, battery) / config.converter
            need_w[part] = np.where(np.isnan(left_w).any(axis=1), np.nan, found_w)
            drawn_w[part] = np.maximum((load_w + run_w).mean(axis=1), 1e-9)
            is_uncertain = is_measured[part] | (config.demand is None)
            uncertain_w[part] = is_uncertain * load_w.mean(axis=1) + pv_w.mean(axis=1)
    return need_w, drawn_w, uncertain_w


def _as_wind(power_w: Floats) -> Floats:
    """Return a stand-in for the wind at a site with a meter. Its unit does not matter."""
    return np.cbrt(np.maximum(power_w, 0))


def _winds(site: Site, weather: Weather) -> list[Forecast]:
    def of_power(forecast: Forecast) -> Floats:
        return _as_wind(forecast.value) if site.metered else speed_for_ms(site.turbine, forecast.value)

    winds = weather.hub_wind_ms
    if site.metered:
        winds = [one._replace(value=_as_wind(site.turbine.power_w(one.value))) for one in winds]
    return [*winds, *(one._replace(value=of_power(one)) for one in weather.power_w)]


class _NextStartHistory:
    """The history of the next good start. The paths are run each hour and for each new weather forecast."""

    def __init__(self, site: Site, since: int) -> None:
        self._site, self._confidence = site, site.config.confidence
        every_s, steps = next_start.spacing_s(site.step_s), site.steps(since, HOUR_S + site.step_s)
        time = steps["time"][((steps["hindsight"] | steps["balance_hindsight"]) == 0)]
        self._time = time = time[time >= since // every_s * every_s]
        sources = [source.forecast for source in weather_from(site, since, every_s).values()]
        issues = np.unique(np.concatenate([one.issued for one in sources]))
        edition = np.column_stack((time // every_s, issues.searchsorted(time, side="right")))
        is_first = np.diff(edition, axis=0, prepend=edition[:1] - 1).any(axis=1)
        self._issued, self._run = time[is_first], np.cumsum(is_first) - 1
        hours = np.arange(1, BLIND_HOURS * HOUR_S // every_s + 1)
        self._begin = (self._issued[:, None] // every_s + hours) * every_s
        self._wanted = np.flatnonzero(_may_be_forecast(self._issued, sources))
        self._chances = {
            load: np.full((len(self._issued), len(hours) + 1), np.nan) for load in site.config.loads
        }
        """The probability of a start at each issue time, and then at each whole hour after it."""

    def run_paths(self) -> Work[None]:
        site, begin = self._site, np.column_stack((self._issued, self._begin))
        for part in (self._wanted[piece] for piece in in_pieces(site, self._issued[self._wanted])):
            yield
            forecast = SiteForecast(site, self._issued[part], BLIND_HOURS)
            starts = (begin[part] - forecast.present.step[:, None]) // site.step_s
            for load, found in self._chances.items():
                chances = forecast.battery.covered(load.step_means_w(site.step_s), starts)
                found[part] = np.where(forecast.informed[:, None], chances, np.nan)

    def with_promises_kept(self, load: Load, now: Rows) -> Rows:
        """Return the outhistory, with "go" at each whole hour that the paths still find a good start.

        The paths have promised that hour, and the other models must not take it back in the same weather.
        """
        by_paths = values_at(now["time"], self._issued, self._chances[load][:, 0])
        is_kept = (by_paths >= self._confidence) & (now["probability"] < self._confidence)
        is_kept &= now["time"] % HOUR_S == 0
        return now | {
            "probability": np.where(is_kept, by_paths, now["probability"]),
            "go": now["go"] | is_kept,
        }

    def next_starts(self, load: Load, now: Rows) -> Rows:
        """Return the rows of `next_starts` beside these outhistory."""
        place = self._run[self._time.searchsorted(now["time"])]
        return _next_starts(now, self._begin, self._chances[load][:, 1:], place, self._confidence)


def _may_be_forecast(asked: Times, sources: list[Forecast]) -> Flags:
    """Return False where no forecast reaches the next days, as in most of a long history."""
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
