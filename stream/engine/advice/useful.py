"""Whether a start will be useful: run on wind alone, from an empty battery."""

import numpy as np

from ....analytics.arrays import Flags, Floats, Ints, Times, values_at
from ....analytics.energy.loads import Load
from ....analytics.energy.starts import steps_covered
from ....analytics.forecasting import next_start, outlook
from ....analytics.forecasting.known_forecasts import Forecast
from ....analytics.forecasting.learning import Cases, Questions
from ....analytics.forecasting.margins import least_power_w, power_margin, wind_margin
from ....store.schema import select
from ....store.tables import OUTLOOK, STARTS
from ....store.tables.advice import NEXT_STARTS
from ..forecast.checkpoints import Checkpoints
from ..forecast.weather import weather_from
from ..site import Site
from ..stage import Work
from ..stages.starts import longest_run_s


def judge(site: Site, since: int) -> Work[None]:
    """Recompute each load's outlook and next good start from `since` on."""
    for load in site.config.loads:
        _Judge(site, load, since).run()
        yield


def back_s(site: Site) -> int:
    """Return how far before a step its outlook reads."""
    return longest_run_s(site) + max(outlook.LOOK_BACK_S, next_start.PRESENT_FADES_S)


class _Judge:
    """One load's outlooks from `since` on."""

    def __init__(self, site: Site, load: Load, since: int) -> None:
        self._site, self._load, self._since = site, load, since
        self._checkpoints = Checkpoints(site, f"load/{load.name}", since)
        after, step_s = self._checkpoints.after, site.step_s
        # A start is decided this long after the outlook on it.
        self._run_s = steps_covered(load, step_s) * step_s

        back_s = self._run_s + max(outlook.LOOK_BACK_S, next_start.PRESENT_FADES_S)
        steps = site.steps(after, back_s)
        self._time, self._measured = steps["time"], steps["hindsight"] == 0
        self._starts = site.series(STARTS, load.name).read(after, self._run_s)
        self._checkpoints.go_through(self._time)

        least_w = least_power_w(load, step_s, site.config.battery_wh)
        if site.metered:
            self._margin = power_margin(steps["wind_w"], least_w)
        else:
            self._margin = wind_margin(steps["hub_wind_ms"], site.turbine, least_w)
        weather = weather_from(site, after, self._run_s + next_start.LEAD_IN_S)
        self._forecasts: list[Forecast] = [
            *(f._replace(value=wind_margin(f.value, site.turbine, least_w)) for f in weather.hub_wind_ms),
            *(f._replace(value=power_margin(f.value, least_w)) for f in weather.power_w),
        ]

    def run(self) -> None:
        site, first = self._site, self._time.searchsorted(self._since)
        rows = first + np.flatnonzero(self._measured[first:])
        time, probability = self._time[rows], outlook.stated(self._now(rows))
        go = probability >= site.config.confidence
        outlooks = {"time": time, "probability": probability, "go": go}
        site.series(OUTLOOK, self._load.name).replace(self._since, outlooks)

        if self._forecasts:
            ahead = self._look_ahead(time, self._margin[rows])
            ahead.wait_s[go], ahead.probability[go] = 0, probability[go]
            found = select({"time": time} | ahead._asdict(), ~np.isnan(ahead.reach_s))
            site.series(NEXT_STARTS, self._load.name).replace(self._since, found)
        self._checkpoints.save()

    def _now(self, rows: Ints) -> Floats:
        """Return the probability for a start after each row, using the forecast where there is one."""
        load, step_s = self._load, self._site.step_s
        features = outlook.history_features(self._time, self._margin, step_s)
        past = np.flatnonzero(self._measured & self._is_case(outlook.stride_s(load, step_s)))
        begin, asked = self._time[past], self._time[rows]
        cases = Cases(begin + self._run_s, features.take(past, axis=0), self._outcomes(begin))
        questions = Questions(asked, features.take(rows, axis=0))
        probability = self._checkpoints.answer(
            "history", outlook.history_model(load, step_s), cases, questions
        )
        probability = outlook.tempered(probability, load)
        if not self._forecasts:
            return probability

        def with_forecast(features: Floats, time: Times) -> Floats:
            return np.hstack((features, outlook.run_features(self._forecasts, time, time, load)))

        cases = cases._replace(features=with_forecast(cases.features, begin))
        questions = Questions(asked, with_forecast(questions.features, asked))
        informed = self._checkpoints.answer("weather", outlook.weather_model(load, step_s), cases, questions)
        return np.where(np.isnan(informed), probability, informed)

    def _look_ahead(self, time: Times, margin: Floats) -> next_start.NextStarts:
        load, step_s, measured = self._load, self._site.step_s, self._measured
        # Each run on the hour is a case at several leads: what was forecast that long before it?
        runs = self._time[self._is_case(next_start.spacing_s(step_s))]
        begin = np.repeat(runs, len(next_start.LEADS_S))
        asked = (runs[:, None] - np.array(next_start.LEADS_S) // step_s * step_s).ravel()
        then = values_at(asked, self._time[measured], self._margin[measured])
        features = next_start.later_features(self._forecasts, asked, begin, then, load)
        cases = Cases(begin + self._run_s, features, self._outcomes(begin))
        model = next_start.later_model(load, step_s)
        self._checkpoints.answer("later", model, cases, Questions(begin[:0], features[:0]))
        if not len(time):
            return next_start.NextStarts(*np.empty((3, 0)))
        weights, confidence = (
            self._checkpoints.weights_before("later", model, time),
            self._site.config.confidence,
        )
        return next_start.next_starts(self._forecasts, time, margin, weights, load, step_s, confidence)

    def _is_case(self, every_s: int) -> Flags:
        """Return the steps, `every_s` apart, after which a run begins that has not been learned from."""
        return (self._time > self._checkpoints.after - self._run_s) & (self._time % every_s == 0)

    def _outcomes(self, begin: Times) -> Floats:
        return values_at(begin + self._site.step_s, self._starts["time"], self._starts["useful"])
