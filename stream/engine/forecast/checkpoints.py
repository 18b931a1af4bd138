"""Checkpoints of what a site has learned, so that learning resumes near a change and not at the beginning.

One is taken before each six hours that have data. Those of the last two days are kept, and of the
older ones one a fortnight. Changing a model's features changes what they mean, and so the store's format.
"""

import base64
import json
from functools import cache
from typing import Any

import numpy as np

from ....analytics.arrays import DAY_S, HOUR_S, Flags, Floats, Times
from ....analytics.forecasting.learning import Cases, Model, Questions, learn
from ....analytics.forecasting.spread import UNTRIED, Bands, track_widths
from ....analytics.scoring.pairing import interval_ends
from ....store.schema import joined, select
from ....store.series import BEGINNING
from ....store.tables.forecasting import BELIEFS
from ..site import Site

_EVERY_S = 6 * HOUR_S
_ALL_KEPT_S = 2 * DAY_S
_ONE_KEPT_S = 14 * DAY_S


class Checkpoints:
    """The models of one subject, resumed from the last checkpoint before `since`."""

    def __init__(self, site: Site, subject: str, since: int) -> None:
        self._series = site.series(BELIEFS, subject)
        last = self._series.last_before(since)
        self.after = int(last["time"][0]) if len(last["time"]) else BEGINNING
        """The cases known up to this time have been learned."""
        self._resumed: dict[str, Any] = json.loads(last["state"][0]) if len(last["time"]) else {}
        self._learned: dict[str, tuple[Model, Floats]] = {}
        self._widths: dict[str, Floats] = {}
        self.expected: dict[str, Floats] = {}
        """By model, what it expected of each case before it learned from it."""
        self._stops: Times = np.empty(0, np.int64)

    def go_through(self, time: Times) -> None:
        """Place the new checkpoints, given the ascending times that have data. Call this before learning."""
        time = time[time.searchsorted(self.after, side="right") :]
        often = interval_ends(time, _EVERY_S) - _EVERY_S
        seldom = often // _ONE_KEPT_S * _ONE_KEPT_S
        self._stops = np.union1d(often, seldom[seldom >= self.after])

    def answer(self, name: str, model: Model, cases: Cases, questions: Questions) -> Floats:
        """Learn from the cases in order of time, and answer each question by the cases known before it."""
        found = learn(model, self._belief(name, model), self.after, cases, questions, self._stops)
        answers, self._learned[name], self.expected[name] = found[0], (model, found[1]), found[2]
        return answers

    def widths(self, name: str, bands: Bands, issued: Times) -> Floats:
        """Learn from the bands, and return both sides' widths at each time, by the cases known then."""
        new = Bands._make(column[bands.known.searchsorted(self.after, side="right") :] for column in bands)
        states = track_widths(self._width_state(name), new)
        self._widths[name] = states[new.known.searchsorted(self._stops, side="right")]
        return np.exp(states[new.known.searchsorted(issued, side="right"), :2])

    def is_at_hand(self, time: Times) -> bool:
        """Whether all these ascending times lie within the six hours after this checkpoint."""
        return not len(time) or self.after == (time[0] - 1) // _EVERY_S * _EVERY_S >= time[-1] - _EVERY_S

    def weights_before(self, name: str, model: Model, time: Times) -> Floats:
        """Return, for each time, the weights that a model had at the start of its six hours."""
        if name not in self._learned:
            return np.tile(self._belief(name, model)[0], (len(time), 1))
        return self._learned[name][1][self._stops.searchsorted(time) - 1, 0]

    def widths_before(self, name: str, time: Times) -> Floats:
        """Return, for each time, the widths that a kind of band had at the start of its six hours."""
        if name not in self._widths:
            return np.exp(np.tile(self._width_state(name)[:2], (len(time), 1)))
        return np.exp(self._widths[name][self._stops.searchsorted(time) - 1, :2])

    def _belief(self, name: str, model: Model) -> Floats:
        return _unpacked(self._resumed[name], len(model.weights)) if name in self._resumed else model.prior

    def _width_state(self, name: str) -> Floats:
        state = np.array(self._resumed.get(name, UNTRIED))
        # Earlier releases stored one width for both sides.
        return state if len(state) == len(UNTRIED) else state[[0, 0, 1]]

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
        """Return a checkpoint as JSON. A model that has learned nothing takes no room in it."""
        learned = {
            name: _packed(checkpoints[stop])
            for name, (model, checkpoints) in self._learned.items()
            if not np.array_equal(checkpoints[stop], model.prior)
        }
        widths = {name: states[stop].tolist() for name, states in self._widths.items() if states[stop, 2]}
        return json.dumps(self._resumed | learned | widths, sort_keys=True)


def _packed(belief: Floats) -> str:
    """Return the weights and the upper half of their covariance as text, exact to the bit."""
    return base64.b64encode(belief[_half(belief.shape[1])].astype("<f8").tobytes()).decode()


def _unpacked(text: str, size: int) -> Floats:
    belief, half = np.empty((size + 1, size)), _half(size)
    belief[half] = np.frombuffer(base64.b64decode(text), "<f8")
    belief[1:] = np.where(half[1:], belief[1:], belief[1:].T)
    return belief


@cache
def _half(size: int) -> Flags:
    return np.triu(np.ones((size + 1, size), bool), -1)
