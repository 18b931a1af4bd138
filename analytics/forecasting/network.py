"""Small neural networks that give quantiles, trained on the pinball loss.

The loops are our own, since a library's matrix products depend on the batch and on the threads at hand,
and the one rule asks for the same bits from the same inputs.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Ints
from ..compiled import compiled

Singles = NDArray[np.float32]

LEVELS = np.array([0.01, 0.05, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.95, 0.99])
"""The quantiles that a network gives. Others are read between them."""
HIDDEN = 32

_BATCH = 32
_OUTPUTS = 16  # a round number of lanes; those beyond LEVELS stay 0


class Network(NamedTuple):
    """Two hidden layers. Each matrix has a row for each of its inputs, and a last one for the bias."""

    first: Singles
    second: Singles
    last: Singles


class Training(NamedTuple):
    """How a network is trained."""

    rate: float
    decay: float
    """Of the weights, for each unit of the rate."""
    dropout: float
    """The chance that a block of inputs is hidden from a case."""
    noise: float
    """The spread of an offset that is added to a block's inputs."""


def untrained(inputs: int, seed: int) -> Network:
    """A network that answers with the quantiles of an even spread from 0 to 1."""
    random = np.random.default_rng(seed)
    first = random.normal(0, 1 / np.sqrt(max(inputs, 16)), (inputs + 1, HIDDEN))
    second = random.normal(0, 1 / np.sqrt(HIDDEN), (HIDDEN + 1, HIDDEN))
    last = np.zeros((HIDDEN + 1, _OUTPUTS))
    last[-1, : len(LEVELS)] = LEVELS
    return Network(*(matrix.astype(np.float32) for matrix in (first, second, last)))


def predict(networks: list[Network], features: Singles) -> Floats:
    """The mean of the networks' quantiles: a row for each row of features, ascending and from 0 to 1."""
    total = np.zeros((len(features), len(LEVELS)))
    for network in networks:
        _add_answers(*network, features, total)
    return np.sort(np.clip(total / len(networks), 0, 1), axis=1)


def train(
    network: Network, features: Singles, outcome: Floats, blocks: Ints, draws: int, seed: int, how: Training
) -> Network:
    """Go on from a network by Adam, with a rate that falls to 0 over `draws` random cases.

    `blocks` holds where each block of inputs begins, and where the last ends. The first is never hidden.
    """
    random, trained = np.random.default_rng(seed), Network(*(matrix.copy() for matrix in network))
    cases = random.integers(len(outcome), size=draws // _BATCH * _BATCH)
    chances = random.random((len(cases), len(blocks) - 1), np.float32)
    _train(*trained, features, outcome, LEVELS, blocks, cases, chances, *how)
    return trained


@compiled
def _layer(weights: Singles, inputs: Singles, outputs: Singles, rectified: bool) -> None:
    outputs[:] = weights[-1]
    for i in range(len(inputs)):
        value = inputs[i]
        if value != 0:
            for j in range(len(outputs)):
                outputs[j] += value * weights[i, j]
    if rectified:
        for j in range(len(outputs)):
            outputs[j] = max(outputs[j], np.float32(0))


@compiled
def _add_answers(first: Singles, second: Singles, last: Singles, features: Singles, total: Floats) -> None:
    lower, upper, answer = (
        np.empty(HIDDEN, np.float32),
        np.empty(HIDDEN, np.float32),
        np.empty(_OUTPUTS, np.float32),
    )
    for row in range(len(features)):
        _layer(first, features[row], lower, True)
        _layer(second, lower, upper, True)
        _layer(last, upper, answer, False)
        for level in range(total.shape[1]):
            total[row, level] += answer[level]


@compiled
def _add_slopes(slopes: Singles, inputs: Singles, blame: Singles) -> None:
    for i in range(len(inputs)):
        value = inputs[i]
        if value != 0:
            for j in range(len(blame)):
                slopes[i, j] += value * blame[j]
    for j in range(len(blame)):
        slopes[-1, j] += blame[j]


@compiled
def _pass_back(transposed: Singles, blame: Singles, inputs: Singles, earlier: Singles) -> None:
    earlier[:] = 0
    for j in range(len(blame)):
        value = blame[j]
        if value != 0:
            for i in range(len(earlier)):
                earlier[i] += value * transposed[j, i]
    for i in range(len(earlier)):
        earlier[i] = earlier[i] if inputs[i] > 0 else np.float32(0)


@compiled
def _adam(weights: Singles, moments: Singles, rate: float, decay: float, step: int) -> None:
    """`moments` holds the batch's slopes, which are used up, and their running mean and mean square."""
    flat, slopes, mean, square = weights.ravel(), moments[0].ravel(), moments[1].ravel(), moments[2].ravel()
    size = np.float32(rate * np.sqrt(1 - 0.99**step) / (1 - 0.9**step))
    kept, tenth, hundredth, tiny = (
        np.float32(1 - rate * decay),
        np.float32(0.1),
        np.float32(0.01),
        np.float32(1e-6),
    )
    for i in range(len(flat)):
        # The tiny terms keep unused weights from the slow, denormal numbers.
        mean[i] += tenth * (slopes[i] + tiny * tiny - mean[i])
        square[i] += hundredth * (slopes[i] * slopes[i] + tiny - square[i])
        flat[i] = flat[i] * kept - size * mean[i] / np.sqrt(square[i])
        slopes[i] = 0


@compiled
def _train(
    first: Singles,
    second: Singles,
    last: Singles,
    features: Singles,
    outcome: Floats,
    levels: Floats,
    blocks: Ints,
    cases: Ints,
    chances: Singles,
    rate: float,
    decay: float,
    dropout: float,
    noise: float,
) -> None:
    of_first, of_second = np.zeros((3, *first.shape), np.float32), np.zeros((3, *second.shape), np.float32)
    of_last, inputs = np.zeros((3, *last.shape), np.float32), np.empty(features.shape[1], np.float32)
    hidden, ends = np.empty((4, HIDDEN), np.float32), np.zeros((2, _OUTPUTS), np.float32)
    lower, upper, lower_blame, upper_blame, answer, blame = (
        hidden[0],
        hidden[1],
        hidden[2],
        hidden[3],
        ends[0],
        ends[1],
    )
    steps = len(cases) // _BATCH
    for step in range(steps):
        second_back, last_back = second[:-1].T.copy(), last[:-1].T.copy()
        for draw in range(step * _BATCH, (step + 1) * _BATCH):
            inputs[:] = features[cases[draw]]
            for block in range(1, len(blocks) - 1):
                chance = chances[draw, block]
                gain = 0 if chance < dropout else 1 + noise * (2 * (chance - dropout) / (1 - dropout) - 1)
                for i in range(blocks[block], blocks[block + 1]):
                    inputs[i] *= np.float32(gain)
            _layer(first, inputs, lower, True)
            _layer(second, lower, upper, True)
            _layer(last, upper, answer, False)
            actual = outcome[cases[draw]]
            for k in range(len(levels)):
                # Answers are cut off at 0 and 1, so one beyond an actual that lies there is right.
                is_right = (actual <= 0 and answer[k] <= 0) or (actual >= 1 and answer[k] >= 1)
                blame[k] = 0 if is_right else (answer[k] > actual) - levels[k]
            _pass_back(last_back, blame, upper, upper_blame)
            _pass_back(second_back, upper_blame, lower, lower_blame)
            _add_slopes(of_last[0], upper, blame)
            _add_slopes(of_second[0], lower, upper_blame)
            _add_slopes(of_first[0], inputs, lower_blame)
        now = rate * min(1 - step / steps, (step + 1) / 20)
        _adam(first, of_first, now, decay, step + 1)
        _adam(second, of_second, now, decay, step + 1)
        _adam(last, of_last, now, decay, step + 1)
