"""The next good start: a logistic model that judges a run hours or days ahead from the forecast."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..arrays import DAY_S, HOUR_S, MINUTE_S, Floats, Ints, Times
from ..compiled import compiled
from ..energy.loads import Load
from .known_forecasts import Forecast, forecast_over
from .learning import Model, Weight
from .outlook import SEASONAL, STEADY, run_features, stated, steady_odds
from .trailing import COSINE, SINE

LEADS_S = tuple(hours * HOUR_S for hours in (0, 1, 3, 8, 20, 44, 120))
"""How far ahead the model practises."""
FARTHEST_S = 10 * DAY_S
PRESENT_FADES_S = 12 * HOUR_S
LEAD_IN_S = 7 * HOUR_S

_FEATURES = 12


class NextStarts(NamedTuple):
    wait_s: Floats
    """Until the first start that reaches the confidence; NaN if none does."""
    probability: Floats
    reach_s: Floats
    """Until the last start whose whole run has a forecast; NaN if none has."""


def spacing_s(step_s: int) -> int:
    """Later starts are on the hour, or as near to hourly as the site's steps allow."""
    return -(-HOUR_S // step_s) * step_s


@lru_cache(maxsize=256)
def later_model(load: Load, step_s: int) -> Model:
    odds = Weight(steady_odds(load, step_s) / 2, 1.0, SEASONAL)
    daily = Weight(0.0, 0.5, SEASONAL)
    # Strong forecast wind is to be trusted for a day or two, but not for a week.
    near, far, present = (3.0, 1.0, 0.5), (-1.0, -1.5, -0.5, 0.5), (0.25, 0.5)
    others = (Weight(prior, 1.5, STEADY) for prior in (*near, *far, *present))
    # A forecast errs for hours on end, and at every lead alike.
    case_weight = min(spacing_s(step_s) / max(load.duration_s / 2, 2 * HOUR_S), 1.0) / 3
    cases_per_day = len(LEADS_S) * DAY_S / spacing_s(step_s)
    return Model((odds, daily, daily, *others), cases_per_day, case_weight, logistic=True)


def later_features(
    forecasts: Sequence[Forecast], asked: Times, begin: Times, margin: Floats, load: Load
) -> Floats:
    """A row for each run from `begin`, judged at `asked`, when the margin was `margin`."""
    return _describe_all(asked, begin, margin, _runs(forecasts, asked, begin, load))


def next_starts(
    forecasts: Sequence[Forecast],
    asked: Times,
    margin: Floats,
    weights: Floats,
    load: Load,
    step_s: int,
    confidence: float,
) -> NextStarts:
    """Look ahead from each of the ascending times `asked`, with its margin and its row of weights."""
    # What is forecast for a run changes only with a new issue, so it is looked up once for each.
    issued, time = (
        np.concatenate(column) for column in zip(*((f.issued, f.time) for f in forecasts), strict=True)
    )
    order = np.argsort(issued, kind="stable")
    rows_known, first, edition = np.unique(
        issued[order].searchsorted(asked, side="right"), return_index=True, return_inverse=True
    )
    farthest = np.concatenate(([asked[0]], np.maximum.accumulate(time[order])))[rows_known]
    last_asked = asked[np.append(first[1:], len(asked)) - 1]

    every_s = spacing_s(step_s)
    earliest = asked[first] // every_s + 1
    latest = np.minimum(farthest - load.duration_s, last_asked + FARTHEST_S) // every_s
    count = np.maximum(latest - earliest + 1, 0)
    ends = np.cumsum(count)
    begin = (np.repeat(earliest - (ends - count), count) + np.arange(ends[-1])) * every_s
    runs = _runs(forecasts, np.repeat(asked[first], count), begin, load)

    wait_s, probability, reach_s = _search(
        asked, margin, weights, (ends - count)[edition], ends[edition], begin, runs, confidence
    )
    return NextStarts(wait_s, stated(probability), reach_s)


def _runs(forecasts: Sequence[Forecast], asked: Times, begin: Times, load: Load) -> Floats:
    """The forecast's lowest and mean margin over each run, and its mean over the hours that lead up to it.

    The first good start lies where the wind is forecast to rise, and a rise may come late.
    """
    lowest, mean, first = run_features(forecasts, asked, begin, load).T
    before = forecast_over(forecasts, asked, begin - LEAD_IN_S, LEAD_IN_S - HOUR_S, 4)
    return np.column_stack((lowest, mean, sum(np.where(np.isnan(before), first, before)) / 4))


@compiled
def _describe(row: Floats, asked: int, begin: int, margin: float, run: Floats) -> None:
    """1; the time of day; the run's margins; its distance, and each margin times it; the present, fading."""
    lowest, mean, before = run[0], run[1], run[2]
    lead_s, minute = begin - asked, begin % DAY_S // MINUTE_S
    distance = lead_s / (lead_s + DAY_S)
    row[0], row[1], row[2] = 1.0, SINE[minute], COSINE[minute]
    row[3], row[4], row[5] = lowest, mean, before
    row[6], row[7], row[8], row[9] = distance, distance * lowest, distance * mean, distance * before
    row[10] = row[11] = 0.0
    if lead_s < PRESENT_FADES_S:
        fade = 1 - lead_s / PRESENT_FADES_S
        row[10], row[11] = margin * fade, margin * fade * HOUR_S / (lead_s + HOUR_S)


@compiled
def _describe_all(asked: Times, begin: Times, margin: Floats, runs: Floats) -> Floats:
    features = np.empty((len(asked), _FEATURES))
    for i in range(len(asked)):
        _describe(features[i], asked[i], begin[i], margin[i], runs[i])
    return features


@compiled
def _search(
    asked: Times,
    margin: Floats,
    weights: Floats,
    first: Ints,
    end: Ints,
    begin: Times,
    runs: Floats,
    confidence: float,
) -> tuple[Floats, Floats, Floats]:
    wait_s, probability, reach_s = np.full((3, len(asked)), np.nan)
    row = np.empty(_FEATURES)
    for i in range(len(asked)):
        for run in range(first[i], end[i]):
            lead_s = begin[run] - asked[i]
            if lead_s > FARTHEST_S:
                break
            if lead_s <= 0 or np.isnan(runs[run, 0]):
                continue
            reach_s[i] = lead_s
            if np.isnan(wait_s[i]):
                _describe(row, asked[i], begin[run], margin[i], runs[run])
                odds = 0.0
                for feature in range(_FEATURES):
                    odds += weights[i, feature] * row[feature]
                chance = 1 / (1 + np.exp(-odds))
                if chance >= confidence:
                    wait_s[i], probability[i] = lead_s, chance
    return wait_s, probability, reach_s
