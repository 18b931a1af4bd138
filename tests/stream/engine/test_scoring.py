"""The pairing rules, held against code that follows their wording a minute at a time."""

import math
import random
from statistics import fmean

import numpy as np
import pytest

from support.stores import T0, settings_of, wind
from tuuli.ingest.batches import Forecasts, Observations
from tuuli.store.series import BEGINNING, MemoryStore
from tuuli.store.tables import BALANCE, ERRORS, OBSERVATIONS
from tuuli.stream.engine.changes import Changes
from tuuli.stream.engine.inputs.merge import merge
from tuuli.stream.engine.pipeline import recompute
from tuuli.stream.engine.settings.resolve import SiteConfigs
from tuuli.stream.engine.site import Site

HORIZONS = {"1h": 60, "150m": 150, "24h": 1440}
WINDOWS = {"24h": 1440, "4h": 240}
SETTINGS = """
[defaults]
horizons = ["1h", "150m", "24h"]
windows = ["24h", "4h"]
rated_kw = 1
loads = []
"""
LAST_MINUTE = 40 * 60
KINDS = [("power_w", 10), ("power_w", 15), ("power_w", 60), ("wind_speed_ms", 10), ("wind_speed_ms", 60)]
COLUMNS = ("time", "actual_w", "forecast_w", "reference_w", "n", "rmse_pu", "mape_pct", "mpe_pct")


def at(*minutes):
    return T0 + 60 * np.array(minutes, dtype=np.int64)


def power(values, minutes=10):
    time = at(*range(minutes, minutes * len(values) + 1, minutes))
    return Observations("roof", time, {"power_w": np.array(values, dtype=float)}, minutes)


def forecast(minute, power_w, issued=None, minutes=60):
    issued = None if issued is None else at(issued)
    return Forecasts("roof", "mine", at(minute), "power_w", np.array([float(power_w)]), issued, minutes)


class Roof:
    """One site's stages, in memory."""

    def __init__(self, *groups, settings=""):
        parsed = settings_of(settings)
        self.site = Site("roof", MemoryStore(), parsed, SiteConfigs(parsed)["roof"])
        for group in groups:
            self.take(*group)

    def take(self, *batches):
        for batch in batches:
            merge(self.site, batch)
        recompute(self.site)
        self.site.changes = Changes()
        return self

    def errors(self):
        """By model, horizon and window."""
        found = {series.tags[1:]: series.read(BEGINNING) for series in self.site.all_series(ERRORS)}
        return {tags: rows for tags, rows in sorted(found.items()) if len(rows["time"])}

    def scored(self, *columns):
        return [
            (horizon, *row)
            for (model, horizon, _), rows in self.errors().items()
            for row in zip(*(rows[name].tolist() for name in columns), strict=True)
            if model == "mine"
        ]

    def column(self, table, name):
        return self.site.series(table).read(BEGINNING)[name].tolist()


class Story:
    """A site's gappy measurements and revised forecasts, in the order in which they arrive."""

    def __init__(self, quantity, step):
        self.quantity, self.step = quantity, step
        self.random = random.Random(f"{quantity} {step}")
        self.config = SiteConfigs(settings_of(SETTINGS))["roof"]
        self.turbine = self.config.turbine.rescaled(1000)
        outage = range(600, 840)
        ends = [end for end in range(step, LAST_MINUTE, step) if end not in outage]
        self.batches = [self.observation(end) for end in ends + self.random.sample(ends, 8) if self.mostly()]
        for length in (10, 15, 60):
            self.batches += self.runs(f"power-{length}", "power_w", length)
        self.batches += self.runs("wind-mean", "wind_speed_ms", 60)
        self.batches += self.runs("wind-instant", "wind_speed_ms", 60, instant=True)
        self.random.shuffle(self.batches)

    def mostly(self):
        return self.random.random() < 0.8

    def value(self, quantity):
        if quantity == "wind_speed_ms":
            return self.random.uniform(1, 11)
        return self.random.uniform(-20, 1000) if self.mostly() else 0.0

    def observation(self, end):
        values = {self.quantity: np.array([self.value(self.quantity)])}
        return Observations("roof", at(end), values, self.step)

    def runs(self, model, quantity, length, instant=False):
        """Runs that overlap, reach back before their issue, and now and then come again with new values."""
        issues = [*range(-1500, LAST_MINUTE, 210), None]
        for issued in issues + self.random.sample(issues, 3):
            first, last = (0, LAST_MINUTE + 120) if issued is None else (issued - 90, issued + 1680)
            ends = [end for end in range(0, last, length) if end > first and self.mostly()]
            values = np.array([self.value(quantity) for _ in ends])
            times = None if issued is None else at(*[issued] * len(ends))
            yield Forecasts("roof", model, at(*ends), quantity, values, times, length, instant)

    def in_watts(self, quantity, value):
        if quantity == "power_w":
            return value
        return float(self.turbine.power_w(self.config.hub_wind_ms(np.array([value])))[0])

    def expected(self):
        """The rows of every series, by model, horizon and window."""
        minute_w, sent, shapes = {}, {}, {}
        for batch in self.batches:
            ends = ((batch.time - T0) // 60).tolist()
            if isinstance(batch, Observations):
                watts = self.in_watts(self.quantity, batch.values[self.quantity][0])
                minute_w |= dict.fromkeys(range(ends[0] - self.step, ends[0]), watts)
                continue
            shapes[batch.model] = self.step if batch.instant else batch.step_minutes, batch.step_minutes
            for row, end in enumerate(ends):
                issued = None if batch.issued is None else (int(batch.issued[row]) - T0) // 60
                versions = sent.setdefault(batch.model, {}).setdefault(end, {})
                versions[issued] = self.in_watts(batch.quantity, batch.values[row])

        def mean_w(end, length):
            known = [minute_w[minute] for minute in range(end - length, end) if minute in minute_w]
            return fmean(known) if len(known) >= length * 2 / 3 else math.nan

        def chosen_w(model, end, horizon, lag):
            if model == "persistence":
                return math.nan if horizon == "as-given" or end % 60 else mean_w(end - lag, 60)
            versions = sent[model].get(end, {})
            if horizon == "as-given":
                return versions.get(None, math.nan)
            in_time = [
                issued for issued in versions if issued is not None and end - issued >= HORIZONS[horizon]
            ]
            return versions[max(in_time)] if in_time else math.nan

        series = {}
        for model, (length, spacing) in (shapes | {"persistence": (60, 60)}).items():
            for horizon, lead in (HORIZONS | {"as-given": 1440}).items():
                lag = math.ceil(lead / self.step) * self.step
                pairs = []
                for end in range(0, max(minute_w) + 2, spacing):
                    actual, told = mean_w(end, length), chosen_w(model, end, horizon, lag)
                    reference = math.nan if model == "persistence" else mean_w(end - lag, length)
                    if not math.isnan(actual + told):
                        pairs.append((end, actual, told, reference))
                for window, minutes in WINDOWS.items() if pairs else ():
                    series[model, horizon, window] = [
                        (T0 + 60 * end, *pair, *over_window(pairs, end, minutes, spacing))
                        for end, *pair in pairs
                    ]
        return series


def over_window(pairs, now, minutes, spacing):
    inside = [(a, f) for end, a, f, _ in pairs if now - minutes < end <= now]
    if len(inside) < minutes / spacing / 2:
        return len(inside), math.nan, math.nan, math.nan
    percents = [100 * (a - f) / a for a, f in inside if a > 0 and abs(100 * (a - f) / a) <= 300] or [math.nan]
    rmse_w = math.sqrt(fmean([(a - f) ** 2 for a, f in inside]))
    return len(inside), rmse_w / 1000, fmean([abs(percent) for percent in percents]), fmean(percents)


@pytest.mark.parametrize("kind", KINDS, ids=str)
def test_every_pair_and_window_is_what_the_rules_say_wherever_the_batches_are_cut(kind):
    story = Story(*kind)
    expected, batches = story.expected(), story.batches
    found = Roof(*(batches[i : i + 15] for i in range(0, len(batches), 15)), settings=SETTINGS).errors()
    assert len(expected) == (5 * 4 + 3) * 2
    assert found.keys() == expected.keys()
    for series, rows in expected.items():
        columns = np.column_stack([found[series][name] for name in COLUMNS])
        np.testing.assert_allclose(columns, rows, rtol=1e-13, atol=1e-8, err_msg=str(series))
    np.testing.assert_equal(found, Roof(batches, settings=SETTINGS).errors())


def test_measurements_that_come_one_by_one_are_scored_to_the_same_bits():
    batches = Story("power_w", 15).batches
    forecasts = [batch for batch in batches if isinstance(batch, Forecasts) and batch.model != "wind-mean"]
    measured = [batch for batch in batches if isinstance(batch, Observations)]
    measured = sorted(measured, key=lambda batch: batch.time[0])[:60]
    live = Roof(forecasts, *([batch] for batch in measured), settings=SETTINGS).errors()
    assert len(live) > 30
    np.testing.assert_equal(live, Roof(measured + forecasts, settings=SETTINGS).errors())


def test_a_forecast_for_an_hour_meets_that_hours_mean():
    roof = Roof([power([1, 2, 3, 4, 5, 6]), forecast(60, 3.5)])
    assert roof.scored("actual_w", "forecast_w") == [("as-given", 3.5, 3.5)]


def test_each_horizon_takes_the_newest_forecast_issued_in_time():
    leads = [1441, 1440, 1439, 360, 359, 60, 59, -5]
    roof = Roof([power([9] * 6), *(forecast(60, lead, issued=60 - lead) for lead in leads)])
    assert roof.scored("forecast_w") == [("1h", 60), ("24h", 1440), ("6h", 360)]


def test_a_forecast_is_kept_until_its_actuals_come_and_may_be_revised_after():
    roof = Roof([forecast(60, 5)])
    assert roof.scored("forecast_w") == []
    assert roof.take(power([9] * 6)).scored("actual_w", "forecast_w") == [("as-given", 9, 5)]
    assert roof.take(forecast(60, 7)).scored("actual_w", "forecast_w") == [("as-given", 9, 7)]


def test_an_hour_needs_four_measured_steps_and_filled_ones_do_not_count():
    gap = math.nan
    measured = power([1, gap, gap, 4, 4, 7, 1, gap, gap, gap, 1, 1])
    roof = Roof([measured, forecast(60, 0), forecast(120, 0), forecast(20, 0, minutes=10)])
    assert sum(roof.column(BALANCE, "filled")) == 5
    assert roof.scored("time", "actual_w") == [("as-given", T0 + 3600, 4)]


def test_an_interval_waits_until_the_measurements_have_reached_its_end():
    roof = Roof([power([2] * 5), forecast(60, 0)])
    assert roof.scored("actual_w") == []
    assert roof.take(power([*[2] * 5, math.nan, 9])).scored("actual_w") == [("as-given", 2)]


def test_a_wind_forecast_and_an_observation_for_the_same_time_stay_apart():
    gale = Forecasts("roof", "mine", at(20, 30), "wind_speed_ms", np.array([12.0, 12.0]), instant=True)
    roof = Roof([gale, wind([12, 0])])
    assert roof.scored("time", "actual_w", "forecast_w") == [("as-given", T0 + 1200, 0, 2_500_000)]
    assert roof.column(OBSERVATIONS, "wind_speed_ms") == [12, 0]


@pytest.mark.parametrize(
    ("hours", "needed"),
    [
        pytest.param(range(1, 25), 12, id="hourly"),
        pytest.param([1, 2, 3, 6, 7, 10, 11, *range(14, 20), 24], 12, id="hourly with holes"),
        # Nothing tells the spacing of the first, so it counts for an hour.
        pytest.param(range(3, 25, 3), 5, id="3-hourly"),
        pytest.param(range(6, 25, 6), 3, id="6-hourly"),
    ],
)
def test_instants_of_unstated_spacing_get_metrics_once_half_the_window_is_scored(hours, needed):
    time = at(*(60 * hour for hour in hours))
    winds = Forecasts("roof", "mine", time, "wind_speed_ms", np.full(len(time), 7.0), instant=True)
    at_once = Roof([winds, wind([6, 6.1] * 72)])
    assert min(n for _, n, rmse_pu in at_once.scored("n", "rmse_pu") if rmse_pu > 0) == needed
    one_by_one = Roof([wind([6, 6.1] * 72)], *([winds.rows(slice(i, i + 1))] for i in range(len(time))))
    np.testing.assert_equal(one_by_one.errors(), at_once.errors())
