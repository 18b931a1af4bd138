"""The quantile forest, alone and as a part of a site's model."""

import json
from dataclasses import replace

import numpy as np
import pytest

from tuuli.analytics.forecasting.forest import Forest, Growing
from tuuli.analytics.forecasting.known_forecasts import Forecast, Source, Weather
from tuuli.analytics.forecasting.network import LEVELS
from tuuli.analytics.forecasting.site_model import SiteModel, describe
from tuuli.stream.engine.stage import finished

HOW = Growing(trees=40, cases=3000, least_leaf=8, tried=0.5, judged=256, kept=4)


def cases(count, seed):
    """The first feature sets the outcome's level, and the second its spread. The others say nothing."""
    random = np.random.default_rng(seed)
    features = random.random((count, 5)).astype(np.float32)
    low, width = 0.5 * features[:, 0], np.where(features[:, 1] > 0.5, 0.5, 0.1)
    return features, low + width * random.random(count), low[:, None] + width[:, None] * LEVELS


@pytest.fixture(scope="module")
def forest():
    return finished(Forest.grown(*cases(4000, 1)[:2], 7, HOW))


def test_it_finds_quantiles_whose_level_and_spread_depend_on_the_features(forest):
    features, outcome, true = cases(2000, 2)
    found = forest.predict(features)
    without_features = np.quantile(outcome, LEVELS)
    assert np.abs(found - true).mean() < np.abs(without_features - true).mean() / 3
    assert (np.diff(found) >= 0).all()
    assert (outcome[:, None] < found).mean(axis=0) == pytest.approx(LEVELS, abs=0.06)


def test_the_same_cases_and_seed_give_the_same_forest(forest):
    again, other = (finished(Forest.grown(*cases(4000, 1)[:2], seed, HOW)) for seed in (7, 8))
    assert again.to_text() == forest.to_text() != other.to_text()


def test_an_answer_depends_neither_on_its_batch_nor_on_the_forest_having_been_stored(forest):
    features, stored = cases(50, 3)[0], Forest.from_text(json.loads(json.dumps(forest.to_text())))
    one_by_one = np.vstack([stored.predict(row[None]) for row in features])
    np.testing.assert_array_equal(one_by_one, forest.predict(features))


def test_features_beyond_all_that_was_seen_count_as_the_most_extreme_seen(forest):
    beyond, edge = (np.array([[low] * 5, [high] * 5], np.float32) for low, high in ((-9, 9), (0, 1)))
    np.testing.assert_array_equal(forest.predict(beyond), forest.predict(edge))


@pytest.mark.parametrize("count", [1, 15, 500])
def test_cases_that_cannot_be_told_apart_give_their_common_outcome(count):
    features = np.ones((count, 3), np.float32)
    forest = finished(Forest.grown(features, np.full(count, 0.4), 1, HOW))
    assert forest.predict(features[:1]) == pytest.approx(np.full((1, len(LEVELS)), 0.4))
    assert forest.predict(features[:0]).shape == (0, len(LEVELS))


@pytest.fixture(scope="module")
def site():
    """Return a model of two wind forecasts, the forecasts, and their hours with the issue times."""
    random, end = np.random.default_rng(1), 3600 * np.arange(1, 600)
    wind_ms, issued = 7 + 4 * np.sin(end / 50_000), np.zeros(len(end), np.int64)
    weather = Weather(
        (name, Source(True, Forecast(end, issued, issued, wind_ms + random.normal(0, 0.5, len(end)))))
        for name in ("one", "other")
    )
    blocks = {name: describe(source, issued, end) for name, source in weather.items()}
    return finished(SiteModel.fitted(None, blocks, end, (wind_ms / 11) ** 3, 1.0)), weather, issued, end


def test_the_forest_has_a_say_only_while_all_the_main_sources_speak(site):
    model, weather, *hours = site
    networks, partial = replace(model, forest=None), Weather(one=weather["one"])
    assert (model.quantiles(weather, *hours) != networks.quantiles(weather, *hours)).any(axis=1).all()
    np.testing.assert_array_equal(model.quantiles(partial, *hours), networks.quantiles(partial, *hours))


def test_a_fit_that_an_earlier_release_stored_answers_with_its_networks(site):
    model, weather, *hours = site
    stored = json.loads(model.to_json())
    networks = replace(SiteModel.from_json(model.to_json()), forest=None)
    del stored["forest"]
    found = SiteModel.from_json(json.dumps(stored)).quantiles(weather, *hours)
    np.testing.assert_array_equal(found, networks.quantiles(weather, *hours))
    assert not np.isnan(found).any()


def test_hours_that_are_asked_for_together_get_the_answers_that_each_gets_alone(site):
    model, random = site[0], np.random.default_rng(4)
    time, issued = np.repeat(3600 * np.arange(20, 60), 3), np.tile([0, 1000, 2000], 40)
    runs = {
        name: Forecast(time, issued + late_s, 0 * time, random.uniform(3, 11, len(time)))
        for name, late_s in (("one", 0), ("other", 500))
    }
    weather = Weather((name, Source(True, forecast)) for name, forecast in runs.items())
    asked, end = np.repeat(250 * np.arange(12), 3), np.tile(3600 * np.array([30, 31, 40]), 12)
    together = model.quantiles(weather, asked, end)
    alone = [model.quantiles(weather, asked[[row]], end[[row]]) for row in range(len(end))]
    np.testing.assert_array_equal(together, np.vstack(alone))
    assert len(np.unique(together, axis=0)) == 6 * 3
