"""The mean forecast: at each horizon, two regressions weigh the newest steps against the weather.

The "history" regression needs no weather forecast. The "weather" one is used wherever there is one.
"""

import numpy as np

from ....analytics.arrays import Floats, Ints, Times
from ....analytics.forecasting.learning import Cases, Questions
from ....analytics.forecasting.power_forecast import LARGEST, power_model
from .checkpoints import Checkpoints
from .features import HorizonCases


def learn(
    cases: HorizonCases, checkpoints: Checkpoints, interval_s: int, new: slice
) -> tuple[Floats, Floats]:
    """Learn from the cases, and return two mean powers.

    The first is the forecast for each `new` case. The second is what was expected of each case just before
    it was learned from, which the band learns its width on.
    """
    actual = np.clip(cases.actual_w / cases.unit_w, -LARGEST, LARGEST)

    def regress(name: str, features: Floats) -> list[Floats]:
        model = power_model(cases.horizon_s, interval_s, weather=name == "weather")
        questions = Questions(cases.issued[new], features[new])
        forecast = checkpoints.answer(name, model, Cases(cases.known, features, actual), questions)
        return [forecast, checkpoints.expected[name]]

    shares = regress("history", cases.present)
    if cases.weather:
        informed = regress("weather", np.hstack((cases.present, cases.weather.features)))
        shares = [np.where(np.isnan(own), plain, own) for own, plain in zip(informed, shares, strict=True)]
    return (
        np.clip(shares[0] * cases.unit_w[new], 0.0, cases.top_w[new]),
        np.clip(shares[1] * cases.unit_w, 0.0, cases.top_w),
    )


def share(
    checkpoints: Checkpoints,
    horizon_s: int,
    interval_s: int,
    step: Times,
    issue: Ints,
    present: Floats,
    weather: Floats,
) -> Floats:
    """Return the mean power as a share of the unit, by the weights from before each row's `step[issue]`."""

    def regress(name: str, features: Floats) -> Floats:
        model = power_model(horizon_s, interval_s, weather=name == "weather")
        return (checkpoints.weights_before(name, model, step)[issue] * features).sum(axis=1)

    informed = regress("weather", np.hstack((present, weather)))
    return np.where(np.isnan(informed), regress("history", present), informed)
