"""Will a start be useful? Two logistic models, each as its features and their priors.

`history` judges the next step's start from the margins so far, and `weather` adds a forecast of the
run. No prior is fitted to data.
"""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ..arrays import DAY_S, HOUR_S, MINUTE_S, Floats, Times
from ..compiled import compiled
from ..energy.loads import Load
from ..energy.starts import steps_covered
from .known_forecasts import Forecast, forecast_over
from .learning import Model, Weight
from .trailing import COSINE, SINE

LOOK_BACK_S = 12 * HOUR_S
"""No feature depends on a step older than this."""

SEASONAL, STEADY = 0.04, 0.01  # drift: the odds and the daily cycle follow the season


def fresh_for_s(step_s: int) -> int:
    """How long after its time an outlook speaks of the present: observations take minutes to arrive."""
    return step_s + 20 * MINUTE_S


def stride_s(load: Load, step_s: int) -> int:
    """The time between the starts that are learned from. A long load's neighbours tell nothing new."""
    return max(steps_covered(load, step_s) // 24, 1) * step_s


@lru_cache(maxsize=256)
def history_model(load: Load, step_s: int) -> Model:
    odds, slope = steady_odds(load, step_s), _slope(load, step_s)
    return _model(load, step_s, _history_weights(odds, slope))


@lru_cache(maxsize=256)
def weather_model(load: Load, step_s: int) -> Model:
    # The longer the run, the more of the judgement passes from the present to the forecast.
    trust = 1 - math.exp(-load.duration_s / (4 * HOUR_S))
    history = _history_weights(
        steady_odds(load, step_s) * (1 - trust / 2), _slope(load, step_s) * (1 - trust)
    )
    lowest, mean, at_start = (Weight(prior, 1.5, STEADY) for prior in (3.5 * trust, 1.0, trust - 1))
    return _model(load, step_s, (*history, lowest, mean, at_start))


def _model(load: Load, step_s: int, weights: tuple[Weight, ...]) -> Model:
    # Runs that overlap share their fate: about two in the length of a run count as separate cases.
    every_s = stride_s(load, step_s)
    return Model(weights, DAY_S / every_s, min(2.4 * every_s / load.duration_s, 1.0), logistic=True)


def steady_odds(load: Load, step_s: int) -> float:
    """The log odds at a margin of 0: every further step of the run is one more chance of a lull."""
    return -0.5 * math.log(steps_covered(load, step_s))


def _slope(load: Load, step_s: int) -> float:
    """Log odds per unit of margin, if wind strays by a fifth in an hour and with the fourth root of time."""
    strays = 0.2 * (max(load.duration_s, step_s) / HOUR_S) ** 0.25
    # 1.7 turns a normal deviate into log odds, and a margin moves 1.5 times as fast as log wind.
    return 1.7 / 1.5 / strays


def _history_weights(odds: float, slope: float) -> tuple[Weight, ...]:
    daily = Weight(0.0, 0.5, SEASONAL)
    shares = (0.45, 0.2, 0.15, 0.1, 0.1, 0.0, 0.0)
    return Weight(odds, 1.0, SEASONAL), daily, daily, *(Weight(slope * s, 1.0, STEADY) for s in shares)


def history_features(time: Times, margin: Floats, step_s: int) -> Floats:
    """A row for each step, from that step and those before it.

    The columns: 1; the time of day; the newest margin; its means over 30 minutes, 90 minutes and
    6 hours; its lowest in an hour; its gustiness; and the margin measured in that gustiness.
    """
    return _history(time, margin, step_s, max(2 * HOUR_S, 3 * step_s))


@compiled
def _history(time: Times, margin: Floats, step_s: int, gusts_s: int) -> Floats:
    # Running sums of whole numbers are exact, so a mean has the same bits wherever the batch began.
    unit = 2.0**-24
    sums, jumps = np.zeros(len(time) + 1, np.int64), np.zeros(len(time) + 1, np.int64)
    for i in range(len(time)):
        follows = i > 0 and time[i] - time[i - 1] == step_s
        sums[i + 1] = sums[i] + int(margin[i] / unit)
        jumps[i + 1] = jumps[i] + (int(abs(margin[i] - margin[i - 1]) / unit) if follows else 0)

    windows_s = (30 * MINUTE_S, 90 * MINUTE_S, 6 * HOUR_S, HOUR_S, gusts_s)
    first = np.zeros(len(windows_s), np.int64)
    features = np.empty((len(time), 10))
    for i in range(len(time)):
        for window in range(len(windows_s)):
            while time[first[window]] <= time[i] - windows_s[window]:
                first[window] += 1
        minute = time[i] % DAY_S // MINUTE_S
        features[i, 0], features[i, 1], features[i, 2] = 1.0, SINE[minute], COSINE[minute]
        features[i, 3] = lowest = margin[i]
        for window in range(3):
            features[i, 4 + window] = (sums[i + 1] - sums[first[window]]) * unit / (i + 1 - first[window])
        for step in range(first[3], i):
            lowest = min(lowest, margin[step])
        gustiness = 3 * (jumps[i + 1] - jumps[first[4]]) * unit / (i + 1 - first[4])
        features[i, 7], features[i, 8] = lowest, gustiness
        features[i, 9] = (margin[i] + features[i, 4]) / 2 / (2 * gustiness + 0.5)
    return features


def run_features(forecasts: Sequence[Forecast], asked: Times, begin: Times, load: Load) -> Floats:
    """The forecast's lowest, mean and first margin over a run from `begin`; NaN unless it covers the run."""
    points = min(max(load.duration_s // HOUR_S + 1, 3), 49)
    margins = forecast_over(forecasts, asked, begin, load.duration_s, points)
    return np.column_stack((margins.min(axis=0), sum(margins) / points, margins[0]))


def tempered(probability: Floats, load: Load) -> Floats:
    """Pull a hopeful answer towards even odds, by the chance that the weather turns during the run.

    That is about one day in ten, and the site's history gives no warning of it.
    """
    turns = 1 - math.exp(-load.duration_s / (10 * DAY_S))
    return probability - turns * np.maximum(probability - 0.5, 0.0)


def stated(probability: Floats) -> Floats:
    """To three decimals, and never certain."""
    return np.clip(np.rint(probability * 1000), 1, 999) / 1000


@lru_cache(maxsize=256)
def covered_model(load: Load, step_s: int, *, weather: bool) -> Model:
    """As for a useful start, but the battery evens out lulls, so the run's mean is what counts."""
    trust = 1 - math.exp(-load.duration_s / (4 * HOUR_S)) if weather else 0.0
    weights = (
        *_history_weights(0.0, _slope(load, step_s) * (1 - trust)),
        *(Weight(prior, 1.0, STEADY) for prior in (-0.3, 3.0, 0.0)),
        *(Weight(prior, 1.5, STEADY) for prior in ((1.5 * trust, 3.5 * trust, 0.0) if weather else ())),
    )
    return _model(load, step_s, weights)


@lru_cache(maxsize=256)
def battery_model(load: Load, step_s: int) -> Model:
    """For a run that the battery should carry alone. It fails only if the demand is more than expected."""
    return _model(
        load, step_s, (Weight(0.0, 1.0, SEASONAL), Weight(1.5, 0.5, STEADY), Weight(1.0, 0.5, STEADY))
    )


def battery_features(spare_w: Floats, wind_w: Floats, spread_w: Floats) -> Floats:
    """1; and the battery's spare power and the wind's power, each against the spread of the demand."""
    spare, wind = np.clip(spare_w / spread_w, 0, 4), np.clip(wind_w / spread_w, 0, 4)
    return np.column_stack((np.ones(len(spare)), spare, wind))


def covered_features(of_wind: Floats, needed: Floats, need_pu: Floats) -> Floats:
    """From the `history_features` of the wind itself, and the steady wind that each run `needed`.

    `need_pu` is the power that it needs beyond the battery's, as a share of all that is drawn.
    """
    margins, gustiness = margin_over(of_wind[:, 3:8], needed[:, None]), np.minimum(of_wind[:, 8] / needed, 2)
    steadied = (margins[:, 0] + margins[:, 1]) / 2 / (2 * gustiness + 0.5)
    need = np.log(np.clip(need_pu, 0.02, 2)) + 1
    return np.column_stack(
        (of_wind[:, :3], margins, gustiness, steadied, need, np.clip(-need_pu, 0, 2), need * margins[:, 0])
    )


def margin_over(wind: Floats, needed: Floats) -> Floats:
    """From −1 in a calm through 0 at the wind that is needed, towards 1."""
    cubed = ((wind / needed + 1) / 2) ** 3
    return 1 - 2 / (cubed * cubed + 1)
