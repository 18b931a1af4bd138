import numpy as np
import pytest

from tuuli.analytics.forecasting.learning import Cases, Model, Questions, Weight, learn

NO_STOPS = np.empty(0, np.int64)


def _learn(*arguments):
    return learn(*arguments)[:2]


def model(logistic, drift=0.0, case_weight=1.0):
    return Model((Weight(0.5, 2.0, drift), Weight(-1.0, 3.0, drift)), 1, case_weight, logistic)


def features(count):
    return np.column_stack((np.ones(count), np.random.default_rng(1).normal(size=count)))


def belief_after(model, x, outcome):
    cases = Cases(np.arange(1, len(x) + 1), x, outcome)
    _, [belief] = _learn(model, model.prior, 0, cases, Questions(NO_STOPS, x[:0]), np.array([len(x)]))
    return belief


def test_without_drift_the_linear_model_is_bayesian_least_squares():
    x = features(50)
    y = x @ [2, 0.3] + np.random.default_rng(2).normal(size=50)
    precision = np.diag([1 / 4, 1 / 9])
    covariance = np.linalg.inv(precision + 0.7 * x.T @ x)
    weights = covariance @ (precision @ [0.5, -1] + 0.7 * x.T @ y)
    np.testing.assert_allclose(
        belief_after(model(False, case_weight=0.7), x, y), np.vstack((weights, covariance))
    )


def test_the_logistic_model_finds_the_odds_behind_its_cases():
    x = features(20_000)
    y = np.random.default_rng(2).random(len(x)) < 1 / (1 + np.exp(-(x @ [-1, 2])))
    assert belief_after(model(True), x, y * 1.0)[0] == pytest.approx([-1, 2], abs=0.1)


def test_drift_lets_a_weight_follow_a_change():
    x, y = features(1000), np.repeat([0.0, 4.0], 500)
    assert belief_after(model(False), x, y)[0, 0] == pytest.approx(2, abs=0.05)
    assert belief_after(model(False, drift=0.1), x, y)[0, 0] == pytest.approx(4, abs=0.05)


def test_doubt_about_a_feature_that_never_varies_stays_bounded():
    x = np.tile([1.0, 0.0], (10_000, 1))
    assert belief_after(model(True, drift=0.1), x, np.ones(len(x)))[2, 1] <= 9.01


def test_an_answer_uses_only_the_cases_known_by_its_time():
    linear, x = model(False), np.array([[1.0, 0.0]] * 3)
    cases = Cases(np.array([20]), x[:1], np.array([10.0]))
    answers, _ = _learn(linear, linear.prior, 0, cases, Questions(np.array([10, 19, 20]), x), NO_STOPS)
    assert answers == pytest.approx([0.5, 0.5, 0.5 + 9.5 * 4 / 5])


def test_a_case_with_an_unknown_is_passed_over():
    x = np.array([[1.0, np.nan], [1.0, 1.0]])
    np.testing.assert_array_equal(
        belief_after(model(True, 0.1), x, np.array([1.0, np.nan])), model(True).prior
    )


def test_resuming_from_a_stop_gives_the_same_bits():
    logistic, x, time = model(True, drift=0.1), features(100), np.arange(1, 101)
    cases = Cases(time + 3, x, (x[:, 1] > 0) * 1.0)
    whole, [belief] = _learn(logistic, logistic.prior, 0, cases, Questions(time, x), np.array([40]))
    rest, _ = _learn(logistic, belief, 40, cases, Questions(time[40:], x[40:]), NO_STOPS)
    np.testing.assert_array_equal(rest, whole[40:])
