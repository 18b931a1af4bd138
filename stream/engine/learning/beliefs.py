"""Checkpoints of what a site has learned, so that learning resumes near a change and not at the beginning.

One is taken before each six hours that have data. Those of the last two days are kept, and of the
older ones one a fortnight. Changing a model's features changes what they mean, and so the store's format.
"""

import base64
import json
from functools import cache

import numpy as np

from ....analytics.arrays import DAY_S, HOUR_S, Flags, Floats, Times
from ....analytics.forecasting.learning import Cases, Model, Questions, learn
from ....analytics.scoring.pairing import interval_ends
from ....store.schema import joined, select
from ....store.series import BEGINNING
from ....store.tables.forecasting import BELIEFS
from ..site import Site

_EVERY_S = 6 * HOUR_S
_ALL_KEPT_S = 2 * DAY_S
_ONE_KEPT_S = 14 * DAY_S


class Beliefs:
    """The models of one subject, resumed from the last checkpoint before `since`."""

    def __init__(self, site: Site, subject: str, since: int) -> None:
        self._series = site.series(BELIEFS, subject)
        last = self._series.last_before(since)
        self.after = int(last["time"][0]) if len(last["time"]) else BEGINNING
        """The cases known up to this time have been learned."""
        self._resumed: dict[str, str] = json.loads(last["state"][0]) if len(last["time"]) else {}
        self._learned: dict[str, tuple[Model, Floats]] = {}
        self._stops: Times = np.empty(0, np.int64)

    def go_through(self, time: Times) -> None:
        """Say at which ascending times there is data. Those up to `after` are passed over."""
        time = time[time.searchsorted(self.after, side="right") :]
        often = interval_ends(time, _EVERY_S) - _EVERY_S
        seldom = often // _ONE_KEPT_S * _ONE_KEPT_S
        self._stops = np.union1d(often, seldom[seldom >= self.after])

    def answer(self, name: str, model: Model, cases: Cases, questions: Questions) -> Floats:
        belief = _unpacked(self._resumed[name], len(model.weights)) if name in self._resumed else model.prior
        answers, beliefs = learn(model, belief, self.after, cases, questions, self._stops)
        self._learned[name] = model, beliefs
        return answers

    def weights_before(self, name: str, time: Times) -> Floats:
        """For each time, the weights that a model had at the start of its six hours."""
        _, beliefs = self._learned[name]
        return beliefs[self._stops.searchsorted(time) - 1, 0]

    def save(self) -> None:
        if len(self._stops) and self._stops[-1] == self.after == self._series.newest:
            return
        newest = self._stops[-1] if len(self._stops) else self.after

        def is_kept(time: Times) -> Flags:
            return (time % _ONE_KEPT_S == 0) | (time >= newest - _ALL_KEPT_S)

        stored = self._series.read(self.after - _ALL_KEPT_S)
        new = np.flatnonzero(is_kept(self._stops) & (self._stops > self.after))
        rows = {
            "time": self._stops[new],
            "state": np.array([self._state(stop) for stop in new.tolist()], object),
        }
        old = select(stored, is_kept(stored["time"]) & (stored["time"] <= self.after))
        self._series.replace(self.after - _ALL_KEPT_S, joined(old, rows))

    def _state(self, stop: int) -> str:
        """A model that has not been run stays as it was, and one that has learned nothing takes no room."""
        learned = {
            name: _packed(beliefs[stop])
            for name, (model, beliefs) in self._learned.items()
            if not np.array_equal(beliefs[stop], model.prior)
        }
        return json.dumps(self._resumed | learned, sort_keys=True)


def _packed(belief: Floats) -> str:
    """The weights and the upper half of their covariance, to the bit."""
    return base64.b64encode(belief[_half(belief.shape[1])].astype("<f8").tobytes()).decode()


def _unpacked(text: str, size: int) -> Floats:
    belief, half = np.empty((size + 1, size)), _half(size)
    belief[half] = np.frombuffer(base64.b64decode(text), "<f8")
    belief[1:] = np.where(half[1:], belief[1:], belief[1:].T)
    return belief


@cache
def _half(size: int) -> Flags:
    return np.triu(np.ones((size + 1, size), bool), -1)
