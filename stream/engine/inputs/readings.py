"""The readings that are used, on a site's steps."""

import numpy as np

from ....analytics.arrays import Flags, Floats, Ints, Times, values_at
from ....analytics.readings.checks import is_verdict_on_steps
from ....analytics.readings.quantities import POWER, QUANTITIES, WIND, is_possible, is_within_rating
from ....analytics.readings.steps import (
    CLOCK_ERROR_S,
    NO_STEPS,
    Steps,
    average,
    fill,
    is_once_a_step,
    preferring,
    to_steps,
)
from ....store.schema import Rows, is_blank, select
from ....store.series import BEGINNING
from ....store.tables import EXCLUSIONS, MODEL_WEATHER, OBSERVATIONS, QUALITY
from ..site import Site
from . import holds


class Readings:
    """A site's quantities on its steps, from `back_s` before `since` on.

    The first steps may lack samples from before that, so ask for a little more than is needed.
    """

    def __init__(self, site: Site, since: int, back_s: int, cross_checked: bool = True) -> None:
        """Without `cross_checked`, the steps that other sensors contradict are kept."""
        self._site, self._window = site, (since, back_s)
        self._rows = site.series(OBSERVATIONS).read(since, back_s)
        model = site.find(MODEL_WEATHER)
        self._model = model.read(since, back_s) if model else None
        doubts = site.all_series(QUALITY)
        self._doubted_readings = [one for one in doubts if not is_verdict_on_steps(*one.tags[1:])]
        self._doubted_steps = [one for one in doubts if cross_checked and one not in self._doubted_readings]
        self._sampled: dict[str, holds.SampledSteps] = {}
        self._contradicted: dict[str, Times] = {}
        self.reached = int(self._rows["time"][-1]) if len(self._rows["time"]) else BEGINNING
        """How far the samples have come. A step that ends later is open."""

    def measured(self, quantity: str, filled: bool = True) -> Steps:
        """Return the steps that the site's own sensor gives, with or without short gaps filled."""
        if is_blank(self._rows[quantity]) or quantity not in self._site.facts.first_reading:
            return NO_STEPS
        site, time, spans = self._site, self._rows["time"], span_s(self._rows, quantity)
        values, of_inputs = self._used(quantity), NO_STEPS
        if (instant := ~np.isnan(self._rows[quantity]) & (spans == 0)).any():
            floor = 0.0 if QUANTITIES[quantity].mean == "not negative" else -np.inf
            sampled = holds.step_means(site, quantity, time[instant], np.maximum(values[instant], floor))
            of_inputs = Steps(sampled.time, sampled.value, np.zeros_like(sampled.held), sampled.hindsight)
            values = np.where(instant, np.nan, values)
        else:
            sampled = None
        of_means = average(quantity, time, spans, values, site.step_s)
        steps = preferring(of_means, of_inputs)
        if sampled:
            is_used = ~np.isin(sampled.time, of_means.time)
            self._sampled[quantity] = holds.SampledSteps._make(column[is_used] for column in sampled)
        if len(steps.time) and 0 < steps.time[-1] - self.reached <= CLOCK_ERROR_S:
            self._allow_for_an_early_stamp(time, spans, values, int(steps.time[-1]))
        steps = self._uncontradicted(quantity, steps)
        return fill(quantity, steps, site.step_s, site.config.max_gap_s) if filled else steps

    def is_held(self, quantity: str, time: Times) -> Flags | None:
        """Return which steps only stood from an earlier message, or None. Call `measured` first."""
        if (sampled := self._sampled.get(quantity)) is None or not sampled.held.any():
            return None
        return np.isin(time, np.setdiff1d(sampled.time[sampled.held], self._contradicted.get(quantity, ())))

    def is_doubted(self, quantity: str, time: Times) -> Flags | None:
        """Return at which steps other sensors cast doubt on the reading, or None. Call `measured` first."""
        doubted = self._contradicted.get(quantity)
        return None if doubted is None else np.isin(time, doubted)

    def known_s(self, quantity: str, time: Times) -> Floats | None:
        """Return for how long an input's samples stood in each step, or None. Call `measured` first."""
        sampled = self._sampled.get(quantity)
        return None if sampled is None else values_at(time, sampled.time, sampled.known_s)

    def _uncontradicted(self, quantity: str, steps: Steps) -> Steps:
        """Return the steps less those that the cross-checks have left out."""
        for series in (series for series in self._doubted_steps if series.tags[1] == quantity):
            rows = series.read(*self._window)
            rows = select(rows, self._site.setting("checks", rows["time"]) > 0)
            doubted = rows["time"]
            # The cross-checks judge only closed steps. An open step that repeats a doubted value is no
            # better.
            if len(doubted) and len(steps.time) > 1 and steps.time[-1] > self.reached:
                repeats = steps.time[-2] == doubted[-1] and np.isclose(
                    steps.value[-1], rows["value"][-1], 1e-9, 0
                )
                doubted = np.append(doubted, steps.time[-1:][[repeats]])
            self._contradicted[quantity] = np.union1d(self._contradicted.get(quantity, doubted), doubted)
            if len(doubted) and not rows["used"].all():
                steps = Steps._make(column[~np.isin(steps.time, doubted)] for column in steps)
        return steps

    def weather(self, quantity: str) -> tuple[Steps, int]:
        """Return the sensor's steps, preceded by a weather model's; and the end of the model's last step."""
        site, measured, rows = self._site, self.measured(quantity), self._model
        if rows is None or is_blank(rows[quantity]):
            return measured, BEGINNING
        values = rows[quantity]
        if (excluded := is_excluded(site, quantity, rows["time"])) is not None:
            values = np.where(excluded, np.nan, values)
        model = to_steps(
            quantity, rows["time"], span_s(rows, quantity), values, site.step_s, site.config.max_gap_s
        )
        sensor_from = min([site.facts.first_reading.get(quantity, -BEGINNING), *measured.time[:1].tolist()])
        model = Steps._make(column[: model.time.searchsorted(sensor_from)] for column in model)
        return preferring(measured, model), int(model.time[-1]) if len(model.time) else BEGINNING

    def wind_height_m(self, time: Times, model_until: int) -> Floats | None:
        """Return the height of a weather model's wind at these steps; NaN where the sensor gives the wind."""
        if self._model is None or model_until == BEGINNING:
            return None
        has = is_possible(WIND, self._model[WIND])
        sample = self._model["time"][has].searchsorted(time - self._site.step_s, side="right")
        heights = self._model["height_m"][has]
        return np.where(time <= model_until, heights[np.minimum(sample, len(heights) - 1)], np.nan)

    def _used(self, quantity: str) -> Floats:
        values = self._rows[quantity]
        for series in (series for series in self._doubted_readings if series.tags[1] == quantity):
            doubted = series.read(*self._window)
            if len(unused := doubted["time"][doubted["used"] == 0]):
                values = values.copy()
                values[self._rows["time"].searchsorted(unused)] = np.nan
        return values

    def _allow_for_an_early_stamp(self, time: Times, spans: Ints, values: Floats, end: int) -> None:
        has = ~np.isnan(values)
        time, spans, step_s = time[has], spans[has], self._site.step_s
        if (
            len(time)
            and end - time[-1] <= CLOCK_ERROR_S
            and is_once_a_step(time, spans, step_s, len(time) - 1)
        ):
            self.reached = end


def span_s(rows: Rows, quantity: str) -> Ints:
    """Return the length of each reading's interval; 0 for an input's sample."""
    return np.multiply(rows[f"{quantity}_minutes"], 60, dtype=np.int64)


def is_admitted(site: Site, quantity: str, rows: Rows) -> Flags:
    """Return which observations have a reading that is neither impossible nor excluded."""
    if is_blank(rows[quantity]):
        return np.zeros(len(rows["time"]), np.bool_)
    possible, excluded = is_possible_at(site, quantity, rows), is_excluded(site, quantity, rows["time"])
    return possible if excluded is None else possible & ~excluded


def is_possible_at(site: Site, quantity: str, rows: Rows) -> Flags:
    """Return which readings are possible. Power must also fit the site's rating, if that is given."""
    values = rows[quantity]
    possible = is_possible(quantity, values)
    if quantity == POWER:
        possible &= is_within_rating(values, site.given_rating_w(rows["time"]))
    return possible


def is_excluded(site: Site, quantity: str, time: Times) -> Flags | None:
    """Return which of the ascending times the user has excluded; None if there is no exclusion."""
    series = site.find(EXCLUSIONS, quantity)
    if series is None or not len(time) or not len((periods := series.read(int(time[0])))["time"]):
        return None
    starts = np.append(periods["time"] - periods["duration_s"], time[-1])
    return time > starts[periods["time"].searchsorted(time)]
