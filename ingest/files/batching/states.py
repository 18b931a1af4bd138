"""Histories that hold only the changes of a state, as Home Assistant's does."""

import numpy as np

from ....analytics.arrays import Floats, Times
from ....analytics.readings.quantities import QUANTITIES, is_possible
from ..layout.measures import Measure
from .rows import Rows


def as_steps(chunks: list[Rows], measures: list[Measure], step_s: int) -> Rows:
    """A row for each step, with the mean of the states that stood in it, weighted by how long they stood.

    A measure's last state stands until the end of the step in which the file ends.
    """
    time, values = np.hstack([rows.time for rows in chunks]), np.hstack([rows.values for rows in chunks])
    order = time.argsort(kind="stable")
    time, values = time[order], values[:, order]
    edges = np.arange(time[0] // step_s, time[-1] // step_s + 2) * step_s
    means = [
        _means(time[~np.isnan(states)], states[~np.isnan(states)], edges, measure.unit.quantity)
        for measure, states in zip(measures, values, strict=True)
    ]
    zeros = np.zeros(len(edges) - 1, np.int64)
    steps = Rows(zeros, edges[1:], np.stack(means), zeros, zeros, None, zeros + step_s, None)
    return steps.where(np.asarray(~np.isnan(means).all(axis=0)))


def _means(time: Times, states: Floats, edges: Times, quantity: str) -> Floats:
    """NaN for a step in which a possible state stood for under half of the time."""
    cuts = np.union1d(time, edges)
    standing = np.append(np.nan, states)[time.searchsorted(cuts[:-1], "right")]
    is_known, step = is_possible(quantity, standing), edges.searchsorted(cuts[:-1], "right") - 1
    seconds, standing = np.diff(cuts) * is_known, np.where(is_known, standing, 0)
    known_s = np.bincount(step, seconds)
    weights = seconds / np.maximum(known_s, 1)[step]
    if QUANTITIES[quantity].mean == "vector":
        east, north = (np.bincount(step, weights * part(np.radians(standing))) for part in (np.sin, np.cos))
        means = np.degrees(np.arctan2(east, north)).round(6) % 360
    elif QUANTITIES[quantity].mean == "last":
        means = np.append(np.nan, states)[time.searchsorted(edges[1:], "left")]
    else:
        means = np.bincount(step, weights * standing)
    return np.where(2 * known_s >= np.diff(edges), means, np.nan)
