"""How outlooks turned out, as sums that can be added over days and sites."""

import numpy as np

from ..arrays import Flags, Floats, Ints

TENTHS = 10


def sums_by_tenth(
    probability: Floats, go: Flags, holds: Flags, useful: Floats, group: Ints, groups: int
) -> dict[str, Floats]:
    """Each sum, with a row for each group and a column for each tenth of probability.

    `holds` is the naive answer: whether the start would be useful if the wind stayed as it was.
    """
    terms = {
        "n": np.ones(len(useful)),
        "useful": useful,
        "advised": go * 1.0,
        "failed": go * (1 - useful),
        "naive_wrong": np.abs(holds - useful),
        "promised": probability,
        "squared_error": (probability - useful) ** 2,
    }
    cell = group * TENTHS + (probability * TENTHS).astype(np.int64)
    sums = {name: np.bincount(cell, term, groups * TENTHS) for name, term in terms.items()}
    return {name: total.astype(np.float64).reshape(groups, TENTHS) for name, total in sums.items()}
