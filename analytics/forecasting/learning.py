"""Regression that learns from one case at a time: a Kalman filter whose state is the weights.

The weights start from a prior and may drift, so a model answers from its first step and follows
the seasons. All that it has learned is one small array, its belief, so it can stop and resume.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Times
from ..compiled import compiled


class Weight(NamedTuple):
    """What is assumed of one feature's weight before any case is seen."""

    prior: float
    spread: float
    """The standard deviation of the prior."""
    drift: float
    """The standard deviation of a day's change."""


@dataclass(frozen=True)
class Model:
    weights: tuple[Weight, ...]
    cases_per_day: float
    case_weight: float
    """What one case counts for: less where neighbours overlap or the outcome is noisy."""
    logistic: bool

    @cached_property
    def prior(self) -> Floats:
        """A belief: the weights in the first row, their covariance in the others."""
        prior, spread, _ = np.array(self.weights).T
        return np.vstack((prior, np.diag(spread**2)))

    @cached_property
    def variances(self) -> tuple[Floats, Floats]:
        """Of each weight's prior, and of its drift from one case to the next."""
        _, spread, drift = np.array(self.weights).T
        return spread**2, drift**2 / self.cases_per_day


class Cases(NamedTuple):
    """What a model learns from. A case with an unknown feature or outcome is passed over."""

    known: Times
    """When each outcome became known, ascending."""
    features: Floats
    outcome: Floats


class Questions(NamedTuple):
    time: Times
    features: Floats


def learn(
    model: Model, belief: Floats, after: int, cases: Cases, questions: Questions, stops: Times
) -> tuple[Floats, Floats, Floats]:
    """Answer each question from the cases known by its time; also give the belief at each of `stops`, and
    what was expected of each case just before it was learned from.

    `belief` holds the cases known up to `after`. Questions and stops ascend, and come no earlier.
    """
    return _learn(
        belief.copy(),
        *model.variances,
        model.case_weight,
        model.logistic,
        int(cases.known.searchsorted(after, side="right")),
        *cases,
        *questions,
        stops,
    )


@compiled
def _learn(
    belief: Floats,
    widest: Floats,
    drift: Floats,
    case_weight: float,
    logistic: bool,
    case: int,
    known: Times,
    case_features: Floats,
    outcome: Floats,
    asked: Times,
    features: Floats,
    stops: Times,
) -> tuple[Floats, Floats, Floats]:
    size = len(widest)
    answers, beliefs, gain = np.empty(len(asked)), np.empty((len(stops), size + 1, size)), np.empty(size)
    question = stop = 0
    foreseen = np.full(len(known), np.nan)
    while question < len(asked) or stop < len(stops):
        stopping = stop < len(stops) and (question == len(asked) or stops[stop] < asked[question])
        now = stops[stop] if stopping else asked[question]
        while case < len(known) and known[case] <= now:
            foreseen[case] = expected = _expect(belief, case_features, case, logistic)
            surprise = outcome[case] - expected
            if not np.isnan(surprise):
                gain[:] = 0.0
                for i in range(size):
                    # Doubt never grows past the prior's, however long a feature tells nothing.
                    if belief[1 + i, i] < widest[i]:
                        belief[1 + i, i] += drift[i]
                    feature = case_features[case, i]
                    for j in range(size):
                        gain[j] += belief[1 + i, j] * feature
                doubt = 0.0
                for i in range(size):
                    doubt += gain[i] * case_features[case, i]
                slope = expected * (1 - expected) if logistic else 1.0
                rate = case_weight / (1 + case_weight * slope * doubt)
                for i in range(size):
                    own = gain[i]
                    belief[0, i] += own * rate * surprise
                    for j in range(size):
                        belief[1 + i, j] -= own * gain[j] * (rate * slope)
            case += 1
        if stopping:
            beliefs[stop] = belief
            stop += 1
        else:
            answers[question] = _expect(belief, features, question, logistic)
            question += 1
    return answers, beliefs, foreseen


@compiled
def _expect(belief: Floats, features: Floats, row: int, logistic: bool) -> float:
    total = 0.0
    for i in range(features.shape[1]):
        total += belief[0, i] * features[row, i]
    return 1 / (1 + np.exp(-total)) if logistic else total
