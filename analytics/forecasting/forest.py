"""A quantile forest of extremely randomised trees.

Each tree sorts the past cases into leaves. A new case's distribution is the pool of the outcomes in the
leaves that it reaches. Features and outcomes are rounded to bytes. So all sums are of integers and give
the same bits on any machine, and a forest is small enough to be stored with every fit.
"""

import base64
import zlib
from collections.abc import Generator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Ints
from ..compiled import compiled
from .network import LEVELS, Singles

Bytes = NDArray[np.uint8]
Shorts = NDArray[np.int16]
Places = NDArray[np.int32]

_TOP = 255
_LEAF = -1  # in place of a node's feature
_TREES_AT_ONCE = 20


class Growing(NamedTuple):
    """How a forest is grown."""

    trees: int
    cases: int
    """How many cases each tree is grown on, drawn without replacement."""
    least_leaf: int
    """The fewest cases in a leaf."""
    tried: float
    """The chance that a feature is tried at a split."""
    judged: int
    """At most so many of a node's cases decide which split is best."""
    kept: int
    """How many evenly ranked outcomes stand for a leaf."""


@dataclass(frozen=True)
class Forest:
    """The nodes of all trees in one list: tree after tree, and within a tree level by level."""

    scale: Singles
    """For each feature, the value of the byte 0 (first row) and the bytes to a unit (second row)."""
    sizes: Places
    """The number of nodes in each tree."""
    feature: Shorts
    """For each node, the feature that it splits on, or `_LEAF`."""
    threshold: Bytes
    """For each node, the largest value that goes to its first child."""
    outcomes: Bytes
    """A row for each leaf."""

    @classmethod
    def grown(
        cls, features: Singles, outcome: Floats, seed: int, how: Growing
    ) -> Generator[None, None, Self]:
        """Return a forest of these cases, whose outcomes lie from 0 to 1. It yields between the trees."""
        low, high = features.min(axis=0), features.max(axis=0)
        scale = np.array([low, _TOP / np.maximum(high - low, 1e-6)], np.float32)
        coded, coded_outcome = _as_bytes(features, scale), np.rint(outcome * _TOP).astype(np.uint8)
        random, trees = np.random.default_rng(seed), []
        for number in range(how.trees):
            if number % _TREES_AT_ONCE == 0:
                yield
            cases = random.permutation(len(outcome))[: how.cases]
            tree_seed = np.uint64(random.integers(1, 2**63))
            trees.append(_grow(coded, coded_outcome, cases, tree_seed, *how[2:]))
        feature, threshold, outcomes = (np.concatenate(parts) for parts in zip(*trees, strict=True))
        return cls(scale, np.array([len(tree[0]) for tree in trees], np.int32), feature, threshold, outcomes)

    def predict(self, features: Singles) -> Floats:
        """Return a row for each row of features, with the quantiles at LEVELS, from 0 to 1."""
        coded, roots = _as_bytes(features, self.scale), np.cumsum(self.sizes) - self.sizes
        return _quantiles(coded, roots, self.feature, self.threshold, self._links, self.outcomes, LEVELS)

    @cached_property
    def _links(self) -> Places:
        """For each split the place of its first child, which the second follows. For each leaf its row."""
        is_split = self.feature != _LEAF
        tree = np.repeat(np.arange(len(self.sizes)), self.sizes)
        # Before a split's children come the roots so far, and two children for each earlier split.
        first_child = tree + 1 + 2 * (np.cumsum(is_split) - 1)
        return np.where(is_split, first_child, np.cumsum(~is_split) - 1).astype(np.int32)

    def to_text(self) -> dict[str, str]:
        """Return each array compressed, as text."""
        arrays = {name: getattr(self, name).astype(dtype) for name, dtype in _STORED.items()}
        return {
            name: base64.b64encode(zlib.compress(array.tobytes(), 1)).decode()
            for name, array in arrays.items()
        }

    @classmethod
    def from_text(cls, stored: dict[str, str]) -> Self:
        scale, sizes, feature, threshold, outcomes = (
            np.frombuffer(zlib.decompress(base64.b64decode(stored[name])), dtype).copy()
            for name, dtype in _STORED.items()
        )
        leaves = np.count_nonzero(feature == _LEAF)
        return cls(scale.reshape(2, -1), sizes, feature, threshold, outcomes.reshape(leaves, -1))


_STORED = {"scale": "<f4", "sizes": "<i4", "feature": "<i2", "threshold": "u1", "outcomes": "u1"}


def _as_bytes(features: Singles, scale: Singles) -> Bytes:
    return np.ascontiguousarray(np.clip(np.rint((features - scale[0]) * scale[1]), 0, _TOP), np.uint8)


@compiled
def _draw(state: NDArray[np.uint64], count: int) -> int:
    """Return a random number below `count`, and move the state of the xorshift generator on."""
    bits = state[0]
    bits ^= bits << np.uint64(13)
    bits ^= bits >> np.uint64(7)
    bits ^= bits << np.uint64(17)
    state[0] = bits
    return int(np.int64((bits >> np.uint64(32)) * np.uint64(count) >> np.uint64(32)))


@compiled
def _best_split(
    features: Bytes, outcome: Bytes, cases: Ints, state: NDArray[np.uint64], least_leaf: int, tried: float
) -> tuple[int, int]:
    """Return the feature and the threshold that part these cases' outcomes best, or `_LEAF`.

    Each feature has one random threshold, midway between the values of two random cases.
    """
    count, width = len(cases), features.shape[1]
    one, other = features[cases[_draw(state, count)]], features[cases[_draw(state, count)]]
    thresholds, below = np.empty(width, np.uint8), np.zeros(width, np.int32)
    for feature in range(width):
        thresholds[feature] = (one[feature] + other[feature]) // 2
    # For speed, one sum holds the number of cases below (low 10 bits) and the sum of their outcomes.
    total = 0
    for case in cases:
        row, both = features[case], np.int32(1024 * outcome[case] + 1)
        total += outcome[case]
        for feature in range(width):
            below[feature] += both if row[feature] <= thresholds[feature] else np.int32(0)
    best, best_gain = _LEAF, 0.0
    for feature in range(width):
        count_below, sum_below = below[feature] & 1023, below[feature] >> 10
        if least_leaf <= count_below <= count - least_leaf:
            gain = (sum_below * count - total * count_below) ** 2 / (count_below * (count - count_below))
            if gain > best_gain and _draw(state, 1024) < 1024 * tried:
                best, best_gain = feature, gain
    return best, int(thresholds[best])


@compiled
def _grow(
    features: Bytes,
    outcome: Bytes,
    cases: Ints,
    seed: np.uint64,
    least_leaf: int,
    tried: float,
    judged: int,
    kept: int,
) -> tuple[Shorts, Bytes, Bytes]:
    """Return one tree's features, thresholds and outcomes. `cases` are in random order, and get reordered."""
    most, state = 2 * len(cases) // least_leaf + 1, np.full(1, seed, np.uint64)
    split_on, threshold = np.full(most, _LEAF, np.int16), np.zeros(most, np.uint8)
    outcomes, spare = np.empty((most, kept), np.uint8), np.empty_like(cases)
    first, last = np.zeros(most, np.int64), np.full(most, len(cases))  # each node's part of `cases`
    node, nodes, leaves = 0, 1, 0
    while node < nodes:
        own, feature, limit = cases[first[node] : last[node]], _LEAF, 0
        # With few features, one draw of thresholds may leave no split that is allowed.
        for _ in range(4):
            if feature == _LEAF and len(own) >= 2 * least_leaf:
                feature, limit = _best_split(features, outcome, own[:judged], state, least_leaf, tried)
        if feature == _LEAF:
            ordered = np.sort(outcome[own])
            for place in range(kept):
                outcomes[leaves, place] = ordered[(place * len(own) + _draw(state, len(own))) // kept]
            leaves += 1
        else:
            # Both sides keep their random order, so that the first cases of a node are a fair sample.
            below = above = 0
            for case in own:
                is_below = features[case, feature] <= limit
                own[below] = spare[above] = case
                below, above = below + is_below, above + 1 - is_below
            for place in range(above):
                own[below + place] = spare[place]
            split_on[node], threshold[node] = feature, limit
            first[nodes], last[nodes] = first[node], first[node] + below
            first[nodes + 1], last[nodes + 1] = first[node] + below, last[node]
            nodes += 2
        node += 1
    return split_on[:nodes].copy(), threshold[:nodes].copy(), outcomes[:leaves].copy()


@compiled
def _quantiles(
    features: Bytes,
    roots: Ints,
    split_on: Shorts,
    threshold: Bytes,
    links: Places,
    outcomes: Bytes,
    levels: Floats,
) -> Floats:
    result, counts = np.empty((len(features), len(levels))), np.empty(_TOP + 1, np.int32)
    pooled = len(roots) * outcomes.shape[1]
    for row in range(len(features)):
        counts[:] = 0
        for node in roots:
            while split_on[node] != _LEAF:
                node = links[node] + (features[row, split_on[node]] > threshold[node])
            for place in range(outcomes.shape[1]):
                counts[outcomes[links[node], place]] += 1
        value, reached = 0, counts[0]
        for place, level in enumerate(levels):
            while reached < level * pooled:
                value += 1
                reached += counts[value]
            result[row, place] = value / _TOP
    return result
